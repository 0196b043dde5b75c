"""The laws of what the nonparametric model predicts. Given (m, rate), the pieces of F are beta variates."""

import math
from dataclasses import field, replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from srmjax_kernels._beta_stacy import Joint, log_multiset
from srmjax_kernels._beta_stacy_draws import cells
from srmjax_kernels._elementary import log
from srmjax_kernels._laws import Answer, Mixed, Smooth, Table, pytree
from srmjax_kernels._likelihood import Counts
from srmjax_kernels._mixture import Weights
from srmjax_kernels._model import GammaPrior
from srmjax_kernels._random import Stream, sample_log_gamma
from srmjax_kernels._roots import bisect, first_count
from srmjax_kernels._special import incomplete_beta
from srmjax_kernels._support import log_sum

DRAWS = 2**14  # of F(t), where its quantiles have no closed form

# Below these a beta law is a coin toss to rounding, so only the ratio of its shapes counts.
_LEAST_MASS, _LEAST_SHAPE = 1e-30, 1e-200


def _split(mass: Array, share: Array, rest: Array) -> tuple[Array, Array]:
    mass = jnp.maximum(mass, _LEAST_MASS)
    return jnp.maximum(mass * share, _LEAST_SHAPE), jnp.maximum(mass * rest, _LEAST_SHAPE)


def _ahead(joint: Joint, horizon: Array) -> tuple[Array, Array]:
    """The prior mass in (end, end + horizon], and that beyond."""
    decay = -joint.rate * horizon
    return _split(joint.alpha(joint.data.end), -jnp.expm1(decay), jnp.exp(decay))


def _beta_binomial_moments(n: Array, a: Array, b: Array) -> tuple[Array, Array]:
    mean = n * (a / (a + b))
    return mean, mean * (b / (a + b)) * (a + b + n) / (a + b + 1)


class _Bounded(Mixed):
    """A law on [0, top], known by its cdf."""

    top: Array

    def ppf(self, q: Array) -> Answer:
        def at(z: Array) -> Array:  # resolves both ends, where small shapes put nearly all the mass
            return self.top * jnp.exp(-jnp.exp(-z))

        z, error = bisect(lambda z: self.cdf(at(z)), q, -6.5, 38.0, 42)
        return jnp.where(z < -6.4999, 0.0, at(z)), error

    def log_mgf(self, t: Array) -> Answer:
        """By parts, with the tanh-sinh rule: unlike the quantiles, the cdf is smooth between 0 and top."""
        z = np.linspace(-3, 3, 193)
        x = 1 / (1 + np.exp(-math.pi * np.sinh(z)))
        steps = np.cosh(z) * x * (1 - x)
        rule, t = Weights(jnp.asarray(steps / steps.sum()), z.shape), t * self.top
        below, errors = lax.map(self.cdf, self.top * x)
        shift = jnp.maximum(t, 0.0)
        terms = jnp.abs(t) * jnp.exp(t * x - shift) * jnp.where(t < 0, below, 1 - below)
        value = jnp.exp(-jnp.abs(t)) + rule.mean(terms)
        return shift + log(value), jnp.max(errors) + (rule.error(terms) + 1e-13) / value


@pytree
class Reliability(_Bounded):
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

    def cdf(self, x: Array) -> Answer:
        root = log(jnp.clip(x, 0, 1)) / jnp.maximum(self.hidden, 1)
        below = incomplete_beta(self.beyond, self.within, jnp.exp(root), -jnp.expm1(root))
        return self.weights.estimate(jnp.where(x >= 1, 1.0, jnp.where(self.hidden > 0, below, 0.0)))


@pytree
class FutureFailures(Mixed):
    """Beta-binomial, with the m hidden faults as trials."""

    weights: Weights
    hidden: Array
    within: Array
    beyond: Array

    def component_moments(self) -> tuple[Array, Array]:
        return _beta_binomial_moments(self.hidden, self.within, self.beyond)

    def _chances(self, k: Array) -> Array:
        shapes = log(jnp.stack([self.within, self.beyond, self.within + self.beyond]))
        found, missed, either = log_multiset(
            shapes, jnp.stack(jnp.broadcast_arrays(k, self.hidden - k, self.hidden))
        )
        return jnp.where((k >= 0) & (k <= self.hidden), jnp.exp(found + missed - either), 0.0)

    def pmf(self, k: Array) -> Answer:
        return self.weights.estimate(jnp.where(k == jnp.floor(k), self._chances(k), 0.0))

    def cdf(self, x: Array) -> Answer:
        # Go through the faults in turn: the count passes k at the one that is found when k already are.
        k, table = jnp.floor(x), self.weights.values.reshape(-1, math.prod(self.weights.grid))
        more = jnp.pad(lax.cumsum(table, reverse=True)[1:], ((0, 1), (0, 0)))
        passes = self._chances(k) * (self.within + k) / (self.within + self.beyond + self.hidden)
        reached, passes = replace(self.weights, values=more.ravel()), jnp.where(k <= self.hidden, passes, 0.0)
        return jnp.where(k < 0, 0.0, jnp.clip(1 - reached.mean(passes), 0, 1)), reached.error(passes)

    def ppf(self, q: Array) -> Answer:
        mean = self.weights.mean(self.component_moments()[0])
        return first_count(self.cdf, q, mean, mean)

    def log_mgf(self, t: Array) -> Answer:
        counts = jnp.arange(len(self.hidden) // math.prod(self.weights.grid), dtype=jnp.float64)
        chances, errors = lax.map(self.pmf, counts)
        return log_sum(t * counts + log(chances), jnp.ones(())), jnp.max(errors)


@pytree
class Found(_Bounded):
    """scale * F(t), where t cuts a stretch of time that holds `unplaced` faults at unknown places.

    The masses before, in and after the stretch are Dirichlet, and the cut takes a Beta(early, late)
    share of the middle one. With no fault unplaced, F(t) is a beta variate.
    """

    weights: Weights
    scale: Array
    top: Array
    before: Array
    early: Array
    late: Array
    unplaced: Array
    after: Array
    placed: bool = field(metadata={"static": True})  # the caller knows that none is unplaced

    def component_moments(self) -> tuple[Array, Array]:
        whole = self.before + self.early + self.late + self.unplaced + self.after
        count, spread = _beta_binomial_moments(self.unplaced, self.early, self.late)
        mean = (self.before + self.early + count) / whole
        rest = (self.after + self.late + (self.unplaced - count)) / whole
        return self.scale * mean, self.scale**2 * (mean * rest + spread / whole) / (whole + 1)

    def _draws(self) -> Table:
        cell = cells(self.weights, (jnp.arange(DRAWS) + 0.5) / DRAWS)
        middle = self.early + self.late + self.unplaced
        shapes = jnp.stack([self.before, middle, self.after, self.early, self.late])[:, cell]
        pieces = sample_log_gamma(Stream.of(jax.random.key(0)), jnp.maximum(shapes, _LEAST_SHAPE))
        before, within, _ = jax.nn.softmax(pieces[:3], axis=0)
        share = jnp.minimum(before + within * jax.nn.sigmoid(pieces[3] - pieces[4]), 1.0)
        return Table(Weights(jnp.full(DRAWS, 1 / DRAWS)), self.scale[cell] * share)

    def _either(self, method: str, x: Array) -> Answer:
        closed = getattr(_Bounded, method)(replace(self, placed=True), x) if method != "cdf" else self._cdf(x)
        if self.placed:
            return closed
        drawn, known = getattr(self._draws(), method)(x), self.weights.mean(self.unplaced) == 0
        return jnp.where(known, closed[0], drawn[0]), jnp.where(known, closed[1], drawn[1])

    def _cdf(self, x: Array) -> Answer:
        share = jnp.clip(x / self.scale, 0, 1)
        below = incomplete_beta(self.before + self.early, self.after + self.late, share, 1 - share)
        return self.weights.estimate(jnp.where(x >= self.scale, 1.0, jnp.where(x > 0, below, 0.0)))

    def cdf(self, x: Array) -> Answer:
        return self._either("cdf", x)

    def ppf(self, q: Array) -> Answer:
        return self._either("ppf", q)

    def log_mgf(self, t: Array) -> Answer:
        return self._either("log_mgf", t)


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


def reliability(joint: Joint, mission: Array, least: Array) -> Reliability:
    """Given that at least `least` faults remain."""
    possible = (joint.hidden >= least).reshape(joint.log_mass.shape)
    weights = replace(joint, log_mass=jnp.where(possible, joint.log_mass, -jnp.inf)).weights
    return Reliability(weights, joint.hidden, *_ahead(joint, mission), jnp.ones(()))


def future_failures(joint: Joint, horizon: Array) -> FutureFailures:
    return FutureFailures(joint.weights, joint.hidden, *_ahead(joint, horizon))


def found(joint: Joint, t: Array, scaled: Array) -> Found:
    """F(t), or N F(t) if `scaled`."""
    points, counts, end = joint.data
    seen = jnp.sum(jnp.where(points <= t, counts, 0.0))
    start, stop, inside = t, t, jnp.zeros(())
    if isinstance(joint.data, Counts):
        start, stop = jnp.max(jnp.where(points <= t, points, 0)), jnp.min(jnp.where(points < t, end, points))
        inside = jnp.sum(jnp.where((points == stop) & (points > t) & (start < t), counts, 0.0))
    start, stop = jnp.where(t > end, end, start), jnp.where(t > end, jnp.inf, stop)
    unplaced = jnp.where(t > end, joint.hidden, inside)

    rate, weights = joint.rate, joint.weights
    first, second = (
        -jnp.expm1(-rate * (t - start)),
        jnp.exp(-rate * (t - start)) * -jnp.expm1(rate * (t - stop)),
    )
    before = seen - joint.belief.weight * jnp.expm1(-rate * start)
    after = joint.alpha(stop) + (joint.total - seen - unplaced)
    scale = jnp.where(scaled > 0, joint.total, 1.0)
    top = jnp.max(jnp.where(weights.values > 0, scale, 0.0))
    early, late = _split(joint.alpha(start), first, second)
    return Found(weights, scale, top, before, early, late, unplaced, after, placed=False)


def found_in_test(joint: Joint, t: Array, scaled: Array) -> Found:
    """The same for failure times and t <= end, where nothing need be drawn."""
    return replace(found(joint, t, scaled), placed=True)
