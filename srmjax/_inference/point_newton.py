"""Newton's method in a trust region, for many data sets at once, with derivatives from a stencil.

A kernel gives the objective at all points of the stencil together, which compiles several times faster
than a Hessian does. The few numbers for each data set are handled here, so that a finished row costs
nothing more. The stencil follows the Hessian's axes and is sized to the curvature along each, which keeps
its digits however narrow the peak. One more point measures the rounding noise.

The last axis of every array is the data sets.
"""

from collections.abc import Callable
from functools import cache
from itertools import combinations
from typing import Any, NamedTuple, Self

import numpy as np

from srmjax._runner import Rows
from srmjax._validate import Floats

# (rows, u[coordinate, point, row]) -> [entry, point, row]: the value to maximise, of order 1, then a report
Evaluate = Callable[[Rows, Floats], Floats]

RESOLUTION = 1e-13  # gains below this are not worth a step
LONGEST_STEP = 2.0  # a longer one can land where there is only rounding
_WIDTH = 2e-4  # of the stencil at unit curvature: it balances rounding against truncation
_QUIET = 1e-9  # noise beyond this counts against a point, lest rounding pass for a gain
_WIDEST, _NUDGE = 1e-2, 1e-4


class Survey(NamedTuple):
    """The objective around u. Derivatives are along `axes`, the columns of an orthogonal matrix."""

    u: Floats
    value: Floats  # -inf unless the objective is finite all over the stencil
    noise: Floats
    axes: Floats
    slope: Floats
    curvature: Floats  # positive at a maximum
    widths: Floats  # for the next stencil
    report: Floats
    report_slopes: Floats
    settled: np.ndarray  # the stencil had the right size, and no step would gain more than the noise

    def take(self, index: Any) -> Self:
        return type(self)(*(column[..., index] for column in self))

    def put(self, index: Any, new: Self) -> None:
        for column, values in zip(self, new, strict=True):
            column[..., index] = values

    def peaked(self, least: float) -> np.ndarray:
        """Whether every curvature is above `least` and the noise, with next to nothing left to gain."""
        curved = self.curvature > np.maximum(least, 20 * self.noise / self.widths**2)
        return self.settled & np.all(curved & (self.slope**2 < 1e-9 * self.curvature), axis=0)


@cache
def stencil(size: int) -> Floats:
    """The centre, steps up and then down along each axis and each pair of axes, and a nudge."""
    eye = np.eye(size)
    up = np.vstack([eye, *(a + b for a, b in combinations(eye, 2))])
    return np.vstack([np.zeros(size), up, -up, np.full(size, _NUDGE)])


def _diagonalise(matrix: Floats, *along: Floats) -> Floats:
    """The eigenvalues, by Jacobi's rotations, which leave an uncoupled axis in its place.

    Each array of `along` has its last axis but one turned to the eigenvectors, in place.
    """
    size = len(matrix)
    for i, j in (1 if size == 2 else 6) * [*combinations(range(size), 2)]:
        gap, twice = matrix[i, i] - matrix[j, j], 2 * matrix[i, j]
        tan = twice / (gap + np.copysign(np.sqrt(gap**2 + twice**2) + 1e-300, gap))
        cos = 1 / np.sqrt(1 + tan**2)
        for array in (matrix, matrix.swapaxes(0, 1), *along):
            a, b = array[..., i, :], array[..., j, :]
            a[...], b[...] = cos * (a + tan * b), cos * (b - tan * a)
    return matrix[range(size), range(size)]


def _survey(evaluate: Evaluate, rows: Rows, u: Floats, axes: Floats, widths: Floats, free: Any) -> Survey:
    size, offsets = len(u), stencil(len(u))
    half = len(offsets) // 2
    found = evaluate(rows, u[:, None] + offsets @ (axes * (widths * free)))
    rises = found[0] - found[0, 0]
    odd, even = (found[:, 1 : 1 + size] - found[:, half : half + size]) / 2, -rises[1:half] - rises[half:-1]

    bends = np.empty((size, size, len(rows)))
    bends[range(size), range(size)] = even[:size]
    for k, (i, j) in enumerate(combinations(range(size), 2), size):
        bends[i, j] = bends[j, i] = (even[k] - even[i] - even[j]) / 2
    noise = np.abs(rises[-1] - _NUDGE * odd[0].sum(axis=0) + _NUDGE**2 * bends.sum(axis=(0, 1)) / 2)
    noise += 1e-16 * np.abs(found[1, 0])  # log(scale), which cancels against the rest of the value

    inverse, axes = free / widths, axes.copy()
    slopes = odd * inverse
    curvature = _diagonalise(bends * inverse * inverse[:, None], axes, slopes)
    wanted = np.minimum(np.sqrt(np.maximum(_WIDTH**2, 1e3 * noise) / np.abs(curvature)), _WIDEST)
    sized = np.all(~free | ((widths < 4 * wanted) & (wanted < 4 * widths)), axis=0)
    value = np.where(np.isfinite(rises.sum(axis=0)), found[0, 0], -np.inf)
    return Survey(u.copy(), value, noise, axes, slopes[0], curvature, wanted, found[1:, 0], slopes[1:], sized)


def climb(
    evaluate: Evaluate,
    rows: Rows,
    u: Floats,
    steps: int,
    like: Survey | None = None,
    free: Any = None,
    radius: Any = 1.0,
) -> Survey:
    """The highest point within so many steps of u. The first stencil is `like` that of an earlier survey.

    If only some coordinates are `free`, the others stay as they are.
    """
    axes = like.axes if like and free is None else np.repeat(np.eye(len(u))[..., None], len(rows), axis=2)
    free = np.ones(u.shape, bool) if free is None else free
    at = best = _survey(evaluate, rows, u, axes, like.widths if like else np.full(u.shape, _WIDTH), free)
    i, radius = np.arange(len(rows)), np.broadcast_to(radius, len(rows))
    for left in range(steps, -1, -1):
        step = at.slope / np.maximum(at.curvature, np.abs(at.slope) / radius + 1e-300)
        gain = np.sum(step * (at.slope - at.curvature * step / 2), axis=0)
        at.settled[:] &= (gain < RESOLUTION + 4 * at.noise) & (at.value > -np.inf)
        if (done := at.settled | np.isinf(at.value) | (left == 0)).any():
            best.put(i[done], at.take(done))
            if done.all():
                break
            at, i, radius, step = at.take(~done), i[~done], radius[~done], step[:, ~done]
        new = _survey(evaluate, rows[i], at.u + (at.axes * step).sum(axis=1), at.axes, at.widths, free[:, i])
        np.maximum(new.noise, at.noise / 2, out=new.noise)  # one sample can be small by luck
        sure = new.value - 8 * np.maximum(new.noise - _QUIET, 0)
        worse, length = ~(sure >= at.value - RESOLUTION - 4 * at.noise), np.abs(step).max(axis=0)
        radius = np.where(worse, length / 4, np.clip(2 * length, radius, LONGEST_STEP))
        if worse.any():
            new.put(worse, at.take(worse))
            new.settled[worse] = True
        at = new
    return best


def last_step(evaluate: Evaluate, rows: Rows, at: Survey) -> Floats:
    """The change in the report from a settled point to its peak.

    A stencil wide enough for the curvature biases the slope in the seventh digit, so this one is narrower.
    """
    fine = _survey(evaluate, rows, at.u, at.axes, at.widths / 16, np.ones(at.u.shape, bool))
    slope = np.einsum("ijr,ikr,kr->jr", at.axes, fine.axes, fine.slope)
    return np.sum(at.report_slopes * (slope / at.curvature), axis=1)
