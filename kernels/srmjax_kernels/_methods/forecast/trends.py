"""The trends that a forecast averages over, as one curve, and the prior over them.

With z = (t / scale)^shape, the four forms are 1 - exp(-z), z / (1 + z), log(1 + z) and z.
The first two level off. At shape 1 they are Goel-Okumoto, Pareto, Musa-Okumoto and a constant rate.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from srmjax_kernels._numerics.elementary import log, log1mexp, log1p, softplus
from srmjax_kernels._process.curve import Curve

FORMS = {"Weibull": 1 / 2, "log-logistic": 1 / 6, "logarithmic": 1 / 6, "power law": 1 / 6}  # prior weights
N_BOUNDED = 2
# Log-normal priors, as the median and the sd of the log. The scale is in lengths of the test.
SHAPE, SCALE = (1.5, 0.6), (0.8, 1.0)
FALL = (3.0, 0.7)  # of the logarithmic form: log(the rate at the start / the rate now)


def _by_form(form: Array, *values: Array | float) -> Array:
    weibull, log_logistic, logarithmic, power_law = values
    bounded = jnp.where(form == 0, weibull, log_logistic)
    return jnp.where(form < N_BOUNDED, bounded, jnp.where(form == 2, logarithmic, power_law))


def _log_mass(start: Array, width: Array, form: Array, shape: Array, scale: Array) -> Array:
    """log(G(start + width) - G(start)) without cancellation, for start >= 0."""
    low, high = shape * log(start / scale), shape * log((start + width) / scale)
    rise = high + log1mexp(-shape * log1p(width / start))  # all three are logs of z
    relative = rise - softplus(low)
    weibull = log1mexp(-jnp.exp(rise)) - jnp.exp(low)
    return _by_form(form, weibull, relative - softplus(high), log(softplus(relative)), rise)


def _log_split(t: Array, form: Array, shape: Array, scale: Array) -> tuple[Array, Array]:
    log_z = shape * log(t / scale)
    rest = _by_form(form, -jnp.exp(log_z), -softplus(log_z), -jnp.inf, -jnp.inf)
    return _log_mass(jnp.zeros(()), t, form, shape, scale), rest


def _log_slope(t: Array, form: Array, shape: Array, scale: Array) -> Array:
    log_time = log(t / scale)
    damping = softplus(shape * log_time)
    damping = _by_form(form, jnp.exp(shape * log_time), 2 * damping, damping, 0.0)
    return log(shape / scale) + (shape - 1) * log_time - damping


TREND = Curve(
    {"form": "shape", "shape": "shape", "scale": "time"},
    _log_split,
    _log_slope,
    False,
    log_mass=_log_mass,
    pure=True,
)


def log_normal_weights(values: np.ndarray, median: float, sd: float) -> np.ndarray:
    """The weights of a log-normal law on values that are evenly spaced in their logs."""
    weights = np.exp(-((np.log(values / median) / sd) ** 2) / 2)
    return weights / weights.sum()


def trends() -> np.ndarray:
    """Four rows: each trend's form, shape, scale and prior weight."""
    shapes, scales = 2 ** (np.arange(-12, 21) / 6), SCALE[0] * np.exp(SCALE[1] * np.arange(-14, 13) / 4)
    falls = FALL[0] * np.exp(FALL[1] * np.arange(-48, 49) / 12)
    # No rate rises for ever: the bounded forms cover one that rises now.
    exponents = shapes[shapes <= 1]
    both = np.outer(log_normal_weights(shapes, *SHAPE), log_normal_weights(scales, *SCALE))
    grids: list[tuple[np.ndarray | float, np.ndarray | float, np.ndarray]] = [
        *[(shapes[:, None], scales, both)] * N_BOUNDED,
        (1.0, 1 / np.expm1(falls), log_normal_weights(falls, *FALL)),
        (exponents, 1.0, log_normal_weights(exponents, *SHAPE)),
    ]
    blocks = [
        np.reshape(np.broadcast_arrays(form, shape, scale, share * weights), (4, -1))
        for form, (share, (shape, scale, weights)) in enumerate(zip(FORMS.values(), grids, strict=True))
    ]
    return np.hstack(blocks)
