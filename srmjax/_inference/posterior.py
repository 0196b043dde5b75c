"""The posterior of a parametric model, by any method: it labels what the core answers."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import srmjax_kernels as kernels
from srmjax import _validate, priors
from srmjax._cached import cached_property
from srmjax._errors import INFLUENCE_LIMIT, PRIOR_DECIDES, DataError
from srmjax._inference.conflict import conflict
from srmjax._inference.faithful import typical, warn_of_lost_slope
from srmjax._inference.model_and_data import ModelAndData
from srmjax._inference.plug_in import PATHS_COST
from srmjax._inference.stated_model import in_kernel_form
from srmjax._per_row import Argument, applied, values_of
from srmjax._posterior.arviz import Observed
from srmjax._posterior.base import Posterior
from srmjax._posterior.marginal import CostlyMarginal, Marginal, Values, on_nodes, picklable
from srmjax._runner import LazyPosteriors, Rows, rowwise, with_static
from srmjax._trend import GROWTH, running_laplace
from srmjax._validate import Floats
from srmjax_kernels import Law, Status


def _constant(_: Any, value: Any) -> Law:
    return Law.constant(value)


def _covariance(post: Any) -> Any:
    return post.covariance()


def _draws(key: Any, post: Any, n: int) -> Any:
    return post.sample(key, n)


def _pointwise(curve: kernels.Curve, values: tuple[Any, ...], data: Any) -> Any:
    return kernels.pointwise_log_likelihood(curve, values[0], values[1:], data)


def _replicate(curve: kernels.Curve, values: tuple[Any, ...], data: Any, key: Any, draw: Any) -> Any:
    simulate: Any = kernels.simulate_counts if curve.poisson else kernels.gaps.simulate_counts
    return simulate(key, curve, values[0], values[1:], data.ends, draw=draw)


class CurvePosterior(Posterior):
    """The posterior of a growth curve or of a model of gaps, by any method.

    It has all that `Posterior` has. Times are in the data's unit. A quantity's argument can be a number, an
    array, or `per_row`.
    """

    DRAWS, REMAINING = "the draws", "the faults left"  # keys of `sources` that no parameter can have

    def __init__(
        self,
        problem: ModelAndData,
        method: str,
        posteriors: LazyPosteriors,
        codes: np.ndarray,
        *,
        moments: Callable[[], Floats],
        log_mass: Floats | None = None,
        diagnostics: Callable[[], dict[str, Any]] = dict,
        sources: Mapping[str, Callable[[], LazyPosteriors]] | None = None,
        chains: Callable[[], dict[str, Floats]] | None = None,
        marginal: type[Marginal] = Marginal,
    ) -> None:
        """Made by methods only. Besides the core's `posteriors` and their status `codes`, they give:

        moments      the core's, for each row: for the amplitude, and perhaps for each free parameter
        log_mass     the log evidence, less the problem's `log_constant`
        sources      for a parameter, the draws or the faults left, posteriors that answer better
        chains       a sampler's draws by name
        """
        super().__init__(problem.spec.name, problem.spec.names, problem.shape, codes)
        self.method, self._problem, self._spec, self._posteriors = method, problem, problem.spec, posteriors
        self._moments, self._log_mass, self._diagnostics = moments, log_mass, diagnostics
        self._sources, self._own_chains, self._marginal_class = sources or {}, chains, marginal
        posteriors.failed |= (codes == Status.IMPROPER.value) | (codes == Status.NO_FINITE_OPTIMUM.value)

    @property
    def log_evidence(self) -> Values:
        """The log evidence, or variational Bayes's lower bound; NaN for a sampler or an improper prior."""
        if self._log_mass is None or self._spec.improper:
            return super().log_evidence
        return self._problem.shaped(self._log_mass + self._problem.log_constant)

    @property
    def change_probability(self) -> Values:
        """The probability that there was a change, against the same model with none, at even prior odds.

        It rests on the evidence of both, so it is NaN for a sampler and under an improper prior. A model with
        no change point raises AttributeError.
        """
        if self._spec.unchanged is None:
            raise AttributeError(f"{self._model} has no change point: use models.ChangePoint")
        with np.errstate(over="ignore"):
            return 1 / (1 + np.exp(self._evidence_unchanged - self.log_evidence))

    @cached_property
    def _evidence_unchanged(self) -> Values:
        from srmjax._inference import solve

        if np.isnan(self.log_evidence).all() or (spec := self._spec.unchanged) is None:
            return np.nan
        return solve(ModelAndData(spec, self._problem.data), "exact", {}).log_evidence

    @cached_property
    def priors(self) -> Mapping[str, Any]:
        return self._problem.priors

    @picklable
    def remaining(self) -> Marginal:
        """The number of faults not yet found at the end of test.

        Returns:
            The `Marginal` of that count.

        Raises:
            DataError: If the model has no finite number of faults. Ask for `future_failures` instead.
        """
        self._spec.require_total()
        return self._marginal_class(
            "remaining", self._source(self.REMAINING), kernels.remaining, discrete=True
        )

    @picklable
    def future_failures(self, horizon: Argument) -> Marginal:
        """The number of failures in a period after the test.

        Args:
            horizon: The length of the period, from the end of test.

        Returns:
            The `Marginal` of the count in (end, end + horizon].

        Raises:
            DataError: If `horizon` is negative or not finite.
        """
        horizon = applied(_validate.nonnegative, horizon, "horizon")
        if self._spec.curve.poisson:
            return self._marginal("future failures", kernels.future_failures, horizon, discrete=True)
        source = self._posteriors.costing(lambda part: [cost + PATHS_COST for cost in part.costs])
        return CostlyMarginal("future failures", source, kernels.future_failures, [horizon], discrete=True)

    @picklable
    def time_to_failure(self) -> Marginal:
        """The time from the end of test to the next failure, which is `inf` if none comes.

        Returns:
            Its `Marginal`. The mean is infinite under most models, so prefer the median.

        Raises:
            DataError: If the method is "laplace".
        """
        if self.method == "laplace":
            raise DataError("the Laplace approximation gives no time to failure: use the exact method")
        return self._marginal("time to failure", kernels.time_to_failure)

    @picklable
    def reliability(self, mission: Argument) -> Marginal:
        """The chance that a mission passes with no failure.

        Args:
            mission: The length of time to run without a failure, from the end of test.

        Returns:
            The `Marginal` of the chance of no failure in (end, end + mission]. Its mean is the predictive
            probability.

        Raises:
            DataError: If `mission` is negative or not finite.
        """
        mission = applied(_validate.nonnegative, mission, "mission")
        return self._marginal("reliability", kernels.reliability, mission, support=(0, 1))

    @picklable
    def mean_value(self, t: Argument) -> Marginal:
        """The mean value function m(t): the number of failures expected by a given time.

        Args:
            t: The time since the start of test.

        Returns:
            The `Marginal` of m(t).

        Raises:
            DataError: If `t` is negative, or is after the end of test under a model of gaps.
        """
        t = self._problem.known_at(applied(_validate.nonnegative, t, "t"))
        return self._marginal("mean value", kernels.mean_value, t)

    @picklable
    def intensity(self, t: Argument) -> Marginal:
        """The failure rate at a given time.

        Args:
            t: The time since the start of test.

        Returns:
            The `Marginal` of the failures expected in a unit of time.

        Raises:
            DataError: If `t` is negative, or is after the end of test under a model of gaps.
        """
        return self._marginal("intensity", kernels.intensity, self._time_of_slope(t))

    @picklable
    def mtbf(self, t: Argument) -> Marginal:
        """The mean time between failures at a given time, which is 1 / intensity.

        Args:
            t: The time since the start of test.

        Returns:
            Its `Marginal`. The mean is often infinite, so prefer the median.

        Raises:
            DataError: If `t` is negative, or is after the end of test under a model of gaps.
        """
        return self._marginal("MTBF", kernels.mtbf, self._time_of_slope(t))

    @picklable
    def release_time(self, reliability: Argument, mission: Argument) -> Marginal:
        """The further test time after which a mission's reliability stays above a target.

        Args:
            reliability: The target: the chance of no failure in a mission.
            mission: The length of the mission.

        Returns:
            The `Marginal` of the time from the end of test, which is 0 if the target is met already and `inf`
            if it never is. Its `ppf(0.9)` is enough testing with probability 0.9.

        Raises:
            DataError: If `reliability` is not strictly between 0 and 1, `mission` is not positive, or the
                model is one of gaps.
        """
        if why := self._problem.unknown_ahead:
            raise DataError(f"a release time lies beyond the end of test, where {self._model} {why}")
        target, mission = (
            applied(_validate.probability, reliability, "reliability"),
            applied(_validate.positive, mission, "mission"),
        )
        return self._marginal("release time", kernels.release_time, target, mission)

    def predict_times(self, failures: int, n: int = 1000, seed: int = 0) -> Floats:
        """Simulate the times of the next failures, from the posterior predictive distribution.

        Args:
            failures: How many failures to follow.
            n: The number of draws.
            seed: The seed of the random numbers.

        Returns:
            Times since the start of test, of shape (n, failures). A failure that never comes is at `inf`.

        Raises:
            DataError: If an argument is not a whole number in its range, or the result would be too large.
        """
        from srmjax._inference import predictive

        return predictive.times(self._problem, self.sample(n, seed), failures, seed)

    def predict_counts(self, ends: ArrayLike, n: int = 1000, seed: int = 0) -> np.ndarray:
        """Simulate the failures in intervals to come, from the posterior predictive distribution.

        Args:
            ends: The end of each interval, as a time since the start of test. The first interval begins at
                the end of test.
            n: The number of draws.
            seed: The seed of the random numbers.

        Returns:
            The count in each interval, of shape (n, intervals).

        Raises:
            DataError: If `ends` do not rise from the end of test, or the result would be too large.
        """
        from srmjax._inference import predictive

        return predictive.counts(self._problem, self.sample(n, seed), ends, seed)

    def cov(self, first: str, second: str) -> Values:
        """The posterior covariance of two parameters.

        Args:
            first: A parameter's name.
            second: Another's, or the same for its variance.

        Returns:
            The covariance. For two different parameters it is NaN if either has no finite variance.

        Raises:
            DataError: If the model has no such parameter.
        """
        value = self._covariance[:, self._index(first), self._index(second)].reshape(self._shape)
        if first == second:
            return self[first].var()
        if first not in self._spec.free or second not in self._spec.free:
            return (0 * value)[()]
        if self._may_lack_moments(first) or self._may_lack_moments(second):
            value = np.where(np.isinf(self[first].var() + self[second].var()), np.nan, value)
        return value[()]

    @property
    def diagnostics(self) -> dict[str, Any]:
        """The method's own measures of its accuracy, by name.

        A model with a total adds `prior_influence`, which is 0 if the data decide that total and 1 if the
        prior does.
        """
        influence = self._prior_influence()
        return {**self._diagnostics(), **({} if influence is None else {"prior_influence": influence})}

    @property
    def _observed(self) -> Observed:
        return Observed(self._problem.batch, self._spec.curve, _pointwise, _replicate)

    def _may_lack_moments(self, name: str) -> bool:
        unbounded = name == self._names[0] and not self._spec.curve.bounded
        return unbounded or self._spec.improper or bool(self._problem.groups[0].model.vague)

    @cached_property
    def _covariance(self) -> Floats:
        return self._posteriors.evaluate(lambda post, _: on_nodes(_covariance, post), "the covariance")

    def _time_of_slope(self, t: Argument) -> Argument:
        t = self._problem.known_at(applied(_validate.nonnegative, t, "t"))
        warn_of_lost_slope(self._spec.curve, self._posteriors, values_of(t))
        return t

    def _source(self, key: str) -> LazyPosteriors:
        return self._sources[key]().beside(self._posteriors) if key in self._sources else self._posteriors

    def _marginal(self, name: str, law: Callable[..., Law], *arguments: Argument, **traits: Any) -> Marginal:
        return self._marginal_class(name, self._posteriors, law, arguments, **traits)

    def _parameter(self, name: str) -> Marginal:
        if isinstance(prior := self._spec.priors[name], float):
            return self._marginal(name, _constant, prior, support=(prior, prior))
        index = [*self._spec.reported].index(name)
        at_hand = not self._may_lack_moments(name) and index < self._moments().shape[1]
        known = self._moments()[:, index, None] if at_hand else None
        support = -np.inf if self._spec.signed(name) else 0, np.inf
        if self._spec.kinds[name] == "change":
            low, high = in_kernel_form(prior) or kernels.default_prior("change", self._problem.batch.end, 0)
            support = np.min(low), np.max(high)
        law = with_static(kernels.parameter, index=index)
        return self._marginal_class(name, self._source(name), law, support=support, moments=known)

    def _sample(self, n: int, seed: int) -> dict[str, Floats]:
        def query(post: Any, rows: Rows) -> Any:
            return rowwise(_draws, self._problem.keys(seed, rows), post, n=n), np.zeros(len(rows))

        source = self._source(self.DRAWS).costing(lambda part: [cost + 4 * n for cost in part.costs])
        return dict(zip(self._names, np.moveaxis(source.evaluate(query, "sampling"), 1, 0), strict=True))

    def _chains(self) -> dict[str, Floats]:
        return (self._own_chains or super()._chains)()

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
        gamma: Any = in_kernel_form(prior) or kernels.default_prior("scale", 1.0, seen)
        if not np.all(gamma.rate):
            return np.zeros(self._shape)[()]
        return kernels.prior_influence(gamma, self[name].mean(), self[name].var())

    def _review_priors(self) -> None:
        source = self._posteriors
        if message := conflict(self._problem, source.failed, self._moments(), partial(typical, source)):
            self._warn(message)
        self._warn_if_prior_decides()

    def _warn_if_prior_decides(self) -> None:
        """For one data set. A batch has `prior_influence` among its diagnostics."""
        if self._shape or self._posteriors.failed[0] or (influence := self._prior_influence()) is None:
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
