"""The highest point of a smooth function on an interval, under jit."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

_WIDTH = 1e-13
_MAX_STEPS = 200


def maximise(f: Callable[[Array], Array], low: ArrayLike, high: ArrayLike, cells: int) -> tuple[Array, Array]:
    """Where a function peaks in [low, high], and f there. An end is returned exactly.

    f(x) is a vector: the value, the slope, and whatever else the caller wants at the peak. A peak
    shows as a change in the slope's sign, however narrow it is. `cells` must be enough to keep two
    peaks apart: 1 will do for a unimodal function.
    """
    grid = jnp.linspace(low, high, cells + 1)
    table = lax.map(f, grid)
    values, slopes = table[:, 0], table[:, 1]
    rise, fall, step = slopes[:-1], slopes[1:], grid[1] - grid[0]
    # Each side estimates a cell's peak by a parabola. The steeper side overshoots, so take the lower.
    share = rise / (rise - fall)
    heights = jnp.fmin(values[:-1] + rise * share * step / 2, values[1:] - fall * (1 - share) * step / 2)
    heights = jnp.fmax(heights, jnp.maximum(values[:-1], values[1:]))
    peaked = (rise > 0) & (fall <= 0)
    cell = jnp.argmax(jnp.where(peaked, heights, -jnp.inf))
    # With no peak inside, a bracket of width 0 costs nothing.
    peak, found = _close_in(f, grid[cell], grid[cell + peaked[cell]], rise[cell], fall[cell], table[cell])
    places, results = jnp.array([low, peak, high]), jnp.stack([table[0], found, table[-1]])
    eligible = jnp.array([slopes[0] <= 0, peaked[cell], slopes[-1] > 0])
    best = jnp.argmax(jnp.where(eligible, results[:, 0], -jnp.inf))
    return places[best], results[best]


def _close_in(
    f: Callable[[Array], Array], low: Array, high: Array, rise: Array, fall: Array, found: Array
) -> tuple[Array, Array]:
    """The root of the slope, and f there: the Illinois method, bisecting when one end sticks."""

    def step(state: tuple[Array, ...]) -> tuple[Array, ...]:
        low, high, rise, fall, streak, _, count = state
        share = rise / (rise - fall)
        share = jnp.where((jnp.abs(streak) < 3) & jnp.isfinite(rise - fall), share, 0.5)
        x = jnp.clip(low + share * (high - low), low + _WIDTH / 2, high - _WIDTH / 2)
        found = f(x)
        slope, up = found[1], found[1] > 0
        rise = jnp.where(up, slope, jnp.where(streak < 0, rise / 2, rise))
        fall = jnp.where(up, jnp.where(streak > 0, fall / 2, fall), slope)
        streak = jnp.where(up, jnp.maximum(streak, 0) + 1, jnp.minimum(streak, 0) - 1)
        return jnp.where(up, x, low), jnp.where(up, high, x), rise, fall, streak, found, count + 1

    start: tuple[Array, ...] = low, high, rise, fall, jnp.asarray(0), found, jnp.asarray(0)
    low, high, *_, found, _ = lax.while_loop(
        lambda state: (state[1] - state[0] > _WIDTH) & (state[-1] < _MAX_STEPS), step, start
    )
    return (low + high) / 2, found
