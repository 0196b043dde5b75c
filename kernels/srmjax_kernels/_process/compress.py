"""Few failure times that stand in for many."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax

from srmjax_kernels._numerics.chebyshev import TimeAxis
from srmjax_kernels._numerics.status import float64
from srmjax_kernels._process.likelihood import Times


@partial(jax.jit, static_argnames="size")
def compress_times(data: Times, size: int = 64) -> Times:
    """`size` weighted times with the same likelihood under a smooth curve, however many failures there are.

    They are the Gauss rule of the times' empirical measure, by Golub and Welsch's method. Its weights are
    positive, and it sums polynomials of degree 2 size - 1 exactly.
    """
    times, counts, end = float64(data)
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
    return Times(axis.time(places), total * jnp.where(weights > 1e-20, weights, 0), end)
