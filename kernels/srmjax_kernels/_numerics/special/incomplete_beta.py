"""The regularised incomplete beta function."""

import math
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero
from jax.typing import ArrayLike

from srmjax_kernels._numerics.special.gamma import as_floats, deviance_factors, log_peak

_SADDLE_POINT_SHAPE = 1e5  # From here up in both shapes the saddle point is within 1e-10.
_MAX_TERMS = 2000  # Just below that size the continued fraction needs about 400.
_TOLERANCE = 1e-13


def _saddle_point(a: Array, b: Array, excess: Array, deviance: Array) -> Array:
    """Lugannani and Rice's formula, with its correction 1/w - 1/u expanded so that u = 0 is no trouble."""
    variance = a * b / (a + b)
    spread = jnp.sqrt(variance)
    d, p, q = jnp.clip(excess, -10 * spread, 10 * spread), 1 / a, 1 / b
    skew = 2 * variance * ((q**2 - p**2) / 3 + d * ((q**3 + p**3) / 4 + d * (q**4 - p**4) / 5))
    ratio = jnp.sqrt(1 + d * skew)
    correction = -spread * skew / (ratio * (1 + ratio))
    normal = 0.5 * lax.erfc(jnp.where(excess < 0, 1.0, -1.0) * jnp.sqrt(deviance))
    return normal + jnp.exp(-deviance) / math.sqrt(2 * math.pi) * correction


def _continued_fraction(a: Array, b: Array, x: Array, y: Array, needed: Array) -> Array:
    """I_x(a, b) B(a, b) / (x^a y^b) for x below about the mean, or NaN if it has not converged.

    This is DiDonato and Morris's contracted fraction, which takes y as given and so survives x near 1.
    It is summed as a series of differences between convergents.
    """
    gap = a * y - b * x + 1

    def unfinished(state: tuple[Array, ...]) -> Array:
        *_, term, total = state
        return needed & (jnp.abs(term) > _TOLERANCE * total)

    def step(state: tuple[Array, ...]) -> tuple[Array, Array, Array, Array]:
        m, denominator, term, total = state
        inverse = 1 / (a + (2 * m - 1))
        shared = m * (b - m) * x * inverse
        above = shared * (a + (m - 1)) * (a + b + (m - 1)) * x * inverse
        below = m + shared + (a + m) * (gap + m * (1 + y)) / (a + (2 * m + 1))
        carried = above / denominator
        term *= -carried / (below + carried)
        return m + 1, below + carried, term, total + term

    first = a * gap / (a + 1)
    state = lax.while_loop(
        lambda state: (state[0] < _MAX_TERMS) & unfinished(state).any(),
        lambda state: step(step(state)),
        (jnp.ones(()), first, 1 / first, 1 / first),
    )
    return jnp.where(unfinished(state), jnp.nan, state[-1])


def _density(a: Array, b: Array, x: Array, y: Array) -> tuple[Array, Array]:
    """x^a y^b / B(a, b), which is the density of the log odds, and how far its log is below its peak."""
    (s, v), (t, w) = deviance_factors(a, (a + b) * x), deviance_factors(b, (a + b) * y)
    deviance = s * s * v + t * t * w
    return jnp.exp(log_peak(a) + log_peak(b) - log_peak(a + b) - deviance), deviance


def log_odds_density(a: Array, b: Array, x: Array, y: Array) -> Array:
    """x^a y^b / B(a, b), for y = 1 - x: the density of log(X / (1 - X)) when X is Beta(a, b)."""
    return _density(a, b, x, y)[0]


@jax.jit
def incomplete_beta(a: ArrayLike, b: ArrayLike, x: ArrayLike, y: ArrayLike) -> Array:
    """I_x(a, b) to about 1e-10, where y = 1 - x is passed too because either may be tiny."""
    return _incomplete_beta(*as_floats(a, b, x, y))


@jax.custom_jvp
def _incomplete_beta(a: Array, b: Array, x: Array, y: Array) -> Array:
    density, deviance = _density(a, b, x, y)
    large = jnp.minimum(a, b) >= _SADDLE_POINT_SHAPE
    flip = (b + 1) * x > (a + 1) * y
    a_, b_, x_, y_ = (jnp.where(flip, other, one) for one, other in ((a, b), (b, a), (x, y), (y, x)))
    tail = density * _continued_fraction(a_, b_, x_, y_, ~large & (density > 0))
    tail = jnp.where(density == 0, 0.0, tail)
    value = jnp.where(large, _saddle_point(a, b, b * x - a * y, deviance), jnp.where(flip, 1 - tail, tail))
    return jnp.clip(value, 0.0, 1.0)


@partial(_incomplete_beta.defjvp, symbolic_zeros=True)
def _derivatives(primals: tuple[Array, ...], tangents: Any) -> tuple[Array, Array]:
    """Exact in x and y. In a shape it is a central difference, since the fraction ends at a whole number."""
    density = log_odds_density(*primals)

    def slope(i: int) -> Array:
        if i >= 2:
            return jnp.where(density > 0, (density if i == 2 else -density) / primals[i], 0.0)
        step = 1e-4 * jnp.minimum(primals[i], jnp.sqrt(primals[i]))
        up, down = (_incomplete_beta(*primals[:i], primals[i] + h, *primals[i + 1 :]) for h in (step, -step))
        return (up - down) / (2 * step)

    changes = (slope(i) * d for i, d in enumerate(tangents) if not isinstance(d, SymbolicZero))
    return _incomplete_beta(*primals), sum(changes, jnp.zeros_like(density))
