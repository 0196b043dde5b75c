"""A test lead's questions, answered from the predictive model."""

import math
from datetime import date
from typing import Any

from numpy.typing import ArrayLike

from srmjax import _validate
from srmjax._assess import words
from srmjax._assess.backtest import Trial, backtest
from srmjax._assess.predictive import CLEAR, REACH, Predictive, checked_costs
from srmjax._cached import cached_property
from srmjax._data import Data, FailureCounts, FailureTimes, date_at
from srmjax._errors import DataError
from srmjax._posterior.marginal import Marginal

Answer = dict[str, Any]


class Assessment(Predictive):
    """The result of `srmjax.assess`. Print it for the verdict; its methods answer other questions."""

    def __init__(self, data: Data, asked: dict[str, float], costs: tuple[float, float, float] | None) -> None:
        super().__init__(data)
        self._asked, self._costs = asked, costs
        self.level = asked["level"]

    def __reduce__(self) -> tuple[Any, ...]:
        return Assessment, (self.data, self._asked, self._costs)

    def __repr__(self) -> str:
        return f"<Assessment of {self.data!r}>"

    def __str__(self) -> str:
        return "\n".join(words.lines(self.verdict))

    @cached_property
    def answers(self) -> dict[str, Answer]:
        """The verdict's numbers. Where the data cannot bound one it is None, and "unbounded" says why."""
        answers = {
            "growth": self._growth(),
            "future_failures": self._future_failures(),
            "remaining": self._remaining(),
            "reliability": self._reliability(),
            "release": self._release(),
        }
        return answers | ({"cheapest_release": self._cheapest_release(*self._costs)} if self._costs else {})

    @property
    def verdict(self) -> dict[str, str]:
        """The answers in plain words, each under its heading."""
        return words.verdict(self.data, self.answers, self.level)

    def backtest(self) -> list[Trial]:
        """Cut the data at 40, 60 and 80% of the test, and each time forecast the next 20%.

        A cut with fewer than 5 failures before it is left out.
        """
        return backtest(self.data, self.level)

    def _growth(self) -> Answer:
        trend = "growing" if self.growth >= CLEAR else "worsening" if self.growth <= 1 - CLEAR else "unclear"
        return {"trend": trend, "probability": self.growth}

    def _future_failures(self) -> Answer:
        horizon = self._asked["horizon"]
        return {
            "horizon": horizon,
            "date": self._date(horizon),
            **self._spread(self.future_failures(horizon)),
        }

    def _remaining(self) -> Answer:
        spread = dict.fromkeys(("median", "lower", "upper"))
        if not (doubt := self._why_no_total()):
            spread |= self._spread(self._faults_left())
        return {**spread, "finite": self.finite, "unbounded": doubt}

    def _reliability(self) -> Answer:
        reliability = self.reliability(mission := self._asked["mission"])
        lower, upper = map(float, reliability.interval(self.level))
        return {"mission": mission, "mean": float(reliability.mean()), "lower": lower, "upper": upper}

    def _release(self) -> Answer:
        asked = {name: self._asked[name] for name in ("reliability", "mission", "probability")}
        release, reach = self._release_time(asked["reliability"], asked["mission"]), REACH * self.data.end
        now, within = release.cdf([0, reach]).tolist()
        time, doubt = None, self._why_no_growth()
        median = 0.0 if now >= 0.5 else float(release.median()) if not doubt and within >= 0.5 else None
        if now >= asked["probability"]:
            time, doubt = 0.0, None
        elif not doubt and within >= asked["probability"]:
            time = float(release.ppf(asked["probability"]))
        elif not doubt:
            doubt = (
                f"even {words.duration(self.data, reach)} more, {REACH} times the test so far, "
                f"would leave a risk of {words.percent(1 - within)} of missing it"
            )
        times = {"median": median, "time": time, "date": self._date(time)}
        return {**asked, "met_now": now, **times, "unbounded": doubt}

    def _cheapest_release(self, testing: float, before: float, after: float) -> Answer:
        best = self._cheapest(testing, before, after)
        doubt = self._why_no_growth() if after > before else None
        if not doubt and math.isinf(best.time):
            reach = words.duration(self.data, REACH * self.data.end)
            doubt = f"testing still pays after {reach} more, {REACH} times the test so far"
        time, saving = (None, None) if doubt else best
        costs = {"testing": testing, "before": before, "after": after}
        return {"costs": costs, "time": time, "date": self._date(time), "saving": saving, "unbounded": doubt}

    def _spread(self, count: Marginal) -> Answer:
        lower, upper = map(float, count.interval(self.level))
        return {"median": float(count.median()), "lower": lower, "upper": upper}

    def _date(self, further: float | None) -> date | None:
        moment = None if further is None else date_at(self.data, self.data.end + further)
        return moment.date() if moment else None


def assess(
    data: Data,
    *,
    horizon: float | None = None,
    mission: float | None = None,
    reliability: float = 0.9,
    probability: float = 0.9,
    level: float = 0.9,
    costs: ArrayLike | None = None,
) -> Assessment:
    """Assess one log of failures, with no model to choose.

    The keywords are the verdict's questions, and change nothing in the model. It forecasts the failures in
    the next `horizon` (by default about a fifth of the test) and the reliability of a `mission` (about the
    mean time between failures so far), with intervals at `level`. It gives the further testing after which
    that mission has the target `reliability` with the given `probability`. `costs`, of a unit of test time
    and of a fault found before and after release, add the cheapest release time.
    """
    if not isinstance(data, FailureTimes | FailureCounts):
        raise DataError(
            f"assess takes one FailureTimes or FailureCounts, not {type(data).__name__}; "
            "srmjax.read makes one from a file"
        )
    times = {
        "horizon": float(f"{data.end / 5:.2g}") if horizon is None else horizon,
        "mission": float(f"{data.end / max(data.n_failures, 1):.1g}") if mission is None else mission,
    }
    chances = {"reliability": reliability, "probability": probability, "level": level}
    asked = {name: _validate.scalar(_validate.positive(x, name), name) for name, x in times.items()}
    asked |= {name: _validate.scalar(_validate.probability(x, name), name) for name, x in chances.items()}
    return Assessment(data, asked, None if costs is None else checked_costs(costs))
