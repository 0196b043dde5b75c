"""The Gauss rule of a discrete measure: a few points that stand in for many."""

import jax.numpy as jnp
from jax import Array, lax

from srmjax_kernels._numerics.lapack import one_at_a_time

_eigh = one_at_a_time(lambda matrix: jnp.linalg.eigh(matrix))  # a lambda hides its static options


def gauss_rule(x: Array, masses: Array, size: int) -> tuple[Array, Array, Array]:
    """`size` points and positive weights that sum polynomials of degree 2 size - 1 as these masses do.

    The x lie in [-1, 1]. The method is Golub and Welsch's. It also gives the masses' orthonormal polynomials
    at the points, as [degree, point].
    """

    def lanczos(state: tuple[Array, ...], _: None) -> tuple[tuple[Array, ...], tuple[Array, Array]]:
        current, previous, below = state
        following = x * current - below * previous
        diagonal = following @ current
        following -= diagonal * current
        below = jnp.linalg.norm(following)
        below = jnp.where(below < 1e-10, 0.0, below)  # there are no more distinct points
        return (following / jnp.where(below > 0, below, jnp.inf), current, below), (diagonal, below)

    total = masses.sum()
    shares = masses / jnp.where(total > 0, total, 1.0)
    start: tuple[Array, ...] = jnp.sqrt(shares), jnp.zeros_like(shares), jnp.zeros(())
    diagonal, below = lax.scan(lanczos, start, length=size)[1]
    places, vectors = _eigh(jnp.diag(diagonal) + jnp.diag(2 * below[:-1], -1))  # it symmetrises
    used = vectors[0] ** 2 > 1e-20
    return places, total * jnp.where(used, vectors[0] ** 2, 0), vectors / jnp.where(used, vectors[0], jnp.inf)
