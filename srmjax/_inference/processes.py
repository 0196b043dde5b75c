"""Many Poisson processes of one curve, each with its own parameters and its own random stream."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from srmjax._batch._block import bucket
from srmjax._runner import Rows, keys, map_rows, rowwise
from srmjax._validate import Floats
from srmjax_kernels._numerics.variates import Stream
from srmjax_kernels._process import simulate as kernels
from srmjax_kernels._process.curve import Curve

PART = 32  # times drawn together

# What a stream is for. Parameter k is drawn with PARAMETERS + k.
DATA, PREDICTION, PARAMETERS = range(3)


@dataclass(frozen=True)
class Streams:
    """Stream i depends on the seed, the purpose, `ids[i // draws]` and `i % draws`, and on nothing else."""

    seed: int
    purpose: int
    ids: Rows
    draws: int = 1

    def __len__(self) -> int:
        return len(self.ids) * self.draws

    def take(self, index: Rows) -> Stream:
        row, draw = np.divmod(index, self.draws)
        purpose = np.full_like(row, self.purpose)
        return rowwise(kernels.stream, keys(self.seed, self.ids[row]), purpose, draw, elements=1)

    def sample(self, kernel: Callable[..., Any], argument: Callable[[Rows], Any]) -> Any:
        """`kernel(stream, argument)` for each stream."""

        def chunk(index: Rows) -> Any:
            return rowwise(kernel, self.take(index), argument(index), elements=1)

        return map_rows(chunk, np.arange(len(self)), PART)


@dataclass(frozen=True)
class Processes:
    curve: Curve
    values: Sequence[Floats]  # the scale and then each parameter, with an entry for each stream
    streams: Streams

    def _take(self, index: Rows) -> tuple[Curve, Floats, tuple[Floats, ...]]:
        scale, *theta = (column[index] for column in self.values)
        return self.curve, scale, tuple(theta)

    def mean_value(self, t: float) -> Floats:
        def chunk(index: Rows) -> Any:
            return rowwise(kernels.expected, *self._take(index), np.tile([0, t], (len(index), 1)), elements=1)

        return map_rows(chunk, np.arange(len(self.streams)), PART)[:, 0]

    def counts(self, edges: Floats, dtype: DTypeLike) -> np.ndarray:
        """The failures between `edges`, which has a row for each of the streams' ids."""
        n = edges.shape[1] - 1
        padded = np.minimum(np.arange(bucket(n) + 1), n)

        def chunk(index: Rows) -> Any:
            own = edges[index // self.streams.draws][:, padded]
            drawn = rowwise(
                kernels.counts, self.streams.take(index), *self._take(index), own, elements=bucket(n)
            )
            return np.asarray(drawn)[:, :n].astype(dtype)

        return map_rows(chunk, np.arange(len(self.streams)), bucket(n))

    def scatter(
        self, owners: Rows, parts: Rows, start: Floats, total: Floats, closed: bool, size: int = PART
    ) -> Floats:
        """[len(owners), size] unordered times: each row is that part of that process. See the kernel."""

        def chunk(index: Rows) -> Any:
            own = owners[index]
            guess = np.where(start[own] > 0, start[own], 1.0)
            window = start[own], guess, total[own], np.full(len(own), closed), parts[index]
            process = self.streams.take(own), *self._take(own)
            return rowwise(kernels.times, *process, *window, elements=4 * size, size=size)

        return map_rows(chunk, np.arange(len(owners)), 8 * size)

    def next_times(self, start: Floats, failures: int) -> Floats:
        """The times of so many failures after `start`, in order; inf for those that never come."""
        size = min(PART, 1 << (failures - 1).bit_length())
        each = -(-failures // size)
        total = self.streams.sample(kernels.wait, lambda index: np.full(len(index), float(failures)))
        owners, parts = np.divmod(np.arange(len(total) * each), each)
        times = self.scatter(owners, parts, start, total, True, size).reshape(len(total), -1)
        return np.sort(times[:, :failures], axis=1)
