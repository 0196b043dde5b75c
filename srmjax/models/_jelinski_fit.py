"""A Jelinski-Moranda estimate's quantities and intervals, in continuous time or in runs."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np

from srmjax._batch import as_batch
from srmjax._cached import cached_property
from srmjax._errors import DataError
from srmjax._inference.bootstrap import percentiles
from srmjax._posterior.marginal import Values
from srmjax._posterior.point import Asked, PointFit
from srmjax._runner import Rows, elementwise, keys, map_blocks, map_rows, rowwise, take_rows
from srmjax._validate import Floats
from srmjax.models._discrete_runs import Runs
from srmjax_kernels import Counts, Status, Times, jelinski_moranda

_COST = 64  # keeps chunks small, since a search lasts as long as its slowest row's


@dataclass(frozen=True, repr=False, eq=False)
class JelinskiFit(PointFit):
    """The result of `JelinskiMoranda.mle`: a `PointFit` of `faults` and `rate`.

    It gives the intensity and the MTBF only from the end of test on.
    """

    _found: Any = field(default=None, kw_only=True)  # the core's estimate, with a row for each data set
    _runs: Runs | None = field(default=None, kw_only=True)  # for the discrete model

    @cached_property
    def _blocks(self) -> Sequence[Any]:
        if self._call is None:
            raise self._detached()
        return (
            self._runs.blocks if self._runs else [b.off_zero() for b in as_batch(self._call.data)[0]._blocks]
        )

    @cached_property
    def _stage(self) -> Any:
        return map_blocks(jelinski_moranda.stage, self._blocks, self._found, elements=1)

    @property
    def _end(self) -> Values:
        return self._stage.end.reshape(self._shape)

    def _plug_in(self, name: str, arguments: Floats) -> Floats:
        self._require(name, arguments)
        return self._values(name, jax.tree.map(lambda column: column[:, None], self._stage), arguments)

    def _bounds(self, name: str, argument: Floats, asked: Asked) -> Floats:
        self._require(name, argument[:, None])
        if asked.method == "crow":
            raise DataError("Crow's bounds are for the power law: use 'profile'")
        if asked.method != "bootstrap":
            columns, static = (self._found, argument, asked.level), {"name": name, "method": asked.method}
            return np.array(map_blocks(_interval, self._blocks, *columns, cost=_COST, **static))
        stages, times = self._resamples(asked, self._resampled), argument[:, None]
        if name == "faults":  # a resample's faults left, after the failures that were really seen
            return self._bounds("remaining", argument, asked) + self._n_failures
        if name in ("intensity", "mtbf"):  # as long after a resample's end, which in runs is its own
            times = stages.end + (times - self._stage.end[:, None])
        return percentiles(self._values(name, stages, times), asked.level, self._shape)

    def _require(self, name: str, t: Floats) -> None:
        if name in ("intensity", "mtbf") and np.any(t < self._stage.end[:, None]):
            raise DataError(f"{self._model} gives the {name} from the end of test on, and t is before that")

    def _values(self, name: str, stages: Any, arguments: Floats) -> Floats:
        return elementwise(_value, stages, arguments, name=name, discrete=bool(self._runs))

    def _resampled(self, draws: int, seed: int) -> Any:
        """The stage of each resample's estimate, as [rows, draws]."""
        stage, call = self._stage, self._call
        ids = as_batch(call.data)[0]._ids if call and call.data else np.arange(len(stage.end))
        table = np.full((len(stage), len(ids), draws), np.nan)
        for block in self._blocks:

            def chunk(pairs: Rows, block: Any = block) -> Any:
                index, draw = np.divmod(pairs, draws)
                found = take_rows(self._found, block.rows[index])
                return rowwise(_refitted, keys(seed, ids[block.rows[index]]), draw, block.take(index), found)

            if len(places := np.flatnonzero(self._found.status[block.rows] == Status.OK)):
                pairs = (places[:, None] * draws + np.arange(draws)).ravel()
                found = map_rows(chunk, pairs, _COST * block.width)
                table[:, block.rows[places]] = np.reshape(found, (len(stage), -1, draws))
        return stage._make(table)


def _value(at: Any, argument: Any, name: str, discrete: bool) -> Any:
    return jelinski_moranda.plug_in(name, at, argument, discrete)


def _interval(data: Any, found: Any, argument: Any, level: Any, name: str, method: str) -> Any:
    return jelinski_moranda.interval(data, found, name, argument, level, method)


def _refitted(key: Any, draw: Any, data: Any, found: Any) -> Any:
    again = jelinski_moranda.resample(jax.random.fold_in(key, draw), data, found)
    fit: Any = jelinski_moranda.mle if isinstance(data, Times | Counts) else jelinski_moranda.discrete_mle
    return jelinski_moranda.stage(again, fit(again))
