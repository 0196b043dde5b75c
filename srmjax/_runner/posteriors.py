"""Each data set's posterior, computed on demand, refined where need be, and kept while there is room."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, NamedTuple, Self

import jax
import numpy as np

from srmjax._errors import in_rows, warn
from srmjax._runner.chunks import Rows, map_rows
from srmjax._runner.hardware import memory_errors
from srmjax._runner.rows import put_rows
from srmjax._runner.settings import own_settings
from srmjax_kernels import TOLERANCE

_KEEP_BYTES = 2**26  # for one fit
# Fresh memory costs about as much as this many array elements of work, for each element kept. So states that
# are cheaper to compute get only a share of the room.
_CHEAP, _SHARE_IF_CHEAP = 4, 1 / 2
_NEARLY_ALL = 0.85  # of a part's rows


class Recipe(NamedTuple):
    """How to compute the posteriors of one part of a batch: data sets that share a compiled shape."""

    rows: Rows  # their places in the batch
    state: Callable[..., Any]  # (places in `rows`, level, *prepared) -> a pytree with that leading axis
    costs: tuple[int, ...]  # array elements for one data set, at each level of refinement
    prepare: Callable[[int], tuple[Any, ...]] = lambda level: ()  # what all chunks at a level share
    least: tuple[float, ...] = ()  # the fewest rows for which each of the first levels is worth preparing
    error: Callable[[Any], Any] | None = None  # a state's own, which no answer from it can be better than
    nodes: tuple[int, ...] = ()  # of a quadrature, at each level


# (state, the chunk's places in the batch) -> (a pytree of values, an error for each row)
Query = Callable[[Any, Rows], tuple[Any, Any]]


def _with_twins(part: Recipe, stand_ins: Rows) -> Recipe:
    """The part with all the rows that its own stand in for."""
    rows = np.flatnonzero(np.isin(stand_ins, part.rows))
    if len(rows) == len(part.rows):
        return part
    order = np.argsort(part.rows)
    places = order[np.searchsorted(part.rows, stand_ins[rows], sorter=order)]
    return part._replace(rows=rows, state=lambda index, *rest: part.state(places[index], *rest))


class _Shelf:
    """Results that are kept while there is room. Threads may compute one twice, which is harmless."""

    def __init__(self) -> None:
        self._kept: dict[Hashable, Any] = {}
        self._bytes = 0

    def get(self, key: Hashable, compute: Callable[[], Any], cost: float = np.inf) -> Any:
        if (value := self._kept.get(key)) is None:
            value = compute()
            size = sum(leaf.size for leaf in jax.tree.leaves(value))
            if self._bytes < _KEEP_BYTES * (1 if cost > _CHEAP * size else _SHARE_IF_CHEAP):
                self._kept[key] = value
                self._bytes += 8 * size
        return value


class LazyPosteriors:
    """The posteriors of a batch, as the core's pytrees. A chunk of them is a state.

    It answers queries a chunk at a time, and asks again at a finer level for rows whose error is too large.
    States are deterministic, so a batch too large to keep is computed again instead of stored.
    """

    def __init__(
        self, shape: tuple[int, ...], parts: Sequence[Recipe], stand_ins: Rows | None = None
    ) -> None:
        """With `stand_ins`, the parts hold only those rows, and each row gets its stand-in's answers."""
        self.shape, self.parts, self._stand_ins = shape, parts, stand_ins
        self.size = int(np.prod(shape))
        self.failed = np.zeros(self.size, bool)  # rows that have no posterior: their answers are NaN
        self.level = np.zeros(self.size, np.int8)  # the coarsest level that may answer for each row
        self.tolerance = TOLERANCE  # the largest error that counts as converged
        self._shelf = _Shelf()

    def beside(self, main: "LazyPosteriors") -> Self:
        """Make this a second source for the fit that `main` serves: they share failed rows, and room."""
        self.failed, self.tolerance, self._shelf = main.failed, main.tolerance, main._shelf
        return self

    def costing(self, costs: Callable[[Recipe], Iterable[int]]) -> "LazyPosteriors":
        """The same states, in chunks that suit each part's other `costs`: for a query of another size."""
        other = LazyPosteriors(
            self.shape, [part._replace(costs=(*costs(part),)) for part in self.parts], self._stand_ins
        )
        other.level = self.level
        return other.beside(self)

    def row_by_row(self) -> "LazyPosteriors":
        """The same states with no stand-ins, for a query that differs between rows."""
        if self._stand_ins is None:
            return self
        other = LazyPosteriors(self.shape, [_with_twins(part, self._stand_ins) for part in self.parts])
        other.level = self.level
        return other.beside(self)

    def derived(self, name: Hashable, state: Any, rows: Rows, compute: Callable[[], Any]) -> Any:
        """What a query computes from a state, kept under this name while there is room."""
        return self._shelf.get((name, jax.tree.structure(state), rows.tobytes()), compute)

    def spread(self, values: np.ndarray) -> np.ndarray:
        """From the values of the parts' rows to those of every row."""
        return values if self._stand_ins is None else values[self._stand_ins]

    def _ask(self, query: Query, part: Recipe, level: int, places: Rows) -> Any:
        with own_settings(), memory_errors():
            prepared = self._shelf.get((part.state, level), lambda: part.prepare(level))

        def chunk(index: Rows) -> Any:
            key, cost = (part.state, level, index.tobytes()), len(index) * part.costs[level]
            state = self._shelf.get(key, lambda: part.state(index, level, *prepared), cost)
            values, errors = query(state, part.rows[index])
            # What is still wrong with a state at the last level is for the fit to report.
            if part.error and level + 1 < len(part.costs):
                errors = np.maximum(errors, part.error(state))
            return values, errors

        return map_rows(chunk, places, part.costs[level], among=len(part.rows))

    def refine(self, query: Query, wanted: np.ndarray | None = None) -> tuple[Any, np.ndarray, np.ndarray]:
        """The query's values for every row, or the `wanted` ones, with the error and the level of each."""
        values, errors, levels = None, np.zeros(self.size), np.zeros(self.size, np.int8)
        if wanted is not None and self._stand_ins is not None:
            wanted = np.bincount(self._stand_ins[wanted], minlength=self.size) > 0
        for part in self.parts:
            todo = np.arange(len(part.rows)) if wanted is None else np.flatnonzero(wanted[part.rows])
            for level in range(len(part.costs)):
                due = self.level[part.rows[todo]] <= level
                if not due.any() or (level < len(part.least) and due.sum() < part.least[level]):
                    continue
                # At first a few that are not due come along, so that the chunks are the ones that were kept.
                asked = due | (level == 0 and due.mean() > _NEARLY_ALL)
                rows = part.rows[todo[asked]]
                found, error = self._ask(query, part, level, todo[asked])
                if len(rows) == self.size:
                    values = found
                else:
                    if values is None:
                        values = jax.tree.map(lambda x: np.zeros((self.size, *x.shape[1:]), x.dtype), found)
                    put_rows(values, rows, found)
                errors[rows], levels[rows] = error, level
                rows = part.rows[todo]
                todo = todo[~due | ~(self.failed[rows] | (errors[rows] <= self.tolerance))]
        return jax.tree.map(self.spread, (values, errors, levels))

    def evaluate(
        self, query: Query, name: str, known: tuple[np.ndarray, np.ndarray] | None = None
    ) -> np.ndarray:
        """One array of floats, NaN for failed rows. Warns if the finest level is not fine enough.

        `known` holds values at hand and their errors: only the rough ones are asked for.
        """
        if known is None:
            values, errors, _ = self.refine(query)
        else:
            values, wanted = known[0].copy(), ~(known[1] <= self.tolerance) & ~self.failed
            found, errors, _ = self.refine(query, wanted)
            if found is not None:
                values[wanted] = found[wanted]
        values[self.failed] = np.nan
        if (rough := ~(errors <= self.tolerance) & ~self.failed).any():
            cause, worst = f"{name} did not converge", errors[rough].max()
            warn(f"{cause}{self.where(rough)}: it may be off by {worst:.1g}", kind=cause, error=worst)
        return values

    def where(self, which: np.ndarray) -> str:
        """Words for the rows that a warning is about."""
        return in_rows(which) if self.shape else ""
