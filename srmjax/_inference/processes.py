"""Running the core's simulators over many Poisson processes of one curve."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

import srmjax_kernels as kernels
from srmjax._batch._block import bucket
from srmjax._runner import Rows, keys, map_rows, rowwise
from srmjax._validate import Floats

PAGE = 32  # times drawn in one row of a call, so that the length of a log is no part of a compiled shape


@dataclass(frozen=True)
class Processes:
    """One process for each data set in `ids` or, to predict, `draws` in a row for each."""

    curve: kernels.Curve
    values: Sequence[Floats]  # the scale and then each parameter, with an entry for each process
    seed: int
    ids: Rows
    draws: int | None = None

    def __len__(self) -> int:
        return len(self.values[0])

    def mean_value(self, t: float) -> Floats:
        def chunk(index: Rows) -> Any:
            ends = np.full(len(index), t, float)
            return rowwise(kernels.expected_counts, *self._parameters(index), ends, elements=1)

        return map_rows(chunk, np.arange(len(self)), PAGE)[:, 0]

    def counts(self, edges: Floats, dtype: DTypeLike) -> np.ndarray:
        """The failures between `edges`, which has a row for each data set."""
        n = edges.shape[1] - 1
        padded = np.minimum(1 + np.arange(bucket(n)), n)

        def chunk(index: Rows) -> Any:
            own = edges[self._data_set(index)]
            arguments = *self._process(index), own[:, padded], own[:, 0], self._draw(index)
            return np.asarray(rowwise(kernels.simulate_counts, *arguments, elements=bucket(n)))[:, :n].astype(
                dtype
            )

        return map_rows(chunk, np.arange(len(self)), bucket(n))

    def times_until(self, end: float, owners: Rows, skips: Rows, size: int) -> Any:
        """A row of `simulate_times` for each entry of `owners`, which names a process."""

        def chunk(index: Rows) -> Any:
            arguments = *self._process(owners[index]), np.full(len(index), end), skips[index]
            return rowwise(kernels.simulate_times, *arguments, elements=4 * size, size=size)

        return map_rows(chunk, np.arange(len(owners)), max(PAGE, 8 * size))

    def next_times(self, starts: Floats, failures: int) -> Floats:
        """The times of so many failures after each data set's start, in order; inf if one never comes."""
        size = min(PAGE, 1 << (failures - 1).bit_length())
        pages = -(-failures // size)

        def chunk(index: Rows) -> Any:
            own, page = np.divmod(index, pages)
            wanted = np.full(len(own), failures), starts[self._data_set(own)], self._draw(own), page * size
            return rowwise(
                kernels.simulate_next_times, *self._process(own), *wanted, elements=4 * size, size=size
            )

        times = map_rows(chunk, np.arange(len(self) * pages), 8 * size).reshape(len(self), -1)
        return np.sort(times[:, :failures], axis=1)

    def _data_set(self, index: Rows) -> Rows:
        return index // (self.draws or 1)

    def _draw(self, index: Rows) -> Rows | None:
        return None if self.draws is None else index % self.draws

    def _parameters(self, index: Rows) -> tuple[Any, ...]:
        scale, *theta = (column[index] for column in self.values)
        return self.curve, scale, tuple(theta)

    def _process(self, index: Rows) -> tuple[Any, ...]:
        return keys(self.seed, self.ids[self._data_set(index)]), *self._parameters(index)
