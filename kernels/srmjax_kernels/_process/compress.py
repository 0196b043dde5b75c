"""Few failure times that stand in for many."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax

from srmjax_kernels._numerics.chebyshev import TimeAxis
from srmjax_kernels._numerics.status import float64
from srmjax_kernels._process.curve import Curve, Theta
from srmjax_kernels._process.likelihood import Times, data_term, n_failures

_ROUNDING = 1e-12


@partial(jax.jit, static_argnames=("size", "panels"))
def compress_times(data: Times, size: int = 64, panels: int = 1) -> Times:
    """`size` weighted times with the same likelihood under a smooth curve, however many failures there are.

    They are the Gauss rule of the times' empirical measure, which has positive weights and sums polynomials
    of degree 2 size - 1 exactly. A sharp curve needs more, as `compression_error` shows: sorted times can
    be cut into equal `panels`, each with a rule of its own.
    """
    times, counts, end = float64(data)
    columns = (jnp.pad(x, (0, -len(x) % panels)).reshape(panels, -1) for x in (times, counts))
    places, weights = jax.vmap(partial(_gauss_rule, end=end, size=size))(*columns)
    return Times(places.ravel(), weights.ravel(), end)


def compression_error(curve: Curve, theta: Theta, data: Times, compressed: Times) -> Array:
    """How far `compressed` puts the log-likelihood off, beyond rounding; elementwise in theta."""
    theta, data, compressed = float64((theta, data, compressed))
    true, near = (data_term(curve, theta, times) for times in (data, compressed))
    return jnp.maximum(jnp.abs(true - near) - _ROUNDING * (jnp.abs(near) + n_failures(data)), 0.0)


def _gauss_rule(times: Array, counts: Array, end: Array, size: int) -> tuple[Array, Array]:
    """By Golub and Welsch's method."""
    first, total = jnp.min(jnp.where(counts > 0, times, end)), counts.sum()
    axis = TimeAxis.between(first, jnp.max(jnp.where(counts > 0, times, 0)))
    x = axis.place(times)

    def lanczos(state: tuple[Array, ...], _: None) -> tuple[tuple[Array, ...], tuple[Array, Array]]:
        current, previous, below = state
        following = x * current - below * previous
        diagonal = following @ current
        following -= diagonal * current
        below = jnp.linalg.norm(following)
        below = jnp.where(below < 1e-10, 0.0, below)  # ties have exhausted the times
        return (following / jnp.where(below > 0, below, jnp.inf), current, below), (diagonal, below)

    start: tuple[Array, ...] = jnp.sqrt(counts / jnp.maximum(total, 1)), jnp.zeros_like(x), jnp.zeros(())
    diagonal, below = lax.scan(lanczos, start, length=size)[1]
    places, vectors = jnp.linalg.eigh(jnp.diag(diagonal) + jnp.diag(2 * below[:-1], -1))  # it symmetrises
    weights = vectors[0] ** 2
    return axis.time(places), total * jnp.where(weights > 1e-20, weights, 0)
