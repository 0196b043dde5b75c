"""A model and its data, laid out for the kernels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np

from srmjax._batch import Batch, as_batch
from srmjax._batch._block import Block
from srmjax._data import Data
from srmjax._errors import DataError
from srmjax._inference.quadrature import integrate_rows, steered
from srmjax._inference.spec import Spec
from srmjax._runner import Part, Rows, Source, keys
from srmjax._validate import Floats
from srmjax_kernels._methods.exact.quadrature import GRIDS, Tilt, outer_axis
from srmjax_kernels._numerics.status import Status
from srmjax_kernels._process.likelihood import Failures
from srmjax_kernels._process.model import Model


@dataclass(frozen=True)
class Group:
    """Data sets that share a compiled shape, with the model for each."""

    raw: Block  # as observed
    block: Block  # reduced to fewer points with the same likelihood
    model: Model

    @cached_property
    def twins(self) -> Rows:
        return self.block.twins()

    def take(self, index: Rows) -> tuple[Model, Failures]:
        return jax.tree.map(lambda column: column[index], self.model), self.block.take(index)


class Integral(NamedTuple):
    source: Source  # see `Problem.quadratures`
    log_mass: Floats  # the log evidence less `log_constant`; under an improper prior, up to a constant
    error: Floats
    codes: np.ndarray
    moments: Floats  # [rows, the scale and each free parameter, (mean, variance, error)]


class Problem:
    """What every method starts from. Default priors follow each data set, or else `like`."""

    def __init__(self, spec: Spec, data: Data | Batch, like: Data | None = None) -> None:
        self.spec, self.data = spec, data
        self.batch, self.shape = as_batch(data)
        self.size = len(self.batch)
        self.outer = outer_axis(spec.curve, len(spec.free_theta))
        self.groups = []
        for block in self.batch._blocks:
            end, seen = block.end, self.batch.n_failures[block.rows].astype(np.float64)
            if like is not None:
                end, seen = np.full_like(end, like.end), np.full_like(seen, like.n_failures)
            self.groups.append(Group(block, block.reduced(spec.curve), spec.model(end, seen)))
        self._one = like or (None if isinstance(data, Batch) else data)

    @cached_property
    def priors(self) -> dict[str, Any]:
        one = self._one
        return self.spec.described(one.end, one.n_failures) if one else self.spec.described(None, None)

    def keys(self, seed: int, rows: Rows) -> jax.Array:
        """A key for each of these places. A slice of a batch gets the keys that it has in the whole."""
        return keys(seed, self.batch._ids[rows])

    def quadratures(
        self,
        outer: int | None = None,
        tilt: Tilt | None = None,
        scalars: Sequence[float] = (),
        share: bool = True,
    ) -> Source:
        """A source of (the kernels' Quadrature, the model, the data), with parameter `outer` outermost.

        With `share`, data sets with the same sufficient statistics are answered once. Draws must not be.
        """
        swap, dimensions = bool(self.outer if outer is None else outer), len(self.spec.free_theta)
        twins = np.arange(self.size)

        def part(group: Group) -> Part:
            rows = group.block.rows
            if share:
                twins[rows] = rows[group.twins]
            places = np.flatnonzero(twins[rows] == rows)

            def state(index: Rows, level: int) -> Any:
                model, data = group.take(places[index])
                columns = (np.full(len(index), value, np.float64) for value in scalars)
                result = integrate_rows(
                    model, data, swap, *columns, level=level, alone=not self.shape, tilt=tilt
                )
                return result, model, data

            points = min(group.block.width, 8 if steered(dimensions) else 256)  # in play at once
            return Part(rows[places], state, tuple(math.prod(grid) * points for grid in GRIDS[dimensions]))

        parts = [part(group) for group in self.groups]
        return Source(self.shape, parts, twins if sum(len(p.rows) for p in parts) < self.size else None)

    @cached_property
    def integral(self) -> Integral:
        """The posterior by quadrature, refined until the evidence holds still."""

        def query(state: Any, _: Rows) -> Any:
            log_mass, error, code, moments = map(np.asarray, state[0][-4:])
            return (log_mass, error, code, moments), np.where(code == Status.IMPROPER, 0, error)

        source = self.quadratures()
        (log_mass, error, codes, moments), _, source.level[:] = source.refine(query)
        if self.spec.improper:
            # Far along a tail that never falls, rounding ends the density before the rule does.
            codes[codes == Status.NOT_CONVERGED] = Status.IMPROPER
        else:
            # Proper priors leave a proper posterior, so part of it lies out of the rule's reach.
            lost = (codes == Status.IMPROPER) & np.isfinite(log_mass)
            codes[lost], error[lost] = Status.NOT_CONVERGED, np.inf
        return Integral(source, log_mass, error, codes, moments)

    def improper_rows(self) -> np.ndarray:
        """The data sets that have no posterior. One data set alone is refused instead."""
        if not (self.spec.improper and self.spec.integrable):
            return np.zeros(self.size, bool)
        improper = self.integral.codes == Status.IMPROPER
        if not self.shape and improper[0]:
            priors = ", ".join(f"{name} ~ {prior}" for name, prior in self.priors.items())
            raise DataError(
                f"the posterior of {self.spec.name} is improper for these data under {priors}: "
                "give each gamma prior a positive shape and rate, or leave it out for the default"
            )
        return improper

    @cached_property
    def log_constant(self) -> Floats:
        """What the kernels leave out of each log-likelihood, since no parameter enters it."""
        total = np.zeros(self.size)
        for block in self.batch._blocks:
            if block.kind == "counts":
                total[block.rows] = -_log_factorials(block.counts)
        return total


def _log_factorials(counts: np.ndarray) -> Floats:
    """The sum of log k! along each row. A table of the few counts that occur is quicker than any kernel."""
    most = int(counts.max())
    values = np.arange(most + 1) if most < 256 else np.unique(counts)
    table = np.array([math.lgamma(k + 1) for k in values.tolist()])
    parts = np.array_split(counts, 1 + counts.size // 2**16)
    places = (part.astype(np.intp) if most < 256 else np.searchsorted(values, part) for part in parts)
    return np.concatenate([table[place].sum(axis=1) for place in places])
