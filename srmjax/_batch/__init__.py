"""Many data sets, fitted at once."""

import operator
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from srmjax._batch._block import Block, bucket
from srmjax._data import Data, FailureCounts, FailureTimes, checked_counts
from srmjax._errors import DataError
from srmjax._validate import Floats, floats, nonnegative


class Batch:
    """Data sets of any sizes and of either kind. `batch[i]` gives one back.

    `n_failures` and `end` have an entry for each.
    """

    def __init__(self, datasets: Iterable[Data]) -> None:
        groups: dict[tuple[str, int], list[tuple[int, Data]]] = defaultdict(list)
        for row, data in enumerate(datasets):
            if not isinstance(data, Data):
                raise DataError(
                    f"data set {row} is a {type(data).__name__}, not FailureTimes or FailureCounts"
                )
            groups[data.kind, bucket(max(3, len(_points(data))))].append((row, data))
        self._set([_stack(members, *key) for key, members in groups.items()])

    @classmethod
    def from_counts(cls, counts: ArrayLike, ends: ArrayLike | None = None) -> Self:
        """A data set for each row of `counts`, all over the same intervals."""
        # Whole numbers are checked as they are: a large table should not be copied as floats.
        table = (
            counts if type(counts) is np.ndarray and counts.dtype.kind in "iu" else floats(counts, "counts")
        )
        if table.ndim != 2:
            raise DataError(f"counts must have a row for each data set, not the shape {table.shape}")
        if table.dtype.kind == "f" or table.min(initial=0) < 0:
            nonnegative(table, "counts")
        table, edges = checked_counts(table, ends)
        compact = table.astype(np.min_scalar_type(table.max(initial=0)))
        points, end = np.broadcast_to(edges, table.shape), np.broadcast_to(edges[-1], len(table))
        return cls._from_blocks([Block("counts", np.arange(len(table)), points, compact, end)])

    @classmethod
    def _from_blocks(cls, blocks: list[Block]) -> Self:
        batch = cls.__new__(cls)
        batch._set(blocks)
        return batch

    def _set(self, blocks: list[Block]) -> None:
        size = sum(len(block.rows) for block in blocks)
        if not size:
            raise DataError("a batch needs at least one data set")
        self._blocks = blocks
        self.n_failures = np.empty(size, np.int64)
        self.end: Floats = np.empty(size)
        for block in blocks:
            self.n_failures[block.rows], self.end[block.rows] = block.n_failures, block.end

    def __len__(self) -> int:
        return len(self.end)

    def __getitem__(self, index: int) -> Data:
        row = range(len(self))[operator.index(index)]
        for block in self._blocks:
            i = np.searchsorted(block.rows, row)
            if row in block.rows[i : i + 1]:
                break
        if block.kind == "counts":
            return FailureCounts(block.counts[i], block.points[i])
        return FailureTimes(np.repeat(block.points[i], block.counts[i]), block.end[i])

    def __iter__(self) -> Iterator[Data]:
        return map(self.__getitem__, range(len(self)))

    def __repr__(self) -> str:
        return f"Batch({len(self):,} data sets)"


def _points(data: Data) -> Floats:
    return data.times if isinstance(data, FailureTimes) else data.ends


def _stack(members: list[tuple[int, Data]], kind: str, width: int) -> Block:
    end = np.array([data.end for _, data in members])
    points = np.repeat(end[:, None], width, axis=1)
    counts = np.zeros(points.shape, np.uint8 if kind == "times" else np.int64)
    for i, (_, data) in enumerate(members):
        n = len(_points(data))
        points[i, :n], counts[i, :n] = _points(data), data.counts if isinstance(data, FailureCounts) else 1
    return Block(kind, np.array([row for row, _ in members]), points, counts, end)


def as_batch(data: Data | Batch) -> tuple[Batch, tuple[int, ...]]:
    """The batch to work on, and the shape that results take: one data set is a batch of one, of shape ()."""
    if isinstance(data, Batch):
        return data, (len(data),)
    if not isinstance(data, Data):
        raise DataError(f"expected FailureTimes, FailureCounts or a Batch, not a {type(data).__name__}")
    return Batch([data]), ()
