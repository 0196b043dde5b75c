"""Sorting a block into pools: data sets alike enough to share a lattice.

A poor pool costs time and not accuracy, since a data set that its lattice does not suit is fitted alone.
"""

from collections.abc import Iterator

import numpy as np

from srmjax._batch._block import Block
from srmjax._runner import Rows
from srmjax._validate import Floats

_SAMPLE = 32  # data sets that a pool's lattice is placed on
_WIDEST = 1024  # intervals; a wider table would take too much memory
_AT_ONCE = 2**20  # points of the rows that are described together
# How far a pool may range: in the logs of the failures and of the end, and in the standard errors of the
# failure times' mean and of the log of their sd.
_RANGES = np.array([1.5, 0.7, 10.0, 7.0])


def pools(block: Block, least: int) -> list[Rows]:
    """The places in the block of each pool, which has at least so many members. Some rows may be in none."""
    if len(block.rows) < least or not 2 < block.width <= _WIDEST:
        return []
    step = _AT_ONCE // block.width
    traits = np.hstack([_traits(block, slice(i, i + step)) for i in range(0, len(block.rows), step)])
    return [pool for places in _with_one_table(block, least) for pool in _split(places, traits, least)]


def sample_of(block: Block, pool: Rows) -> Rows:
    """Members from all over the pool, with those that end first and last, and that has the earliest point."""
    extremes = [block.end[pool].argmin(), block.end[pool].argmax(), block.points[pool, 0].argmin()]
    return pool[np.append(np.linspace(0, len(pool) - 1, _SAMPLE - 3).astype(int), extremes)]


def _with_one_table(block: Block, least: int) -> Iterator[Rows]:
    """Any times can share a table. Counts can if the intervals of each are the first of the longest's."""
    if block.kind == "times" or block.points.strides[0] == 0:
        yield np.arange(len(block.rows))
        return
    widths, members = np.unique(block.points[:, 0], return_counts=True)
    for width in widths[members >= least]:
        places = np.flatnonzero(block.points[:, 0] == width)
        # The very longest may have odd intervals, so try the longest of each part on a sample.
        parts, sample = np.array_split(places, min(8, len(places))), places[:: 1 + len(places) // 256]
        longest = [part[block.end[part].argmax()] for part in parts]
        best = max(longest, key=lambda row: (_begin_like(block, row, sample).sum(), block.end[row]))
        yield places[_begin_like(block, best, places)]


def _begin_like(block: Block, row: int, places: Rows) -> np.ndarray:
    """For each place, whether its intervals are the first of this row's."""
    end = block.end[places]
    alike = np.isin(end, block.points[row])
    for column in block.points.T:
        alike &= column[places] == np.minimum(column[row], end)
    return alike


def _traits(block: Block, rows: slice) -> Floats:
    """[4, rows]: the failures, the end, and the mean and sd of their times. One is added, in case of none."""
    times, end, size = block.points[rows], block.end[rows], block.n_failures[rows] + 1
    if block.kind == "counts":
        times = times - np.diff(times, prepend=0) / 2
    shares = times / end[:, None]
    mean = (np.einsum("ij,ij->i", block.counts[rows], shares) + 1 / 2) / size
    square = (np.einsum("ij,ij,ij->i", block.counts[rows], shares, shares) + 1 / 3) / size
    return np.stack([size, end, mean * end, np.sqrt(np.maximum(square - mean**2, 1e-24)) * end])


def _split(places: Rows, traits: Floats, least: int) -> Iterator[Rows]:
    """Halve along the trait that ranges furthest, until none ranges too far. A few outliers do not count."""
    if len(places) < least:
        return
    size, end, mean, sd = traits[:, places]
    root = np.sqrt(np.median(size))
    scaled = np.stack([np.log(size), np.log(end), root * mean / np.median(sd), root * np.log(sd)])
    outliers = min(0.05, least / 2 / len(places))
    low, high = np.quantile(scaled, [outliers, 1 - outliers], axis=1)
    excess = (high - low) / _RANGES
    worst = excess.argmax()
    if excess[worst] <= (1 if len(places) >= 4 * least else 2):
        yield places
        return
    below = scaled[worst] <= (low[worst] + high[worst]) / 2
    yield from _split(places[below], traits, least)
    yield from _split(places[~below], traits, least)
