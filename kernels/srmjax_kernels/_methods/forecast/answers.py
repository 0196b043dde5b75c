"""The questions of a release decision that the common quantities leave open."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from srmjax_kernels._laws import quantities
from srmjax_kernels._laws.law import Law
from srmjax_kernels._laws.mixture import Mixture, Weights
from srmjax_kernels._laws.posterior import Posterior
from srmjax_kernels._methods.forecast.filter import Forecast
from srmjax_kernels._methods.forecast.trends import N_BOUNDED
from srmjax_kernels._numerics.status import float64, one_number

_GRID, _ZOOMS = 128, 3  # the cheapest time is found to about 2e-6 of the horizon


class Cheapest(NamedTuple):
    time: Array  # of further testing; inf if testing still pays at the horizon
    saving: Array  # expected, against releasing now; NaN if the time is inf


def remaining(post: Forecast) -> Law:
    """The number of faults not yet found, given that it is finite. `post.finite` is the chance of that."""
    mixture = float64(post.mixture())
    weights = jnp.where(mixture.theta[0] < N_BOUNDED, mixture.weights.values, 0.0)
    return quantities.remaining(mixture._replace(weights=Weights(weights / weights.sum())))


def intensity(post: Posterior, after: ArrayLike = 0.0) -> Law:
    """The failure rate after this much further testing."""
    return post.law(quantities.intensity, one_number(after, "after") + post.mixture().end)


def reliability(post: Posterior, mission: ArrayLike, after: ArrayLike = 0.0) -> Law:
    """The chance of no failure in a mission that starts after this much further testing."""
    return post.law(later_reliability, one_number(mission, "mission"), one_number(after, "after"))


def later_reliability(mixture: Mixture, mission: Array, after: Array) -> Law:
    return quantities.reliability(mixture._replace(end=mixture.end + after), mission)


def growth(post: Forecast) -> Array:
    """The probability that the failure rate is now below its average over the test.

    NaN if there is nothing to compare: fewer than two failures, or a single interval.
    """
    ends, counts, end = post.bins
    chance = intensity(post).cdf(counts.sum() / end)
    return jnp.where((counts.sum() >= 2) & (ends[0] < end), chance, jnp.nan)


def cheapest_release(
    post: Posterior, testing: ArrayLike, before: ArrayLike, after: ArrayLike, horizon: ArrayLike
) -> Cheapest:
    """The further test time, up to `horizon`, of least expected cost.

    The costs are of a unit of test time, and of a fault found before and after release. A fault that testing
    finds is one fewer for users to find, so the total number of faults cancels and need not be finite.
    """
    mixture, costs = post.mixture(), jnp.stack(float64([testing, before, after]))
    unit = jnp.minimum(costs.max(), 1e300)  # so that no product overflows, and its reciprocal is not 0
    per_time, early, late = costs / unit

    def zoom(bounds: Array, _: None) -> tuple[Array, tuple[Array, Array]]:
        times = jnp.linspace(bounds[0], bounds[1], _GRID)
        log_masses = mixture.curve.log_window(mixture.end, times[:, None], *mixture.theta)
        found = (mixture.shape * jnp.exp(log_masses - mixture.log_rate)) @ mixture.weights.values
        savings = (late - early) * found - per_time * times
        best = jnp.argmax(savings)
        return times[jnp.clip(best + np.array([-1, 1]), 0, _GRID - 1)], (times[best], savings[best])

    _, (times, savings) = lax.scan(zoom, jnp.stack(float64([0.0, horizon])), length=_ZOOMS)
    time = jnp.where(times[0] == horizon, jnp.inf, times[-1])
    time = jnp.where(jnp.isnan(savings[-1]), jnp.nan, time)
    return Cheapest(time, jnp.where(time < jnp.inf, jnp.abs(savings[-1]) * unit, jnp.nan))
