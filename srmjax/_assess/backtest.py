"""Forecasting the past: cut a log short, forecast what came next, and compare."""

from typing import NamedTuple

import numpy as np

from srmjax._assess.predictive import Predictive
from srmjax._data import Data, FailureCounts, FailureTimes
from srmjax._validate import Floats

LEVELS = np.arange(1, 20) / 20
_CUTS = {0.4: 0.6, 0.6: 0.8, 0.8: 1.0}  # shares of the test: where a forecast starts, and where it stops
FEWEST = 5  # failures before a cut


class Trial(NamedTuple):
    """A forecast of the failures in (start, stop], made from the `seen` failures up to `start`."""

    share: float
    start: float
    stop: float
    seen: int
    observed: int
    median: float
    lower: float
    upper: float
    covered: bool
    score: float


def score(quantiles: Floats, observed: int, seen: int) -> float:
    """The pinball loss of the quantiles at LEVELS, averaged, for each failure seen. Lower is better."""
    miss = observed - quantiles
    return float(np.mean(np.maximum(LEVELS * miss, (LEVELS - 1) * miss)) / seen)


def backtest(data: Data, level: float) -> list[Trial]:
    """A trial for each cut that has enough data, with intervals at `level`."""
    # Rounding keeps (1 - 0.9) / 2 the same quantile as 0.05.
    levels = np.append(LEVELS, np.round([0.5, (1 - level) / 2, (1 + level) / 2], 15))
    trials = []
    for share, next_share in _CUTS.items():
        start, stop = _time_at(data, share), _time_at(data, next_share)
        seen, later = count_until(data, np.array([start, stop])).tolist()
        if seen < FEWEST or stop == start:
            continue
        forecast = Predictive(_until(data, start, seen)).future_failures(stop - start)
        *quantiles, median, lower, upper = forecast.ppf(levels).tolist()
        observed = later - seen
        outcome = lower <= observed <= upper, score(np.array(quantiles), observed, seen)
        trials.append(Trial(share, start, stop, seen, observed, median, lower, upper, *outcome))
    return trials


def count_until(data: Data, times: Floats) -> np.ndarray:
    """The failures up to each time. One that is on a time stays on it in any unit, despite rounding."""
    if isinstance(data, FailureTimes):
        return np.searchsorted(data.times, times * (1 + 1e-12), "right")
    return np.append(0, np.cumsum(data.counts))[np.searchsorted(data.ends, times * (1 + 1e-12), "right")]


def _time_at(data: Data, share: float) -> float:
    """That share of the test's time or, for counts, of its intervals."""
    if isinstance(data, FailureTimes):
        return share * data.end
    return float(np.append(0, data.ends)[round(share * len(data.ends))])


def _until(data: Data, end: float, seen: int) -> Data:
    if isinstance(data, FailureTimes):
        return FailureTimes(np.minimum(data.times[:seen], end), end)
    return FailureCounts(data.counts[data.ends <= end], data.ends[data.ends <= end])
