"""The nodes of the quadrature, and the search that places them.

In two dimensions, each value of the outer parameter gets its own trapezoid rule for the inner one. The
nodes so follow a ridge however thin and curved it is.
"""

from collections.abc import Callable
from dataclasses import field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from srmjax_kernels._laws.mixture import Weights
from srmjax_kernels._numerics.pytree import pytree
from srmjax_kernels._numerics.tiles import map_tiles
from srmjax_kernels._numerics.trapezoid import Scan, Span, locate
from srmjax_kernels._process.model import Model, Prior

# Nodes along each axis, by the number of free parameters and then by level.
GRIDS: dict[int, tuple[tuple[int, ...], ...]] = {
    0: ((),),
    1: ((64,), (144,), (512,), (4096,)),
    2: ((64, 48), (144, 112), (512, 384), (8192, 128)),
}
_TILE = 16  # nodes along each axis in one step of a search; outer sizes are multiples of it
_SLICES = 4  # outer nodes that are evaluated at once, to bound the working memory; it divides _TILE
_FINE = 512  # outer nodes from which a lattice is fine enough to blur a step
# The last lattice is for a density with an edge, as a narrow curve gives. Its inner rules are shifted by
# multiples of the golden ratio, so that neighbours together act as one far finer rule.
_STAGGERED, _GOLDEN = GRIDS[2][-1], (5**0.5 - 1) / 2

Coordinates = tuple[Array, ...]  # an array for each free parameter


class Integral(NamedTuple):
    weights: Weights
    log_mass: Array
    error: Array  # the relative change in the mass when half of the nodes are left out
    rim: Array  # the share of the mass on the outermost nodes


@pytree
class Lattice:
    """Trapezoid rules in the unit-free coordinates of `priors`, one for each free parameter."""

    priors: tuple[Prior, ...]
    spans: tuple[Span, ...]  # the outer axis's, and then the inner axis's at each outer node
    swapped: Array  # the second parameter is the outer
    grid: tuple[int, ...] = field(metadata={"static": True})

    def nodes(self) -> tuple[Coordinates, Array]:
        """Each node's coordinates and its weight in the rule, flattened with the inner axis last."""
        if not self.grid:
            return (), jnp.ones(1)
        outer, widths = self.spans[0].nodes(self.grid[0])
        if len(self.grid) == 1:
            return (outer,), widths
        inner, inner_widths = self.spans[1].nodes(self.grid[1])
        u = _in_order(self.swapped, outer, inner)
        return tuple(x.ravel() for x in u), (widths[:, None] * inner_widths).ravel()

    def evaluate(self, function: Callable[[Coordinates], Any]) -> Any:
        """An elementwise function at every node, along the last axis. It goes by tiles, to stay in cache."""
        u, _ = self.nodes()
        if len(u) < 2:
            return jax.tree.map(jnp.atleast_1d, function(u))
        tiles = map_tiles(function, tuple(x.reshape(self.grid[0] // _SLICES, -1) for x in u))
        return jax.tree.map(lambda x: jnp.moveaxis(x, 0, -2).reshape(*x.shape[1:-1], -1), tiles)

    def integrate(self, log_density: Array, condense: bool = False) -> Integral:
        # The weights are normalised by their own sum, since a huge log mass has lost its last digits.
        top = lax.stop_gradient(jnp.max(log_density))
        masses = self.nodes()[1] * jnp.exp(log_density - jnp.where(jnp.isfinite(top), top, 0.0))
        fine = max(self.grid, default=0) >= _FINE
        weights = Weights(masses / masses.sum(), self.grid, condense, fine, self.grid == _STAGGERED)
        one = jnp.ones(())
        return Integral(weights, top + jnp.log(masses.sum()), weights.error(one), weights.rim(one))


def _in_order(swapped: Array, outer: Array, inner: Array) -> Coordinates:
    return jnp.where(swapped, inner, outer[:, None]), jnp.where(swapped, outer[:, None], inner)


def find_lattice(
    log_density: Callable[[Coordinates], Array],
    model: Model,
    grid: tuple[int, ...],
    outer: Array | None,
    deeper: Array | float = 0.0,
) -> Lattice:
    """The lattice of this size that covers a density of the model's coordinates, and `deeper` tails."""
    swapped = jnp.asarray((model.natural_outer if outer is None else outer) == 2)
    spans: tuple[Span, ...] = ()
    if len(grid) == 1:
        spans = (locate(lambda x: log_density((x,)), 24, deeper=deeper)[0],)
    elif grid:
        spans = _follow_ridge(lambda *axes: log_density(_in_order(swapped, *axes)), grid[0], deeper)
    if grid == _STAGGERED:
        outer_span, (centre, width, low, high) = spans
        shift = (np.arange(grid[0]) * _GOLDEN % 1 - 0.5) * (high - low) / (grid[1] - 1)
        spans = outer_span, Span(centre, width, low + shift, high + shift)
    return Lattice(model.free, spans, swapped, grid)


def _follow_ridge(
    log_density: Callable[[Array, Array], Array], size: int, deeper: Array | float
) -> tuple[Span, Span]:
    """The outer axis's span, and the inner's at each of its `size` nodes.

    Each step locates the inner spans of one tile of outer values. The first steps use their masses to zoom
    in on the outer span, and the rest take its nodes in turn. One loop does both, because XLA compiles the
    density anew wherever it is called.
    """
    tiles = size // _TILE

    def step(state: tuple[Scan, Span, Array]) -> tuple[Scan, Span, Array]:
        scan, kept, tile = state
        trial = scan.span.nodes(_TILE)
        # Each tile takes nodes from the whole span, so that its faint slices can be told and let go.
        outer = jnp.where(scan.done, scan.span.nodes(size)[0].reshape(_TILE, tiles)[:, tile], trial[0])
        spans, masses = locate(lambda inner: log_density(outer, inner), _TILE, (_TILE,), deeper)
        kept = jax.tree.map(lambda all_, new: all_.at[:, tile].set(new), kept, spans)
        return scan.zoom(*trial, masses, deeper), kept, tile + scan.done

    start = Scan.whole_line(), Span(*jnp.zeros((4, _TILE, tiles))), jnp.asarray(0)
    scan, kept, _ = lax.while_loop(lambda state: state[2] < tiles, step, start)
    return scan.span, jax.tree.map(jnp.ravel, kept)
