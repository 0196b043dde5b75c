"""A test lead's questions, answered in numbers from the predictive model."""

import math
from collections.abc import Iterator
from datetime import date
from typing import Any

import numpy as np

from srmjax._assess import words
from srmjax._assess.predictive import CLEAR, REACH, Predictive
from srmjax._batch import Batch
from srmjax._cached import cached_property
from srmjax._data import Data, date_at
from srmjax._per_row import per_row
from srmjax._posterior.marginal import Marginal
from srmjax_kernels import forecast

Answer = dict[str, Any]


class Answering(Predictive):
    """A forecast with the questions that were asked of it. Each has an answer for each data set."""

    def __init__(self, data: Data | Batch, asked: Answer, costs: tuple[float, float, float] | None) -> None:
        super().__init__(data)
        self._asked, self._costs = asked, costs
        self.level = asked["level"]

    def _ask_all(self) -> list[dict[str, Answer]]:
        questions = {
            "growth": self._growth(),
            "future_failures": self._future_failures(),
            "remaining": self._remaining(),
            "reliability": self._reliability(),
            "release": self._release(),
        }
        questions |= {"failure_limit": self._failure_limit()} if "max_failures" in self._asked else {}
        questions |= {"cheapest_release": self._cheapest_release(*self._costs)} if self._costs else {}
        return [dict(zip(questions, row, strict=True)) for row in zip(*questions.values(), strict=True)]

    @cached_property
    def _logs(self) -> list[Data]:
        return list(self.data) if self._shape else [self.data]

    @cached_property
    def _surges(self) -> tuple[np.ndarray, np.ndarray]:
        """For each data set: a period at its end, and the failures in it if they are a surge, or else 0."""
        periods, counts = self._of_data(forecast.spurt)
        return periods, counts * self._each(forecast.is_surge, periods, counts) if counts.any() else counts

    def _outpaced(self, failures: Any, time: Any) -> np.ndarray:
        """For each data set, whether a surge's pace would bring more than so many failures in that time."""
        periods, counts = self._surges
        return counts * time > failures * periods

    def _by_row(self, *columns: Any) -> Iterator[Any]:
        """Each data set, and its entry of each column in Python's own types."""
        lists = (np.broadcast_to(column, len(self._logs)).tolist() for column in columns)
        return zip(self._logs, *lists, strict=True)

    def _growth(self) -> Iterator[Answer]:
        found = self._trends
        for data, chance, rate, peak, below in self._by_row(
            found.growth, found.rate, found.peak, found.below_peak
        ):
            trend = "growing" if chance >= CLEAR else "worsening" if chance <= 1 - CLEAR else "unclear"
            peak, below = (peak, below) if below >= CLEAR else (None, None)
            past = {
                "peak": peak,
                "date": None if peak is None else _date(data, peak - data.end),
                "below_peak": below,
            }
            yield {"trend": trend, "probability": chance, "rate": rate, **past}

    def _future_failures(self) -> Iterator[Answer]:
        horizons = self._asked["horizon"]
        spread = self._spread(self.future_failures(per_row(horizons)))
        for data, horizon, median, lower, upper, period, surge in self._by_row(
            horizons, *spread, *self._surges
        ):
            yield {
                "horizon": horizon,
                "date": _date(data, horizon),
                "median": median,
                "lower": lower,
                "upper": upper,
                "surge": int(surge) or None,
                "surge_period": period if surge else None,
            }

    def _remaining(self) -> Iterator[Answer]:
        doubts = self._why_no_total()
        spread = self._spread(self._faults_left()) if np.any(doubts == "") else (None,) * 3
        for _, doubt, finite, *numbers in self._by_row(doubts, self.finite, *spread):
            found = {
                key: None if doubt else x
                for key, x in zip(("median", "lower", "upper"), numbers, strict=True)
            }
            yield {**found, "finite": finite, "unbounded": doubt or None}

    def _reliability(self) -> Iterator[Answer]:
        law = self.reliability(per_row(missions := self._asked["mission"]))
        for _, mission, mean, lower, upper in self._by_row(missions, law.mean(), *law.interval(self.level)):
            yield {"mission": mission, "mean": mean, "lower": lower, "upper": upper}

    def _release(self) -> Iterator[Answer]:
        target, missions, sure = (self._asked[name] for name in ("reliability", "mission", "probability"))
        law, doubts = self._release_time(target, per_row(missions)), self._why_no_growth()
        met_now, met_later = law.cdf(per_row(np.multiply.outer(self.data.end, [0, REACH]))).T

        # A time is 0 if the target is met now, and None if the data cannot bound it.
        levels = np.array([[0.5], [sure]])
        wanted = (doubts == "") & (met_now < levels) & (met_later >= levels)
        found: Any = law.ppf(levels.ravel()).T.reshape(2, -1) if wanted.any() else None
        quantiles = np.where(met_now >= levels, 0.0, np.where(wanted, found, None))
        rows = self._by_row(
            missions, met_now, met_later, *quantiles, doubts, self._outpaced(-math.log(target), missions)
        )
        for data, mission, now, within, median, time, doubt, outpaced in rows:
            doubt = doubt or (
                f"even {words.duration(data, REACH * data.end)} more, {REACH} times the test so far, "
                f"would leave a risk of {words.percent(1 - within)} of missing it"
            )
            asked = {"reliability": target, "mission": mission, "probability": sure}
            median, time, doubt = (None, None, words.SURGE) if outpaced else (median, time, doubt)
            met = time == 0 if self._asked["mission_stated"] else None
            if met is None:  # the default mission shrinks as failures grow, so meeting it shows nothing
                doubt = "no target was stated" if time == 0 else doubt
                median, time = median or None, time or None
            times = {"median": median, "time": time, "date": _date(data, time)}
            yield {
                **asked,
                "met": met,
                "met_now": now,
                "outpaced": outpaced,
                **times,
                "unbounded": doubt if time is None else None,
            }

    def _failure_limit(self) -> Iterator[Answer]:
        limits, horizons, sure = (self._asked[name] for name in ("max_failures", "horizon", "probability"))
        columns = np.broadcast_arrays(limits, horizons, sure, REACH * self._batch.end)
        rows = self._by_row(
            limits,
            horizons,
            *self._each(forecast.failure_limit, *columns),
            self._why_no_growth(),
            self._outpaced(limits, horizons),
        )
        for data, limit, horizon, now, time, doubt, outpaced in rows:
            if not doubt and math.isinf(time):
                reach = words.duration(data, REACH * data.end)
                doubt = f"the rate may not fall far enough in {reach} more, {REACH} times the test so far"
            time, doubt = (None, words.SURGE) if outpaced else (None if doubt and time else time, doubt)
            asked = {"max_failures": int(limit), "horizon": horizon, "probability": sure}
            times = {"time": time, "date": _date(data, time), "unbounded": doubt if time is None else None}
            yield {**asked, "met": time == 0, "met_now": now, "outpaced": outpaced, **times}

    def _cheapest_release(self, testing: float, before: float, after: float) -> Iterator[Answer]:
        doubts = self._why_no_growth() if after > before else ""
        for data, doubt, time, saving in self._by_row(doubts, *self._cheapest(testing, before, after)):
            if not doubt and math.isinf(time):
                reach = words.duration(data, REACH * data.end)
                doubt = f"testing still pays after {reach} more, {REACH} times the test so far"
            time, saving = (None, None) if doubt else (time, saving)
            costs = {"testing": testing, "before": before, "after": after}
            yield {
                "costs": costs,
                "time": time,
                "date": _date(data, time),
                "saving": saving,
                "unbounded": doubt or None,
            }

    def _spread(self, count: Marginal) -> tuple[Any, ...]:
        return count.median(), *count.interval(self.level)


def _date(data: Data, further: float | None) -> date | None:
    moment = None if further is None else date_at(data, data.end + further)
    return moment.date() if moment else None
