"""The predictive model of one data set, and what it says."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from srmjax import _validate
from srmjax._data import Data, FailureTimes
from srmjax._errors import DataError, warn
from srmjax._posterior.marginal import Marginal
from srmjax._runner import Part, Source, map_rows, rowwise
from srmjax._validate import Floats
from srmjax_kernels._laws import quantities
from srmjax_kernels._laws.law import Law
from srmjax_kernels._laws.release import release_time
from srmjax_kernels._methods.forecast import filter as kernels
from srmjax_kernels._methods.forecast.trends import FALL, FORMS, N_BOUNDED, SCALE, SHAPE

CLEAR = 0.9  # a trend with this probability counts as shown
REACH = 3  # release times are given up to this many further lengths of the test
_ONE = np.arange(1)


class Cheapest(NamedTuple):
    time: float  # of further testing; inf if testing still pays at the end of the search
    saving: float  # expected, against releasing now; NaN if the time is inf


class Fitted(NamedTuple):
    """The test in the bins that the model saw."""

    edges: Floats  # from 0 to the end of test
    observed: Floats  # failures in each bin
    expected: Floats


class Predictive:
    """A trend times a drifting level, averaged over trends and amounts of drift."""

    def __init__(self, data: Data) -> None:
        self.data = data
        ends, counts = _bin(data)
        padding = 0, kernels.BINS - len(ends)
        padded: Any = np.pad(ends, padding, "edge")[None], np.pad(counts * 1.0, padding)[None]
        self._bins = kernels.Bins(*padded)
        self._forecast = _run(kernels.forecast, self._bins)
        self._source = Source((), [Part(_ONE, lambda *_: self._forecast.mixture, (1,))])

    @cached_property
    def growth(self) -> float:
        """The probability that the failure rate is now below its average over the test.

        NaN if there is nothing to compare: fewer than two failures, or a single interval.
        """
        if self.data.n_failures < 2 or self._bins.ends[0, 0] == self.data.end:
            return np.nan
        return float(self.intensity().cdf(self.data.n_failures / self.data.end))

    @property
    def weights(self) -> dict[str, float]:
        """The posterior probability of each form of trend."""
        mixture = self._forecast.mixture
        totals = np.bincount(mixture.theta[0][0].astype(int), mixture.weights.values[0], len(FORMS))
        return dict(zip(FORMS, totals.tolist(), strict=True))

    @property
    def finite(self) -> float:
        """The probability that the trend levels off, so that the number of faults is finite."""
        return min(sum(list(self.weights.values())[:N_BOUNDED]), 1.0)

    @property
    def priors(self) -> dict[str, str]:
        """What was assumed, in words."""
        return {
            "form": ", ".join(f"{name} 1/{1 / weight:.0f}" for name, weight in FORMS.items()),
            "shape": _log_normal(*SHAPE) + "; 1 if logarithmic, at most 1 for the power law",
            "scale": _log_normal(SCALE[0] * self.data.end, SCALE[1]),
            "fall": _log_normal(*FALL) + ", for log(1 + end / scale) if logarithmic",
            "level": f"exponential, with mean {self.data.n_failures + 1:,} failures over the test",
            "drift": _log_normal(*kernels.DRIFT),
            "dispersion": ", ".join(f"{x:g}" for x in kernels.DISPERSIONS)
            + ", each half as likely as the last",
        }

    def future_failures(self, horizon: ArrayLike) -> Marginal:
        """The number of failures in (end, end + horizon]."""
        horizon = _validate.nonnegative(horizon, "horizon")
        return self._marginal("future failures", quantities.future_failures, horizon, discrete=True)

    def intensity(self, after: ArrayLike = 0.0) -> Marginal:
        """The failure rate after this much further testing."""
        return self._marginal("intensity", kernels.intensity, _validate.nonnegative(after, "after"))

    def reliability(self, mission: ArrayLike, after: ArrayLike = 0.0) -> Marginal:
        """The chance of no failure in a mission that starts after this much further testing."""
        times = _validate.nonnegative(mission, "mission"), _validate.nonnegative(after, "after")
        return self._marginal("reliability", kernels.reliability, *times, support=(0, 1))

    def remaining(self) -> Marginal:
        """The number of faults not yet found, given that it is finite. Warns if the data cannot bound it."""
        if doubt := self._why_no_total():
            warn(f"the data cannot bound the number of faults left: {doubt}")
        return self._faults_left()

    def release_time(self, reliability: ArrayLike, mission: ArrayLike) -> Marginal:
        """The further test time after which a mission's reliability stays above the target; inf if never."""
        time = self._release_time(reliability, mission)
        if doubt := self._why_no_growth():
            warn(f"the prior decides any release time but 0: {doubt}")
        return time

    def cheapest_release(self, testing: float, before: float, after: float) -> Cheapest:
        """The further test time of least expected cost.

        The costs are of a unit of test time, and of a fault found before and after release.
        """
        cheapest = self._cheapest(*checked_costs((testing, before, after)))
        if after > before and (doubt := self._why_no_growth()):
            warn(f"the prior decides the cheapest release time: {doubt}")
        return cheapest

    def fitted(self) -> Fitted:
        """The expected number of failures in each part of the test, with hindsight."""
        ends, counts = _bin(self.data)
        expected = _run(kernels.fitted, self._forecast, self._bins)[0]
        return Fitted(np.append(0, ends), counts * 1.0, expected[: len(ends)])

    def _marginal(self, name: str, law: Callable[..., Law], *arguments: ArrayLike, **traits: Any) -> Marginal:
        return Marginal(name, self._source, law, arguments, **traits)

    def _faults_left(self) -> Marginal:
        return self._marginal("remaining", kernels.remaining, discrete=True)

    def _release_time(self, reliability: ArrayLike, mission: ArrayLike) -> Marginal:
        target = _validate.probability(reliability, "reliability")
        return self._marginal("release time", release_time, target, _validate.positive(mission, "mission"))

    def _cheapest(self, testing: float, before: float, after: float) -> Cheapest:
        # A fault that testing finds is one fewer for users to find, so the total number cancels.
        low, high, money = 0.0, REACH * self.data.end, max(testing, before, after)
        for zoom in range(3):
            times = np.linspace(low, high, 128)
            found = _run(kernels.expected_failures, self._forecast.mixture, times[None])[0]
            savings = (after - before) / money * found - testing / money * times
            best = int(savings.argmax())
            if zoom == 0 and best == len(times) - 1:
                return Cheapest(np.inf, np.nan)
            low, high = times[np.clip([best - 1, best + 1], 0, len(times) - 1)]
        return Cheapest(float(times[best]), abs(float(savings[best])) * money)

    def _why_no_growth(self) -> str | None:
        if np.isnan(self.growth):
            return "there are too few data to show a trend"
        return None if self.growth >= CLEAR else "there is no clear growth yet"

    def _why_no_total(self) -> str | None:
        """A total is given once it is more likely than not that most of the faults have been found."""
        if doubt := self._why_no_growth():
            return doubt
        found_most = self.finite * self._faults_left().cdf(self.data.n_failures)
        return None if found_most > 0.5 else "trends that never level off, or only much later, fit as well"


def checked_costs(costs: ArrayLike) -> tuple[float, float, float]:
    if (values := _validate.floats(costs, "costs")).shape != (3,):
        raise DataError("costs must be three numbers: of testing, and of a fault before and after release")
    return (
        float(_validate.positive(values[0], "the cost of testing")),
        float(_validate.nonnegative(values[1], "the cost of a fault before release")),
        float(_validate.nonnegative(values[2], "the cost of a fault after release")),
    )


def count_until(data: Data, times: Floats) -> np.ndarray:
    """The failures up to each time. One that is on a time stays on it in any unit, despite rounding."""
    if isinstance(data, FailureTimes):
        return np.searchsorted(data.times, times * (1 + 1e-12), "right")
    return np.append(0, np.cumsum(data.counts))[np.searchsorted(data.ends, times * (1 + 1e-12), "right")]


def _bin(data: Data) -> tuple[Floats, np.ndarray]:
    """Ends and counts of at most BINS bins, as even as the data's own intervals allow."""
    ends = data.end * (np.arange(1, kernels.BINS + 1) / kernels.BINS)
    if not isinstance(data, FailureTimes):
        if len(data.ends) <= kernels.BINS:
            return data.ends, data.counts
        nearest = np.searchsorted(data.ends[:-1] + np.diff(data.ends) / 2, ends[:-1] * (1 + 1e-12))
        ends = np.unique(np.append(data.ends[nearest], data.end))
    return ends, np.diff(count_until(data, ends), prepend=0)


def _run(kernel: Callable[..., Any], *args: Any) -> Any:
    return map_rows(lambda _: rowwise(kernel, *args), _ONE, 1)


def _log_normal(median: float, sd: float) -> str:
    return f"log-normal, median {median:.6g}, sd of the log {sd:g}"
