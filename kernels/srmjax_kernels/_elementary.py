"""Logarithms that vectorise.

XLA's CPU back end calls the C library's scalar `log` in float64, which also keeps the rest of a
fused loop from using vector instructions. These are within a few ulps of it, and several times faster.
"""

import math

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_TWO_TO_52_BITS = 0x4330000000000000
_TINY = 2.2250738585072014e-308


def _log_near_one(f: Array) -> Array:
    """log(1 + f) for 1 + f in [sqrt(1/2), sqrt(2)], as the series of 2 atanh(f / (2 + f))."""
    s = f / (2 + f)
    z = s * s
    series = z * (2 / 21)
    for k in range(19, 1, -2):
        series = (series + 2 / k) * z
    return 2 * s + s * series


@jax.custom_jvp
@jax.jit
def log(x: ArrayLike) -> Array:
    x = jnp.asarray(x, jnp.float64)
    bits = lax.bitcast_convert_type(x, jnp.int64)
    biased = lax.shift_right_logical(bits + ((1023 << 52) - _SQRT_HALF_BITS), jnp.int64(52))
    mantissa = lax.bitcast_convert_type(bits - ((biased - 1023) << 52), jnp.float64)
    # AVX2 cannot convert 64-bit integers, so read the exponent through a float's low bits.
    exponent = lax.bitcast_convert_type(biased | _TWO_TO_52_BITS, jnp.float64) - (2.0**52 + 1023)
    value = exponent * math.log(2) + _log_near_one(mantissa - 1)
    special = lax.select(x >= 0, lax.select(x < 1, jnp.full_like(x, -jnp.inf), x), jnp.full_like(x, jnp.nan))
    return lax.select((x >= _TINY) & (x < jnp.inf), value, special)


@jax.custom_jvp
@jax.jit
def log1p(x: ArrayLike) -> Array:
    x = jnp.asarray(x, jnp.float64)
    near = (x > -0.29) & (x < 0.41)
    # Near 0, 1 + x would round x away; elsewhere the rounding costs at most two ulps.
    return jnp.where(near, _log_near_one(x), log(1 + x))


log.defjvps(lambda dx, _, x: dx / x)
log1p.defjvps(lambda dx, _, x: dx / (1 + x))


@jax.custom_jvp
@jax.jit
def log1mexp(x: ArrayLike) -> Array:
    """log(1 - exp(x)) for x <= 0, accurate at both ends."""
    x = jnp.asarray(x, jnp.float64)
    return jnp.where(x < -1.25, _log_near_one(-jnp.exp(x)), log(-jnp.expm1(x)))


log1mexp.defjvps(lambda dx, value, x: -dx * jnp.exp(x - value))


@jax.custom_jvp
@jax.jit
def softplus(x: ArrayLike) -> Array:
    """log(1 + exp(x))."""
    return jnp.maximum(x, 0.0) + log1p(jnp.exp(-jnp.abs(x)))


softplus.defjvps(lambda dx, value, x: dx * jnp.exp(x - value))


def logaddexp(a: ArrayLike, b: ArrayLike) -> Array:
    """log(exp(a) + exp(b)), where at most one is -inf."""
    first = jnp.greater(a, b)
    high, low = jnp.where(first, a, b), jnp.where(first, b, a)
    return high + softplus(low - high)
