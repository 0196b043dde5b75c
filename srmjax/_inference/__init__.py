"""The ways to a parametric model's posterior. Each module named here has `fit(problem, **options)`."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

from srmjax import _validate, priors
from srmjax._errors import DataError
from srmjax._inference.posterior import CurvePosterior
from srmjax._inference.problem import Problem
from srmjax._inference.spec import Spec


def conjugate(spec: Spec) -> bool:
    """A gamma-type model of known shape, with gamma priors on omega and on the rate."""
    return spec.gamma_shape is not None and all(
        isinstance(spec.priors[name], priors.Gamma | None) for name in ("omega", "rate")
    )


# Each method's module, and the models it can do. The first that can is the default.
_METHODS: dict[str, tuple[str, Callable[[Spec], bool]]] = {
    "exact": ("exact", lambda spec: spec.integrable),
    "vb": ("vb", conjugate),
    "mean-field": ("mean_field", conjugate),
    "gibbs": ("gibbs", lambda spec: spec.native),
    "nuts": ("nuts", lambda spec: True),
    "laplace": ("laplace", lambda spec: spec.native),
}


def methods(spec: Spec) -> tuple[str, ...]:
    return tuple(name for name, (_, able) in _METHODS.items() if able(spec))


def fit(problem: Problem, method: str | None, options: dict[str, Any]) -> CurvePosterior:
    able = methods(problem.spec)
    method = able[0] if method is None else method
    if method not in able:
        cause = "this model with these priors does not support" if method in list(_METHODS) else "there is no"
        raise DataError(f"{cause} method {method!r}: {problem.spec.name} supports {', '.join(able)}")
    function = import_module(f"{__name__}.{_METHODS[method][0]}").fit
    _validate.options(options, method, function)
    post: CurvePosterior = function(problem, **options)
    post._warn_if_prior_decides()
    return post
