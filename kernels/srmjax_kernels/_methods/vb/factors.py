"""The form of a variational posterior, a mixture of products of two gamma laws, and what follows from it."""

import math
from functools import partial
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from srmjax_kernels._laws.bins import LAGRANGE, OFFSETS
from srmjax_kernels._laws.gamma import GammaMixture, Poissons
from srmjax_kernels._laws.law import Amended, Estimate, Table, exactly
from srmjax_kernels._laws.mixture import Mixture, Weights
from srmjax_kernels._methods.vb.fixed_point import GammaType
from srmjax_kernels._numerics.elementary import log, log1p, polynomial
from srmjax_kernels._numerics.gauss import gauss_rule
from srmjax_kernels._numerics.gradients import without_gradient
from srmjax_kernels._numerics.pytree import pytree
from srmjax_kernels._numerics.special import lgamma, log_rising
from srmjax_kernels._numerics.trapezoid import log_sum
from srmjax_kernels._numerics.variates import sample_log_gamma
from srmjax_kernels._process.curve import Curve
from srmjax_kernels._process.model import POINT_MASS

# The rules for each factor's rate: their nodes, and how far the log density has dropped at their ends.
RULES = ((48, 30.0), (160, 40.0), (512, 60.0))
_WHOLE_BLOCKS = 4  # the first in `thinned`, which keep every factor
_PER_BLOCK = 8  # nodes of any other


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


def thinned(q: Factors) -> Factors:
    """About 4 sqrt(n) factors that stand in for n, a power of 4, in any quantity of omega and the rate.

    If the shape k is at least 1, it takes sqrt(r) more faults than r to move either parameter by its own
    spread, so such a quantity's law is smooth in r on that scale. Block j runs from r = 4 j^2, which makes it
    4 sqrt(r) long, and gets the Gauss rule of its weights.
    """
    width = len(q.weights)
    edges = 4 * np.arange(_WHOLE_BLOCKS, math.isqrt(width) // 2 + 1)[:, None] ** 2
    first, lengths = edges[:-1], np.diff(edges, axis=0)
    steps = jnp.arange(lengths.max())
    masses = jnp.where(steps < lengths, q.weights.at[first + steps].get(mode="clip"), 0.0)
    places, weights = jax.vmap(partial(gauss_rule, size=_PER_BLOCK))(2 * steps / lengths - 1, masses)
    r = jnp.ravel(first + (places + 1) * lengths / 2)

    # The rule's r are not whole, so their rates come from the polynomial through the nearest that are.
    cells = jnp.minimum(r.astype(int), width - 1 - OFFSETS[-1])
    through = LAGRANGE @ q.log_rate_mean[OFFSETS[:, None] + cells]
    whole = slice(first[0, 0])
    unfound = jnp.append(q.unfound[whole], r)
    return q._replace(
        weights=jnp.append(q.weights[whole], weights),
        unfound=unfound,
        omega_shape=q.omega_shape[0] + unfound,
        rate_shape=q.rate_shape[0] + q.k * unfound,
        log_rate_mean=jnp.append(q.log_rate_mean[whole], polynomial(list(through), r - cells)),
    )


def mixture(q: Factors, level: int) -> Mixture:
    """Each factor's rate as the nodes of a trapezoid rule in y = log(rate / its mean)."""
    size, drop = RULES[level]
    shape = q.rate_shape[:, None]
    t = drop / shape
    low, high = -jnp.sqrt(t * (t + 2)), log1p(t + jnp.sqrt(2 * t))  # where exp(y) - 1 - y is about t
    y = low + (high - low) * np.linspace(0, 1, size)
    density = jnp.exp(shape * (y - jnp.expm1(y)))
    weights = q.weights[:, None] * density / jnp.sum(density, axis=1, keepdims=True)
    rates = jnp.exp(jnp.maximum(q.log_rate_mean[:, None] + y, -600.0)).ravel()
    shapes, log_rate = jnp.repeat(q.omega_shape, size), jnp.full_like(rates, log(q.omega_rate))
    return Mixture(q.curve, q.end, Weights(weights.ravel(), (size,)), (*q.fixed, rates), shapes, log_rate)


def draw(key: Array, q: Factors, n: int) -> Array:
    """[parameters, n] joint draws."""
    pick, spread = jax.random.split(key)
    i = jax.random.choice(pick, len(q.weights), (n,), p=without_gradient("sample", q.weights))
    logs = sample_log_gamma(spread, jnp.stack([q.omega_shape[i], q.rate_shape[i]]))
    rates = jnp.exp(logs[1] + q.log_rate_mean[i]) / q.rate_shape[i]
    return jnp.stack([jnp.exp(logs[0]) / q.omega_rate, *(jnp.full(n, value) for value in q.fixed), rates])
