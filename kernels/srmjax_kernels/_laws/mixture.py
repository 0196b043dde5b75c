"""The form that most posteriors take: weighted values of theta, each with a gamma law for the scale."""

from dataclasses import field
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike
from jaxtyping import Float

from srmjax_kernels._numerics.pytree import pytree
from srmjax_kernels._process.curve import Curve, Theta


def fast_waves(terms: Array, sizes: tuple[int, ...]) -> Array:
    """The amplitudes of waves of nearly the shortest length in a grid's terms, along and across its axes."""
    for size in reversed(sizes):  # the last axis first, while the array is large, to spare a transpose
        phase = 0.96 * np.pi * np.arange(size)
        terms = (terms.reshape(-1, size) @ np.stack([np.ones(size), np.cos(phase), np.sin(phase)], 1)).T
    return terms.ravel()[1:]


@pytree
class Weights:
    """Weights that sum to 1. If they come from trapezoid rules, `grid` is the shape of their last axes.

    A sampler's draws have one weight for all, with no axis.
    """

    values: Float[Array, " nodes"]
    grid: tuple[int, ...] = field(default=(), metadata={"static": True})
    condense: bool = field(default=False, metadata={"static": True})  # before a search for a quantile
    blur: bool = field(default=False, metadata={"static": True})  # a cdf's steps, on a fine lattice
    staggered: bool = field(default=False, metadata={"static": True})  # each inner rule is shifted

    def mean(self, f: Array) -> Array:
        return jnp.sum(self._terms(f))

    def error(self, f: Array) -> Array:
        """About how far the sum of f moves when every other node is left out: far above the rule's own error.

        That move is one phase of the terms' fastest wave, and can vanish by chance. So this is the
        amplitude of a slightly slower wave, along each axis and across them.
        """
        if not self.grid:
            return jnp.zeros(())
        sums = self._terms(f).reshape(-1, *self.grid).sum(axis=0)
        if self.staggered:  # the inner rules' errors cancel, and what is left of them is a wave in their sums
            sums = sums.reshape(self.grid[0], -1).sum(axis=1)
        return jnp.sum(jnp.abs(fast_waves(sums, sums.shape)))

    def rim(self, f: Array) -> Array:
        """The part of the sum of f that is on the outermost nodes: if it counts, so does what lies beyond."""
        terms = self._terms(f).reshape(-1, *self.grid)
        ends = (lax.index_in_dim(terms, i, axis) for axis in range(1, terms.ndim) for i in (0, -1))
        return sum((end.sum() for end in ends), jnp.zeros(()))

    def estimate(self, f: Array) -> tuple[Array, Array]:
        mean = self.mean(f)
        return mean, self.error(f - mean)

    def is_unseen(self, q: ArrayLike) -> Array | bool:
        """Whether these are draws, too few for any to be as far out as the quantile q."""
        return not self.values.ndim and jnp.minimum(q, 1 - q) < self.values / 2

    def ratios(self, log_f: Array) -> Array:
        """f over its mean. A huge log mean has lost the digits that would tell which nodes carry it."""
        f = jnp.exp(log_f - jnp.max(jnp.where(self.values > 0, log_f, -jnp.inf)))
        return f / self.mean(f)

    def _terms(self, f: Array) -> Array:
        return jnp.where(self.values != 0, self.values * f, 0.0)


class Mixture(NamedTuple):
    """With probability weights[i], theta is theta[:][i] and scale ~ Gamma(shape, exp(log_rate[i]))."""

    curve: Curve
    end: Float[Array, ""]
    weights: Weights
    theta: Theta  # one array for each parameter: a value for each node, or one for all
    shape: Float[Array, " *nodes"]
    log_rate: Float[Array, " nodes"]

    def log_odds(self, horizon: Array) -> Array:
        """At each node, those of the negative binomial count of failures if none changes the rate."""
        return self.curve.log_window(self.end, horizon, *self.theta) - self.log_rate
