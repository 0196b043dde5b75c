"""A parametric model's posterior, from the draws of Markov chains."""

from collections.abc import Callable, Mapping
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from srmjax import _validate
from srmjax._errors import DataError
from srmjax._inference.posterior import CurvePosterior
from srmjax._inference.problem import Problem
from srmjax._posterior import chains as mixing
from srmjax._posterior.marginal import Marginal
from srmjax._runner import Part, Rows, Source, rowwise
from srmjax._validate import Floats
from srmjax_kernels._laws import quantities
from srmjax_kernels._laws.law import Law
from srmjax_kernels._laws.release import release_time
from srmjax_kernels._methods import draws as laws
from srmjax_kernels._numerics.status import Status

_MAX_VALUES = 2**28  # 2 GiB
_RELEASE_DRAWS = 2**14  # a release time evaluates the curve hundreds of times at each draw


def checked_sizes(problem: Problem, chains: Any, draws: Any) -> tuple[int, int]:
    """The numbers of chains and of draws in each, if there is room to keep them."""
    if not problem.spec.free:
        raise DataError(f"every parameter of {problem.spec.name} is fixed, so there is nothing to sample")
    chains = _validate.whole(chains, "chains")
    draws = _validate.whole(draws, "draws", least=mixing.MIN_DRAWS)
    if (values := problem.size * chains * draws * len(problem.spec.free)) > _MAX_VALUES:
        raise DataError(
            f"{chains:,} chains of {draws:,} draws would keep {values:,} values, and the limit is "
            f"{_MAX_VALUES:,}: ask for fewer{', or fit the batch in parts' if problem.shape else ''}"
        )
    return chains, draws


@cache
def _empirical(law: Callable[..., Law]) -> Callable[..., Law]:
    return lambda *arguments: laws.empirical(law(*arguments))


def _source(problem: Problem, state: Callable[[Rows], Any], cost: int) -> Source:
    return Source(problem.shape, [Part(np.arange(problem.size), lambda rows, _: state(rows), (cost,))])


class _Parameter(Marginal):
    """Every fit asks for the scale's moments, and NumPy gives them with no copy and no compilation."""

    values: Floats

    @cached_property
    def _mean_and_var(self) -> tuple[Floats, Floats]:
        with np.errstate(all="ignore"):
            moments = np.stack([self.values.mean(axis=(1, 2)), mixing.variance(self.values)])
        moments[1, np.isinf(moments[0])] = np.inf
        return tuple(np.where(self._source.failed, np.nan, moments)[..., None])


class DrawsPosterior(CurvePosterior):
    """Judges the chains as it is made: rows that have not mixed get their status, and one warning."""

    def __init__(
        self,
        problem: Problem,
        method: str,
        draws: Mapping[str, Floats],
        codes: np.ndarray | None = None,
        extras: Mapping[str, Any] | None = None,
    ) -> None:
        """`draws` holds [rows, chains, draws] for each free parameter, and `extras` more diagnostics.

        `codes` is what the sampler already knows of each row; its own warning goes with any but OK.
        """
        self.method, self._problem, self._extras = method, problem, dict(extras or {})
        self._draws = {name: np.asarray(draws[name], np.float64) for name in problem.spec.free}
        _, self._n_chains, self._n_draws = self._draws[problem.spec.free[0]].shape
        self._size = self._n_chains * self._n_draws

        codes = np.full(problem.size, Status.OK) if codes is None else np.asarray(codes)
        verdict = mixing.judge(self._draws, skip=codes != Status.OK)
        super().__init__(problem, self._mixture_source(), np.where(verdict.poor, Status.NOT_CONVERGED, codes))
        if verdict.poor.any():
            self._warn(verdict.message(self._mixtures.where(verdict.poor)))

    def _column(self, name: str, rows: Rows, places: Rows | None = None) -> Floats:
        """[rows, places] draws of a parameter, or [rows] copies of a fixed one."""
        if name not in self._draws:
            return np.full(len(rows), self._problem.spec.priors[name])
        flat = self._draws[name].reshape(-1, self._size)
        return flat[rows] if places is None else flat[np.ix_(rows, places)]

    def _mixture_source(self, places: Rows | None = None) -> Source:
        spec, size = self._problem.spec, self._size if places is None else len(places)
        end = np.empty(self._problem.size)
        for group in self._problem.groups:
            end[group.block.rows] = group.block.end

        def state(rows: Rows) -> Any:
            scale, *theta = (self._column(name, rows, places) for name in spec.names)
            scale = np.broadcast_to(scale.reshape(len(rows), -1), (len(rows), size))
            return rowwise(laws.mixture, end[rows], scale, *theta, curve=spec.curve)

        return _source(self._problem, state, size)

    @cached_property
    def _thinned(self) -> Source:
        source = self._mixture_source(np.arange(_RELEASE_DRAWS) * self._size // _RELEASE_DRAWS)
        source.failed = self._mixtures.failed
        return source

    def _marginal(self, name: str, law: Callable[..., Law], *arguments: ArrayLike, **traits: Any) -> Marginal:
        source = self._thinned if law is release_time and self._size > _RELEASE_DRAWS else self._mixtures
        return Marginal(name, source, _empirical(law), arguments, tails=self._tails(law), **traits)

    def _parameter(self, name: str) -> Marginal:
        if name not in self._draws:
            return super()._parameter(name)
        source = _source(
            self._problem, lambda rows: rowwise(laws.table, self._column(name, rows)), self._size
        )
        source.failed = self._mixtures.failed
        index = self._index(name)
        tails = self._tails(quantities.parameter, index - 1) if index else self._tails(quantities.scale)
        support = -np.inf if self._spec.signed(name) else 0, np.inf
        if tails and tails.heavy:
            return Marginal(name, source, support=support, tails=tails)
        marginal = _Parameter(name, source, support=support, tails=tails)
        marginal.values = self._draws[name]
        return marginal

    def _chains(self) -> dict[str, Floats]:
        failed = self._mixtures.failed[:, None, None]
        return {
            name: np.where(failed, np.nan, values).reshape(*self._shape, self._n_chains, self._n_draws)
            for name, values in self._draws.items()
        }

    def _sample(self, n: int, seed: int) -> dict[str, Floats]:
        places = np.random.default_rng(seed).choice(self._size, n, replace=n > self._size)
        rows, blank = np.arange(self._problem.size), np.zeros(n)
        blanks = np.where(self._mixtures.failed[:, None], np.nan, blank)
        return {
            name: self._column(name, rows, places).reshape(len(rows), -1) + blanks for name in self._names
        }

    @cached_property
    def _mixing(self) -> dict[str, Any]:
        return mixing.diagnose(self._chains())

    def _diagnostics(self) -> dict[str, Any]:
        return {**self._mixing, "chains": self._n_chains, "draws": self._n_draws, **self._extras}
