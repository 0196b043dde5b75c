"""The law of the future failures under a model of gaps, where each failure changes the rate of the next.

If the rate only steps down, a recursion gives it, or for large counts a series. Otherwise the gaps' Laplace
transforms do. Beyond their tables it comes from simulated paths, whose fixed seed gives one answer each time.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import sequential_vmap

from srmjax_kernels._laws.exponential_sums import chances_by_series
from srmjax_kernels._laws.gap_sums import chances_by_transforms
from srmjax_kernels._laws.law import Estimate, Table
from srmjax_kernels._laws.mixture import Mixture, Weights
from srmjax_kernels._numerics.elementary import log, log1p, softplus
from srmjax_kernels._numerics.gradients import without_gradient
from srmjax_kernels._numerics.pytree import pytree
from srmjax_kernels._numerics.variates import Stream, sample_log_gamma
from srmjax_kernels._numerics.variates.stream import exponential

_PATHS = 2**15
# The numbers of counts in each table. The series' table is as long as the paths'.
_TICK_TABLES, _TRANSFORM_TABLE = (64, 256), 1024
_MOST_STEPS = 2**14  # ticks of the recursion, or failures of a path
_LEFT_OUT = 1e-8  # the probability that a table may leave unaccounted for
_Way = Callable[[Mixture, Array], tuple["GapCounts", Array]]


@pytree
class GapCounts(Table):
    """A table of counts. `error` is its quadrature's, or the weight of the paths that were cut short."""

    error: Array
    faintest: Array  # the least tail probability that it resolves
    tail = None  # type: ignore[assignment]

    def estimate_moments(self) -> Estimate:
        return super().estimate_moments()[0], self.error

    def estimate_cdf(self, x: Array) -> Estimate:
        return super().estimate_cdf(x)[0], self.error

    def estimate_pmf(self, k: Array) -> Estimate:
        return super().estimate_pmf(k)[0], self.error

    def estimate_ppf(self, q: Array) -> Estimate:
        value = super().estimate_ppf(q)[0]
        return value, jnp.where((value > 0) & (jnp.minimum(q, 1 - q) < self.faintest), 1.0, self.error)

    def estimate_log_mgf(self, t: Array) -> Estimate:
        # Counts beyond the table could make it infinite.
        return super().estimate_log_mgf(t)[0], jnp.where(t > 0, 1.0, self.error)


def gap_counts(mixture: Mixture, horizon: Array) -> GapCounts:
    return _counts(*without_gradient("future_failures of a model of gaps", (mixture, horizon)))


@sequential_vmap  # one data set is wide enough already, and each then takes only the steps that it needs
def _counts(mixture: Mixture, horizon: Array) -> GapCounts:
    history: Any = mixture.curve
    ways: list[_Way] = []
    if mixture.weights.values.ndim:  # a sampler's draws are too many, and no more precise than the paths
        if history.gaps.steps_down:
            ways += [partial(_by_ticks, size=size) for size in _TICK_TABLES]
            ways += [partial(_by_sums, chances_by_series, _PATHS)]
        elif history.gaps.transform:
            ways += [partial(_by_sums, chances_by_transforms, _TRANSFORM_TABLE)]
    return _first_of(ways, mixture, horizon)


def _first_of(ways: list[_Way], mixture: Mixture, horizon: Array) -> GapCounts:
    """By the first of these ways that gives the whole law, and otherwise by paths."""
    if not ways:
        return _by_paths(mixture, horizon)
    law, whole = ways[0](mixture, horizon)
    return lax.cond(whole, lambda: law, lambda: _first_of(ways[1:], mixture, horizon))


def _table(masses: Array, error: Array, faintest: Array) -> GapCounts:
    """The law with these masses at 0, 1, 2, ..., in the shape that the paths give."""
    masses = jnp.pad(masses, (0, _PATHS + 1 - len(masses)))
    return GapCounts(Weights(masses), jnp.arange(_PATHS + 1.0), error, faintest)


def _by_ticks(mixture: Mixture, horizon: Array, size: int) -> tuple[GapCounts, Array]:
    """The law, and whether its table holds all of it.

    At the present rate there would be a negative binomial number of ticks. Each is a failure with the
    probability that is the rate by then over the present one. No term is negative, so nothing cancels.
    """
    history: Any
    history, _, weights, theta, shape, _ = mixture
    log_odds, (x, seen) = mixture.log_odds(horizon), history.now
    rates = history.gaps.log_rate(x, seen + np.arange(size)[:, None], *theta) + jnp.zeros_like(log_odds)
    chance = jnp.exp(rates - rates[0])

    def tick(state: tuple[Array, ...]) -> tuple[Array, ...]:
        ticks, log_p, left, given, total = state  # `given` so many ticks, and in `total` for fewer
        p, failing = jnp.exp(log_p), given * chance
        log_next = log_p + log((shape + ticks) / (ticks + 1)) - softplus(-log_odds)
        after = given - failing + jnp.pad(failing[:-1], [(1, 0), (0, 0)])
        return ticks + 1, log_next, left - p, after, total + p * given

    def going(state: tuple[Array, ...]) -> Array:
        ticks, _, left, given, _ = state
        fits = weights.mean(left * (1 - given.sum(axis=0))) < _LEFT_OUT
        return hopeful & fits & (weights.mean(left) > _LEFT_OUT / 100) & (ticks < _MOST_STEPS)

    hopeful = weights.mean(shape * jnp.exp(log_odds)) < _MOST_STEPS
    none = jnp.zeros_like(chance)
    start: Any = jnp.zeros(()), -shape * softplus(log_odds), jnp.ones_like(log_odds), none.at[0].set(1), none
    total = lax.while_loop(going, tick, start)[-1]
    masses, errors = jax.vmap(weights.estimate)(total)
    lost = jnp.abs(1 - masses.sum())
    return _table(masses, errors.max(), lost), lost < _LEFT_OUT


def _by_sums(
    chances: Callable[..., Any], size: int, mixture: Mixture, horizon: Array
) -> tuple[GapCounts, Array]:
    """The law from the `chances` that so many gaps fit in the horizon, and whether its table holds it all."""
    at_least, error, whole = chances(mixture, horizon, size, _LEFT_OUT)
    at_least = lax.cummin(at_least.at[1].set(_chance_of_any(mixture, horizon)))
    return _table(-jnp.diff(at_least), error, jnp.asarray(10 * _LEFT_OUT)), whole


def _chance_of_any(mixture: Mixture, horizon: Array) -> Array:
    return mixture.weights.mean(-jnp.expm1(-mixture.shape * softplus(mixture.log_odds(horizon))))


def _by_paths(mixture: Mixture, horizon: Array) -> GapCounts:
    """The chance of no failure is exact, and every path has at least one."""
    history: Any
    history, _, weights, theta, shape, log_rate = mixture
    gaps, (x, seen), stream = history.gaps, history.now, Stream(jnp.uint64(1), jnp.uint64(2))
    some = _chance_of_any(mixture, horizon)

    # The nodes and the first gaps are spread evenly, as the two axes of a golden-ratio lattice.
    shares, log_rate, *columns = jnp.broadcast_arrays(weights.values, log_rate, *theta)
    even = (jnp.arange(_PATHS) + 0.5) / _PATHS
    nodes = jnp.minimum(jnp.searchsorted(jnp.cumsum(shares), even), len(shares) - 1)
    theta = tuple(column[nodes] for column in columns)
    scale = jnp.exp(sample_log_gamma(stream.at(0), shape, (_PATHS,)) - log_rate[nodes])
    chance = -jnp.expm1(-scale * gaps.mass(x, horizon, seen, *theta))
    first = gaps.wait(x, -log1p(-chance * (even * _PATHS * (5**0.5 - 1) / 2 % 1)) / scale, seen, *theta)

    def failure(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        number, time, count = state
        time += gaps.wait(0.0, exponential(stream.at(number), (_PATHS,)) / scale, seen + number, *theta)
        return number + 1, time, count + (time < horizon)

    def going(state: tuple[Array, Array, Array]) -> Array:
        return jnp.any(state[1] < horizon) & (state[0] < _MOST_STEPS)

    _, time, counts = lax.while_loop(going, failure, (jnp.asarray(1), first, jnp.ones(_PATHS)))
    masses = jnp.where(some > 0, some * chance / chance.sum(), some)
    cut = jnp.where(jnp.any(time < horizon), jnp.maximum(masses @ (time < horizon), 0.01), 0.0)
    return GapCounts(Weights(jnp.append(1 - some, masses)), jnp.append(0.0, counts), cut, some / _PATHS)
