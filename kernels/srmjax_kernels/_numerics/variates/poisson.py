"""Poisson variates: inversion for small rates, transformed rejection for the rest."""

import math
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax

from srmjax_kernels._numerics.elementary import log1p, polynomial
from srmjax_kernels._numerics.variates.rejection import REJECTED, first_accepted, largest
from srmjax_kernels._numerics.variates.stream import Shape, Stream, uniform

_MAX_RATE = 1e15  # Counts must stay whole numbers in float64.
_MAX_RATE_TO_INVERT = 32.0
_STEPS_PER_TRIP = 16
# The summed probabilities pass this whatever their rounding, so the search ends.
_BELOW_ROUNDING = 1 - 2.0**-46


def _invert(stream: Stream, rate: Array, shape: Shape) -> Array:
    """Sequential search, for as long as any element needs.

    One array holds the state: while positive, the probability left to cover, in units of the current
    count's probability; afterwards, minus the count.
    """
    inverse = 1 / rate

    def trip(state: tuple[Array, Array]) -> tuple[Array, Array]:
        first, before = state
        left, count = before, first
        for step in range(1, _STEPS_PER_TRIP + 1):
            count += jnp.where(left > 1, 1.0, 0.0)
            left = (left - 1) * ((first + step) * inverse)
        return first + _STEPS_PER_TRIP, jnp.where(before > 0, jnp.where(left > 0, left, -count), before)

    start = jnp.zeros(()), uniform(stream, shape) * (_BELOW_ROUNDING * jnp.exp(rate))
    _, done = lax.while_loop(lambda state: (state[0] < 256) & largest(state[1] > 0), trip, start)
    return jnp.where(done > 0, jnp.nan, jnp.abs(done))


def _probability(count: Array, rate: Array) -> Array:
    """By Stirling's series. From a rate of 32, counts too small for it are so rare that it errs by 1e-17."""
    n = count + 1
    remainder = polynomial((1 / 12, -1 / 360, 1 / 1260, -1 / 1680), 1 / (n * n)) / n
    return jnp.exp(n - rate - n * log1p((n - rate) / rate) - remainder) * jnp.sqrt(n / math.tau) / rate


def _transformed_rejection(stream: Stream, shape: Shape, rate: Array) -> Array:
    """Hörmann's PTRS (1993), for rates from 10. Its squeezes would save nothing on a whole array."""
    for_position, for_test = stream.split(2)
    b = 0.931 + 2.53 * jnp.sqrt(rate)
    a = -0.059 + 0.02483 * b
    u = uniform(for_position, shape) - 0.5
    inverse = 1 / (0.5 - jnp.abs(u))
    whole = jnp.floor(rate)  # added last, so that a large rate does not round the offset
    count = whole + jnp.floor((2 * a * inverse + b) * u + (rate - whole) + 0.43)
    envelope = (1.1239 + 1.1328 / (b - 3.4)) / (a * inverse * inverse + b)
    under = uniform(for_test, shape) * envelope < _probability(count, rate)
    return jnp.where((count >= 0) & under, count, REJECTED)


@partial(jax.jit, static_argnames="shape")
def poisson(stream: Stream, rate: Array, shape: Shape) -> Array:
    """Counts as floats, with NaN for an invalid rate."""
    small = (rate >= 0) & (rate < _MAX_RATE_TO_INVERT)
    large = (rate >= _MAX_RATE_TO_INVERT) & (rate <= _MAX_RATE)
    inverted = _invert(stream.at(0), jnp.where(small, jnp.abs(rate), 0.0), shape)
    counts = jnp.where(small, inverted, jnp.nan)

    def with_large() -> Array:
        found = first_accepted(stream.at(1), shape, large, _transformed_rejection, rate)
        return jnp.where(large, found, counts)

    return lax.cond(largest(large), with_large, lambda: counts)
