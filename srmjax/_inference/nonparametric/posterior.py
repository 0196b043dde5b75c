"""The nonparametric posterior: each quantity once, for any table over N and the rate."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from srmjax import _validate
from srmjax._errors import DataError
from srmjax._inference.nonparametric import bands, predictive
from srmjax._inference.nonparametric.problem import Group, Problem
from srmjax._posterior.base import Posterior
from srmjax._posterior.marginal import Marginal, Values
from srmjax._runner import Rows, Source, keys, map_rows, rowwise
from srmjax._validate import Floats
from srmjax_kernels._methods.exact.quadrature import TOLERANCE
from srmjax_kernels._methods.nonparametric import laws
from srmjax_kernels._methods.nonparametric.draws import parameters
from srmjax_kernels._methods.nonparametric.found import DRAWS, found, found_in_test
from srmjax_kernels._methods.nonparametric.posterior import review
from srmjax_kernels._numerics.status import Status

if TYPE_CHECKING:
    import pandas as pd

# Influences of n_max that deserve a warning: where it is the prior's own end, and where it cuts one off.
_DECISIVE, _TRUNCATING = 0.1, 1e-3
_NEGLIGIBLE = 1e-3  # of a fault
_DISCRETE = "since the nonparametric F moves only in jumps"


class NonparametricPosterior(Posterior):
    """Its parameters are `faults`, the total N, and the base `rate`."""

    def __init__(self, problem: Problem) -> None:
        super().__init__("Nonparametric", ("faults", "rate"), problem.shape, np.zeros(problem.size, np.int8))
        self._problem, self.priors = problem, problem.described()
        self._joints, improper = problem.source(problem.joint, lambda _: 0), problem.improper()
        self._joints.failed |= improper

        def query(joint: Any, _: Rows) -> Any:
            values = tuple(map(np.asarray, rowwise(review, joint)))
            return values, np.where(np.isfinite(values[0]), values[1], 0)

        (self._log_evidence, error, mean, influence), _, self._joints.level[:] = self._joints.refine(query)
        self._joints.failed |= ~np.isfinite(self._log_evidence)
        if not self._shape and self._joints.failed[0]:
            raise DataError(self._refusal(improper[0]))
        self._influence = np.where(
            self._joints.failed, np.nan, 0.0 if problem.prior.fixes_faults else influence
        )
        self._review(error, mean)

    def remaining(self) -> Marginal:
        """The number of faults not yet found. Its pmf(0) is the chance that none is left."""
        return Marginal(
            "remaining", self._joints, laws.remaining, support=self._hidden_support, discrete=True
        )

    def reliability(self, mission: ArrayLike, *, given_remaining: bool = False) -> Marginal:
        """The chance of no failure in (end, end + mission]; or that chance, given that a fault remains."""
        arguments = _validate.nonnegative(mission, "mission"), bool(given_remaining)
        return Marginal("reliability", self._joints, laws.reliability, arguments, support=(0, 1))

    def future_failures(self, horizon: ArrayLike) -> Marginal:
        """The number of failures in (end, end + horizon]."""
        horizon, support = _validate.nonnegative(horizon, "horizon"), self._hidden_support
        return Marginal(
            "future failures", self._joints, laws.future_failures, [horizon], support=support, discrete=True
        )

    def discovery_cdf(self, t: ArrayLike) -> Marginal:
        """F(t), the chance that a fault is found by time t.

        Past the end of test, and inside an interval with counted failures, its moments are exact and
        the rest comes from 16,384 independent draws.
        """
        return self._found("F", t, scaled=False)

    def mean_value(self, t: ArrayLike) -> Marginal:
        """N F(t), the expected number of failures by time t in a test like this one."""
        return self._found("mean value", t, scaled=True)

    def cov(self, first: str, second: str) -> Values:
        """The covariance of two parameters."""
        if self._index(first) == self._index(second):
            return self[first].var()
        covariance = self._joints.evaluate(lambda joint, _: rowwise(laws.covariance, joint), "the covariance")
        return self._shaped(covariance)

    def intensity(self, t: ArrayLike) -> NoReturn:
        raise DataError(f"there is no intensity or MTBF, {_DISCRETE}: ask for future_failures or reliability")

    mtbf = intensity

    def release_time(self, reliability: ArrayLike, mission: ArrayLike) -> NoReturn:
        raise DataError(f"there is no release time, {_DISCRETE}: use a parametric model, or srmjax.assess")

    def kaplan_meier(self, t: ArrayLike, faults: ArrayLike) -> Values:
        """The Kaplan-Meier estimate of F(t) if there are so many faults in all; NaN past the end of test."""
        return bands.kaplan_meier(self._problem, t, faults)

    def fit_bands(self, level: float = 0.8, *, draws: int = 1000, seed: int = 0) -> "pd.DataFrame":
        """Each failure's `time` beside where the model would put it, for up to 100 evenly spaced failures.

        `lower`, `median` and `upper` are posterior means of the quantiles of that order statistic.
        `cdf` is the chance that a replicate test finds as many faults by then. For one data set only.
        """
        if self._shape:
            raise DataError("fit_bands is for one data set: fit batch[i] alone")
        group, finest = self._problem.groups[0], int(self._joints.level[0])
        joint = map_rows(lambda index: self._joint(group, index, finest), np.arange(1), 1)
        return bands.fit_bands(joint, level, draws, seed)

    def predict_times(self, failures: int, n: int = 1000, seed: int = 0) -> Floats:
        """[n, failures] draws of the next failures' times from time 0; inf for one that never comes."""
        return predictive.times(self._problem, self._source, failures, n, seed)

    def predict_counts(self, ends: ArrayLike, n: int = 1000, seed: int = 0) -> np.ndarray:
        """[n, intervals] draws of the counts from the end of test to each of `ends` in turn."""
        return predictive.counts(self._problem, self._source, ends, n, seed)

    @property
    def diagnostics(self) -> dict[str, Any]:
        """`n_max_influence` is d log E(remaining) / d log(n_max - failures): 1 if n_max decides, 0 if not."""
        return {"n_max": self._shaped(self._problem.n_max), "n_max_influence": self._shaped(self._influence)}

    def _joint(self, group: Group, index: Rows, level: int) -> Any:
        return self._problem.joint(group, index, level)

    def _source(self, extra: Callable[[Group], int]) -> Source:
        source = self._problem.source(self._joint, extra)
        source.failed, source.level = self._joints.failed, self._joints.level
        return source

    @cached_property
    def _roomy(self) -> Source:
        return self._source(lambda _: 5 * DRAWS)

    def _shaped(self, column: np.ndarray) -> Values:
        return column.reshape(self._shape).copy()[()]

    @property
    def _hidden_support(self) -> tuple[float, float]:
        return 0, float(np.max(self._problem.n_max - self._problem.seen))

    def _found(self, name: str, t: ArrayLike, scaled: bool) -> Marginal:
        t, batch = _validate.nonnegative(t, "t"), self._problem.batch
        placed = t.max(initial=0) <= batch.end.min() and all(b.kind == "times" for b in batch._blocks)
        source, law = (self._joints, found_in_test) if placed else (self._roomy, found)
        return Marginal(
            name, source, law, (t, scaled), support=(0, self._problem.n_max.max() if scaled else 1)
        )

    def _parameter(self, name: str) -> Marginal:
        if name == "rate":
            return Marginal(name, self._joints, laws.rate)
        support = self._problem.seen.min(), self._problem.n_max.max()
        return Marginal(name, self._joints, laws.total, support=support, discrete=True)

    def _headlines(self) -> dict[str, Marginal]:
        names = self._names if self._problem.unknown_rate else ("faults",)
        return {**{name: self[name] for name in names}, "remaining": self.remaining()}

    def _sample(self, n: int, seed: int) -> dict[str, Floats]:
        def query(joint: Any, rows: Rows) -> Any:
            draws = rowwise(parameters, keys(seed, self._problem.batch._ids[rows]), joint, n=n)
            return np.stack(draws, axis=1), np.zeros(len(rows))

        hidden, rate = np.moveaxis(self._source(lambda _: n).evaluate(query, "sampling"), 1, 0)
        return {"faults": hidden + self._problem.seen[:, None], "rate": rate}

    def _refusal(self, improper: bool) -> str:
        problem = self._problem
        if improper:
            return (
                f"the posterior is improper for these data under rate ~ {problem.prior.rate}: "
                "give the prior a positive shape and rate"
            )
        if problem.seen[0] > problem.n_max[0]:
            return f"n_max is {problem.n_max[0]:,}, but {problem.seen[0]:,} faults have been found already"
        return f"the prior ({self.priors['faults']}) gives these {problem.seen[0]:,} failures no probability"

    def _review(self, error: Floats, mean: Floats) -> None:
        problem, where, sound = self._problem, self._joints.where, ~self._joints.failed
        if (guessed := problem.guessed & sound).any():
            self._warn(
                f"the Jelinski-Moranda model has no MLE below n_max{where(guessed)}, so the base rate is a "
                f"stand-in ({problem.rates[guessed][0]:.6g}) and the data do not decide it: give `rate`"
            )
        cut = problem.prior.cut(problem.n_max)
        leaning = self._influence > np.where(cut, _TRUNCATING, _DECISIVE)
        leaning &= (self._influence * mean > _NEGLIGIBLE) | (problem.n_max == problem.seen)
        if leaning.any():
            first = leaning.argmax()
            self._warn(
                f"n_max decides the result{where(leaning)}: allowing 10% more undiscovered faults than "
                f"n_max = {problem.n_max[first]:,} does would raise their expected number by about "
                f"{10 * self._influence[first]:.2g}%. "
                + ("Raise n_max" if cut[first] else "Give `faults` a prior that tails off")
            )
        if (rough := ~(error <= TOLERANCE) & sound).any():
            self._warn(
                f"the quadrature over the rate did not converge{where(rough)}: give a less diffuse prior"
            )
        self._codes[guessed], self._codes[leaning & cut] = Status.BOUNDARY, Status.TRUNCATED
        self._codes[rough], self._codes[~sound] = Status.NOT_CONVERGED, Status.IMPROPER
