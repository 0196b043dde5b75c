"""The laws of derived quantities over draws, where each draw has one value of the scale."""

import math

import jax.numpy as jnp
from jax import Array

from srmjax_kernels._laws.gamma import GammaMixture, PoissonMixture, Reciprocal, Survival
from srmjax_kernels._laws.law import Estimate, Law, Table, pytree
from srmjax_kernels._laws.mixture import Mixture, Weights
from srmjax_kernels._numerics.elementary import log
from srmjax_kernels._numerics.special import log_incomplete_gamma
from srmjax_kernels._process.curve import Curve
from srmjax_kernels._process.model import POINT_MASS


def table(values: Array) -> Table:
    return Table(Weights(jnp.asarray(1 / values.size)), values)


def mixture(end: Array, scale: Array, *theta: Array, curve: Curve) -> Mixture:
    """Equally weighted draws. A fixed parameter may be a scalar."""
    log_rate = math.log(POINT_MASS) - log(scale)
    return Mixture(curve, end, table(scale).weights, theta, jnp.asarray(POINT_MASS), log_rate)


@pytree
class _Poissons(PoissonMixture):
    """Components of a known mean, whose cdf costs less than a negative binomial's."""

    def estimate_cdf(self, x: Array) -> Estimate:
        means = self.shape * jnp.exp(self.log_scale)
        terms = jnp.exp(log_incomplete_gamma(jnp.floor(jnp.clip(x, 0, 1e300)) + 1, means)[1])
        value, error = self.weights.estimate(terms)
        return jnp.where(x < 0, 0.0, jnp.where(x == jnp.inf, 1.0, jnp.clip(value, 0, 1))), error


def empirical(law: Law) -> Law:
    """The same law over a `mixture` of draws, in a form that needs no root of a step function."""
    if isinstance(law, PoissonMixture):
        return _Poissons(law.weights, law.shape, law.log_scale)
    if not isinstance(law, GammaMixture | Reciprocal | Survival):
        return law
    x = law.shape * jnp.exp(law.log_scale)
    return table(1 / x if isinstance(law, Reciprocal) else jnp.exp(-x) if isinstance(law, Survival) else x)
