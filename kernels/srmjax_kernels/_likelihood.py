"""The likelihood of a Poisson process with mean value scale * G(t; theta).

    log L = l(theta) + m log(scale) - scale * G(end)

where m is the number of failures, and l sums log G' over the times or the log mass over the intervals.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike
from jaxtyping import Float

from srmjax_kernels._curve import Curve, Theta
from srmjax_kernels._elementary import log
from srmjax_kernels._special import lgamma
from srmjax_kernels._status import require_x64

_BLOCK = 256  # points taken at once, so that memory does not grow with points times nodes


class Times(NamedTuple):
    """Positive failure times, each counted `weights` times. Pad with any positive time of weight 0."""

    times: Float[Array, " n"]
    weights: Float[Array, " n"]
    end: Float[Array, ""]


class Counts(NamedTuple):
    """Counts in consecutive intervals from 0, then none until `end`. Pad by repeating an end with count 0."""

    ends: Float[Array, " n"]
    counts: Float[Array, " n"]
    end: Float[Array, ""]


Failures = Times | Counts


def n_failures(data: Failures) -> Array:
    return jnp.sum(data[1], dtype=jnp.float64)


def data_term(curve: Curve, theta: Theta, data: Failures) -> Array:
    """l(theta) without its constant, elementwise in theta."""
    nodes = jnp.broadcast_shapes(*map(jnp.shape, theta))

    def block(starts: Array, points: Array, weights: Array) -> Array:
        starts, points, weights = (x.reshape(x.shape + (1,) * len(nodes)) for x in (starts, points, weights))
        used = weights > 0
        if isinstance(data, Times):
            terms = curve.log_slope(points, *theta)
        elif curve.log_mass:
            terms = curve.log_mass(starts, jnp.where(used, points - starts, data.end), *theta)
        else:
            # Neighbours share an edge. G is never evaluated at 0, where its split is known.
            edges = jnp.concatenate([starts[:1], points])
            value, rest = curve.log_split(jnp.where(edges > 0, edges, data.end), *theta)
            value, rest = jnp.where(edges > 0, value, -jnp.inf), jnp.where(edges > 0, rest, 0.0)
            terms = curve.log_difference((value[:-1], rest[:-1]), (value[1:], rest[1:]), used)
        return jnp.sum(weights * jnp.where(used, terms, 0.0), axis=0)

    points, weights = (jnp.asarray(column, jnp.float64) for column in data[:2])
    starts = jnp.concatenate([jnp.zeros(1), points])[:-1]
    if len(points) <= _BLOCK:
        return jnp.broadcast_to(block(starts, points, weights), nodes)
    pad = (0, -len(points) % _BLOCK)
    columns = jnp.pad(starts, pad, "edge"), jnp.pad(points, pad, "edge"), jnp.pad(weights, pad)
    blocks = tuple(column.reshape(-1, _BLOCK) for column in columns)
    return lax.scan(lambda total, part: (total + block(*part), None), jnp.zeros(nodes), blocks)[0]


def log_constant(data: Failures) -> Array:
    """The part of the log-likelihood that no parameter enters."""
    return -jnp.sum(lgamma(data.counts + 1.0)) if isinstance(data, Counts) else jnp.zeros(())


@jax.jit
def log_likelihood(curve: Curve, scale: ArrayLike, theta: Theta, data: Failures) -> Array:
    """log L = l(theta) + m log(scale) - scale G(end), differentiable in `scale` and `theta`."""
    require_x64()
    expected = jnp.exp(log(scale) + curve.log_value(data.end, *theta))
    return data_term(curve, theta, data) + log_constant(data) + n_failures(data) * log(scale) - expected
