"""Variational Bayes with one gamma law each for omega and the rate: the paper's VB1.

The unfound faults are then Poisson, with a mean r that must reproduce itself:

    log r = E log omega + k (E log rate - log x) + log S(1; x)

where the rate's mean x is the fixed point for that r.
"""

import jax
import jax.numpy as jnp
from jax import Array

from srmjax_kernels._methods.vb.factors import Factors, moments
from srmjax_kernels._methods.vb.fixed_point import LAST_STEP, FixedPoint, GammaType, fixed_points
from srmjax_kernels._numerics.elementary import log, log1p
from srmjax_kernels._numerics.special import lgamma
from srmjax_kernels._numerics.status import Status
from srmjax_kernels._process.likelihood import Failures
from srmjax_kernels._process.model import Model

_LOG_LEAST, _MOST = -700.0, 1e12  # the range of r
_MAX_STEPS = 100


def _digamma(x: Array) -> Array:
    return jax.jvp(lgamma, (x,), (jnp.ones_like(x),))[1]


def _excess(problem: GammaType, log_r: Array) -> tuple[Array, FixedPoint]:
    """log r less its update. The bound on the evidence peaks where this rises through 0."""
    r, (a, b) = jnp.exp(log_r), problem.omega
    point, shape = fixed_points(problem, r), problem.rate_shape(r)
    update = (
        _digamma(a + problem.m + r) - log1p(b) + problem.k * (_digamma(shape) - log(shape)) + point.log_rest
    )
    return log_r - jnp.maximum(update, _LOG_LEAST), point


def solve(model: Model, data: Failures) -> tuple[Factors, tuple[Array, Array, Array]]:
    """The one factor, then its moments, its bound on the evidence less `log_constant`, and a status.

    Repeating the update can take thousands of rounds when growth is weak. Secant steps from r = 0,
    held inside a bracket, reach the same point in about ten.
    """
    problem = GammaType.of(model, data)

    def step(state: tuple) -> tuple:
        s, before, excess_before, low, high, _, count = state
        excess, point = _excess(problem, s)
        low, high = jnp.where(excess < 0, s, low), jnp.where(excess < 0, high, s)
        slope = jnp.where(count == 0, 1.0, (excess - excess_before) / (s - before))
        # Until the root is bracketed, climb in short steps, so as not to pass the first one.
        reach = jnp.maximum(1.0, -excess)
        ahead = s + jnp.where(slope > 0, jnp.minimum(-excess / slope, reach), reach)
        ahead = jnp.where((ahead >= low) & (ahead <= high), ahead, (low + high) / 2)
        return jnp.where(jnp.abs(excess) < 1e-14, s, ahead), s, excess, low, high, point, count + 1

    def open_(state: tuple) -> Array:
        return (jnp.abs(state[0] - state[1]) > 1e-11)[0] & (state[-1] < _MAX_STEPS)

    least, blank = jnp.full(1, _LOG_LEAST), jnp.zeros(1)
    first = least, blank, blank, least, log(blank + _MOST), FixedPoint(*[blank] * 5), jnp.asarray(0)
    _, log_r, excess, _, _, point, count = jax.lax.while_loop(open_, step, first)

    r = jnp.exp(log_r)
    factors = Factors.of(problem, r, jnp.ones(1), point.log_rate)
    # A Poisson law for r in place of a known r changes only the term in r!.
    elbo = point.log_weight + lgamma(r + 1) - r * (log_r - 1) + problem.log_constant()
    found = (
        (jnp.abs(excess) < 1e-8)
        & (jnp.abs(point.error) <= LAST_STEP)
        & (r < _MOST / 2)
        & (count < _MAX_STEPS)
    )
    status = jnp.where(found[0], Status.OK, Status.NOT_CONVERGED)
    return factors, (moments(factors).at[5].set(r[0]), elbo[0], status)
