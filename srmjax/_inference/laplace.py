"""The Laplace approximation: the normal law at the posterior's mode, in the natural parameters."""

import math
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
from srmjax_kernels._methods.point.objective import LOG_LIKELIHOOD, LOG_PRIOR, LOG_UNIT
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

    def __init__(self, problem: Problem, found: point.Optimum) -> None:
        self._found, mode = found, found.report[:, :LOG_LIKELIHOOD]

        def state(rows: Rows, _: int) -> Any:
            columns = problem.batch.end[rows], mode[rows], found.root[rows]
            return rowwise(around, problem.spec.curve, *columns, elements=_NODES)

        source = Source(problem.shape, [Part(np.arange(problem.size), state, (_NODES,))])
        source.failed = found.codes != Status.OK
        super().__init__(problem, source, found.codes)

    @property
    def log_evidence(self) -> Values:
        """The joint density at the mode, over the normal law's density there."""
        from scipy.special import gammaln

        if self._spec.improper:
            return super().log_evidence
        report, root = (
            np.where(self._mixtures.failed, 0, x.T).T for x in (self._found.report, self._found.root)
        )
        free = [self._index(name) for name in self._spec.free]
        volume = np.linalg.slogdet(math.sqrt(math.tau) * root[:, free])[1]
        value = report[:, LOG_LIKELIHOOD] + report[:, LOG_PRIOR] + volume
        for group in self._problem.groups if 0 in free else ():
            # The volume is in log(scale), so this is the gamma prior's density in that.
            rows, a, b = group.block.rows, *map(np.asarray, group.model.scale)
            log_x = np.log(b) + report[rows, 0] + report[rows, LOG_UNIT]
            value[rows] += a * log_x - np.exp(log_x) - gammaln(a)
        return np.where(self._mixtures.failed, np.nan, value).reshape(self._shape)[()]

    def _diagnostics(self) -> dict[str, Any]:
        return {"message": self._found.messages.reshape(self._shape)[()]}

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
    found = point.optimum(problem, priors=True)
    found.codes[improper], found.root[improper] = Status.IMPROPER, np.nan
    found.messages[improper] = "the posterior is improper"
    post = LaplacePosterior(problem, found)
    if (missing := (found.codes != Status.OK) & ~improper).any():
        post._warn(
            f"there is no Laplace approximation{post._mixtures.where(missing)}, since "
            f'{found.messages[missing][0]}. Use method="exact" or "gibbs"'
        )
    return post
