"""Newton's method in a trust region, with derivatives from a stencil.

The objective appears once in the graph, at all points of the stencil together, so it compiles several
times faster than its Hessian would. The stencil follows the Hessian's axes and is sized to the curvature
along each, which keeps its digits however narrow the peak. One more point measures the rounding noise.
"""

from collections.abc import Callable
from itertools import combinations
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from srmjax_kernels._status import require_x64

# u -> (the value to maximise, of order 1; a vector of whatever else is wanted at the maximum)
Objective = Callable[[Array], tuple[Array, Array]]

RESOLUTION = 1e-13  # gains below this are not worth a step
WIDTH = 2e-4  # of the stencil at unit curvature: it balances rounding against truncation
_WIDEST, _NUDGE, _LONGEST_STEP = 1e-2, 1e-4, 2.0


class Survey(NamedTuple):
    """The objective around u. Derivatives are along `axes`, the columns of an orthogonal matrix."""

    u: Any
    value: Any  # -inf if the objective is not finite all over the stencil
    noise: Any
    axes: Any
    slope: Any
    curvature: Any  # positive at a maximum
    widths: Any  # for the next stencil
    report: Any
    report_slopes: Any
    settled: Any  # no step would gain more than the noise


def stencil(size: int) -> np.ndarray:
    """The centre, steps up and then down along each axis and each pair of axes, and a nudge."""
    eye = np.eye(size)
    up = np.vstack([eye, *(a + b for a, b in combinations(eye, 2))])
    return np.vstack([np.zeros(size), up, -up, np.full(size, _NUDGE)])


def _dot(a: Array, b: Array) -> Array:
    """A matrix product that fuses: these are too small for a library call."""
    return sum((a[:, k, None] * b[k] for k in range(len(b))), jnp.zeros((len(a), b.shape[1])))


def _diagonalise(matrix: Array) -> tuple[Array, Array]:
    """Eigenvalues and eigenvectors by Jacobi's rotations, which leave an uncoupled axis in its place."""
    size = len(matrix)
    eye = jnp.eye(size)
    if size < 2:
        return jnp.diagonal(matrix), eye

    def rotate(state: tuple[Array, Array], pair: Any) -> tuple[tuple[Array, Array], None]:
        (matrix, vectors), (i, j) = state, pair
        gap, twice = matrix[i, i] - matrix[j, j], 2 * matrix[i, j]
        tan = jnp.where(twice == 0, 0.0, twice / (gap + jnp.copysign(jnp.sqrt(gap**2 + twice**2), gap)))
        cos, a, b = lax.rsqrt(1 + tan**2), eye[i], eye[j]
        turn = (
            eye
            + (cos - 1) * (a[:, None] * a + b[:, None] * b)
            + cos * tan * (b[:, None] * a - a[:, None] * b)
        )
        return (_dot(turn.T, _dot(matrix, turn)), _dot(vectors, turn)), None

    if size == 2:
        (matrix, vectors), _ = rotate((matrix, eye), (0, 1))
    else:
        (matrix, vectors), _ = lax.scan(rotate, (matrix, eye), np.array(4 * [*combinations(range(size), 2)]))
    return jnp.stack([matrix[i, i] for i in range(size)]), vectors


def _survey(objective: Objective, u: Array, axes: Array, widths: Array, free: Array) -> Survey:
    size = len(u)
    offsets = stencil(size)
    half = len(offsets) // 2
    values, reports = jax.vmap(objective)(u + _dot(offsets * widths * free, axes.T))
    rises = values - values[0]
    odd, even = (rises[1:half] - rises[half:-1])[:size] / 2, -(rises[1:half] + rises[half:-1])

    # Along a pair of axes, the second difference is the sum of theirs and twice the mixed one.
    weights = np.zeros((half - 1, size, size))
    weights[range(size), range(size), range(size)] = 1
    for k, (i, j) in enumerate(combinations(range(size), 2), size):
        weights[[k, i, j], i, j] = weights[[k, i, j], j, i] = 0.5, -0.5, -0.5
    bends = sum((even[k] * weights[k] for k in range(half - 1)), jnp.zeros((size, size)))
    noise = jnp.abs(rises[-1] - _NUDGE * jnp.sum(odd) + _NUDGE**2 * jnp.sum(bends) / 2)

    curvature, turn = _diagonalise(bends * (free / widths) * (free / widths)[:, None])
    wanted = jnp.minimum(jnp.maximum(WIDTH, jnp.sqrt(1e3 * noise)) * lax.rsqrt(jnp.abs(curvature)), _WIDEST)
    changes = (reports[1 : 1 + size] - reports[half : half + size]).T / (2 * widths)
    return Survey(
        u,
        jnp.where(jnp.isfinite(jnp.sum(values)), values[0], -jnp.inf),
        noise,
        _dot(axes, turn),
        _dot((odd * free / widths)[None], turn)[0],
        curvature,
        wanted,
        reports[0],
        _dot(changes, turn),
        jnp.all(
            ~free | ((widths < 4 * wanted) & (wanted < 4 * widths))
        ),  # so far: the stencil had the right size
    )


def _step(at: Survey, radius: Array) -> tuple[Array, Array]:
    """The best step of at most `radius` along each axis, and the gain that it promises."""
    step = at.slope / jnp.maximum(at.curvature, jnp.abs(at.slope) / radius + 1e-300)
    return step, jnp.sum(step * (at.slope - at.curvature * step / 2))


def climb(objective: Objective, u: Array, axes: Array, widths: Array, free: Array, steps: Array) -> Survey:
    """Survey at most `steps` points from u on, moving along the `free` axes, and return the highest."""
    require_x64()

    def advance(state: tuple[Survey, Array, Array]) -> tuple[Survey, Array, Array]:
        best, radius, count = state
        step, _ = _step(best, radius)
        new = _survey(objective, best.u + _dot(best.axes, step[:, None])[:, 0], best.axes, best.widths, free)
        new = new._replace(noise=jnp.maximum(new.noise, best.noise / 2))  # one sample can be small by luck
        better = (new.value > -jnp.inf) & (new.value >= best.value - RESOLUTION - 4 * best.noise)
        length = jnp.max(jnp.abs(step), initial=0.0)
        radius = jnp.where(better, jnp.clip(2 * length, radius, _LONGEST_STEP), length / 4)
        best = jax.tree.map(lambda a, b: jnp.where(better, a, b), new, best._replace(settled=True))
        settled = best.settled & (_step(best, radius)[1] < RESOLUTION + 4 * best.noise)
        return best._replace(settled=settled), radius, count + 1

    zero, report = jnp.zeros(()), jnp.full(jax.eval_shape(objective, u)[1].shape, jnp.nan)
    start = Survey(u, zero - jnp.inf, zero, axes, 0 * u, 0 * u, widths, report, report[:, None] * u, False)
    state = start, zero + 1, jnp.zeros((), int)
    return lax.while_loop(lambda state: ~state[0].settled & (state[2] < steps), advance, state)[0]
