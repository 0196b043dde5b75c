"""The Laplace approximation: the normal law at the posterior's mode, in the natural parameters."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from srmjax._errors import warn
from srmjax._inference import point
from srmjax._inference.posterior import CurvePosterior
from srmjax._inference.problem import Problem
from srmjax._posterior.marginal import Marginal, Values
from srmjax._runner import Part, Rows, Source, map_rows, rowwise
from srmjax._validate import Floats
from srmjax_kernels._laws.law import Law
from srmjax_kernels._methods.laplace import around, draw, linearised
from srmjax_kernels._numerics.status import Status

_NODES = 64  # roughly the array elements that a row needs
_CUT_SDS = 2.326  # an end of the range this near the mode cuts off 1% of the law


class _NormalMarginal(Marginal):
    """A normal law knows nothing of its quantity's range, so it says when a quantile is outside."""

    def ppf(self, q: ArrayLike) -> Values:
        values, (low, high) = super().ppf(q), self._support
        if (outside := ((values < low) | (values > high)).reshape(self._source.size, -1)).any():
            warn(
                f"the Laplace interval for {self._name} leaves its range, {low:g} to {high:g}"
                f'{self._source.where(outside.any(axis=1))}: method="exact" or "gibbs" would not'
            )
        return values


class LaplacePosterior(CurvePosterior):
    method = "laplace"

    def __init__(self, problem: Problem, found: Any, messages: np.ndarray) -> None:
        self._found, self._messages = found, messages
        with np.errstate(divide="ignore"):
            mode = np.column_stack([np.log(found.scale), *found.theta])

        def state(rows: Rows, _: int) -> Any:
            columns = problem.batch.end[rows], mode[rows], found.root[rows]
            return rowwise(around, problem.spec.curve, *columns, elements=_NODES)

        source = Source(problem.shape, [Part(np.arange(problem.size), state, (_NODES,))])
        source.failed = found.status != Status.OK
        super().__init__(problem, source, found.status)

    @property
    def log_evidence(self) -> Values:
        """The joint density at the mode, over the normal law's density there."""
        if self._spec.improper:
            return super().log_evidence
        value = self._found.log_joint + self._found.log_volume
        return np.where(self._mixtures.failed, np.nan, value).reshape(self._shape)[()]

    def _diagnostics(self) -> dict[str, Any]:
        return {"message": self._messages.reshape(self._shape)[()]}

    def _warn_if_prior_decides(self) -> None:
        if not self._mixtures.failed.all():
            super()._warn_if_prior_decides()

    @cached_property
    def _normal(self) -> tuple[Floats, Floats]:
        return point.natural(self._spec, self._found)

    @cached_property
    def _covariance(self) -> Floats:
        return self._normal[1] @ self._normal[1].swapaxes(1, 2)

    def _marginal(self, name: str, law: Callable[..., Law], *arguments: ArrayLike, **traits: Any) -> Marginal:
        return _NormalMarginal(name, self._mixtures, linearised(law), arguments, **traits)

    def _sample(self, n: int, seed: int) -> dict[str, Floats]:
        # Draws are used as parameters, so they come from the part of the law that is in range.
        mean, root = self._normal
        lowest = np.broadcast_to(
            [-np.inf if self._spec.signed(name) else 0 for name in self._names], mean.shape
        )
        if (cut := np.any(mean - _CUT_SDS * np.linalg.norm(root, axis=2) < lowest, axis=1)).any():
            warn(
                f"over 1% of the Laplace law is outside the parameters' range{self._mixtures.where(cut)}, "
                "and the draws leave that part out"
            )

        def chunk(rows: Rows) -> Any:
            return rowwise(draw, self._problem.keys(seed, rows), mean[rows], root[rows], lowest[rows], n=n)

        draws = map_rows(chunk, np.arange(len(mean)), n * len(self._names))
        draws[self._mixtures.failed] = np.nan
        return dict(zip(self._names, np.moveaxis(draws, 1, 0), strict=True))


def fit(problem: Problem) -> LaplacePosterior:
    improper = problem.improper_rows()
    found, messages = point.optimum(problem, priors=True)
    found.status[improper], found.root[improper] = Status.IMPROPER, np.nan
    messages[improper] = "the posterior is improper"
    post = LaplacePosterior(problem, found, messages)
    if (missing := (found.status != Status.OK) & ~improper).any():
        post._warn(
            f"there is no Laplace approximation{post._mixtures.where(missing)}, since "
            f'{messages[missing][0]}. Use method="exact" or "gibbs"'
        )
    return post
