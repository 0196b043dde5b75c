"""Variational Bayes with a factor for each total number of faults N: the paper's VB2.

The fixed point and its weight are analytic in log r, where r = N - m. So they are solved at a few dozen
values of r and carried to all the others by a Chebyshev series, which is exact to rounding. The cost is
that of the intervals plus that of the values of N, not their product.
"""

import math
from functools import cache
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from srmjax_kernels._elementary import log, log1p, logaddexp
from srmjax_kernels._likelihood import Failures
from srmjax_kernels._model import Model
from srmjax_kernels._status import Status
from srmjax_kernels._support import log_sum
from srmjax_kernels._vb_fixed_point import FixedPoint, GammaType, fixed_points, log_weight
from srmjax_kernels._vb_laws import Factors, moments

WIDTHS = tuple(4**n for n in range(4, 10))  # values of N in each compiled shape
_DIRECT = 4  # r below this is solved directly
_MAX_ERROR = 1e-5  # in a log weight or a log rate


class Summary(NamedTuple):
    moments: Array  # as `_vb_laws.moments` gives them
    elbo: Array  # less the likelihood's `log_constant`
    last: Array  # q(n_max)
    omitted: Array  # a bound on the share of q that lies beyond n_max
    reach: Array  # roughly, the log of q's largest term far beyond the widest shape, as a share of all
    status: Array


@cache
def _chebyshev(width: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The r to solve at, the matrix from values there to coefficients, and each whole r's place in [-1, 1]."""
    size, span = 4 * (width.bit_length() - 3), math.log(width / _DIRECT)
    angles = math.pi * (np.arange(size) + 0.5) / size
    transform = np.cos(np.outer(np.arange(size), angles)) * 2 / size
    transform[0] /= 2
    places = 2 * np.log(np.maximum(np.arange(width) / _DIRECT, 1)) / span - 1
    return _DIRECT * np.exp(span * (1 + np.cos(angles)) / 2), transform, places


def _interpolate(values: Array, width: int) -> tuple[Array, Array]:
    """From values at the direct r and then at the Chebyshev nodes to those at every r, with their error."""
    nodes, transform, z = _chebyshev(width)
    series = transform @ values[_DIRECT : _DIRECT + len(nodes)]
    ahead, beyond = series[-1], jnp.zeros(())
    for n in range(len(nodes) - 2, 0, -1):  # Clenshaw's recurrence
        ahead, beyond = 2 * z * ahead + (series[n] - beyond), ahead
    whole = z * ahead + (series[0] - beyond)
    for r in range(_DIRECT):
        whole = jnp.where(jnp.arange(width) == r, values[r], whole)
    return whole, jnp.abs(series[-1]) + jnp.abs(series[-2])


def _far_nodes(problem: GammaType, first: Array, size: int) -> Array:
    """log r, from the first one left out to where the prior on omega must have taken over."""
    shape, b = problem.omega.shape + problem.m + 1, problem.omega.rate
    far = jnp.where(b > 0, jnp.minimum(2 * shape / log1p(b), 1e30), 1e4 * shape**2)
    return log(first) + log(jnp.maximum(far / first, 16.0)) * np.linspace(0, 1, size) ** 2


def _log_tail(problem: GammaType, log_r: Array, log_q: Array, last: FixedPoint) -> Array:
    """A bound on the log of the sum of the weights at every whole r from the first of these on.

    A log weight is convex in r but for log(Gamma(a + N) / r!), whose curvature is below
    n / (r (r + n)) with n = a + m - 1. So between two nodes it lies below their chord plus a known gap.
    """
    r, n = jnp.exp(log_r), jnp.maximum(problem.omega.shape + problem.m - 1, 0.0)
    gap = n * r[1:] / (n + r[1:]) * jnp.diff(log_r) ** 2 / 8
    terms = 1 + jnp.diff(r) / jnp.maximum(jnp.abs(jnp.diff(log_q)), 1.0)
    between = log_sum(jnp.maximum(log_q[:-1], log_q[1:]) + gap, terms)
    # Past the last node, the weights fall faster than r^-power.
    power = r[-1] * (jnp.minimum(-last.log_rest, last.hazard / problem.k) + log1p(problem.omega.rate)) - n
    past = jnp.where(power > 1, log_q[-1] + log1p(r[-1] / (power - 1)), jnp.inf)
    return logaddexp(between, past)


def solve(model: Model, data: Failures, n_max: Array, width: int) -> tuple[Factors, Summary]:
    """The factors for N from m to n_max, where m <= n_max < m + width."""
    problem = GammaType.of(model, data)
    most = n_max - problem.m
    near = np.concatenate([np.arange(_DIRECT), _chebyshev(width)[0]])
    log_far = _far_nodes(problem, most + 1, math.isqrt(width) - _DIRECT)
    r = jnp.concatenate([near, jnp.exp(log_far)])
    points = fixed_points(problem, r)
    log_q = log_weight(problem, r, points.peak)

    (log_weights, error), (log_rates, rate_error) = (_interpolate(x, width) for x in (log_q, points.log_rate))
    log_weights = jnp.where(jnp.arange(width) <= most, log_weights, -jnp.inf)
    top = jnp.max(log_weights)
    weights = jnp.exp(log_weights - top)
    total = jnp.sum(weights)
    log_total = top + log(total)
    factors = Factors.of(problem, jnp.arange(width, dtype=jnp.float64), weights / total, log_rates)

    far = log_q[len(near) :]
    log_tail = _log_tail(problem, log_far, far, FixedPoint(*(x[-1] for x in points)))
    omitted = 1 / (1 + jnp.exp(log_total - log_tail))
    reach = jnp.max(jnp.where(log_far >= math.log(WIDTHS[-1]), far, -jnp.inf))
    reach -= jnp.maximum(log_total, jnp.max(far + log_far))
    error += rate_error + jnp.max(jnp.abs(points.error))
    status = jnp.where((error < _MAX_ERROR) & jnp.isfinite(log_total), Status.OK, Status.NOT_CONVERGED)
    last = weights[most.astype(int)] / total
    return factors, Summary(
        moments(factors), log_total + problem.log_constant(), last, omitted, reach, status
    )
