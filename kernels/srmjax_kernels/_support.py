"""Finding where a one-dimensional density lives, and a trapezoid rule over it.

Nodes are evenly spaced in z, where u = centre + width * sinh(z): dense around the mode, and
sparse along a plateau or a long tail. On a smooth density that vanishes at both ends, the rule's
error falls exponentially with the number of nodes.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from srmjax_kernels._elementary import log

_DROP = 30.0  # the support ends where the log density is this far below its peak
_REACH = 600.0  # exp(u) stays finite this far out
_MAX_ROUNDS = 16


def _asinh(x: Array) -> Array:
    return jnp.sign(x) * log(jnp.abs(x) + jnp.sqrt(x * x + 1))


class Span(NamedTuple):
    """The stretch of u between z = low and z = high. Fields may share leading axes."""

    centre: Array
    width: Array
    low: Array
    high: Array

    def nodes(self, size: int) -> tuple[Array, Array]:
        """`size` nodes along a new last axis, and their weights."""
        centre, width, low, high = (x[..., None] for x in self)
        step = (high - low) / (size - 1)
        grow = jnp.exp(low + step * jnp.arange(size, dtype=jnp.float64))
        return centre + width / 2 * (grow - 1 / grow), width * step / 2 * (grow + 1 / grow)

    def at(self, share: Array) -> Array:
        """The u that lies `share` of the way from the first node to the last."""
        return self.centre + self.width * jnp.sinh(self.low + share * (self.high - self.low))

    def share(self, u: Array) -> Array:
        return (_asinh((u - self.centre) / self.width) - self.low) / (self.high - self.low)


def log_sum(log_values: Array, weights: Array) -> Array:
    """log sum(weights * exp(log_values)) along the last axis."""
    top = jnp.max(log_values, axis=-1)
    shift = jnp.where(jnp.isfinite(top), lax.stop_gradient(top), 0.0)
    return shift + log(jnp.sum(weights * jnp.exp(log_values - shift[..., None]), axis=-1))


def _zoom(u: Array, values: Array) -> tuple[Span, Array]:
    """The span that holds all that matters of one scan, and whether the scan resolved it."""
    top = jnp.max(values, axis=-1, keepdims=True)
    inside = values >= top - _DROP
    pad = [(0, 0)] * (u.ndim - 1)
    beside = jnp.pad(values, [*pad, (1, 1)], "edge")
    left, right = beside[..., :-2], beside[..., 2:]
    # A second hump may peak between nodes, by about as much as its neighbours lie below it.
    hump = (values > jnp.maximum(left, right)) & (jnp.minimum(left, right) > -jnp.inf)
    keep = inside | (hump & (2 * values - jnp.minimum(left, right) >= top - _DROP))
    neighbours = jnp.pad(u, [*pad, (1, 1)], "edge")
    low = jnp.min(jnp.where(keep, neighbours[..., :-2], jnp.inf), axis=-1)
    high = jnp.max(jnp.where(keep, neighbours[..., 2:], -jnp.inf), axis=-1)
    centre = jnp.max(jnp.where(values == top, u, -jnp.inf), axis=-1)
    nearest_edge = jnp.min(jnp.where(inside, _REACH, jnp.abs(u - centre[..., None])), axis=-1)
    width = jnp.maximum(nearest_edge / 3, 1e-14)
    span = Span(centre, width, _asinh((low - centre) / width), _asinh((high - centre) / width))
    return span, (2 * jnp.sum(inside, axis=-1) >= u.shape[-1]) | jnp.isinf(top[..., 0])


def locate(
    log_density: Callable[[Array], Array], size: int, shape: tuple[int, ...] = ()
) -> tuple[Span, Array]:
    """The support of each of `shape` densities, and the log of its mass, roughly.

    Scans the whole line with `size` nodes, and zooms in until half of them fall inside the support.
    """

    def scan(state: tuple[Span, Array, Array, Array]) -> tuple[Span, Array, Array, Array]:
        span, before, _, rounds = state
        u, weights = span.nodes(size)
        values = log_density(u)
        span, resolved = _zoom(u, values)
        mass = log_sum(values, weights)
        # A density far below the others, and no longer climbing, need not hold them up.
        negligible = mass + 10 * jnp.abs(mass - before) < jnp.max(mass) - 2 * _DROP
        return span, mass, jnp.all(resolved | negligible), rounds + 1

    zero, reach = jnp.zeros(shape), jnp.full(shape, math.asinh(_REACH))
    start = Span(zero, zero + 1, -reach, reach), zero - jnp.inf, jnp.asarray(False), jnp.asarray(0)
    span, mass, _, _ = lax.while_loop(lambda state: ~state[2] & (state[3] < _MAX_ROUNDS), scan, start)
    return span, mass
