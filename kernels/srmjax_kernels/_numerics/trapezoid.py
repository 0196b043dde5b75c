"""Finding where a one-dimensional density lives, and a trapezoid rule over it.

Nodes are evenly spaced in z, where u = centre + width * sinh(z): dense around the mode, and
sparse along a plateau or a long tail. On a smooth density that vanishes at both ends, the rule's
error falls exponentially with the number of nodes.

The search runs on JAX's arrays or on NumPy's (`xp`), so that the host can steer a compiled density.
"""

import math
from collections.abc import Callable
from types import ModuleType
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

_DROP = 30.0  # the support ends where the log density is this far below its peak
_CREST = 4.5
_REACH = 600.0  # exp(u) stays finite this far out
_MAX_ROUNDS = 16


def _asinh(x: Array, xp: ModuleType) -> Array:
    return xp.sign(x) * xp.log(xp.abs(x) + xp.sqrt(x * x + 1))


class Span(NamedTuple):
    """The stretch of u between z = low and z = high. Fields may share leading axes."""

    centre: Array
    width: Array
    low: Array
    high: Array

    def nodes(self, size: int, xp: ModuleType = jnp) -> tuple[Array, Array]:
        """`size` nodes along a new last axis, and their weights."""
        centre, width, low, high = (x[..., None] for x in self)
        step = (high - low) / (size - 1)
        grow = xp.exp(low + step * xp.arange(size, dtype=xp.float64))
        return centre + width / 2 * (grow - 1 / grow), width * step / 2 * (grow + 1 / grow)

    def at(self, share: Array) -> Array:
        """The u that lies `share` of the way from the first node to the last."""
        grow = jnp.exp(self.low + share * (self.high - self.low))
        return self.centre + self.width / 2 * (grow - 1 / grow)

    def share(self, u: Array) -> Array:
        return (_asinh((u - self.centre) / self.width, jnp) - self.low) / (self.high - self.low)


def log_sum(log_values: Array, weights: Array, xp: ModuleType = jnp) -> Array:
    """log sum(weights * exp(log_values)) along the last axis."""
    top = (lax.stop_gradient(log_values) if xp is jnp else log_values).max(axis=-1)
    shift = xp.where(xp.isfinite(top), top, 0.0)
    return shift + xp.log((weights * xp.exp(log_values - shift[..., None])).sum(axis=-1))


def _zoom(u: Array, values: Array, xp: ModuleType) -> tuple[Span, Array]:
    """The span that holds all that matters of one scan, and whether the scan resolved it."""

    def neighbours(x: Array) -> tuple[Array, Array]:
        padded = xp.concatenate([x[..., :1], x, x[..., -1:]], axis=-1)
        return padded[..., :-2], padded[..., 2:]

    top = values.max(axis=-1, keepdims=True)
    inside = values >= top - _DROP
    left, right = neighbours(values)
    lower = xp.minimum(left, right)
    # A second hump may peak between nodes, by about as much as its neighbours lie below it.
    hump = (values > xp.maximum(left, right)) & (lower > -xp.inf)
    keep = inside | (hump & (2 * values - lower >= top - _DROP))
    before, after = neighbours(u)
    low, high = xp.where(keep, before, xp.inf).min(axis=-1), xp.where(keep, after, -xp.inf).max(axis=-1)
    centre = xp.where(values == top, u, -xp.inf).max(axis=-1)
    # Both give 2.6 sd of a normal law. The second also sees a peak that stands on a plateau.
    distance, crest = xp.abs(u - centre[..., None]), values >= top - _CREST
    width = xp.minimum(xp.where(inside, _REACH, distance) / 3, xp.where(crest, _REACH, distance) / 1.15)
    width = xp.maximum(width.min(axis=-1), 1e-14)
    span = Span(centre, width, _asinh((low - centre) / width, xp), _asinh((high - centre) / width, xp))
    resolved = (2 * inside.sum(axis=-1) >= u.shape[-1]) & (crest.sum(axis=-1) >= 3)
    return span, resolved | xp.isinf(top[..., 0])


def locate(
    log_density: Callable[[Array], Array],
    size: int,
    shape: tuple[int, ...] = (),
    *,
    slices: bool = True,
    xp: ModuleType = jnp,
) -> tuple[Span, Array]:
    """The support of each of `shape` densities, and the log of its mass, roughly.

    Scans the whole line with `size` nodes, and zooms in until half of them fall inside the support.
    With `slices`, the densities along the last axis are slices of one, and faint ones are let go early.
    """

    def scan(state: tuple[Any, ...]) -> tuple[Any, ...]:
        old, before, done, rounds = state
        u, weights = old.nodes(size, xp)
        values = log_density(u)
        new, resolved = _zoom(u, values, xp)
        mass = xp.where(done, before, log_sum(values, weights, xp))
        if slices and shape:
            resolved |= mass + 10 * xp.abs(mass - before) < mass.max(axis=-1, keepdims=True) - 2 * _DROP
            resolved = resolved.all(axis=-1, keepdims=True)
        span = Span(*(xp.where(done, a, b) for a, b in zip(old, new, strict=True)))
        return span, mass, done | resolved, rounds + 1

    def unfinished(state: tuple[Any, ...]) -> Array:
        return ~state[2].all() & (state[3] < _MAX_ROUNDS)

    zero = xp.zeros(shape)
    reach = zero + math.asinh(_REACH)
    state = Span(zero, zero + 1, -reach, reach), zero - xp.inf, zero > 0, 0
    if xp is jnp:
        return lax.while_loop(unfinished, scan, state)[:2]
    while unfinished(state):
        state = scan(state)
    return state[:2]
