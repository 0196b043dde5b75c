"""The default priors. They are weak, and follow the data's unit of time, so that no answer depends on it."""

from collections.abc import Sequence
from typing import Any, Literal

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from srmjax_kernels._numerics.status import float64
from srmjax_kernels._process.curve import Curve, Kind
from srmjax_kernels._process.likelihood import Failures, n_failures
from srmjax_kernels._process.model import GammaPrior, LogNormalPrior, Model, NormalPrior, Prior

_QUIET = 10  # a test counts as at most this many times as long as the time to its last failure


def default_prior(kind: Kind | Literal["scale"], end: Any, failures: Any, last: Any = 0) -> Prior:
    """The default for the scale or for a parameter of this kind, from the end of test and the failures seen.

    Give the time of the `last` failure too, or a long quiet tail would put the prior far from the data.
    It is elementwise. Given NumPy's arrays or Python's numbers, it does not call JAX.
    """
    xp = jnp if isinstance(end, Array) or isinstance(last, Array) else np
    end = xp.where(last > 0, xp.minimum(end, _QUIET * last), end)[()]
    middle = xp.log(end / 2)
    priors: dict[str, tuple[Any, Any, Any]] = {
        "scale": (GammaPrior, 1.0, 0.5 / (failures + 1)),
        "rate": (GammaPrior, 0.5, end / 50),
        "time": (LogNormalPrior, middle, 2.0),
        "shape": (LogNormalPrior, 0.0, 1.0),
        "location": (NormalPrior, 0.0, end),
        "log-time": (NormalPrior, middle, 2.0),
    }
    form, *arguments = priors[kind]
    return form(*arguments)


def default_model(
    curve: Curve,
    data: Failures,
    scale: GammaPrior | None = None,
    theta: Sequence[Prior | ArrayLike | None] | None = None,
) -> Model:
    """The curve with the priors that srmjax's models default to, for these data.

    Give `scale`, or a prior or a fixed value in any place of `theta`, to use that instead.
    """
    data = float64(data)
    theta = [None] * len(curve.parameters) if theta is None else theta
    given = zip(curve.parameters.values(), theta, strict=True)
    end, failures, last = data.end, n_failures(data), data[0].max(where=data[1] > 0, initial=0.0)
    priors: Any = tuple(default_prior(kind, end, failures, last) if x is None else x for kind, x in given)
    own: Any = default_prior("scale", end, failures) if scale is None else scale
    anchor = end if scale is None and curve.anchored else None
    return float64(
        Model(
            curve, own, priors, anchor, Model.may_be_improper(scale, *theta), Model.vague_among(scale, *theta)
        )
    )
