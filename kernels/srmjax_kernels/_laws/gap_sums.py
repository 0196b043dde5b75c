"""The chance that the next k gaps fit in a horizon, which is the chance of k failures or more.

Given the parameters the gaps are independent, so the Laplace transform of their sum is a product. It is
inverted at each node of the lattice, for each point of a rule over the amplitude's gamma law.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from srmjax_kernels._laws.mixture import Mixture
from srmjax_kernels._numerics.transforms import FREQUENCIES, cdf_at_one, gamma_rule

_TILE = 256  # nodes taken at once; neighbours need about as many gaps
_FAINT = 1e-11  # a probability that is let go, at one node or in one tile
_INVERSION_ERROR = 1e-6  # the most that is accepted
_MOST_POINTS, _DROP = 256, 16.0  # of the amplitude's rule, and the fall in log density at its ends
_SLOWING = 16  # a count is not expected to fall short of what the present rate gives by more than this factor


class _Sums(NamedTuple):
    """Sums over the posterior, for each k."""

    at_least: Array  # P(count >= k)
    inversion_error: Array
    alternating: Array  # `at_least`, with the sign changed at every other point of the amplitude's rule
    by_node: Array  # [powers of 2, nodes]: `at_least` given each node, from which to judge the lattice


def _amplitudes(shape: Array, nodes: int) -> tuple[Array, Array]:
    """A rule for Gamma(shape), whose unneeded points have next to no weight.

    A skewed law needs more points. So does a small lattice, over whose nodes their errors cannot cancel.
    """
    points = jnp.clip(16 + 36 / shape, min(2**13 // nodes, _MOST_POINTS), _MOST_POINTS)
    return gamma_rule(shape, _MOST_POINTS, _DROP, used=jnp.where(shape > 1e9, 4, points))


def chances_by_transforms(
    mixture: Mixture, horizon: Array, size: int, left_out: float
) -> tuple[Array, Array, Array]:
    """P(count >= k) for k = 0, ..., size; their quadrature's error; and whether they are the whole law.

    It gives up as soon as the last of them passes `left_out`.
    """
    history: Any
    history, _, weights, theta, shape, log_rate = mixture
    (waited, seen), nodes, s = history.now, len(weights.values), FREQUENCIES[:, None] / horizon
    gammas, shares = _amplitudes(shape, nodes)
    width, powers = min(_TILE, nodes), 2 ** np.arange(size.bit_length())[:, None]
    at_present_rate = weights.mean(shape * jnp.exp(mixture.log_odds(horizon)))
    hopeful = (at_present_rate < _SLOWING * size) & (horizon > 0)

    def add_tile(point: Array, kept: Array, number: Array, sums: _Sums) -> _Sums:
        node = lax.dynamic_slice_in_dim(kept, number * width, width)
        mass = shares[point] * weights.values.at[node].get(mode="fill", fill_value=0.0)
        values = gammas[point] * jnp.exp(-log_rate[node]), *(jnp.broadcast_to(x, nodes)[node] for x in theta)
        transform = history.gaps.transform(*values)

        def add_gap(state: tuple[Any, ...]) -> tuple[Any, ...]:
            k, product, _, (at_least, inversion_error, alternating, by_node) = state
            product *= transform(s, jnp.where(k == 1, waited, 0.0), seen + k - 1)
            chance, error = cdf_at_one(product)
            added = _Sums(
                at_least.at[k].add(term := chance @ mass),
                inversion_error.at[k].add(error @ mass),
                alternating.at[k].add(term * (1 - 2 * (point % 2))),
                by_node + (k == powers) * shares[point] * chance,
            )
            return k + 1, product, term, added

        def going(state: tuple[Any, ...]) -> Array:
            k, _, term, sums = state
            return (k <= size) & (term > _FAINT) & (sums.at_least[-1] < left_out)

        own = sums._replace(by_node=jnp.zeros((len(powers), width)))
        own = lax.while_loop(going, add_gap, (1, jnp.ones((len(s), width), complex), 1.0, own))[-1]
        return own._replace(by_node=sums.by_node.at[:, node].add(own.by_node))

    def add_point(number: Array, sums: _Sums) -> _Sums:
        point = used - 1 - number  # the highest amplitudes first, so as to give up early
        matters = shares[point] * weights.values > _FAINT
        kept = jnp.flatnonzero(matters, size=-(-nodes // width) * width, fill_value=nodes)
        return lax.fori_loop(0, -(-matters.sum() // width), partial(add_tile, point, kept), sums)

    none = jnp.zeros(size + 1)
    used = jnp.where(hopeful, jnp.max(jnp.where(shares > _FAINT, np.arange(len(shares)) + 1, 0)), 0)
    sums = lax.fori_loop(0, used, add_point, _Sums(none, none, none, jnp.zeros((len(powers), nodes))))
    # The alternating sum is the error of half the amplitude's rule, and halving the step about squares that.
    # The square is taken here, since no finer lattice would improve this rule.
    error = jax.vmap(weights.estimate)(sums.by_node)[1].max() + jnp.max(sums.alternating**2)
    whole = (sums.at_least[-1] < left_out) & (jnp.abs(sums.inversion_error).max() < _INVERSION_ERROR)
    return jnp.maximum(sums.at_least, 0.0).at[0].set(1.0), error, hopeful & whole
