"""What the point estimates maximise: the likelihood times the priors' density in the natural parameters.

Under a Gamma(a, b) prior the best scale for each theta is (a + m - 1) / (b + G(end)), so only theta is
searched. The likelihood alone is the case a = 1, b = 0 with no prior on theta.
"""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from srmjax_kernels._numerics.elementary import log, logaddexp
from srmjax_kernels._numerics.status import require_x64
from srmjax_kernels._process.likelihood import Counts, Failures, data_terms, n_failures
from srmjax_kernels._process.model import POINT_MASS, Model, NormalPrior, Prior

# A report holds log(scale), each parameter of the curve, and then these three.
LOG_LIKELIHOOD, LOG_PRIOR, LOG_UNIT = -3, -2, -1
_SPREADS = {"location": "time", "log-time": "shape"}


class Foreign(NamedTuple):
    """A prior that a Model cannot hold, and the ends of its support."""

    prior: Any  # one of the kernels' priors with plain numbers, or anything with `log_prob`
    low: float
    high: float


class Density(NamedTuple):
    """The static part of an objective. Without `priors`, only the model's fixed values count."""

    priors: bool
    foreign: tuple[Foreign | None, ...]  # for the scale, then each parameter of the curve


def _mean_time(data: Failures) -> Array:
    points, weights = data[:2]
    if isinstance(data, Counts):
        points = (points + jnp.concatenate([jnp.zeros(1), points[:-1]])) / 2
    return jnp.where(n_failures(data) > 0, jnp.sum(points * weights) / n_failures(data), data.end)


def _between(low: float, high: float, unit: Array | float, u: Array) -> Array:
    # Stretched far out, for Frechet's long ridge. It ends before underflow can flatter a likelihood.
    exponent = u * (1 + (u / 16) ** 4)
    growth = jnp.where(jnp.abs(exponent) < 600, jnp.exp(exponent), jnp.nan)
    if math.isinf(low) or math.isinf(high):
        return low + unit * growth if math.isinf(high) else high - unit * growth
    return low + (high - low) / (1 + 1 / growth)


def _parameters(model: Model, time: Array, u: Array, density: Density) -> list[Array]:
    """Theta from the last of the unit-free coordinates, where 0 is a curve that bends near `time`.

    A location is measured in the spread that follows it, if one does. Most ridges are then straight.
    """
    theta: list[Array] = []
    rest, following = reversed(list(u)), None
    columns = zip(model.curve.parameters.values(), model.theta, density.foreign[1:], strict=True)
    for kind, given, foreign in reversed(list(columns)):
        low, high = foreign[1:] if foreign else (-math.inf if kind in _SPREADS else 0.0, math.inf)
        unit = 1 / time if kind == "rate" else time if kind in ("time", "location") else jnp.ones(())
        if not isinstance(given, Prior):
            value = given
        elif math.isinf(low) and math.isinf(high):
            growth, spread = jnp.exp(next(rest) / 2), theta[0] if following == _SPREADS[kind] else unit
            value = (time if kind == "location" else log(time)) + spread * (growth - 1 / growth)
        else:
            value = _between(low, high, unit, next(rest))
        theta, following = [value, *theta], kind
    return theta


def _log_density(prior: Any, x: Array) -> Array:
    """Of the parameter itself, not of its coordinate."""
    if not isinstance(prior, Prior):
        return prior.log_prob(x)
    u = (x - prior.mean) / prior.sd if isinstance(prior, NormalPrior) else log(x / prior.value(jnp.zeros(())))
    return prior.log_density(u) - prior.log_jacobian(u)


def objective(model: Model, data: Failures, u: Array, density: Density) -> Array:
    """The log density for each failure, then a report. With an anchor, it is that of m(anchor) and theta.

    `u` has a coordinate for each free parameter of the curve, after one for a scale with a foreign prior.
    """
    (a, b), m, searched = model.scale, n_failures(data), density.foreign[0]
    theta, known = tuple(_parameters(model, _mean_time(data), u, density)), a == POINT_MASS
    term, log_seen = data_terms(model.curve, theta, data)
    log_unit = model.log_unit(theta) if density.priors else 0.0
    if searched:
        log_scale = log(_between(*searched[1:], jnp.maximum(m, 1) * jnp.exp(-log_seen), u[0]))
    elif density.priors:
        log_scale = log(a + m - 1) - logaddexp(log(b) + log_unit, log_seen)
    else:
        log_scale = log(m) - log_seen
    log_scale = jnp.where(known, log(a / b), log_scale)
    value = fit = term + m * log_scale - jnp.exp(log_scale + log_seen)

    log_prior = jnp.zeros(())
    if density.priors:
        for given, foreign, x in zip(model.theta, density.foreign[1:], theta, strict=True):
            if isinstance(given, Prior):
                log_prior += _log_density(foreign.prior if foreign else given, x)
        x = jnp.exp(log_scale + log_unit)
        gamma = jnp.where(known, 0.0, (a - 1) * (log_scale + log_unit) - jnp.where(b > 0, b * x, 0.0))
        value += log_prior + (_log_density(searched.prior, x) if searched else gamma)
    return jnp.stack([value / jnp.maximum(m, 1), log_scale, *theta, fit, log_prior, log_unit])


def evaluate(model: Model, data: Failures, u: Array, density: Density) -> Array:
    """The objective at each row of u."""
    require_x64()
    return jax.vmap(lambda u: objective(model, data, u, density))(u)
