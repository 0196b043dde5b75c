"""A variational posterior: a mixture of products of gamma laws for omega and the rate."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from srmjax import _validate
from srmjax._inference.posterior import CurvePosterior
from srmjax._inference.problem import Problem
from srmjax._posterior.marginal import Marginal, Values
from srmjax._runner import Part, Rows, Source, rowwise
from srmjax._validate import Floats
from srmjax_kernels._laws import quantities
from srmjax_kernels._laws.law import Law
from srmjax_kernels._methods.vb import posterior as laws

_MAX_NODES = 2**24  # for one data set


class Solved(NamedTuple):
    """Data sets that share a compiled shape."""

    rows: Rows  # their places in the batch
    factors: Callable[[Rows], laws.Factors]  # from places in `rows`
    width: int  # factors for each


def _exactly(mean: Floats, var: Floats) -> Floats:
    return np.stack([mean, var, np.zeros_like(mean)], axis=-1)


class VariationalPosterior(CurvePosterior):
    _unfound: ClassVar[Callable[[laws.Factors], Law]]

    def __init__(
        self,
        problem: Problem,
        solved: Sequence[Solved],
        moments: Floats,
        elbo: Floats,
        codes: np.ndarray,
        extras: dict[str, np.ndarray],
    ) -> None:
        """`moments` are the kernels', or NaN where there is no answer. `extras` are more diagnostics."""
        self._solved, self._moments, self._elbo, self._extras = solved, moments, elbo, extras
        self._problem, self._failed = problem, np.isnan(moments[:, 0])
        sizes = [size for size, _ in laws.RULES]
        mixtures = self._source(lambda q, _, level: rowwise(laws.mixture, q, level=level), sizes)
        super().__init__(problem, mixtures, codes)

    def _source(
        self, state: Callable[[laws.Factors, Rows, int], Any], sizes: Sequence[int], extra: int = 0
    ) -> Source:
        """A source of `state(factors, places in the batch, level)`, with `sizes[level]` nodes a factor."""

        def part(solved: Solved) -> Part:
            def compute(index: Rows, level: int) -> Any:
                return state(solved.factors(index), solved.rows[index], level)

            costs = tuple(solved.width * size + extra for size in sizes if solved.width * size <= _MAX_NODES)
            return Part(solved.rows, compute, costs)

        source = Source(self._problem.shape, [part(solved) for solved in self._solved])
        source.failed = self._failed
        return source

    @cached_property
    def _factors(self) -> Source:
        return self._source(lambda q, *_: q, [1])

    def _known(self, name: str, law: Callable[..., Law], column: int, **traits: Any) -> Marginal:
        moments = _exactly(self._moments[:, column, None], self._moments[:, column + 3, None])
        return Marginal(name, self._factors, law, moments=moments, **traits)

    def remaining(self) -> Marginal:
        """The number of faults not yet found."""
        tails = self._tails(quantities.remaining)
        return self._known("remaining", type(self)._unfound, 2, discrete=True, tails=tails)

    def mtbf(self, t: ArrayLike) -> Marginal:
        """1 / intensity at time t. Its mean is often infinite; its median never is."""
        t = _validate.nonnegative(t, "t")
        moments = _exactly(*Marginal("MTBF", self._factors, laws.MtbfMoments, [t])._mean_and_var)
        return Marginal("MTBF", self._mixtures, quantities.mtbf, [t], moments=moments)

    def _parameter(self, name: str) -> Marginal:
        if name == "omega":
            return self._known(name, laws.omega, 0, tails=self._tails(quantities.scale))
        if name == "rate":
            return self._known(
                name, laws.rate, 1, tails=self._tails(quantities.parameter, self._index(name) - 1)
            )
        return super()._parameter(name)

    @cached_property
    def _covariance(self) -> Floats:
        matrix = np.zeros((self._problem.size, len(self._names), len(self._names)))
        matrix[:, [0, -1, 0, -1], [0, -1, -1, 0]] = self._moments[:, [3, 4, 6, 6]]
        matrix[self._failed] = np.nan
        return matrix

    @property
    def log_evidence(self) -> Values:
        """A lower bound on log p(data); NaN under an improper prior."""
        if self._spec.improper:
            return super().log_evidence
        return np.where(self._failed, np.nan, self._elbo + self._problem.log_constant).reshape(self._shape)[
            ()
        ]

    def _diagnostics(self) -> dict[str, Any]:
        extras = {name: values.reshape(self._shape).copy()[()] for name, values in self._extras.items()}
        return {"elbo": self.log_evidence, **extras}

    def _sample(self, n: int, seed: int) -> dict[str, Floats]:
        source = self._source(
            lambda q, rows, _: rowwise(laws.draw, self._problem.keys(seed, rows), q, n=n), [1], extra=n
        )
        draws = source.evaluate(lambda values, rows: (values, np.zeros(len(rows))), "sampling")
        return dict(zip(self._names, np.moveaxis(draws, 1, 0), strict=True))
