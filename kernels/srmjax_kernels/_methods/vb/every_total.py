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
from jax import Array, lax

from srmjax_kernels._methods.vb.factors import Factors, moments
from srmjax_kernels._methods.vb.fixed_point import LAST_STEP, FixedPoint, GammaType, fixed_points
from srmjax_kernels._numerics.elementary import log, log1p
from srmjax_kernels._numerics.status import Status
from srmjax_kernels._process.likelihood import Failures
from srmjax_kernels._process.model import Model

WIDTHS = tuple(4**n for n in range(4, 10))  # values of N in each compiled shape
_DIRECT = 4  # r below this is solved directly
_MAX_TERM = 1e-5  # at the end of a series that has converged


class Summary(NamedTuple):
    """Scalars, but for the moments."""

    moments: Array  # as `factors.moments` gives them
    elbo: Array  # less the likelihood's `log_constant`
    last: Array  # q(n_max)
    omitted: Array  # a bound on the share of q that lies beyond n_max
    reach: Array  # roughly, the log of q's largest term far beyond the widest shape, as a share of all
    status: Array


class _Grid(NamedTuple):
    nodes: np.ndarray  # the r to solve at: the direct ones, then the Chebyshev points
    transform: np.ndarray  # from values at the nodes to the series' coefficients
    places: np.ndarray  # of each whole r, in [-1, 1]


@cache
def _grid(width: int) -> _Grid:
    size, span = 4 * width.bit_length() - 13, math.log(width / _DIRECT)
    angles = math.pi * (np.arange(size) + 0.5) / size
    transform = np.cos(np.outer(np.arange(size), angles)) * 2 / size
    transform[0] /= 2
    return _Grid(
        np.concatenate([np.arange(_DIRECT), _DIRECT * np.exp(span * (1 + np.cos(angles)) / 2)]),
        np.pad(transform, [(0, 0), (_DIRECT, 0)]),
        2 * np.log(np.maximum(np.arange(width) / _DIRECT, 1)) / span - 1,
    )


@cache
def _matrix(width: int) -> np.ndarray:
    """`_interpolate` as a matrix, [nodes, width]."""
    nodes, transform, places = _grid(width)
    matrix = np.polynomial.chebyshev.chebval(places, transform)
    matrix[:, :_DIRECT] = np.eye(len(nodes), _DIRECT)
    return matrix


def _interpolate(values: Array, width: int) -> Array:
    """From values at the nodes to those at every r."""
    if width <= WIDTHS[1]:
        return values @ _matrix(width)
    _, transform, z = _grid(width)

    def clenshaw(state: tuple[Array, Array], coefficient: Array) -> tuple[tuple[Array, Array], None]:
        return (2 * z * state[0] - state[1] + coefficient, state[0]), None

    (ahead, beyond), _ = lax.scan(clenshaw, (jnp.zeros(width),) * 2, transform @ values, reverse=True)
    return (ahead - z * beyond).at[:_DIRECT].set(values[:_DIRECT])


def _far_nodes(problem: GammaType, first: Array, size: int) -> Array:
    """log r, from the first one left out to where the prior on omega must have taken over."""
    shape, b = problem.omega.shape + problem.m + 1, problem.omega.rate
    far = jnp.where(b > 0, jnp.minimum(2 * shape * (1 + 1 / b), 1e30), 1e4 * shape**2)
    return log(first) + log(jnp.maximum(far / first, 16.0)) * np.linspace(0, 1, size) ** 2


def _tail(problem: GammaType, log_r: Array, r: Array, log_q: Array, last: FixedPoint) -> Array:
    """A bound on the sum of the weights at every whole r from the first of these on.

    A log weight is convex in r but for log(Gamma(a + N) / r!), whose curvature is below
    n / (r (r + n)) with n = a + m - 1. So between two nodes it lies below their chord plus a known gap.
    """
    n = jnp.maximum(problem.omega.shape + problem.m - 1, 0.0)
    gap = n * r[1:] / (n + r[1:]) * jnp.diff(log_r) ** 2 / 8
    terms = 1 + jnp.diff(r) / jnp.maximum(jnp.abs(jnp.diff(log_q)), 1.0)
    between = jnp.sum(terms * jnp.exp(jnp.maximum(log_q[:-1], log_q[1:]) + gap))
    # Past the last node, the weights fall faster than r^-power.
    power = r[-1] * (jnp.minimum(-last.log_rest, last.hazard / problem.k) + log1p(problem.omega.rate)) - n
    return between + jnp.where(power > 1, jnp.exp(log_q[-1]) * (1 + r[-1] / (power - 1)), jnp.inf)


def solve(model: Model, data: Failures, n_max: Array, width: int) -> tuple[Factors, Summary]:
    """The factors for N from m to n_max, where m <= n_max < m + width."""
    problem, grid = GammaType.of(model, data), _grid(width)
    most, near, far = n_max - problem.m, slice(len(grid.nodes)), slice(len(grid.nodes) + 1, None)
    log_far = _far_nodes(problem, most + 1, math.isqrt(width) // 2 + 4)
    r = jnp.concatenate([grid.nodes, most[None], jnp.exp(log_far)])
    points = fixed_points(problem, r)
    log_q = points.log_weight

    every = np.arange(width, dtype=np.float64)
    log_weights = jnp.where(every <= most, _interpolate(log_q[near], width), -jnp.inf)
    # In the narrowest shape the nodes are close enough to show the height of the peak.
    top = jnp.max(jnp.where(r <= most, log_q, -jnp.inf) if width == WIDTHS[0] else log_weights)
    weights = jnp.exp(log_weights - top)
    log_rates = _interpolate(points.log_rate[near], width)
    if width == WIDTHS[0] and not problem.fixed:
        # For k = 1 or 2 the powers of the rate interpolate as well, so the weights can move to the nodes.
        summed = Factors.of(problem, r[near], weights @ _matrix(width).T, points.log_rate[near])
    else:
        summed = Factors.of(problem, jnp.asarray(every), weights, log_rates)
    total = jnp.sum(summed.weights)

    tail = _tail(problem, log_far, r[far], log_q[far] - top, FixedPoint(*(x[-1] for x in points)))
    reach = jnp.max(jnp.where(r[far] >= WIDTHS[-1], log_q[far], -jnp.inf))
    converged = jnp.all(jnp.abs(grid.transform[-2:] @ (log_q + points.log_rate)[near]) < _MAX_TERM)
    summary = Summary(
        moments(summed._replace(weights=summed.weights / total)),
        top + log(total) + problem.log_constant(),
        jnp.exp(log_q[len(grid.nodes)] - top) / total,
        1 / (1 + total / tail),
        reach - jnp.maximum(top, jnp.max(log_q[far] + log_far)),
        jnp.where(converged & jnp.all(jnp.abs(points.error) <= LAST_STEP), Status.OK, Status.NOT_CONVERGED),
    )
    return Factors.of(problem, jnp.asarray(every), weights / total, log_rates), summary
