"""A parametric model as the user states it, and its priors as the kernels take them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from srmjax import priors
from srmjax._errors import DataError
from srmjax._validate import Floats
from srmjax_kernels._methods.exact.quadrature import GRIDS
from srmjax_kernels._process.curve import Curve
from srmjax_kernels._process.model import POINT_MASS, GammaPrior, LogNormalPrior, Model, NormalPrior

_KERNEL_FORMS: dict[type, Any] = {
    priors.Gamma: GammaPrior,
    priors.LogNormal: LogNormalPrior,
    priors.Normal: NormalPrior,
}

# By kind of parameter: the prior, its arguments from the end and the failures seen, and those in words.
_DEFAULTS: dict[str, tuple[type, Any, str]] = {
    "scale": (priors.Gamma, lambda end, seen: (1.0, 0.5 / (seen + 1)), "1, 1 / (2 (failures + 1))"),
    "rate": (priors.Gamma, lambda end, seen: (0.5, end / 50), "0.5, end / 50"),
    "time": (priors.LogNormal, lambda end, seen: (np.log(end / 2), 2.0), "log(end / 2), 2"),
    "shape": (priors.LogNormal, lambda end, seen: (0.0, 1.0), "0, 1"),
    "location": (priors.Normal, lambda end, seen: (0.0, end), "0, end"),
    "log-time": (priors.Normal, lambda end, seen: (np.log(end / 2), 2.0), "log(end / 2), 2"),
}
_SIGNED = ("location", "log-time")


def is_numpyro(prior: Any) -> bool:
    return hasattr(prior, "log_prob") and hasattr(prior, "support")


@dataclass(frozen=True)
class Spec:
    name: str
    curve: Curve
    priors: Mapping[str, Any]  # the scale's, then each parameter's: a prior, a float, or None for the default
    anchored: bool = False  # the scale's default prior is on m(end)
    gamma_shape: float | None = None  # set if the curve is a gamma cdf of known shape

    @cached_property
    def kinds(self) -> dict[str, str]:
        return dict(zip(self.priors, ("scale", *self.curve.parameters.values()), strict=True))

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The scale's name, then the curve's parameters."""
        return tuple(self.priors)

    @cached_property
    def free(self) -> tuple[str, ...]:
        return tuple(name for name, prior in self.priors.items() if not isinstance(prior, float))

    @cached_property
    def free_theta(self) -> tuple[str, ...]:
        return tuple(name for name in self.free if name != self.names[0])

    @cached_property
    def improper(self) -> bool:
        return any(isinstance(p, priors.Gamma) and 0 in (p.shape, p.rate) for p in self.priors.values())

    @cached_property
    def native(self) -> bool:
        """Whether the kernels take every prior. Otherwise it is one for NumPyro."""
        scale, *theta = self.priors.values()
        return isinstance(scale, priors.Gamma | float | None) and not any(map(is_numpyro, theta))

    @cached_property
    def integrable(self) -> bool:
        """Whether quadrature can do it."""
        return self.native and len(self.free_theta) in GRIDS

    def signed(self, name: str) -> bool:
        return self.kinds[name] in _SIGNED

    def default(self, name: str, end: Any, seen: Any) -> tuple[type, tuple[Any, Any]]:
        """The class of a parameter's default prior, and its arguments for each data set."""
        form, arguments, _ = _DEFAULTS[self.kinds[name]]
        return form, arguments(end, seen)

    def described(self, end: float | None, seen: float | None) -> dict[str, Any]:
        """The priors in force. With no one `end`, as for a batch, a default is its rule in words."""
        found = {}
        for name, prior in self.priors.items():
            label = "m(end)" if prior is None and self.anchored and name == self.names[0] else name
            if prior is None:
                form, arguments, words = _DEFAULTS[self.kinds[name]]
                prior = f"{form.__name__}({words})" if end is None else form(*arguments(end, seen))
            found[label] = prior
        return found

    def model(self, end: Floats, seen: Floats) -> Model:
        """The kernels' model, with a leading axis of data sets. A prior they lack becomes the default."""

        def column(value: Any) -> Any:
            return np.full(end.shape, value, np.float64)

        def convert(name: str) -> Any:
            prior, is_scale = self.priors[name], name == self.names[0]
            if isinstance(prior, float):
                return (
                    GammaPrior(column(POINT_MASS), column(POINT_MASS / prior)) if is_scale else column(prior)
                )
            known = isinstance(prior, priors.Gamma) if is_scale else type(prior) in _KERNEL_FORMS
            form, arguments = (type(prior), vars(prior).values()) if known else self.default(name, end, seen)
            return _KERNEL_FORMS[form](*map(column, arguments))

        scale, *theta = map(convert, self.names)
        anchor = column(end) if self.anchored and self.priors[self.names[0]] is None else None
        return Model(self.curve, scale, tuple(theta), anchor)


def checked_prior(name: str, kind: str, prior: Any) -> Any:
    """A prior as given, a fixed value as a float, or None."""
    if prior is None or is_numpyro(prior) or isinstance(prior, priors.Gamma | priors.LogNormal):
        return prior
    if isinstance(prior, priors.Normal):
        if kind not in _SIGNED:
            raise DataError(f"{name} is positive, so its prior cannot be Normal: use Gamma or LogNormal")
        return prior
    if isinstance(prior, bool) or not (isinstance(prior, Real) or getattr(prior, "shape", None) == ()):
        raise DataError(
            f"the prior of {name} is {prior!r}: give one from srmjax.priors, one from NumPyro, or a number"
        )
    if not math.isfinite(prior) or (prior <= 0 and kind not in _SIGNED):
        raise DataError(
            f"{name} is fixed at {prior}: it must be finite{'' if kind in _SIGNED else ' and positive'}"
        )
    return float(prior)
