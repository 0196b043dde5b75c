"""Where answers come from: each data set's kernel output, computed on demand and kept while small."""

from collections.abc import Callable, Sequence
from copy import copy
from typing import Any, NamedTuple

import jax
import numpy as np

from srmjax._errors import warn
from srmjax._runner.chunks import Rows, map_rows
from srmjax_kernels import TOLERANCE

# Fresh memory costs nearly as much as a kernel does, so past a little, a state is kept on its second use.
_KEEP_BYTES, _KEEP_AT_ONCE = 2**28, 2**23


class Part(NamedTuple):
    """Data sets that share a compiled shape."""

    rows: Rows  # their places in the batch
    state: Callable[[Rows, int], Any]  # (places in `rows`, level) -> a pytree with that leading axis
    costs: tuple[int, ...]  # array elements for one data set, at each level of refinement


# (state, the chunk's places in the batch) -> (a pytree of values, an error for each row)
Query = Callable[[Any, Rows], tuple[Any, Any]]


class Source:
    """Answers queries a chunk at a time, and asks again at a finer level for rows whose error is too large.

    States are deterministic, so a batch too large to keep is computed again instead of stored.
    """

    def __init__(self, shape: tuple[int, ...], parts: Sequence[Part], twins: Rows | None = None) -> None:
        """With `twins`, the parts hold only those rows, and each row gets its twin's answers."""
        self.shape, self.parts, self._twins = shape, parts, twins
        self.size = int(np.prod(shape))
        self.failed = np.zeros(self.size, bool)  # rows that have no posterior: their answers are NaN
        self.level = np.zeros(self.size, np.int8)  # the coarsest level that may answer for each row
        self._view: Callable[[Any], Any] = lambda state: state
        self._kept: dict[tuple[int, int, bytes], Any] = {}
        self._kept_bytes = [0]

    def view(self, function: Callable[[Any], Any]) -> "Source":
        """The same source, whose queries get `function(state)`."""
        other = copy(self)
        other._view = lambda state: function(self._view(state))
        return other

    def _state(self, number: int, index: Rows, level: int) -> Any:
        key = number, level, index.tobytes()
        if (state := self._kept.get(key)) is None:
            state = self.parts[number].state(index, level)
            if self._kept_bytes[0] < (_KEEP_BYTES if key in self._kept else _KEEP_AT_ONCE):
                self._kept[key] = state
                if self.size > 1:
                    self._kept_bytes[0] += sum(8 * leaf.size for leaf in jax.tree.leaves(state))
            else:
                self._kept[key] = None
        return self._view(state)

    def refine(self, query: Query, wanted: np.ndarray | None = None) -> tuple[Any, np.ndarray, np.ndarray]:
        """The query's values for every row, or the `wanted` ones, with the error and the level of each."""
        values, errors, levels = None, np.zeros(self.size), np.zeros(self.size, np.int8)
        for number, part in enumerate(self.parts):
            todo = np.arange(len(part.rows)) if wanted is None else np.flatnonzero(wanted[part.rows])
            for level, cost in enumerate(part.costs):
                if not len(todo):
                    break
                # Rows that need a finer level come along, so that the chunks are the ones that were kept.
                rows = part.rows[todo]
                if (early := self.level[rows] > level).all():
                    continue

                def ask(index: Rows, number: int = number, level: int = level) -> Any:
                    return query(self._state(number, index, level), self.parts[number].rows[index])

                found, error = map_rows(ask, todo, cost)
                if len(rows) == self.size:
                    values = found
                else:
                    if values is None:
                        values = jax.tree.map(lambda x: np.zeros((self.size, *x.shape[1:]), x.dtype), found)
                    for whole, piece in zip(jax.tree.leaves(values), jax.tree.leaves(found), strict=True):
                        whole[rows] = piece
                errors[rows], levels[rows] = error, level
                todo = todo[~self.failed[rows] & (early | ~(error <= TOLERANCE))]
        if self._twins is None:
            return values, errors, levels
        return jax.tree.map(lambda x: x[self._twins], (values, errors, levels))

    def evaluate(
        self, query: Query, name: str, known: tuple[np.ndarray, np.ndarray] | None = None
    ) -> np.ndarray:
        """One array of floats, NaN for failed rows. Warns if the finest level is not fine enough.

        `known` holds values at hand and their errors: only the rough ones are asked for.
        """
        if known is None:
            values, errors, _ = self.refine(query)
        else:
            values, wanted = known[0].copy(), ~(known[1] <= TOLERANCE) & ~self.failed
            found, errors, _ = self.refine(query, wanted)
            if found is not None:
                values[wanted] = found[wanted]
        values[self.failed] = np.nan
        if (rough := ~(errors <= TOLERANCE) & ~self.failed).any():
            cause, worst = f"{name} did not converge", errors[rough].max()
            warn(f"{cause}{self.where(rough)}: it may be off by {worst:.1g}", kind=cause, error=worst)
        return values

    def where(self, which: np.ndarray) -> str:
        """Words for the rows that a warning is about."""
        if not self.shape:
            return ""
        return f" in {which.sum():,} of {self.size:,} data sets (the first is at index {which.argmax()})"
