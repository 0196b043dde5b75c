"""Inverting increasing functions under jit. Each `f` also returns an error estimate, which is passed on."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike


def halley(
    f: Callable[[Array], tuple[Array, Array, Array, Array]],
    start: Array,
    scale: Array,
    unset: ArrayLike = 0.0,
) -> tuple[Array, Array, Array]:
    """The root of an increasing function, whether it was found, and what f last passed on.

    f(x) gives its value, slope and curvature, and an array like `unset` to pass on.
    The root should be within a few times `scale` of `start`. Steps that go wrong fall back on
    bisection, so that a step function is inverted too.
    """

    def step(state: tuple[Array, ...]) -> tuple[Array, ...]:
        x, low, high, reach, before, _, _, count = state
        value, slope, curvature, passed = f(x)
        low, high = jnp.where(value < 0, x, low), jnp.where(value < 0, high, x)
        newton = -value / slope
        bend = newton * curvature / (2 * slope)
        move = newton / (1 + jnp.clip(bend, -0.5, 1.0))
        close = (jnp.abs(value) < 2e-3) & (jnp.abs(bend) < 1e-3) & (jnp.abs(move) < 1e-3 * scale)
        bracketed = jnp.isfinite(high - low)
        sound = (jnp.abs(move) < reach) & (x + move > low) & (x + move < high)
        sound &= ~bracketed | (jnp.abs(value) < before / 2)
        fallback = jnp.where(bracketed, (low + high) / 2, x - jnp.sign(value) * reach)
        done = close | jnp.isnan(value) | (high - low <= 1e-12 * scale + 1e-15 * jnp.abs(x))
        x = jnp.where(jnp.isnan(value), jnp.nan, jnp.where(close | sound, x + move, fallback))
        return x, low, high, 2 * reach, jnp.abs(value), passed, done, count + 1

    far = jnp.full_like(start, jnp.inf)
    state: tuple[Array, ...] = start, -far, far, 2 * scale, far, *map(jnp.asarray, (unset, False, 0))
    x, *_, passed, done, _ = lax.while_loop(lambda state: ~state[-2] & (state[-1] < 200), step, state)
    return x, done, passed


def bisect(
    f: Callable[[Array], tuple[Array, Array]], level: ArrayLike, low: ArrayLike, high: ArrayLike, steps: int
) -> tuple[Array, Array]:
    """The least x in [low, high] where f(x) reaches `level`, elementwise."""

    def step(_: int, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        low, high = state[:2]
        middle = (low + high) / 2
        value, error = f(middle)
        return jnp.where(value >= level, low, middle), jnp.where(value >= level, middle, high), error

    low, high = jnp.broadcast_arrays(jnp.asarray(low, jnp.float64), jnp.asarray(high, jnp.float64))
    return lax.fori_loop(0, steps, step, (low, high, jnp.zeros(())))[1:]


def first_count(
    f: Callable[[Array], tuple[Array, Array]], level: Array, guess: Array, scale: Array
) -> tuple[Array, Array]:
    """The least whole number k >= 0 where f(k) reaches `level`: gallop from the guess, then bisect.

    The error is the larger of f's at k and at k - 1. If either is NaN, so is k.
    """

    def step(state: tuple[Array, ...]) -> tuple[Array, ...]:
        k, low, high, stride, errors = state
        value, error = f(k)
        reached = ~(value < level)
        low, high = jnp.where(reached, low, k), jnp.where(reached, k, high)
        errors = jnp.where(jnp.stack([~reached, reached]), error + 0 * value, errors)
        gallop = jnp.where(reached, k - stride, k + stride)
        k = jnp.where((gallop > low) & (gallop < high), gallop, jnp.floor((low + high) / 2))
        return k, low, high, 2 * stride, errors

    def open_(state: tuple[Array, ...]) -> Array:
        k, low, high = state[:3]
        return (k > low) & (k < high)  # false once the two are neighbours, even past 2^53

    guess = jnp.floor(jnp.clip(jnp.nan_to_num(guess), 0, 1e15))
    stride = jnp.ceil(jnp.clip(jnp.nan_to_num(scale), 1, guess + 1))
    state: tuple[Array, ...] = (
        guess,
        jnp.full_like(guess, -1),
        jnp.full_like(guess, jnp.inf),
        stride,
        jnp.zeros(2),
    )
    _, _, high, _, errors = lax.while_loop(open_, step, state)
    lost = jnp.isnan(errors).any()
    return jnp.where(lost, jnp.nan, high), jnp.where(lost, jnp.inf, errors.max())
