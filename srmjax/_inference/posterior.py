"""The posterior of a parametric model: each quantity once, for any weighted set of theta values."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from srmjax import _validate, priors
from srmjax._errors import INFLUENCE_LIMIT, PRIOR_DECIDES, DataError
from srmjax._inference import tails
from srmjax._inference.problem import Problem
from srmjax._posterior.base import Posterior
from srmjax._posterior.marginal import Marginal, Tails, Values, on_nodes
from srmjax._runner import Source
from srmjax._trend import GROWTH, running_laplace
from srmjax._validate import Floats
from srmjax_kernels._laws import quantities
from srmjax_kernels._laws.law import Law, Table
from srmjax_kernels._laws.mixture import Weights
from srmjax_kernels._laws.release import release_time
from srmjax_kernels._numerics.status import Status


def _point(_: Any, value: Array) -> Table:
    return Table(Weights(jnp.ones(1)), value[None])


class CurvePosterior(Posterior):
    """A method supplies `mixtures`, a source of the kernels' Mixture, and overrides what it knows better."""

    def __init__(self, problem: Problem, mixtures: Source, codes: np.ndarray) -> None:
        super().__init__(problem.spec.name, problem.spec.names, problem.shape, codes)
        self._problem, self._spec, self._mixtures = problem, problem.spec, mixtures
        mixtures.failed |= (codes == Status.IMPROPER.value) | (codes == Status.NO_FINITE_OPTIMUM.value)

    @cached_property
    def priors(self) -> Mapping[str, Any]:  # type: ignore[override]
        return self._problem.priors

    def remaining(self) -> Marginal:
        """The number of faults not yet found."""
        if not self._spec.curve.bounded:
            raise DataError(f"{self._model} has no finite number of faults: ask for future_failures(horizon)")
        return self._marginal("remaining", quantities.remaining, discrete=True)

    def future_failures(self, horizon: ArrayLike) -> Marginal:
        """The number of failures in (end, end + horizon]."""
        horizon = _validate.nonnegative(horizon, "horizon")
        return self._marginal("future failures", quantities.future_failures, horizon, discrete=True)

    def reliability(self, mission: ArrayLike) -> Marginal:
        """The chance of no failure in (end, end + mission]."""
        mission = _validate.nonnegative(mission, "mission")
        return self._marginal("reliability", quantities.reliability, mission, support=(0, 1))

    def mean_value(self, t: ArrayLike) -> Marginal:
        """The expected number of failures by time t."""
        return self._marginal("mean value", quantities.mean_value, _validate.nonnegative(t, "t"))

    def intensity(self, t: ArrayLike) -> Marginal:
        """The failure rate at time t."""
        return self._marginal("intensity", quantities.intensity, _validate.nonnegative(t, "t"))

    def mtbf(self, t: ArrayLike) -> Marginal:
        """1 / intensity at time t. Its mean is often infinite; its median never is."""
        return self._marginal("MTBF", quantities.mtbf, _validate.nonnegative(t, "t"))

    def release_time(self, reliability: ArrayLike, mission: ArrayLike) -> Marginal:
        """The further test time after which a mission's reliability stays above the target; inf if never."""
        target, mission = (
            _validate.probability(reliability, "reliability"),
            _validate.positive(mission, "mission"),
        )
        return self._marginal("release time", release_time, target, mission)

    def predict_times(self, failures: int, n: int = 1000, seed: int = 0) -> Floats:
        """[n, failures] draws of the next failures' times from time 0; inf for one that never comes."""
        from srmjax._inference import predictive

        return predictive.times(self._problem, self.sample(n, seed), failures, seed)

    def predict_counts(self, ends: ArrayLike, n: int = 1000, seed: int = 0) -> np.ndarray:
        """[n, intervals] draws of the counts from the end of test to each of `ends` in turn."""
        from srmjax._inference import predictive

        return predictive.counts(self._problem, self.sample(n, seed), ends, seed)

    def cov(self, first: str, second: str) -> Values:
        """The covariance of two parameters; NaN if either has no finite variance."""
        value = self._covariance[:, self._index(first), self._index(second)].reshape(self._shape)
        if first == second:
            return self[first].var()
        if first not in self._spec.free or second not in self._spec.free:
            return (0 * value)[()]
        if self._spec.improper or not self._spec.curve.bounded:
            value = np.where(np.isinf(self[first].var() + self[second].var()), np.nan, value)
        return value[()]

    @property
    def diagnostics(self) -> dict[str, Any]:
        """The method's own measures of its accuracy, and `prior_influence` for a model with a total."""
        influence = self._prior_influence()
        return {**self._diagnostics(), **({} if influence is None else {"prior_influence": influence})}

    def _diagnostics(self) -> dict[str, Any]:
        return {}

    @cached_property
    def _covariance(self) -> Floats:
        return self._mixtures.evaluate(
            lambda state, _: on_nodes(quantities.covariance, state), "the covariance"
        )

    def _marginal(self, name: str, law: Callable[..., Law], *arguments: ArrayLike, **traits: Any) -> Marginal:
        """Every derived quantity comes through here, with `law` from the kernels' `_quantities`."""
        return Marginal(name, self._mixtures, law, arguments, tails=self._tails(law), **traits)

    def _tails(self, law: Callable[..., Law], *bound: float) -> Tails | None:
        return tails.of(self._problem, law, bound, exact=self.method == "exact")

    def _parameter(self, name: str) -> Marginal:
        prior = self._spec.priors[name]
        if isinstance(prior, float):
            return Marginal(name, self._mixtures, _point, [prior], support=(prior, prior))
        if name == self._names[0]:
            return self._scale(name)
        return self._theta(name, self._index(name) - 1, (-np.inf if self._spec.signed(name) else 0, np.inf))

    def _scale(self, name: str) -> Marginal:
        return self._marginal(name, quantities.scale)

    def _theta(self, name: str, index: int, support: tuple[float, float]) -> Marginal:
        return self._marginal(name, quantities.parameter, index, support=support)

    def _headlines(self) -> dict[str, Marginal]:
        remaining = {"remaining": self.remaining()} if self._spec.curve.bounded else {}
        return {**{name: self[name] for name in self._spec.free}, **remaining}

    def _prior_influence(self) -> Values | None:
        """d log E(omega) / d log(omega's prior mean): 0 if the data decide the total, 1 if the prior does."""
        name = self._names[0]
        prior = self._spec.priors[name]
        if not self._spec.curve.bounded or not isinstance(prior, priors.Gamma | None):
            return None
        seen = self._problem.batch.n_failures.reshape(self._shape)
        rate = prior.rate if prior else self._spec.default(name, None, seen)[1][1]
        return rate * self[name].var() / self[name].mean() if np.all(rate) else np.zeros(self._shape)[()]

    def _warn_if_prior_decides(self) -> None:
        """For one data set. A batch has `prior_influence` among its diagnostics."""
        if self._shape or (influence := self._prior_influence()) is None:
            return
        data: Any = self._problem.data
        if not data.n_failures:
            self._warn(f"there are no failures, so {PRIOR_DECIDES}")
        elif influence > INFLUENCE_LIMIT:
            growing = running_laplace(data)[1][-1] < GROWTH
            cause = "the data say little beside it" if growing else "the data show no growth"
            self._warn(
                f"{PRIOR_DECIDES}, since {cause}: raising the prior mean of "
                f"{self._names[0]} by 10% would raise its posterior mean by about {influence / 10:.0%}"
            )
