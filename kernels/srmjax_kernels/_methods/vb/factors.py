"""The form of a variational posterior, a mixture of products of two gamma laws, and its closed forms."""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from srmjax_kernels._laws.gamma import GammaMixture, Poissons
from srmjax_kernels._laws.law import Amended, Estimate, Table, exactly
from srmjax_kernels._laws.mixture import Weights
from srmjax_kernels._methods.vb.fixed_point import GammaType
from srmjax_kernels._numerics.elementary import log, log1p
from srmjax_kernels._numerics.gradients import without_gradient
from srmjax_kernels._numerics.pytree import pytree
from srmjax_kernels._numerics.special import lgamma, log_rising
from srmjax_kernels._numerics.trapezoid import log_sum
from srmjax_kernels._numerics.variates import sample_log_gamma
from srmjax_kernels._process.curve import Curve
from srmjax_kernels._process.model import POINT_MASS


class Factors(NamedTuple):
    """With probability weights[i], unfound[i] faults are left and both parameters are independent gammas."""

    curve: Curve
    fixed: tuple[Array, ...]
    k: Float[Array, ""]
    end: Float[Array, ""]
    weights: Float[Array, " n"]
    unfound: Float[Array, " n"]
    omega_shape: Float[Array, " n"]
    omega_rate: Float[Array, ""]
    rate_shape: Float[Array, " n"]
    log_rate_mean: Float[Array, " n"]  # in the data's unit

    @classmethod
    def of(cls, problem: GammaType, r: Array, weights: Array, log_rate: Array) -> Self:
        omega = problem.omega.shape + problem.m + r, problem.omega.rate + 1
        rate = problem.rate_shape(r), log_rate - log(problem.unit)
        return cls(
            problem.curve, problem.fixed, jnp.asarray(problem.k), problem.unit, weights, r, *omega, *rate
        )


def moments(q: Factors) -> Array:
    """The means of omega, the rate and the faults left, their variances, and cov(omega, rate)."""
    rate = jnp.exp(q.log_rate_mean)
    r, x = jnp.sum(q.weights * q.unfound), jnp.sum(q.weights * rate)
    var_r = jnp.sum(q.weights * (q.unfound - r) ** 2)
    var_x = jnp.sum(q.weights * ((rate - x) ** 2 + rate**2 / q.rate_shape))
    cov = jnp.sum(q.weights * (q.unfound - r) * rate) / q.omega_rate
    shape = q.omega_shape[0] - q.unfound[0] + r
    return jnp.stack([shape / q.omega_rate, x, r, (shape + var_r) / q.omega_rate**2, var_x, var_r, cov])


def omega(q: Factors) -> GammaMixture:
    return GammaMixture(Weights(q.weights), q.omega_shape, jnp.full_like(q.weights, -log(q.omega_rate)))


def rate(q: Factors) -> GammaMixture:
    return GammaMixture(Weights(q.weights), q.rate_shape, q.log_rate_mean - log(q.rate_shape))


def unfound(q: Factors) -> Table:
    return Table(Weights(q.weights), q.unfound)


def poisson_unfound(q: Factors) -> Poissons:
    """For mean-field, whose one `unfound` is a Poisson mean."""
    return Poissons(Weights(q.weights), jnp.asarray(POINT_MASS), log(q.unfound / POINT_MASS))


@pytree
class Mtbf(Amended):
    """The MTBF, with moments in closed form: it grows as exp(rate t), so its mean can lie past any nodes."""

    q: Factors
    t: Array

    def estimate_moments(self) -> Estimate:
        q, t, order = self.q, self.t, jnp.array([[1.0], [2.0]])
        log_scale = q.log_rate_mean - log(q.rate_shape)
        growth, shape = order * t * jnp.exp(log_scale), q.rate_shape - order * q.k
        terms = -shape * log1p(-growth) - order * q.k * log_scale - log_rising(shape, order * q.k)
        terms += order * log(q.omega_rate) - log_rising(q.omega_shape - order, order)
        terms += order * (lgamma(q.k) + jnp.where(q.k == 1, 0.0, (1 - q.k) * log(t)))
        exists = jnp.all((growth < 1) & (shape > 0) & (q.omega_shape > order), axis=1)
        terms = jnp.where(q.weights > 0, terms + log(q.weights), -jnp.inf)
        first, second = jnp.where(exists, jnp.exp(log_sum(terms, jnp.ones(()))), jnp.inf)
        return exactly(jnp.stack([first, jnp.where(second < jnp.inf, second - first**2, jnp.inf)]))


def draw(key: Array, q: Factors, n: int) -> Array:
    """[parameters, n] joint draws."""
    pick, spread = jax.random.split(key)
    i = jax.random.choice(pick, len(q.weights), (n,), p=without_gradient("sample", q.weights))
    logs = sample_log_gamma(spread, jnp.stack([q.omega_shape[i], q.rate_shape[i]]))
    rates = jnp.exp(logs[1] + q.log_rate_mean[i]) / q.rate_shape[i]
    return jnp.stack([jnp.exp(logs[0]) / q.omega_rate, *(jnp.full(n, value) for value in q.fixed), rates])
