"""The law of each quantity over a mixture, written once for every method.

Given theta, most quantities are the scale times a known factor, so they are gamma too.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from srmjax_kernels._laws.gamma import GammaMixture, PoissonMixture, Reciprocal, Survival
from srmjax_kernels._laws.gap_counts import gap_counts
from srmjax_kernels._laws.law import Law, Table
from srmjax_kernels._laws.mixture import Mixture, Weights
from srmjax_kernels._process.gaps import History

_EARLY = np.array([1e-100, 1e-150, 1e-200, 1e-250])
_EXTREME = 1e60


def _times(mixture: Mixture, log_factor: Array | float) -> tuple[Weights, Array, Array]:
    return mixture.weights, mixture.shape, log_factor - mixture.log_rate


def _next(mixture: Mixture, width: Array) -> tuple[Weights, Array, Array]:
    return mixture.weights, mixture.shape, mixture.log_odds(width)


def _slope(mixture: Mixture, t: Array) -> tuple[Weights, Array, Array]:
    early = _EARLY.reshape(-1, *[1] * mixture.log_rate.ndim)
    times = jnp.where(t == jnp.inf, 1 / early, jnp.maximum(t, early))
    slopes = mixture.curve.log_slope(times, *mixture.theta)
    # At either end of time take the limit. A slope that is still moving is on its way to 0 or to infinity,
    # but one whose log bends down for good, as a log-normal law's does, ends at 0 however it starts.
    move, bends = slopes[-1] - slopes[-2], slopes[2:] - 2 * slopes[1:-1] + slopes[:-2]
    falls = (bends[1] < -1e-9) & (bends[1] < bends[0] + 1e-11)
    limit = jnp.where(
        falls, -jnp.inf, jnp.where(jnp.abs(move) > 1e-9, jnp.where(move > 0, jnp.inf, -jnp.inf), slopes[-1])
    )
    # A search of the tails meets parameters so extreme that their slopes settle only beyond those times.
    at_end = (t == 0) | (t == jnp.inf)
    for x in map(jnp.abs, mixture.theta):
        at_end &= (x == 0) | ((x > 1 / _EXTREME) & (x < _EXTREME))
    return _times(mixture, jnp.where(at_end, limit, slopes[-1]))


def scale(mixture: Mixture) -> GammaMixture:
    return GammaMixture(*_times(mixture, 0.0))


def parameter(mixture: Mixture, index: Array) -> Table:
    """By its nodes or draws alone."""
    values = jnp.stack([jnp.broadcast_to(value, mixture.log_rate.shape) for value in mixture.theta])
    return Table(mixture.weights, values[index.astype(int)])


def remaining(mixture: Mixture) -> PoissonMixture:
    return PoissonMixture(*_times(mixture, mixture.curve.log_split(mixture.end, *mixture.theta)[1]))


def future_failures(mixture: Mixture, horizon: Array) -> Law:
    if isinstance(mixture.curve, History):
        return gap_counts(mixture, horizon)
    return PoissonMixture(*_next(mixture, horizon))


def reliability(mixture: Mixture, mission: Array) -> Survival:
    return Survival(*_next(mixture, mission))


def mean_value(mixture: Mixture, t: Array) -> GammaMixture:
    return GammaMixture(
        *_times(mixture, jnp.where(t > 0, mixture.curve.log_value(t, *mixture.theta), -jnp.inf))
    )


def intensity(mixture: Mixture, t: Array) -> GammaMixture:
    return GammaMixture(*_slope(mixture, t))


def mtbf(mixture: Mixture, t: Array) -> Reciprocal:
    return Reciprocal(*_slope(mixture, t))


def covariance(mixture: Mixture) -> tuple[Array, Array]:
    """Of the scale and then each parameter, with the error of the scale's variance."""
    means, variances = scale(mixture).component_moments()
    columns = [jnp.broadcast_to(value, means.shape) for value in (means, *mixture.theta)]
    offsets = [column - mixture.weights.mean(column) for column in columns]
    matrix = jnp.array([[mixture.weights.mean(a * b) for a in offsets] for b in offsets])
    return matrix.at[0, 0].add(mixture.weights.mean(variances)), scale(mixture).estimate_moments()[1]
