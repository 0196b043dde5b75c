"""Finding each data set's maximum, or showing that it has none.

Newton's method finishes a clear peak in a few steps. What it leaves lies on a ridge, where derivatives
are lost in rounding. There the search holds one coordinate at a trial value, maximises over the others,
and compares heights: the ridge either falls on both sides, or it has no top.

The kernel runs a few steps at a time on the rows that still need it, so no row waits for a harder one.
"""

from collections.abc import Callable
from enum import IntEnum
from typing import Any

import numpy as np

from srmjax._inference.problem import Group
from srmjax._run import Rows, _chunk_size, map_rows, rowwise
from srmjax._validate import Floats
from srmjax_kernels._optimise import RESOLUTION, WIDTH, Survey, stencil
from srmjax_kernels._optimise_density import Density, ascend

_CLEAR = 1e-4  # a curvature, for each failure, that neither rounding nor the bend of a ridge can feign
_ROUNDS = (8, 8, 16, 32)  # of Newton steps
_PROBES = 80


class End(IntEnum):
    """How a search ended."""

    PEAK = 0
    LOST = 1
    LEVEL = 2  # the ridge rises to a limit
    FLAT = 3  # the ridge is level both ways
    WALL = 4  # it still rises where the numbers overflow
    UNBOUNDED = 5
    EMPTY = 6  # the best scale is 0, so there was no search


def _take(survey: Survey, index: Any) -> Survey:
    return Survey(*(column[index] for column in survey))


def _put(survey: Survey, index: Any, new: Survey) -> None:
    for column, values in zip(survey, new, strict=True):
        column[index] = values


def _peaked(at: Survey, least: float) -> np.ndarray:
    """Whether every curvature is above `least` and the noise, with next to nothing left to gain."""
    floor = np.maximum(least, 20 * at.noise[:, None] / at.widths**2)
    return at.settled & np.all((at.curvature > floor) & (at.slope**2 < 1e-9 * at.curvature), axis=1)


class Search:
    """For the data sets of one group: `best` is the highest point found, and `end` says what it is.

    On a ridge with no top, `heading` is the change in the report for a unit step further along.
    """

    def __init__(self, group: Group, density: Density, size: int, empty: np.ndarray) -> None:
        self._group, self._density, self._size = group, density, size
        # Small chunks, since the rows of one move in step.
        self._cost = 16 * len(stencil(size)) * min(group.block.width, 256)
        self._chunk = _chunk_size(len(empty), self._cost)
        rows, start = np.arange(len(empty)), np.zeros((len(empty), size))
        self.best = self._climb(rows, self._approach(rows, start) if size > 2 else start, _ROUNDS[0])
        self.end = np.where(empty, End.EMPTY, End.LOST)
        self.heading = np.zeros_like(self.best.report)
        self._finish()
        if size and len(rows := np.flatnonzero((self.end == End.LOST) & (self.best.value > -np.inf))):
            self._keep(rows, self._climb(rows, self._approach(rows, self.best.u[rows]), _ROUNDS[0]))
            self._finish()

    def _run(self, kernel: Callable[..., Any], rows: Rows, *columns: Any) -> Any:
        def chunk(index: Rows) -> Any:
            arguments = (column[index] for column in columns)
            return rowwise(kernel, *self._group.take(rows[index]), *arguments, density=self._density)

        # However few rows are left, fill the chunk that is already compiled.
        return map_rows(chunk, np.minimum(np.arange(max(len(rows), self._chunk)), len(rows) - 1), self._cost)

    def _approach(self, rows: Rows, u: Floats) -> Floats:
        from srmjax_kernels._optimise_lbfgs import approach

        return self._run(approach, rows, u)[: len(rows)]

    def _climb(
        self, rows: Rows, u: Floats, steps: int, axes: Any = None, widths: Any = WIDTH, free: Any = True
    ) -> Survey:
        axes = np.broadcast_to(np.eye(self._size) if axes is None else axes, (*u.shape, self._size))
        widths, free = np.broadcast_to(widths, u.shape), np.broadcast_to(free, u.shape)
        found = self._run(ascend, rows, u, axes, widths, free, np.full(len(rows), steps))
        return _take(found, slice(len(rows)))

    def _keep(self, rows: Rows, new: Survey) -> None:
        sound = new.value - 4 * new.noise >= self.best.value[rows] - 1e-9
        _put(self.best, rows[sound], _take(new, sound))

    def _newton(self, rows: Rows) -> None:
        """Go on while there is a peak in sight."""
        for steps in _ROUNDS[1:]:
            rows = rows[~self.best.settled[rows] & np.all(np.abs(self.best.curvature[rows]) > _CLEAR, axis=1)]
            if not len(rows):
                return
            at = _take(self.best, rows)
            _put(self.best, rows, self._climb(rows, at.u, steps, at.axes, at.widths))

    def _finish(self) -> None:
        for _ in range(3):  # one ridge can lead on to another
            rows = np.flatnonzero((self.end == End.LOST) & (self.best.value > -np.inf))
            self._newton(rows)
            clear = _peaked(_take(self.best, rows), _CLEAR)
            self.end[rows[clear]] = End.PEAK
            if not self._size or not len(rows := rows[~clear]):
                return
            before = _take(self.best, rows)
            held = self._walk(rows)
            if not (topped := self.end[rows] == End.LOST).any():
                return
            rows, held, before = rows[topped], held[topped], _take(before, topped)
            top = self._climb(rows, self.best.u[rows], _ROUNDS[2], before.axes, before.widths)
            _put(self.best, rows, top)
            # The walk vouches for one flat axis, provided that it is the one along which it went.
            along = np.abs(top.axes[np.arange(len(rows)), np.abs(held) - 1]) > 0.1
            flat = top.curvature <= _CLEAR
            vouched = (held > 0) & (flat.sum(axis=1) <= 1) & np.all(along | ~flat, axis=1)
            self.end[rows[vouched & _peaked(top, 0)]] = End.PEAK

    def _walk(self, rows: Rows) -> np.ndarray:
        """Follow each row's flattest axis. Returns 1 + the coordinate held, negated if no top was passed."""
        at, each = _take(self.best, rows), np.arange(len(rows))
        flattest = np.abs(at.curvature).argmin(axis=1)
        held = np.abs(at.axes[each, :, flattest]).argmax(axis=1)
        free = np.arange(self._size) != held[:, None]
        share = at.axes[each, held, flattest][:, None]
        tangent, heading = at.axes[each, :, flattest] / share, at.report_slopes[each, :, flattest] / share
        stride = np.where(at.slope[each, flattest] * share[:, 0] < 0, -1.0, 1.0)
        at = self._climb(rows, at.u, _ROUNDS[1], free=free)

        # Below and above the best point: where the ridge was seen to fall, and what else was seen last.
        falls, seen = np.tile([-np.inf, np.inf], (len(rows), 1)), np.full((len(rows), 2), End.LOST)
        misses, rise, i = np.zeros(len(rows), int), np.zeros(len(rows)), each
        for _ in range(_PROBES):
            new = self._climb(rows[i], at.u[i] + stride[i, None] * tangent[i], 8, None, at.widths[i], free[i])
            gain, doubt = new.value - at.value[i], RESOLUTION + 8 * (new.noise + at.noise[i])
            up, side, place = gain > doubt, (stride[i] > 0).astype(int), new.u[np.arange(len(i)), held[i]]
            wall, level = np.isinf(gain), np.abs(gain) <= doubt
            down = new.settled & ~wall & (gain < -10 * doubt)
            falls[i[down], side[down]] = place[down]
            seen[i[level], side[level]], seen[i[wall], side[wall]] = End.LEVEL, End.WALL

            j, new = i[up], _take(new, up)
            tangent[j] = (new.u - at.u[j]) / stride[j, None]
            heading[j] = (new.report - at.report[j]) / stride[j, None]
            rise[j] = gain[up] / np.abs(stride[j])
            falls[j, 1 - side[up]] = at.u[j, held[j]]
            falls[j, side[up]] = np.where(
                (falls[j, side[up]] - place[up]) * stride[j] > 0, falls[j, side[up]], stride[j] * np.inf
            )
            _put(at, j, new)

            longest = np.maximum(2, np.abs(place) / 2)
            onward = np.clip(stride[i] * np.where(misses[i], 1, 2), -longest, longest)
            stride[i], misses[i] = np.where(up, onward, -stride[i] / 2), np.where(up, 0, misses[i] + 1)
            topless = np.any(np.isinf(falls[i]) & (seen[i] == End.LEVEL), axis=1)
            if not len(i := i[(np.abs(stride[i]) > 1e-3) & ~(topless & (misses[i] >= 4))]):
                break

        _put(self.best, rows, at)
        opened = np.isinf(falls)
        side = np.where(opened.all(axis=1), at.u[each, held] > 0, opened[:, 1]).astype(int)
        end = np.where(opened.any(axis=1), seen[each, side], End.LOST)
        end[opened.all(axis=1) & (end == End.LEVEL)] = End.FLAT
        end[opened.any(axis=1) & (rise > 0.25) & (np.abs(at.u).max(axis=1) > 10)] = End.UNBOUNDED
        self.end[rows], self.heading[rows] = end, heading * (2 * side[:, None] - 1)
        return np.where(opened.any(axis=1), -1, 1) * (1 + held)
