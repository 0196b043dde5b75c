"""What the point estimates maximise: the likelihood times the priors' density in the natural parameters.

Under a Gamma(a, b) prior the best scale for each theta is (a + m - 1) / (b + G(end)), so only theta is
searched. The likelihood alone is the case a = 1, b = 0 with no prior on theta.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import jax
import jax.numpy as jnp
from jax import Array

from srmjax_kernels._curve import Theta
from srmjax_kernels._elementary import log, logaddexp
from srmjax_kernels._likelihood import Counts, Failures, data_terms, n_failures
from srmjax_kernels._model import POINT_MASS, GammaPrior, Model, NormalPrior, Prior
from srmjax_kernels._status import require_x64

# u -> the log density for each failure, then a report
Objective = Callable[[Array], Array]
Density = Callable[[Model, Failures], Objective]

# An objective's report holds log(scale), each parameter of the curve, and then these three.
LOG_LIKELIHOOD, LOG_PRIOR, LOG_UNIT = -3, -2, -1
_SPREADS = {"location": "time", "log-time": "shape"}


def mean_time(data: Failures) -> Array:
    points, weights = data[:2]
    if isinstance(data, Counts):
        points = (points + jnp.concatenate([jnp.zeros(1), points[:-1]])) / 2
    return jnp.where(n_failures(data) > 0, jnp.sum(points * weights) / n_failures(data), data.end)


def parameters(model: Model, time: Array, u: Sequence[Array] | Array) -> Theta:
    """Theta from unit-free coordinates, where 0 is a curve that bends near `time`.

    A location is measured in the spread that follows it, if one does. Most ridges are then straight.
    """
    theta: list[Array] = []
    rest, following = reversed(list(u)), None
    for kind, given in reversed(list(zip(model.curve.parameters.values(), model.theta, strict=True))):
        if not isinstance(given, Prior):
            value = given
        elif kind in _SPREADS:
            centre, spread = (time, time) if kind == "location" else (log(time), jnp.ones(()))
            growth = jnp.exp(next(rest) / 3)
            value = centre + (theta[0] if following == _SPREADS[kind] else spread) * 1.5 * (
                growth - 1 / growth
            )
        else:
            value = jnp.exp(next(rest)) * {"rate": 1 / time, "time": time, "shape": 1.0}[kind]
        theta, following = [value, *theta], kind
    return tuple(theta)


def log_density(prior: Prior, x: Array) -> Array:
    """Of the parameter itself, not of its coordinate."""
    u = (x - prior.mean) / prior.sd if isinstance(prior, NormalPrior) else log(x / prior.value(jnp.zeros(())))
    return prior.log_density(u) - prior.log_jacobian(u)


def _profile(model: Model, data: Failures, with_priors: bool) -> Objective:
    (a, b), m, time = model.scale, n_failures(data), mean_time(data)
    known, log_b = a == POINT_MASS, log(b)
    log_shape = log(jnp.where(known, a, a + m - 1))

    def objective(u: Array) -> Array:
        theta = parameters(model, time, u)
        (term, log_seen), log_unit = data_terms(model.curve, theta, data), model.log_unit(theta)
        log_scale = log_shape - jnp.where(known, log_b, logaddexp(log_b + log_unit, log_seen))
        value = fit = term + m * log_scale - jnp.exp(log_scale + log_seen)
        prior = jnp.zeros(())
        if with_priors:
            pairs = zip(model.theta, theta, strict=True)
            prior = sum((log_density(p, x) for p, x in pairs if isinstance(p, Prior)), prior)
            log_x = log_scale + log_unit
            value += prior + jnp.where(known, 0.0, (a - 1) * log_x - jnp.exp(log_b + log_x))
        return jnp.stack([value / jnp.maximum(m, 1), log_scale, *theta, fit, prior, log_unit])

    return objective


def posterior(model: Model, data: Failures) -> Objective:
    """The log posterior density for each failure. With an anchor, it is that of m(anchor) and theta."""
    return _profile(model, data, with_priors=True)


def likelihood(model: Model, data: Failures) -> Objective:
    """The log-likelihood for each failure. Of the priors, only fixed values count."""
    known = model.scale.shape == POINT_MASS
    flat = GammaPrior(jnp.where(known, POINT_MASS, 1.0), jnp.where(known, model.scale.rate, 0.0))
    return _profile(replace(model, scale=flat, anchor=None), data, with_priors=False)


def evaluate(model: Model, data: Failures, u: Array, density: Density) -> Array:
    """A density and its report at each row of u."""
    require_x64()
    return jax.vmap(density(model, data))(u)
