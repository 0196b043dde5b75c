"""The log gamma function and the gamma density, from Stirling's series."""

import math

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from srmjax_kernels._numerics.elementary import log, log1p, polynomial

_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156, -3617 / 122400)
_HALF_LOG_TWO_PI = 0.5 * math.log(2 * math.pi)
_SHIFT = 8.0  # The series is exact to rounding from here up; smaller arguments are moved up by as much.


def as_floats(*values: ArrayLike) -> tuple[Array, ...]:
    return tuple(jnp.asarray(value, jnp.float64) for value in values)


def _stirling_remainder(x: Array) -> Array:
    inverse = 1 / x
    return inverse * polynomial(_STIRLING, inverse * inverse)


def _shift_product(x: Array) -> Array:
    """x (x + 1) ... (x + 7), with the factors paired from both ends."""
    pair = x * (x + 7)
    return pair * (pair + 6) * ((pair + 10) * (pair + 12))


@jax.jit
def lgamma(x: ArrayLike) -> Array:
    """log Gamma(x) for x > 0. Near its zeros at 1 and 2 the error is absolute, below 1e-14."""
    x = jnp.asarray(x, jnp.float64)
    small = x < _SHIFT
    y = jnp.where(small, x + _SHIFT, x)
    shifted = (y - 0.5) * (log(y) - 1) + (_HALF_LOG_TWO_PI - 0.5) + _stirling_remainder(y)
    return shifted - jnp.where(small, log(_shift_product(jnp.where(small, x, 1.0))), 0.0)


@jax.jit
def log_rising(a: ArrayLike, n: ArrayLike) -> Array:
    """lgamma(a + n) - lgamma(a) for a > 0 and real n >= 0, however large a is."""
    a, n = as_floats(a, n)
    small = a < _SHIFT
    b, low = jnp.where(small, a + _SHIFT, a), jnp.where(small, a, 1.0)
    shifted = (b - 0.5) * log1p(n / b) + n * (log(b + n) - 1)
    shifted += _stirling_remainder(b + n) - _stirling_remainder(b)
    return shifted - jnp.where(small, log(_shift_product(low + n) / _shift_product(low)), 0.0)


@jax.jit
def log_peak(a: Array) -> Array:
    """The largest value of `log_gamma_density(a, x)`, at x = a."""
    small = a < _SHIFT
    y, low = jnp.where(small, a + _SHIFT, a), jnp.where(small, a, 1.0)
    log_y = log(y)
    shift = low * (log(low) - log_y) + log(_shift_product(low) / y**8) + _SHIFT
    return 0.5 * log_y - _HALF_LOG_TWO_PI - _stirling_remainder(y) + jnp.where(small, shift, 0.0)


@jax.jit
def deviance_factors(a: Array, x: Array) -> tuple[Array, Array]:
    """(s, w) with s^2 w = x - a - a log(x / a) and s of the sign of x - a.

    Near x = a both are smooth and free of cancellation, so s sqrt(w) is too.
    """
    near = (x > 0.7 * a) & (0.7 * x < a)
    s = (x - a) / (x + a)
    series = s * polynomial([2 / k for k in range(3, 23, 2)], s * s)  # of (2 atanh(s) - 2 s) / s^2
    far = x - a - a * (log(x) - log(a))
    return jnp.where(near, s, jnp.where(x < a, -1.0, 1.0)), jnp.where(near, x + a - a * series, far)


@jax.jit
def log_gamma_density(a: ArrayLike, x: ArrayLike) -> Array:
    """log(x^a exp(-x) / Gamma(a)): the density of log X when X is Gamma(a) with unit rate."""
    a, x = as_floats(a, x)
    edge = (x == 0) | (x == jnp.inf)
    s, w = deviance_factors(a, jnp.where(edge, 1.0, x))
    return jnp.where(edge, -jnp.inf, log_peak(a) - s * s * w)
