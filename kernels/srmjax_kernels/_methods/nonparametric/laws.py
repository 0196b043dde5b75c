"""The laws of what the nonparametric model predicts. Given (m, rate), the pieces of F are beta variates."""

import math
from dataclasses import replace

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from srmjax_kernels._laws.law import Estimate, Mixed, Smooth, Table, pytree
from srmjax_kernels._laws.mixture import Weights
from srmjax_kernels._methods.nonparametric.posterior import Joint, log_multiset
from srmjax_kernels._numerics.elementary import log
from srmjax_kernels._numerics.roots import bisect, first_count
from srmjax_kernels._numerics.special import incomplete_beta
from srmjax_kernels._numerics.trapezoid import log_sum
from srmjax_kernels._process.model import GammaPrior

# Below these a beta law is a coin toss to rounding, so only the ratio of its shapes counts.
_LEAST_MASS, LEAST_SHAPE = 1e-30, 1e-200


def split_mass(mass: Array, share: Array, rest: Array) -> tuple[Array, Array]:
    mass = jnp.maximum(mass, _LEAST_MASS)
    return jnp.maximum(mass * share, LEAST_SHAPE), jnp.maximum(mass * rest, LEAST_SHAPE)


def _ahead(joint: Joint, horizon: Array) -> tuple[Array, Array]:
    """The prior mass in (end, end + horizon], and that beyond."""
    decay = -joint.rate * horizon
    return split_mass(joint.alpha(joint.data.end), -jnp.expm1(decay), jnp.exp(decay))


def beta_binomial_moments(n: Array, a: Array, b: Array) -> tuple[Array, Array]:
    mean = n * (a / (a + b))
    return mean, mean * (b / (a + b)) * (a + b + n) / (a + b + 1)


class Bounded(Mixed):
    """A law on [0, top], known by its cdf."""

    top: Array

    def estimate_ppf(self, q: Array) -> Estimate:
        def at(z: Array) -> Array:  # resolves both ends, where small shapes put nearly all the mass
            return self.top * jnp.exp(-jnp.exp(-z))

        z, error = bisect(lambda z: self.estimate_cdf(at(z)), q, -6.5, 38.0, 42)
        return jnp.where(z < -6.4999, 0.0, at(z)), error

    def estimate_log_mgf(self, t: Array) -> Estimate:
        """By parts, with the tanh-sinh rule: unlike the quantiles, the cdf is smooth between 0 and top."""
        z = np.linspace(-3, 3, 193)
        x = 1 / (1 + np.exp(-math.pi * np.sinh(z)))
        steps = np.cosh(z) * x * (1 - x)
        rule, t = Weights(jnp.asarray(steps / steps.sum()), z.shape), t * self.top
        below, errors = lax.map(self.estimate_cdf, self.top * x)
        shift = jnp.maximum(t, 0.0)
        terms = jnp.abs(t) * jnp.exp(t * x - shift) * jnp.where(t < 0, below, 1 - below)
        value = jnp.exp(-jnp.abs(t)) + rule.mean(terms)
        return shift + log(value), jnp.max(errors) + (rule.error(terms) + 1e-13) / value


@pytree
class Reliability(Bounded):
    """V^m, where V ~ Beta(beyond, within) is the chance that a hidden fault outlasts the mission."""

    weights: Weights
    hidden: Array
    within: Array
    beyond: Array
    top: Array

    def component_moments(self) -> tuple[Array, Array]:
        powers = self.hidden * jnp.array([[1.0], [2.0]])
        shapes = log(jnp.stack([self.beyond, self.beyond + self.within]))
        above, below = log_multiset(shapes[:, None], powers)
        first, second = jnp.exp(above - below)
        return first, jnp.maximum(second - first**2, 0.0)

    def estimate_cdf(self, x: Array) -> Estimate:
        root = log(jnp.clip(x, 0, 1)) / jnp.maximum(self.hidden, 1)
        below = incomplete_beta(self.beyond, self.within, jnp.exp(root), -jnp.expm1(root))
        return self.weights.estimate(jnp.where(x >= 1, 1.0, jnp.where(self.hidden == 0, 0.0, below)))


@pytree
class FutureFailures(Mixed):
    """Beta-binomial, with the m hidden faults as trials."""

    weights: Weights
    hidden: Array
    within: Array
    beyond: Array

    def component_moments(self) -> tuple[Array, Array]:
        return beta_binomial_moments(self.hidden, self.within, self.beyond)

    def _chances(self, k: Array) -> Array:
        shapes = log(jnp.stack([self.within, self.beyond, self.within + self.beyond]))
        found, missed, either = log_multiset(
            shapes, jnp.stack(jnp.broadcast_arrays(k, self.hidden - k, self.hidden))
        )
        return jnp.where((k >= 0) & (k <= self.hidden), jnp.exp(found + missed - either), 0.0)

    def estimate_pmf(self, k: Array) -> Estimate:
        return self.weights.estimate(jnp.where(k == jnp.floor(k), self._chances(k), 0.0))

    def estimate_cdf(self, x: Array) -> Estimate:
        # Go through the faults in turn: the count passes k at the one that is found when k already are.
        k, table = jnp.floor(x), self.weights.values.reshape(-1, math.prod(self.weights.grid))
        more = jnp.pad(lax.cumsum(table, reverse=True)[1:], ((0, 1), (0, 0)))
        passes = self._chances(k) * (self.within + k) / (self.within + self.beyond + self.hidden)
        reached, passes = replace(self.weights, values=more.ravel()), jnp.where(k <= self.hidden, passes, 0.0)
        return jnp.where(k < 0, 0.0, jnp.clip(1 - reached.mean(passes), 0, 1)), reached.error(passes)

    def estimate_ppf(self, q: Array) -> Estimate:
        mean = self.weights.mean(self.component_moments()[0])
        return first_count(self.estimate_cdf, q, mean, mean)

    def estimate_log_mgf(self, t: Array) -> Estimate:
        counts = jnp.arange(len(self.hidden) // math.prod(self.weights.grid), dtype=jnp.float64)
        chances, errors = lax.map(self.estimate_pmf, counts)
        return log_sum(t * counts + log(chances), jnp.ones(())), jnp.max(errors)


def remaining(joint: Joint) -> Table:
    return Table(joint.weights, joint.hidden)


def total(joint: Joint) -> Table:
    return Table(joint.weights, joint.total)


def rate(joint: Joint) -> Table:
    prior, weights = joint.belief.rate, joint.weights
    if joint.span is None or not isinstance(prior, GammaPrior):
        return Table(Weights(jnp.ones(1)), joint.rates)
    by_node = replace(weights, values=weights.values.reshape(joint.log_mass.shape).sum(axis=0))
    return Smooth(by_node, joint.rates, joint.span, prior)


def covariance(joint: Joint) -> Estimate:
    """Of N and the rate."""
    weights = joint.weights
    hidden, rate = (x - weights.mean(x) for x in (joint.hidden, joint.rate / weights.mean(joint.rate)))
    value, error = weights.estimate(hidden * rate)
    return value * weights.mean(joint.rate), error / (1 + weights.mean(joint.hidden))


def reliability(joint: Joint, mission: Array, least: Array) -> Reliability:
    """Given that at least `least` faults remain; NaN if that cannot be."""
    log_mass = jnp.where((joint.hidden >= least).reshape(joint.log_mass.shape), joint.log_mass, -jnp.inf)
    one = jnp.where(jnp.max(log_mass) > -jnp.inf, 1.0, jnp.nan)
    weights = replace(joint, log_mass=jnp.where(one == 1, log_mass, 0.0)).weights
    return Reliability(weights, one * joint.hidden, *_ahead(joint, mission), one)


def future_failures(joint: Joint, horizon: Array) -> FutureFailures:
    return FutureFailures(joint.weights, joint.hidden, *_ahead(joint, horizon))
