"""The law of F(t), the chance that a fault is found by time t, in the nonparametric model."""

from dataclasses import field, replace

import jax
import jax.numpy as jnp
from jax import Array

from srmjax_kernels._laws.law import Estimate, Table, pytree
from srmjax_kernels._laws.mixture import Weights
from srmjax_kernels._methods.nonparametric.draws import cells
from srmjax_kernels._methods.nonparametric.laws import LEAST_SHAPE, Bounded, beta_binomial_moments, split_mass
from srmjax_kernels._methods.nonparametric.posterior import Joint
from srmjax_kernels._numerics.special import incomplete_beta
from srmjax_kernels._numerics.variates import Stream, sample_log_gamma
from srmjax_kernels._process.likelihood import Counts

DRAWS = 2**14  # of F(t), where its quantiles have no closed form


@pytree
class Found(Bounded):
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
        count, spread = beta_binomial_moments(self.unplaced, self.early, self.late)
        mean = (self.before + self.early + count) / whole
        rest = (self.after + self.late + (self.unplaced - count)) / whole
        return self.scale * mean, self.scale**2 * (mean * rest + spread / whole) / (whole + 1)

    def _draws(self) -> Table:
        cell = cells(self.weights, (jnp.arange(DRAWS) + 0.5) / DRAWS)
        middle = self.early + self.late + self.unplaced
        shapes = jnp.stack([self.before, middle, self.after, self.early, self.late])[:, cell]
        pieces = sample_log_gamma(Stream.of(jax.random.key(0)), jnp.maximum(shapes, LEAST_SHAPE))
        before, within, _ = jax.nn.softmax(pieces[:3], axis=0)
        share = jnp.minimum(before + within * jax.nn.sigmoid(pieces[3] - pieces[4]), 1.0)
        return Table(Weights(jnp.full(DRAWS, 1 / DRAWS)), self.scale[cell] * share)

    def _either(self, method: str, x: Array) -> Estimate:
        """The closed form where there is one, and else that of the draws."""
        name = f"estimate_{method}"
        closed = self._cdf(x) if method == "cdf" else getattr(Bounded, name)(replace(self, placed=True), x)
        if self.placed:
            return closed
        drawn, known = getattr(self._draws(), name)(x), self.weights.mean(self.unplaced) == 0
        return jnp.where(known, closed[0], drawn[0]), jnp.where(known, closed[1], drawn[1])

    def _cdf(self, x: Array) -> Estimate:
        share = jnp.clip(x / self.scale, 0, 1)
        below = incomplete_beta(self.before + self.early, self.after + self.late, share, 1 - share)
        most = jnp.where(self.before + self.early > LEAST_SHAPE, self.scale, 0.0)  # F(0) is 0
        return self.weights.estimate(jnp.where(x >= most, 1.0, jnp.where(x > 0, below, 0.0)))

    def estimate_cdf(self, x: Array) -> Estimate:
        return self._either("cdf", x)

    def estimate_ppf(self, q: Array) -> Estimate:
        return self._either("ppf", q)

    def estimate_log_mgf(self, t: Array) -> Estimate:
        return self._either("log_mgf", t)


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
    early, late = split_mass(joint.alpha(start), first, second)
    return Found(weights, scale, top, before, early, late, unplaced, after, placed=False)


def found_in_test(joint: Joint, t: Array, scaled: Array) -> Found:
    """The same for failure times and t <= end, where nothing need be drawn."""
    return replace(found(joint, t, scaled), placed=True)
