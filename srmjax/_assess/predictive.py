"""The core's forecast of one data set or of a batch, with its arguments checked and its answers labelled."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from srmjax import _validate
from srmjax._batch import Batch, as_batch
from srmjax._cached import cached_property
from srmjax._data import Data
from srmjax._errors import DataError, warn
from srmjax._per_row import Argument, applied, per_row
from srmjax._posterior.marginal import Marginal, Values, picklable
from srmjax._runner import WHOLE_CORE, LazyPosteriors, Recipe, Rows, map_blocks, rowwise, take_rows
from srmjax._validate import Floats
from srmjax_kernels import Law, forecast, future_failures, release_time

CLEAR = 0.9  # a trend with this probability counts as shown
LIKELY = 0.8  # growth with less than this counts as no trend, and nothing that rests on growth is answered
# The faults left get a number if it is this likely that failures die out, with most of them seen.
FOUND = 0.55
REACH = 3  # release times are given up to this many further lengths of the test


class Cheapest(NamedTuple):
    """The cheapest time to release.

    Attributes:
        time: The further testing; inf if testing still pays at the end of the search.
        saving: What that is expected to save against releasing now; NaN if the time is inf.
    """

    time: Values
    saving: Values


class Fitted(NamedTuple):
    """The test in the bins that the model saw. In a batch, bins of no length fill up the shorter rows.

    Attributes:
        edges: The bins' edges, from 0 to the end of test.
        observed: The failures in each bin.
        expected: The failures that the fit expects in each.
    """

    edges: Floats
    observed: Floats
    expected: Floats


class Trend(NamedTuple):
    """What one call of the core tells of each data set's trend."""

    growth: Any
    finite: Any
    forms: Any
    rate: Any  # the mean failure rate now
    peak: Any
    below_peak: Any


class Predictive:
    """A trend times a drifting multiplier, averaged over trends and amounts of drift."""

    def __init__(self, data: Data | Batch) -> None:
        self.data: Any = data
        self._batch, self._shape = as_batch(data)
        # Binned apart, so that one compiled filter serves data of every kind and length.
        self._bins = bins = self._of_data(forecast.binned)

        def state(index: Rows, _: int) -> Any:
            return rowwise(forecast.fit, take_rows(bins, index))

        # The filter follows some 45,000 candidates, which is work enough for a call.
        self._source = LazyPosteriors(
            self._shape, [Recipe(np.arange(len(self._batch)), state, (WHOLE_CORE,))]
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Predictive, (self.data,)

    @property
    def _origin(self) -> "Predictive":
        return self

    @property
    def growth(self) -> Values:
        """The probability that the failure rate is now below its average over the test.

        NaN if there is nothing to compare: fewer than two failures, or a single interval.
        """
        return self._shaped(self._trends.growth)

    @property
    def weights(self) -> dict[str, Values]:
        """The posterior probability of each form of trend."""
        return dict(zip(forecast.PRIORS["form"], map(self._shaped, self._trends.forms.T), strict=True))

    @property
    def finite(self) -> Values:
        """The probability that failures die out, so that the number of faults is finite."""
        return self._shaped(self._trends.finite)

    @property
    def priors(self) -> dict[str, str]:
        """What was assumed, in words."""
        priors, (share, sd) = forecast.PRIORS, forecast.PRIORS["scale"]
        (drifts, drift_sd), (dispersions, bursts) = priors["drift"], priors["dispersion"]
        scale = f"{share:g} times the end" if self._shape else share * self.data.end
        level = "1 + the observed" if self._shape else f"{self.data.n_failures + 1:,}"
        return {
            "form": ", ".join(f"{name} {weight:.0%}" for name, weight in priors["form"].items()),
            "shape": _log_normal(*priors["shape"])
            + "; 1 if logarithmic, at most 1 for the power law, "
            + f"1 to {priors['steepest']:g} for a steady rise",
            "scale": _log_normal(scale, sd),
            "fall": _log_normal(*priors["fall"]) + ", for log(1 + end / scale) if logarithmic",
            "change": _log_normal(*priors["change"]) + ", for a recent trend's factor over the test",
            "level": f"exponential, with mean {level} failures over the test, for the first multiplier",
            "drift": _log_normal(_by_view(drifts), drift_sd) + ", for how fast the multiplier moves",
            "dispersion": "".join(f"{x:g}, " for x in dispersions)
            + f"for how bursty failures are; each is {_by_view(bursts)} times as likely as the one before",
        }

    @picklable
    def future_failures(self, horizon: Argument) -> Marginal:
        """The number of failures in (end, end + horizon].

        Args:
            horizon: The length of that period: a number, an array, or `per_row`.

        Returns:
            The Marginal of that count.

        Raises:
            DataError: If a time is negative or not finite.
        """
        horizon = applied(_validate.nonnegative, horizon, "horizon")
        return self._marginal("future failures", future_failures, horizon, discrete=True)

    @picklable
    def intensity(self, after: Argument = 0.0) -> Marginal:
        """The failure rate after this much further testing.

        Args:
            after: The further test time.

        Returns:
            The Marginal of the rate, in failures for each unit of time.

        Raises:
            DataError: If a time is negative or not finite.
        """
        return self._marginal("intensity", forecast.intensity, applied(_validate.nonnegative, after, "after"))

    @picklable
    def reliability(self, mission: Argument, after: Argument = 0.0) -> Marginal:
        """The chance of no failure in a mission that starts after this much further testing.

        Args:
            mission: The time for which the software should run without failing.
            after: The further test time.

        Returns:
            The Marginal of that chance.

        Raises:
            DataError: If a time is negative or not finite.
        """
        mission = applied(_validate.nonnegative, mission, "mission")
        after = applied(_validate.nonnegative, after, "after")
        return self._marginal("reliability", forecast.reliability, mission, after, support=(0, 1))

    @picklable
    def remaining(self) -> Marginal:
        """The number of faults not yet found, given that it is finite.

        Returns:
            The Marginal of that count.

        Warns:
            FitWarning: If the data cannot bound it.
        """
        self._warn("the data cannot bound the number of faults left", self._why_no_total())
        return self._faults_left()

    @picklable
    def release_time(self, reliability: Argument, mission: Argument) -> Marginal:
        """The further test time after which a mission's reliability stays above the target; inf if never.

        Args:
            reliability: The target: the least chance of no failure in a mission.
            mission: The time for which the software should run without failing.

        Returns:
            The Marginal of that time. Use its quantiles, since its mean is infinite.

        Raises:
            DataError: If the target is not between 0 and 1, or the mission is not positive.

        Warns:
            FitWarning: If the rate is not falling, so that the prior decides the time.
        """
        time = self._release_time(reliability, mission)
        self._warn("the prior decides any release time but 0", self._why_no_growth())
        return time

    def cheapest_release(self, testing: float, before: float, after: float) -> Cheapest:
        """The further test time of least expected cost.

        Args:
            testing: The cost of a unit of test time.
            before: The cost of a fault found before release.
            after: The cost of a fault found after it.

        Returns:
            `time`, which is inf if testing still pays at 3 times the test so far, and the expected `saving`.

        Raises:
            DataError: If a cost is negative, or testing is free.

        Warns:
            FitWarning: If the rate is not falling, so that the prior decides the time.
        """
        cheapest = self._cheapest(*checked_costs((testing, before, after)))
        if after > before:
            self._warn("the prior decides the cheapest release time", self._why_no_growth())
        return Cheapest(*map(self._shaped, cheapest))

    def fitted(self) -> Fitted:
        """The expected number of failures in each part of the test, with hindsight.

        Returns:
            The `edges` of up to 20 bins, and the `observed` and `expected` failures in each.
        """
        ends, counts, _ = self._bins
        used = np.any(np.diff(ends, prepend=0) > 0, axis=0)
        found = (
            np.pad(ends[:, used], [(0, 0), (1, 0)]),
            counts[:, used],
            self._each(forecast.fitted_counts)[:, used],
        )
        return Fitted(*(table.reshape(*self._shape, -1) for table in found))

    @cached_property
    def _trends(self) -> Trend:
        return Trend(*self._each(_trend, elements=2048))

    def _of_data(self, kernel: Callable[..., Any]) -> Any:
        """The kernel's answer for each data set."""
        blocks = self._batch._blocks
        return map_blocks(kernel, blocks, elements=max(block.width for block in blocks))

    def _each(self, kernel: Callable[..., Any], *columns: Floats, **static: Any) -> Any:
        """The kernel's answer for each data set's forecast, with an entry of each column."""

        def query(post: Any, rows: Rows) -> Any:
            return rowwise(kernel, post, *(column[rows] for column in columns), **static), np.zeros(len(rows))

        return self._source.refine(query)[0]

    def _shaped(self, column: Floats) -> Values:
        return column.copy() if self._shape else column.item()

    def _warn(self, what: str, doubts: np.ndarray) -> None:
        if (some := doubts != "").any():
            warn(f"{what}{self._source.where(some)}: {doubts[some][0]}")

    def _marginal(self, name: str, law: Callable[..., Law], *arguments: Argument, **traits: Any) -> Marginal:
        return Marginal(name, self._source, law, arguments, **traits)

    def _faults_left(self) -> Marginal:
        return self._marginal("remaining", forecast.remaining, discrete=True)

    def _release_time(self, reliability: Argument, mission: Argument) -> Marginal:
        target = applied(_validate.probability, reliability, "reliability")
        mission = applied(_validate.positive, mission, "mission")
        return self._marginal("release time", release_time, target, mission)

    def _cheapest(self, *costs: float) -> Cheapest:
        columns = np.broadcast_arrays(*costs, REACH * self._batch.end)
        return Cheapest(*self._each(forecast.cheapest_release, *columns))

    def _why_no_growth(self) -> np.ndarray:
        """For each data set, why the rate cannot be taken to be falling; "" if it can."""
        growth, past_peak = self._trends.growth, self._trends.below_peak >= CLEAR
        words = "there are too few data to show a trend", "there is no clear growth yet"
        return np.select([np.isnan(growth), (growth < LIKELY) & ~past_peak], words, "")

    def _why_no_total(self) -> np.ndarray:
        """For each data set, why no number of faults left is given; "" if most have probably been found."""
        if np.all((doubts := self._why_no_growth()) != ""):
            return doubts
        found_most = self.finite * self._faults_left().cdf(per_row(self.data.n_failures))
        endless = (doubts == "") & ~np.greater(found_most, FOUND)
        return np.where(endless, "the total found may never level off, or only much later", doubts)


def checked_costs(costs: ArrayLike) -> tuple[float, float, float]:
    if (values := _validate.floats(costs, "costs")).shape != (3,):
        raise DataError("costs must be three numbers: of testing, and of a fault before and after release")
    return (
        float(_validate.positive(values[0], "the cost of testing")),
        float(_validate.nonnegative(values[1], "the cost of a fault before release")),
        float(_validate.nonnegative(values[2], "the cost of a fault after release")),
    )


def _trend(post: forecast.Forecast) -> Any:
    rate = forecast.intensity(post).mean()
    return forecast.growth(post), post.finite, post.forms, rate, *forecast.peak(post)


def _by_view(values: dict[str, float]) -> str:
    """The growth curves' value, and then those that differ from it."""
    usual = next(iter(values.values()))
    return f"{usual:.2g} ({', '.join(f'{view} {x:.2g}' for view, x in values.items() if x != usual)})"


def _log_normal(median: float | str, sd: float) -> str:
    return f"log-normal, median {median:{'' if isinstance(median, str) else '.6g'}}, sd of the log {sd:g}"
