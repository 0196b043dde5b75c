"""A variational posterior as weighted nodes, for the quantities that have no closed form.

Each factor's rate gets a trapezoid rule. Where there are many factors, Gauss rules over the number of
faults left let a few stand in for them.
"""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from srmjax_kernels._laws.bins import LAGRANGE, OFFSETS
from srmjax_kernels._laws.mixture import Mixture, Weights
from srmjax_kernels._methods.vb.factors import Factors
from srmjax_kernels._numerics.elementary import log, log1p, polynomial
from srmjax_kernels._numerics.gauss import gauss_rule
from srmjax_kernels._numerics.pytree import pytree

# The rules for each factor's rate: by their nodes, how far the log density has dropped at their ends.
_DROPS = {48: 30.0, 160: 40.0, 512: 60.0}
_MOST_NODES = 2**24
_FEW = 256  # so many factors are not worth thinning
_WHOLE_BLOCKS = 4  # the first in `_thinned`, which keep every factor
_PER_BLOCK = 8  # factors of any other


class Level(NamedTuple):
    factors: int
    rates: int  # nodes for each


def levels(width: int) -> tuple[Level, ...]:
    """The size of the mixture at each level, for so many factors.

    The last level keeps them all, with the finest rule for the rate that memory then allows.
    """
    edges, (*coarse, _) = _edges(width), _DROPS
    few = width if width <= _FEW else int(edges[0, 0]) + _PER_BLOCK * (len(edges) - 1)
    finest = max(size for size in _DROPS if width * size <= _MOST_NODES)
    return *(Level(few, size) for size in coarse), Level(width, finest)


def _edges(width: int) -> np.ndarray:
    return 4 * np.arange(_WHOLE_BLOCKS, math.isqrt(width) // 2 + 1)[:, None] ** 2


@pytree
class _ThinnedWeights(Weights):
    """Weights whose error includes that of the Gauss rules."""

    _: KW_ONLY
    waves: Float[Array, "blocks 2 factors"]  # each rule's two highest orthonormal polynomials

    def error(self, f: Array) -> Array:
        """A Gauss rule misses about the fourth power of these waves' share in its block.

        The root of that puts it on the scale of a trapezoid rule's error, which is squared away.
        """
        terms = self._terms(f).reshape(-1, *self.grid).sum(axis=1)
        blocks = terms[-len(self.waves) * _PER_BLOCK :].reshape(-1, _PER_BLOCK)
        highest, whole = jnp.abs(jnp.matvec(self.waves, blocks)).sum(axis=1), jnp.abs(blocks).sum(axis=1)
        missed = whole @ (highest / jnp.where(whole > 0, whole, 1.0)) ** 4
        return super().error(f) + 5 * jnp.sqrt(missed) * jnp.sqrt(jnp.abs(terms).sum())


def _thinned(q: Factors) -> tuple[Factors, Array]:
    """About 4 sqrt(n) factors that stand in for n, a power of 4; and the `waves` of their rules.

    If the shape k is at least 1, it takes sqrt(r) more faults than r to move either parameter by its own
    spread, so a quantity's law is smooth in r on that scale. Block j runs from r = 4 j^2, which makes it
    4 sqrt(r) long, and gets the Gauss rule of its weights. Where that is too coarse, as it can be for a
    smaller k, `_ThinnedWeights` tells.
    """
    width = len(q.weights)
    edges = _edges(width)
    first, lengths = edges[:-1], np.diff(edges, axis=0)
    steps = jnp.arange(lengths.max())
    masses = jnp.where(steps < lengths, q.weights.at[first + steps].get(mode="clip"), 0.0)
    places, weights, waves = jax.vmap(partial(gauss_rule, size=_PER_BLOCK))(2 * steps / lengths - 1, masses)
    r = jnp.ravel(first + (places + 1) * lengths / 2)

    # The rule's r are not whole, so their rates come from the polynomial through the nearest that are.
    cells = jnp.minimum(r.astype(int), width - 1 - OFFSETS[-1])
    through = LAGRANGE @ q.log_rate_mean[OFFSETS[:, None] + cells]
    whole = slice(first[0, 0])
    unfound = jnp.append(q.unfound[whole], r)
    few = q._replace(
        weights=jnp.append(q.weights[whole], weights),
        unfound=unfound,
        omega_shape=q.omega_shape[0] + unfound,
        rate_shape=q.rate_shape[0] + q.k * unfound,
        log_rate_mean=jnp.append(q.log_rate_mean[whole], polynomial(list(through), r - cells)),
    )
    return few, waves[:, -2:]


def mixture(q: Factors, level: int) -> Mixture:
    """Each factor's rate as the nodes of a trapezoid rule in y = log(rate / its mean)."""
    factors, size = levels(len(q.weights))[level]
    weights_of: Callable[..., Weights] = Weights
    if factors < len(q.weights):
        q, waves = _thinned(q)
        weights_of = partial(_ThinnedWeights, waves=waves)
    shape = q.rate_shape[:, None]
    t = _DROPS[size] / shape
    low, high = -jnp.sqrt(t * (t + 2)), log1p(t + jnp.sqrt(2 * t))  # where exp(y) - 1 - y is about t
    y = low + (high - low) * np.linspace(0, 1, size)
    density = jnp.exp(shape * (y - jnp.expm1(y)))
    weights = q.weights[:, None] * density / jnp.sum(density, axis=1, keepdims=True)
    rates = jnp.exp(jnp.maximum(q.log_rate_mean[:, None] + y, -600.0)).ravel()
    shapes, log_rate = jnp.repeat(q.omega_shape, size), jnp.full_like(rates, log(q.omega_rate))
    return Mixture(q.curve, q.end, weights_of(weights.ravel(), (size,)), (*q.fixed, rates), shapes, log_rate)
