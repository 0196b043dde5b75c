"""The order-statistic model with a Dirichlet prior, with F integrated out.

N faults have independent discovery times from F, a Dirichlet process whose prior mass beyond t is
alpha(t) = weight * exp(-rate t). With k found by the end of test, m = N - k hidden and a = alpha(end),
Polya's urn gives

    p(m | rate, data) proportional to prior(N) N! / m! (a)_m / (weight)_N

where (x)_n = x (x + 1) ... (x + n - 1).
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike
from jaxtyping import Float

from srmjax_kernels._laws.law import pytree
from srmjax_kernels._laws.mixture import Weights
from srmjax_kernels._numerics.elementary import log, log1mexp
from srmjax_kernels._numerics.special import lgamma, log_rising
from srmjax_kernels._numerics.status import require_x64
from srmjax_kernels._numerics.trapezoid import Span, locate, log_sum
from srmjax_kernels._process.likelihood import Counts, Failures, n_failures
from srmjax_kernels._process.model import GammaPrior

NODES = (64, 256)  # of the rule over an unknown rate, at each level of refinement


class Belief(NamedTuple):
    weight: Float[Array, ""]
    rate: Float[Array, ""] | GammaPrior
    log_prior: Float[Array, " m"]  # of N = k, k + 1, ...; pad with -inf to a multiple of 16


@pytree
class Joint:
    """The posterior of (m, rate) as a table. Its properties have an entry for each cell, flattened."""

    belief: Belief
    data: Failures
    rates: Float[Array, " nodes"]
    span: Span | None  # where the nodes lie, if the rate is unknown
    log_mass: Float[Array, "m nodes"]  # the log joint density, with the rule's weights

    @property
    def weights(self) -> Weights:
        mass = jnp.exp(self.log_mass - jnp.max(self.log_mass)).ravel()
        return Weights(mass / jnp.sum(mass), () if self.span is None else self.rates.shape)

    @property
    def hidden(self) -> Array:
        return lax.broadcasted_iota(jnp.float64, self.log_mass.shape, 0).ravel()

    @property
    def total(self) -> Array:
        return n_failures(self.data) + self.hidden

    @property
    def rate(self) -> Array:
        return jnp.broadcast_to(self.rates, self.log_mass.shape).ravel()

    def alpha(self, t: ArrayLike) -> Array:
        return self.belief.weight * jnp.exp(-self.rate * t)


def log_multiset(log_a: Array, n: ArrayLike) -> Array:
    """log((a)_n / n!), for an `a` that may underflow, and however large either is."""
    a = jnp.exp(log_a)
    low, high = jnp.minimum(a, n), jnp.maximum(a, n)
    value = log_a - log(a + n) + log_rising(high + 1, low) - lgamma(low + 1)
    return jnp.where(jnp.equal(n, 0), 0.0, value)


def _log_found(weight: Array, rates: Array, data: Failures) -> Array:
    """The part of the log-likelihood that comes from the faults found, at each rate."""
    points, counts, _ = data
    if isinstance(data, Counts):
        starts = jnp.pad(points[:-1], (1, 0))
        rates = rates[:, None]
        log_mass = log(weight) - rates * starts + log1mexp(-rates * (points - starts))
        return jnp.sum(log_multiset(log_mass, counts), axis=1)
    # Tied faults share one draw from the base measure.
    so_far = jnp.where(jnp.append(points[:-1] != points[1:], True), jnp.cumsum(counts), 0.0)
    tied = so_far - lax.cummax(jnp.pad(so_far[:-1], (1, 0)))
    distinct, exposure = jnp.sum(tied > 0), jnp.sum(jnp.where(tied > 0, points, 0.0))
    return distinct * (log(weight) + log(rates)) - rates * exposure - jnp.sum(log(jnp.maximum(tied, 1.0)))


def posterior(belief: Belief, data: Failures, level: int = 0) -> Joint:
    """The exact posterior. Times must be sorted, padding included."""
    require_x64()
    weight, prior, log_prior = belief
    hidden = jnp.arange(len(log_prior), dtype=jnp.float64)
    by_total = log_prior - log_multiset(log(weight), n_failures(data) + hidden)

    def log_joint(rates: Array) -> Array:
        unseen = log_multiset(log(weight) - rates * data.end, hidden[:, None])
        return by_total[:, None] + unseen + _log_found(weight, rates, data)

    if not isinstance(prior, GammaPrior):
        return Joint(belief, data, prior[None], None, log_joint(prior[None]))

    def log_density(u: Array) -> Array:
        values = log_joint(prior.value(u)) + prior.log_density(u)
        return jnp.where(jnp.isnan(values), -jnp.inf, values)

    span, _ = locate(lambda u: log_sum(log_density(u).T, jnp.ones(())), 32)
    u, steps = span.nodes(NODES[level])
    return Joint(belief, data, prior.value(u), span, log_density(u) + log(steps))


def review(joint: Joint) -> tuple[Array, Array, Array, Array]:
    """The log evidence, the rule's error, E(m), and d log E(m) / d log(the largest m allowed)."""
    weights, hidden = joint.weights, joint.hidden
    allowed = jnp.arange(len(joint.belief.log_prior)) * (joint.belief.log_prior > -jnp.inf)
    most = jnp.max(allowed)
    mean, last = weights.mean(hidden), weights.mean(hidden == most)
    before = weights.mean(hidden * (hidden < most)) / weights.mean(hidden < most)
    influence = jnp.where(mean > 0, most * last * (most - before) / mean, 0.0)
    error = weights.error(jnp.ones_like(hidden))
    log_evidence = log_sum(joint.log_mass.ravel(), jnp.ones(()))
    return log_evidence, error, mean, jnp.where(jnp.isnan(before), 1.0, influence)
