"""Summing out a model's last free parameter, so that a lattice can serve the others.

That is the change point. Its density jumps at each failure time and has a kink at each interval's end, so
its range is cut into pieces there, and at equal steps. If the change is fixed, the ratio takes its place.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from srmjax_kernels._methods.exact.lattice import Coordinates, Lattice, find_lattice
from srmjax_kernels._numerics.elementary import log
from srmjax_kernels._numerics.tiles import map_tiles
from srmjax_kernels._numerics.trapezoid import locate, log_sum
from srmjax_kernels._process.change import terms_in_pieces
from srmjax_kernels._process.likelihood import Failures, n_failures
from srmjax_kernels._process.model import Model, UniformPrior, log_marginal

_DROP, _DEEPER = 30.0, 20.0  # the range ends where the log density is this far below its peak
_ZOOMS = 8
_TILE = 256  # about so many of the lattice's nodes are taken at once
_ROUGH = 3072  # and so many of them serve to narrow the range


class Size(NamedTuple):
    """One level of refinement."""

    grid: tuple[int, ...]  # the lattice's nodes along each axis
    steps: int  # equal pieces of the range, which the data cut further
    panels: int  # stretches of it, each of which ends up as two nodes


class Rule(NamedTuple):
    """Where the nodes lie. The edges span the part of the summed parameter's range that matters."""

    edges: Float[Array, " pieces+1"]
    panels: Float[Array, " panels+1"]  # some of those edges
    lattice: Lattice  # for the other parameters

    def cut_at(self, x: Array) -> "Rule":
        """With one more edge, of a piece and of a panel."""
        edges, panels = (jnp.sort(jnp.append(own, jnp.clip(x, own[0], own[-1]))) for own in self[:2])
        return Rule(edges, panels, self.lattice)


# By the number of parameters on the lattice, and then by level.
SIZES = {
    0: (Size((), 64, 64), Size((), 512, 512), Size((), 2048, 2048)),
    1: (Size((64,), 32, 32), Size((144,), 96, 96), Size((512,), 256, 256)),
    2: (Size((64, 48), 16, 8), Size((96, 80), 16, 8), Size((144, 112), 48, 12), Size((320, 256), 128, 16)),
}


def is_logged(model: Model) -> bool:
    """Whether the summed parameter's coordinate is its log. A change point is its own."""
    return not isinstance(model.free[-1], UniformPrior)


def holding(model: Model, x: Array) -> Model:
    """The model with the summed parameter fixed at the coordinate x."""
    theta = list(model.theta)
    theta[model.places[-1]] = jnp.exp(x) if is_logged(model) else x
    return replace(model, theta=tuple(theta))


def whole_range(model: Model) -> Float[Array, " 2"]:
    """The coordinates that the prior reaches."""
    if isinstance(prior := model.free[-1], UniformPrior):
        return jnp.stack(prior)
    span, _ = locate(prior.log_density, 24, deeper=_DEEPER)
    return log(prior.value(span.at(jnp.arange(2.0))))


def log_joints(
    model: Model, data: Failures, x: Float[Array, "pieces points"], u: Coordinates
) -> Float[Array, "pieces points nodes"]:
    """log p(x, u, data) less `log_constant(data)`, at each x and each of a vector of the others' nodes."""
    prior, held, x = model.free[-1], holding(model, x[..., None]), x[..., None]
    if isinstance(prior, UniformPrior):
        log_prior = -log(prior.high - prior.low)
    else:
        log_prior = prior.log_density(x - log(prior.value(jnp.zeros(()))))
    terms = terms_in_pieces(model.curve, theta := held.values(u), data)
    return log_marginal(held, theta, n_failures(data), *terms, held.log_prior(u) + log_prior)[0]


def by_tiles(function: Callable[[Coordinates, Array], Any], u: Coordinates, widths: Array) -> Any:
    """`function(u, widths)` on tiles of the nodes in turn, which bounds the working memory."""
    size = next(n for n in range(min(_TILE, len(widths)), 0, -1) if len(widths) % n == 0)
    return map_tiles(lambda tile: function(*tile), jax.tree.map(lambda x: x.reshape(-1, size), (u, widths)))


def find_rule(model: Model, data: Failures, size: Size, outer: Array | None, deeper: Array | float) -> Rule:
    """The rule of this size that covers the posterior, and `deeper` tails of the lattice's parameters.

    Range and lattice are each found given the other, from the steps' midpoints, until the range holds still.
    """

    def narrow(state: tuple[Any, ...]) -> tuple[Any, ...]:
        *_, ends, rounds = state
        steps = jnp.linspace(ends[0], ends[1], size.steps + 1)
        middles = (steps[:-1, None] + steps[1:, None]) / 2

        def summed(u: Coordinates) -> Array:
            values = log_joints(model, data, middles, tuple(x.ravel() for x in u))[:, 0]
            return log_sum(values.T, jnp.ones(())).reshape(u[0].shape)

        def marginal(u: Coordinates, weights: Array) -> Array:
            return log_sum(log_joints(model, data, middles, u)[:, 0], weights)

        lattice = find_lattice(summed, holding(model, ends[0]), size.grid, outer, deeper)
        some = np.linspace(0, (nodes := math.prod(size.grid)) - 1, min(nodes, _ROUGH)).astype(int)
        heights = log_sum(
            by_tiles(marginal, *jax.tree.map(lambda x: x[some], lattice.nodes())).T, jnp.ones(())
        )
        return steps, heights, lattice, _narrowed(steps, heights), rounds + 1

    def shrinks(state: tuple[Any, ...]) -> Array:
        steps, _, _, (low, high), rounds = state
        return (rounds == 0) | ((2 * (high - low) < steps[-1] - steps[0]) & (rounds < _ZOOMS))

    ends = whole_range(model)
    unset = jax.eval_shape(lambda: find_lattice(lambda u: u[0], holding(model, ends[0]), size.grid, outer))
    start = (
        jnp.linspace(ends[0], ends[1], size.steps + 1),
        jnp.zeros(size.steps),
        jax.tree.map(jnp.zeros_like, unset),
    )
    steps, heights, lattice, *_ = lax.while_loop(shrinks, narrow, (*start, ends, jnp.asarray(0)))
    running = jnp.cumsum(jnp.append(0.0, jnp.exp(jnp.fmax(heights - heights.max(), -_DROP) / 2)))

    def quantiles(levels: Array) -> Array:
        """Of the root of the density: they crowd where it is high, and still reach its tails."""
        return jnp.interp(levels, running / running[-1], steps)

    inner = quantiles(jnp.arange(1, size.panels) / size.panels)
    breaks = jnp.zeros(size.steps) if is_logged(model) else jnp.append(data[0], data.end)
    # Padding, ties and the breaks out of range would be pieces of no length, so they go where they help.
    idle = (breaks <= steps[0]) | (breaks >= steps[-1]) | (jnp.diff(breaks, prepend=-jnp.inf) == 0)
    breaks = jnp.where(idle, quantiles((jnp.cumsum(idle) - 0.5) / idle.sum()), breaks)
    return Rule(
        jnp.sort(jnp.hstack([steps, inner, breaks])), jnp.hstack([steps[0], inner, steps[-1]]), lattice
    )


def _narrowed(steps: Array, heights: Array) -> Array:
    """The part of the range where the log density is within reach of its peak, and a step more each way."""
    # A second hump may peak between the points, by about as much as its neighbours lie below it.
    left, right = jnp.append(heights[0], heights[:-1]), jnp.append(heights[1:], heights[-1])
    lower = jnp.minimum(left, right)
    hump = (heights > jnp.maximum(left, right)) & (lower > -jnp.inf)
    kept = jnp.where(hump, 2 * heights - lower, heights) >= heights.max() - _DROP
    first, last = jnp.argmax(kept), len(kept) - jnp.argmax(kept[::-1])
    return steps[jnp.clip(jnp.stack([first - 1, last + 1]), 0, len(kept))]
