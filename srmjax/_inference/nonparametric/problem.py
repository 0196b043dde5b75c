"""The nonparametric model and its data, laid out for the kernels."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from srmjax import priors
from srmjax._batch import Batch, as_batch
from srmjax._batch._block import Block
from srmjax._data import Data
from srmjax._errors import DataError
from srmjax._inference.nonparametric.prior import Prior
from srmjax._runner import Part, Rows, Source, map_rows, rowwise
from srmjax._validate import Floats
from srmjax_kernels._methods.jelinski_moranda.continuous import Estimate, mle
from srmjax_kernels._methods.nonparametric.posterior import NODES, Belief, posterior
from srmjax_kernels._process.model import GammaPrior

MAX_HIDDEN, MAX_HIDDEN_UNKNOWN_RATE = 2**22, 2**16  # each keeps a table to 128 MiB or less
_NARROWEST = 256


def exponential_fit(batch: Batch, most: np.ndarray) -> Any:
    """The Jelinski-Moranda `Estimate` of each data set, with at most so many faults."""
    columns = np.empty((len(Estimate._fields), len(batch)))
    for block in batch._blocks:

        def fit(index: Rows, block: Block = block.off_zero()) -> Any:  # noqa: B008
            return rowwise(mle, block.take(index), most[block.rows[index]])

        columns[:, block.rows] = map_rows(fit, np.arange(len(block.rows)), block.width)
    found = Estimate(*columns)
    return found._replace(status=found.status.astype(np.int64))


class Group(NamedTuple):
    """Data sets that share a compiled shape."""

    block: Block
    members: Rows  # their places in the block
    width: int  # of the table over the number of hidden faults

    @property
    def first(self) -> int:
        return int(self.block.rows[self.members[0]])

    @property
    def rows(self) -> Rows:
        return self.block.rows[self.members]


class Problem:
    def __init__(self, prior: Prior, data: Data | Batch) -> None:
        self.prior, self.data = prior, data
        self.batch, self.shape = as_batch(data)
        self.size, self.seen = len(self.batch), self.batch.n_failures
        self.unknown_rate = isinstance(prior.rate, priors.Gamma)
        self.n_max = prior.limits(self.seen)
        self.room = most = MAX_HIDDEN_UNKNOWN_RATE if self.unknown_rate else MAX_HIDDEN
        if prior.n_max is None and not isinstance(prior.faults, np.ndarray):
            self.n_max = np.minimum(self.n_max, self.seen + most - 1)
        if (room := self.n_max - self.seen).max() >= most:
            raise DataError(
                f"n_max is {self.n_max[room.argmax()]:,}: it must be less than {most:,} above the number of "
                f"failures{' when the rate has a prior' if self.unknown_rate else ''}"
            )
        widths = 2 ** np.ceil(np.log2(np.maximum(room + 1, _NARROWEST))).astype(int)
        self.groups = [
            Group(block, np.flatnonzero(widths[block.rows] == width), int(width))
            for block in map(Block.off_zero, self.batch._blocks)
            for width in np.unique(widths[block.rows])
        ]
        self._log_weights = None if prior.faults is None else prior.log_weights(int(self.n_max.max()))
        self._log_sums = None if self._log_weights is None else np.logaddexp.accumulate(self._log_weights)
        self.rates, self.guessed = self._rates()

    def _rates(self) -> tuple[Floats, np.ndarray]:
        """Each data set's base rate, and whether it stands in for an estimate that does not exist."""
        if self.prior.rate is not None:
            return np.full(self.size, np.nan if self.unknown_rate else self.prior.rate), self.seen < 0
        found = exponential_fit(self.batch, self.n_max.astype(np.float64))
        first = np.empty(self.size)
        for block in self.batch._blocks:
            first[block.rows] = block.off_zero().points[:, 0]
        rates = np.where(
            self.seen == 0, 1 / self.batch.end, np.where(np.isinf(found.rate), 2 / first, found.rate)
        )
        return rates, ~np.isfinite(found.rate) | ((found.faults >= self.n_max) & (self.n_max > self.seen))

    def improper(self) -> np.ndarray:
        """Where zeros in the rate's prior leave it free to go to 0 or to infinity."""
        rate, found = self.prior.rate, np.zeros(self.size, bool)
        if isinstance(rate, priors.Gamma) and not (rate.shape and rate.rate):
            found |= self.seen == 0
            for block in self.batch._blocks:
                if block.kind == "counts" and not rate.rate:
                    found[block.rows] |= block.counts[:, 0] == self.seen[block.rows]
        return found

    def log_prior(self, rows: Rows, width: int) -> Floats:
        """[rows, width], of N from the number of failures up."""
        faults, n_max = self.seen[rows, None] + np.arange(width), self.n_max[rows, None]
        if self._log_weights is None or self._log_sums is None:
            return np.where(faults <= n_max, -np.log1p(n_max), -np.inf)
        with np.errstate(invalid="ignore"):
            values = self._log_weights[np.minimum(faults, n_max)] - self._log_sums[n_max]
        return np.where((faults <= n_max) & ~np.isnan(values), values, -np.inf)

    def joint(self, group: Group, index: Rows, level: int) -> Any:
        """The kernels' exact posterior of these members of a group."""
        members, rate = group.members[index], self.prior.rate
        rows = group.block.rows[members]
        ones: Any = np.ones(len(rows))
        fields: Any = (
            self.prior.weight * ones,
            GammaPrior(rate.shape * ones, rate.rate * ones) if self.unknown_rate else self.rates[rows],
            self.log_prior(rows, group.width),
        )
        return rowwise(posterior, Belief(*fields), group.block.take(members), level=level)

    def source(self, state: Callable[[Group, Rows, int], Any], extra: Callable[[Group], int]) -> Source:
        """A source of `state`, for queries that need `extra` array elements a data set beside the table."""

        def part(group: Group) -> Part:
            nodes = NODES if self.unknown_rate else (1,)
            costs = tuple(n * (group.width + group.block.width) + extra(group) for n in nodes)
            return Part(group.rows, lambda index, level: state(group, index, level), costs)

        return Source(self.shape, [part(group) for group in self.groups])

    def described(self) -> dict[str, Any]:
        prior, one = self.prior, not self.shape
        n_max = f"{self.n_max[0]:,}" if np.ptp(self.n_max) == 0 else "each data set's default n_max"
        rate = prior.rate
        if rate is None and one:
            rate = f"{self.rates[0]:.6g} ({'a stand-in' if self.guessed[0] else 'the Jelinski-Moranda MLE'})"
        return {
            "faults": f"{prior.faults_name()} on 0 to {n_max}",
            "rate": "each data set's Jelinski-Moranda MLE" if rate is None else rate,
            "weight": prior.weight,
        }
