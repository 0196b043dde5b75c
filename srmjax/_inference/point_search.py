"""Finding each data set's maximum, or showing that it has none.

Newton's method finishes a clear peak in a few steps. What it leaves lies on a ridge, where derivatives
are lost in rounding. There the search holds one coordinate at a trial value, maximises over the others,
and compares heights: the ridge either falls on both sides, or it has no top.
"""

from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from srmjax._inference.point_newton import LONGEST_STEP, RESOLUTION, Evaluate, Survey, climb, last_step
from srmjax._runner import Rows
from srmjax._validate import Floats

_CLEAR = 1e-4  # a curvature, for each failure, that neither rounding nor the bend of a ridge can feign
_FAINT = 1e-6  # the same, for a point at which the walk has found a top
_FALL = 1e-8  # a smaller drop may be rounding that the stencil missed; far out, a larger one too
_FADED = 1e-10  # a gain, over a whole stride, that leaves nothing worth going on for
_FAR = 10.0  # a coordinate beyond which rounding can make steps that pass for a peak
_STEPS, _PROBES = 8, 80


class End(IntEnum):
    """How a search ended."""

    PEAK = 0
    LOST = 1
    LEVEL = 2  # the ridge rises to a limit
    FLAT = 3  # the ridge is level both ways
    WALL = 4  # it still rises where the numbers overflow
    UNBOUNDED = 5
    EMPTY = 6  # the best scale is 0, so there was no search
    OVERFLOW = 7  # a peak, at a scale that float64 cannot hold


class Found(NamedTuple):
    """The last axis of each is the data sets."""

    best: Survey
    end: np.ndarray
    heading: Floats  # on a ridge with no top, the change in the report for a unit step further along


def search(
    evaluate: Evaluate,
    approach: Callable[[Rows, Floats], Floats],
    start: Floats,
    empty: np.ndarray,
    ceiling: Floats,
) -> Found:
    """Maximise from `start`, except in `empty` rows. A row that passes its `ceiling` has no bound.

    `approach(rows, u)` is L-BFGS. It goes first with many parameters, and otherwise only to the rescue.
    """
    rows = np.arange(len(empty))
    best = climb(evaluate, rows, approach(rows, start) if len(start) > 2 else start, _STEPS)
    for shift in (0.5, -2, 2, -5, 5):  # in case the curve is not finite at the start
        if len(blind := np.flatnonzero(np.isinf(best.value) & ~empty)):
            best.put(blind, climb(evaluate, blind, start[:, blind] + shift, _STEPS))
    found = Found(best, np.where(empty, End.EMPTY, End.LOST), np.zeros_like(best.report))
    _finish(evaluate, found, ceiling)
    if len(start) and len(rows := _lost(found)):
        new = climb(evaluate, rows, approach(rows, best.u[:, rows]), _STEPS)
        higher = new.value - 4 * new.noise > best.value[rows]
        best.put(rows[higher], new.take(higher))
        _finish(evaluate, found, ceiling)
    if len(start) and len(rows := np.flatnonzero(found.end == End.PEAK)):
        best.report[:, rows] += last_step(evaluate, rows, best.take(rows))
    return found


def _lost(found: Found) -> Rows:
    return np.flatnonzero((found.end == End.LOST) & (found.best.value > -np.inf))


def _finish(evaluate: Evaluate, found: Found, ceiling: Floats) -> None:
    best, end, _ = found
    for _ in range(3):  # one ridge can lead on to another
        rows = _lost(found)
        for steps in (_STEPS, 2 * _STEPS, 4 * _STEPS):  # go on while there is a peak in sight
            rows = rows[(~best.settled & np.all(np.abs(best.curvature) > _CLEAR, axis=0))[rows]]
            if len(rows):
                best.put(rows, climb(evaluate, rows, best.u[:, rows], steps, best.take(rows)))
        end[(end == End.LOST) & best.peaked(_CLEAR) & np.all(np.abs(best.u) < _FAR, axis=0)] = End.PEAK
        if not len(best.u) or not len(rows := _lost(found)):
            return
        before = best.take(rows)
        held, passed, tangent = _walk(evaluate, rows, found)
        end[rows[best.value[rows] > ceiling[rows]]] = End.UNBOUNDED
        left = end[rows] == End.LOST
        _look_back(evaluate, rows[~left], held[~left], tangent[:, ~left], found)
        if not left.any():
            continue
        rows, held, passed = rows[left], held[left], passed[left]
        top = climb(evaluate, rows, best.u[:, rows], 2 * _STEPS, before.take(left))
        best.put(rows, top)
        # The walk vouches for one flat axis, provided that it is the one along which it went.
        along, flat = np.abs(top.axes[held, :, np.arange(len(rows))].T) > 0.1, top.curvature <= _CLEAR
        vouched = passed & (((flat.sum(axis=0) <= 1) & np.all(along | ~flat, axis=0)) | top.peaked(_FAINT))
        end[rows[vouched & top.peaked(0)]] = End.PEAK


def _look_back(evaluate: Evaluate, rows: Rows, held: np.ndarray, tangent: Floats, found: Found) -> None:
    """Start the held coordinate afresh where the others have settled far out, as they do for a sharp curve.

    The climb may have run out along the ridge while the curve was still blunt, and missed a narrow peak.
    """
    u = found.best.u[:, rows]
    others = np.arange(len(u))[:, None] != held
    sharp = np.any(others & (np.abs(u) > 1.5) & (np.abs(tangent) < 0.05), axis=0)
    if len(rows := rows[sharp]):
        u = (u * others)[:, sharp]
        new = climb(evaluate, rows, u, 2 * _STEPS, radius=np.exp(-np.abs(u).max(axis=0)))
        higher = new.value - 8 * new.noise > found.best.value[rows] + _FALL
        found.best.put(rows[higher], new.take(higher))
        found.end[rows[higher]] = End.LOST


def _walk(evaluate: Evaluate, rows: Rows, found: Found) -> tuple[np.ndarray, ...]:
    """Follow the flattest axis. Returns the coordinate held, whether a top was passed, and the tangent."""
    at, each = found.best.take(rows), np.arange(len(rows))
    flattest = np.abs(at.curvature).argmin(axis=0)
    held = np.abs(at.axes[:, flattest, each]).argmax(axis=0)
    free, share = np.arange(len(at.u))[:, None] != held, at.axes[held, flattest, each]
    tangent, heading = at.axes[:, flattest, each] / share, at.report_slopes[:, flattest, each] / share
    stride = np.where(at.slope[flattest, each] * share < 0, -1.0, 1.0)
    at = climb(evaluate, rows, at.u, _STEPS, free=free)

    # Below and above the best point: where the ridge was seen to fall, and what else was seen last.
    falls, seen = np.repeat([[-np.inf], [np.inf]], len(rows), axis=1), np.full((2, len(rows)), End.LOST)
    misses, i = np.zeros(len(rows), int), each
    for _ in range(_PROBES):
        old = at.take(i)
        new = climb(evaluate, rows[i], old.u + stride[i] * tangent[:, i], _STEPS, old, free[:, i])
        gain, doubt = new.value - old.value, RESOLUTION + 8 * (new.noise + old.noise)
        up, side, place = gain > doubt, (stride[i] > 0).astype(int), at.u[held[i], i] + stride[i]
        fall = np.maximum(10 * doubt, np.where(np.abs(old.u).max(axis=0) > _FAR, 100 * _FALL, _FALL))
        wall, level = np.isinf(gain), ~up & (gain > -fall)
        down = new.settled & ~up & ~level
        faded = up & (gain < _FADED) & (np.abs(stride[i]) >= 1)
        level = faded | (level & (np.abs(stride[i]) > 0.1))  # over a short stride, anything is level
        falls[side[down], i[down]] = place[down]
        seen[side[level], i[level]], seen[side[wall], i[wall]] = End.LEVEL, End.WALL

        j, ahead, new = i[up], side[up], new.take(up)
        tangent[:, j] = (new.u - at.u[:, j]) / stride[j]
        heading[:, j] = (new.report - at.report[:, j]) / stride[j]
        falls[1 - ahead, j] = at.u[held[j], j]
        overtaken = (falls[ahead, j] - place[up]) * stride[j] <= 0
        falls[ahead, j] = np.where(overtaken, stride[j] * np.inf, falls[ahead, j])
        at.put(j, new)

        onward = np.clip(stride[i] * np.where(misses[i], 1, 2), -LONGEST_STEP, LONGEST_STEP)
        stride[i], misses[i] = np.where(up, onward, -stride[i] / 2), np.where(up, 0, misses[i] + 1)
        # A ridge that turns level all at once gets a few looks back, in case a stride passed over its top.
        topless = np.any(np.isinf(falls[:, i]) & (seen[:, i] == End.LEVEL), axis=0)
        done = topless & (faded | (misses[i] >= 4))
        if not len(i := i[(np.abs(stride[i]) > 1e-3) & ~done]):
            break

    opened = np.isinf(falls)
    side = np.where(opened.all(axis=0), at.u[held, each] > 0, opened[1]).astype(int)
    end = np.where(opened.any(axis=0), seen[side, each], End.LOST)
    end[opened.all(axis=0) & (end == End.LEVEL)] = End.FLAT
    found.best.put(rows, at)
    found.end[rows], found.heading[:, rows] = end, heading * (2 * side - 1)
    return held, ~opened.any(axis=0), tangent
