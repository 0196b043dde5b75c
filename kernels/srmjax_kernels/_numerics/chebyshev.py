"""Polynomials in time, with which a few numbers can stand in for many failure times."""

from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from srmjax_kernels._numerics.elementary import log


class TimeAxis(NamedTuple):
    """A map of the times from `first` to `last` onto [-1, 1].

    Curves bend on the scale of t or on that of log t, so each gets half of the range.
    """

    first: Array
    last: Array

    @classmethod
    def between(cls, first: Array, last: Array) -> Self:
        return cls(first, jnp.maximum(last, first * (1 + 1e-9)))

    def place(self, t: Array) -> Array:
        t = jnp.clip(t, self.first, self.last)
        return (
            log(t / self.first) / log(self.last / self.first)
            + (t - self.first) / (self.last - self.first)
            - 1
        )

    def time(self, place: ArrayLike) -> Array:
        """The inverse of `place`. That is convex in log t, so Newton's method closes in from above."""

        def step(_: int, t: Array) -> Array:
            slope = 1 / log(self.last / self.first) + t / (self.last - self.first)
            return t * jnp.exp((jnp.clip(place, -1, 1) - self.place(t)) / slope)

        return lax.fori_loop(0, 12, step, jnp.full(jnp.shape(place), self.last))


def points(size: int) -> np.ndarray:
    """The zeros of the Chebyshev polynomial of this degree, from near 1 down to near -1."""
    return np.cos(np.pi * (np.arange(size) + 0.5) / size)


def transform(size: int) -> np.ndarray:
    """The matrix that takes a function's values at `points` to the coefficients of its Chebyshev series."""
    matrix = np.polynomial.chebyshev.chebvander(points(size), size - 1).T * 2 / size
    matrix[0] /= 2
    return matrix


def moments(x: Array, weights: Array, size: int) -> Array:
    """The weighted sum over x of each of the first Chebyshev polynomials."""

    def step(pair: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], Array]:
        return (pair[1], 2 * x * pair[1] - pair[0]), pair[0].sum()

    return lax.scan(step, (weights, weights * x), length=size)[1]
