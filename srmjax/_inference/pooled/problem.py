"""A pooled model and its logs, checked and laid out for the kernels."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from srmjax import _validate
from srmjax._batch import Batch
from srmjax._cached import cached_property
from srmjax._covariates import checked_covariates
from srmjax._errors import DataError
from srmjax._inference.effects import effect_of
from srmjax._inference.model_and_data import ModelAndData
from srmjax._inference.stated_model import StatedModel, in_kernel_form, in_public_form
from srmjax._runner import as_row
from srmjax._validate import Floats
from srmjax_kernels import Times, pooling

MAX_LOGS, MAX_EFFECTS, MAX_ENTRIES = 2000, 10, 2**21
_UNCOMPRESSED = 2**30  # panels


@dataclass(frozen=True)
class StatedPopulation:
    baseline: StatedModel
    spread: Mapping[str, Any]  # for each parameter that varies: a prior, a float, or None for the default
    effects: Mapping[str, Any] | None  # likewise for each column, or None for all that are given

    @property
    def name(self) -> str:
        return f"Pooled({self.baseline.name})"

    @property
    def apart(self) -> tuple[str, ...]:
        """The parameters that are not pooled at all."""
        return tuple(name for name, spread in self.spread.items() if spread == math.inf)


def label(batch: Batch, row: int) -> str:
    return f"log {batch.names[row]!r:.40}" if batch.names else f"log {row}"


def _unit(data: Any) -> str | None:
    return data.unit or getattr(data, "_clock", None)


def in_order_of(names: tuple[str, ...] | None, values: Any, what: str) -> Any:
    """A dict, Series or frame whose labels are the logs' names, in their order. Anything else as it is."""
    labels = values if isinstance(values, Mapping) else getattr(values, "index", None)
    keys = {} if labels is None or callable(labels) else {str(key): key for key in labels}
    # Whole numbers that count the rows from 0 are no labels, even if logs have such names.
    if not names or keys.keys().isdisjoint(names) or [*keys.values()] == [*range(len(names))]:
        return values
    if missing := [name for name in names if name not in keys]:
        raise DataError(f"{what} names some of the logs, but has no row for {missing[0]!r:.40}")
    rows = [keys[name] for name in names]
    return [values[row] for row in rows] if isinstance(values, Mapping) else values.loc[rows]


def require_one_unit(batch: Batch) -> None:
    """Logs whose unit is not known are taken to be in that of the others."""
    first: dict[str, int] = {}
    for row, (_, data) in enumerate(batch._kept):
        if unit := _unit(data):
            first.setdefault(unit.lower().removesuffix("s"), row)
    if len(first) > 1:
        one, other = (f"{label(batch, row)} is in {_unit(batch[row])!r:.40}" for row in [*first.values()][:2])
        raise DataError(f"{one}, but {other}: logs that are taken together need one unit of time")


def checked_size(size: Any, logs: int) -> Floats:
    if size is None:
        return np.ones(logs)
    (column,) = checked_covariates({"size": size}, logs, "the logs").values()
    if not (usable := column >= 1e-150).all():
        raise DataError(
            f"size is {column[usable.argmin()]:g} in row {usable.argmin() + 1:,}: it must be positive"
        )
    return column


def chosen_columns(table: Any, names: Any, rows: int) -> dict[str, Floats]:
    """The columns with these names, or with None all of them. The others need not be numbers."""
    columns = checked_covariates({} if table is None else table, rows, only=names)
    if missing := [name for name in names or () if name not in columns]:
        raise DataError(f"the model has an effect of {missing[0]!r:.40}, but covariates has no such column")
    return {name: columns[name] for name in (columns if names is None else names)}


class Design:
    """The sizes and covariates of so many logs, and the names and priors that follow from them."""

    def __init__(self, stated: StatedPopulation, logs: int, size: Any, covariates: Any) -> None:
        self.stated, self.size = stated, checked_size(size, logs)
        self.columns = chosen_columns(covariates, stated.effects, logs)
        if len(self.columns) > MAX_EFFECTS:
            raise DataError(f"there are {len(self.columns)} effects, and the limit is {MAX_EFFECTS}")
        table = np.reshape([*self.columns.values()], (len(self.columns), logs)).T
        for name, column in self.columns.items():
            if not np.ptp(column) > max(1e-12 * np.abs(column).max(), 1e-150):
                raise DataError(
                    f"column {name!r:.40} of covariates is {column[0]:g} in every row, so it has no effect"
                )
        self.centre = table.mean(axis=0)
        self.covariates = table - self.centre
        own = stated.baseline.names
        # The name of each of the core's entries.
        self.names = (
            *own,
            *(f"{name}_spread" for name in own),
            *map(effect_of, self.columns),
        )

    def population(self, logs: pooling.Logs) -> pooling.Population:
        """With the defaults that these logs give."""
        spec, stated = self.stated.baseline, self.stated
        centres = [*map(in_kernel_form, spec.priors.values())]
        spreads = {
            spec.names.index(name): in_kernel_form(x) for name, x in stated.spread.items() if x != math.inf
        }
        effects = [in_kernel_form((stated.effects or {}).get(name)) for name in self.columns]
        return pooling.default_population(spec.curve, logs, centres, spreads, effects)


class PooledProblem:
    """The core takes the logs of times first, and then those of counts: `order` has their rows in turn."""

    def __init__(self, stated: StatedPopulation, batch: Any, size: Any, covariates: Any) -> None:
        if not isinstance(batch, Batch):
            raise DataError(f"Pooled takes several logs as one srmjax.Batch, not a {type(batch).__name__}")
        if len(batch) > MAX_LOGS:
            raise DataError(f"there are {len(batch):,} logs, and Pooled takes at most {MAX_LOGS:,}")
        require_one_unit(batch)
        size = in_order_of(batch.names, size, "size")
        if isinstance(covariates, Mapping):
            covariates = {x: in_order_of(batch.names, covariates[x], f"column {x!r:.40}") for x in covariates}
        else:
            covariates = in_order_of(batch.names, covariates, "covariates")
        self.stated, self.batch, self.design = stated, batch, Design(stated, len(batch), size, covariates)
        self.alone = ModelAndData(stated.baseline, batch, panels=np.full(len(batch), _UNCOMPRESSED))
        blocks = [
            [g.block for g in self.alone.groups if g.block.kind == kind] for kind in ("times", "counts")
        ]
        self.order = np.concatenate([block.rows for kind in blocks for block in kind])
        self.number = np.argsort(self.order)  # of each row, to the core
        groups = tuple(_stacked(kind) for kind in blocks if kind)
        self.logs = pooling.Logs(groups, self.design.size[self.order], self.design.covariates[self.order])
        # Reduced logs have lost the time of their last failure, which the defaults follow.
        last = Times._make((batch._each(_last_failure)[:, None], batch.n_failures[:, None], batch.end))
        self.population = self.design.population(self.logs._replace(groups=(last,)))
        entries = zip(self.design.names, self.population.entries, strict=True)
        self.places = {name: place for place, (name, entry) in enumerate(entries) if entry is not None}
        self.log_constant = float(self.alone.log_constant.sum())

    @property
    def as_row(self) -> Any:
        """The population and the logs, as a batch of one problem."""
        return as_row((self.population, self.logs))

    @cached_property
    def priors(self) -> dict[str, Any]:
        """The priors in force, defaults included."""
        entries, anchored = self.population.entries, self.population.anchor is not None
        places = self.places.items()
        return {
            "m(longest end)" if anchored and not i else name: in_public_form(entries[i]) for name, i in places
        }

    def for_next(self, size: Any, covariates: Any) -> tuple[float, Floats]:
        """A new log's size and its covariates' differences from the centre. Each defaults to the mean."""
        design = self.design
        size = design.size.mean() if size is None else _validate.one(_validate.positive, size, "size")
        if covariates is None:
            return size, np.zeros(len(design.columns))
        if not design.columns:
            raise DataError("the model has no effects, so a new log can have no covariates")
        if hasattr(covariates, "items") and not hasattr(covariates, "columns"):  # a dict or a Series
            covariates = {name: np.atleast_1d(value) for name, value in covariates.items()}
        columns = chosen_columns(covariates, [*design.columns], 1)
        return size, np.ravel([*columns.values()]) - design.centre


def _last_failure(block: Any) -> Floats:
    return block.points.max(axis=1, where=block.counts > 0, initial=0)


def _stacked(blocks: list[Any]) -> Any:
    """Blocks of one kind as one group, padded to the widest."""
    width = max(block.width for block in blocks)
    if (entries := width * sum(len(block.rows) for block in blocks)) > MAX_ENTRIES:
        raise DataError(
            f"the logs, padded to the longest, have {entries:,} entries, and Pooled takes at most "
            f"{MAX_ENTRIES:,}: count the failures in fewer intervals"
        )
    parts = [block.take(np.arange(len(block.rows))) for block in blocks]

    def column(axis: int, mode: Any) -> Floats:
        return np.vstack([np.pad(x[axis], [(0, 0), (0, width - x[axis].shape[1])], mode) for x in parts])

    return type(parts[0])(column(0, "edge"), column(1, "constant"), np.hstack([x.end for x in parts]))
