"""The chance that the next k gaps fit in a horizon, if each is exponential, however large k is.

Their sum is close to the gamma law with its mean and variance, and Laguerre's series adds what its higher
cumulants change. Over the amplitude's gamma law, the first term is an incomplete beta function, and the
others are differences of negative binomial probabilities. The more gaps, the faster the series converges.
"""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from srmjax_kernels._laws.mixture import Mixture
from srmjax_kernels._numerics.elementary import log
from srmjax_kernels._numerics.special.incomplete_beta import incomplete_beta, log_odds_density

_TERMS, _FEWER = 9, 6  # of the series; the two sums differ by more than the longer one's error
_MOST_ERROR = 1e-4  # that is accepted between them
_STRIDES = 256
_POWERS = np.arange(1, _TERMS + 1)[:, None]
# Row n takes differences of order n.
_DIFFERENCES = np.array(
    [[(-1.0) ** i * math.comb(n, i) for i in range(_TERMS + 1)] for n in range(_TERMS + 1)]
)


def _series(sums: Array, shape: Array, log_odds: Array) -> tuple[Array, Array]:
    """P(the gaps fit) at each node, and the part of it that the last terms add.

    `sums` are those of the powers of the gaps' means, in the unit for which `log_odds` are the horizon's.
    """
    unit = sums[1] / sums[0]
    size, odds = sums[0] / unit, jnp.exp(jnp.clip(log_odds - log(unit), -300, 300))
    go, stop = odds / (1 + odds), 1 / (1 + odds)

    # The log of the sum's transform over the gamma law's is a power series with these slopes.
    slopes = _DIFFERENCES[1:, 1:] @ (sums / unit**_POWERS - size)
    coefficients: list[Any] = [1.0, 0.0, 0.0]
    for n in range(3, _TERMS + 1):
        coefficients.append(sum(slopes[r - 1] * coefficients[n - r] for r in range(3, n + 1)) / n)

    masses = [log_odds_density(size, shape, go, stop) / size]
    for n in range(1, _TERMS):
        masses.append(masses[-1] * go * (size + shape + n - 1) / (size + n))
    terms = jnp.stack(coefficients[3:]) * (_DIFFERENCES[2:-1, :-1] @ jnp.stack(masses))
    return incomplete_beta(size, shape, go, stop) + terms.sum(axis=0), terms[_FEWER - 2 :].sum(axis=0)


def chances_by_series(
    mixture: Mixture, horizon: Array, size: int, left_out: float
) -> tuple[Array, Array, Array]:
    """P(count >= k) for k = 0, ..., size; their quadrature's error; and whether they are the whole law."""
    history: Any
    history, _, weights, theta, shape, _ = mixture
    (waited, seen), log_odds = history.now, mixture.log_odds(horizon)

    def slowing(failures: Array) -> Array:
        """The log of the present failure rate over that after so many more failures."""
        now, then = (history.gaps.log_rate(waited, seen + k, *theta) for k in (0.0, failures))
        return now - then

    def add_gap(state: tuple[Array, ...]) -> tuple[Array, ...]:
        # The unit is the latest gap's mean, which is the longest, so that no power overflows.
        k, sums, at_least, error, doubt = state
        sums = 1 + sums * jnp.exp(_POWERS * (slowing(k - 1.0) - slowing(k * 1.0)))
        chances, last_terms = _series(sums, shape, log_odds - slowing(k * 1.0))
        chance, rough = weights.estimate(chances)
        doubt = jnp.maximum(doubt, jnp.abs(weights.mean(last_terms)))
        return k + 1, sums, at_least.at[k + 1].set(chance), jnp.maximum(error, rough), doubt

    def going(state: tuple[Array, ...]) -> Array:
        k, _, at_least, _, doubt = state
        return hopeful & (k < size) & (at_least[k] > left_out / 100) & (doubt < _MOST_ERROR)

    # To give up early, ask if `size` gaps fit even when each is as long as the last of its stride.
    longest = slowing(jnp.linspace(0, size, _STRIDES + 1)[1:, None, None] - 1) + jnp.zeros_like(log_odds)
    sums = size / _STRIDES * jnp.exp(_POWERS * (longest - longest[-1])).sum(axis=0)
    hopeful = weights.mean(_series(sums, shape, log_odds - longest[-1, 0])[0]) < left_out

    start = jnp.asarray(0), jnp.zeros_like(sums), jnp.zeros(size + 1).at[0].set(1.0), *jnp.zeros(2)
    k, _, at_least, error, doubt = lax.while_loop(going, add_gap, start)
    # The series gives about five digits, so the lattice is not held to its usual eight.
    return jnp.maximum(at_least, 0.0), error / 30, (at_least[k] < left_out) & (doubt < _MOST_ERROR)
