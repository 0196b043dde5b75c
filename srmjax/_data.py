"""One log of failures: as times, or as counts per interval."""

from datetime import datetime, timedelta
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from srmjax._errors import DataError, DataWarning, warn
from srmjax._validate import Floats, nonnegative, require, scalar

MAX_COUNT = 1e12
SECONDS_IN = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}


class _Failures:
    kind: ClassVar[str]
    n_failures: int
    end: float

    # Set by `srmjax.read`, where the file tells.
    unit: str | None = None  # of time, in the plural: "days"
    start: datetime | None = None  # the date of time 0, for dated data; their unit is one of SECONDS_IN
    notes: tuple[str, ...] = ()  # what was understood of the file, a sentence each

    def __repr__(self) -> str:
        return f"{type(self).__name__}(n_failures={self.n_failures}, end={self.end:g})"


class FailureTimes(_Failures):
    """Cumulative failure times, seen from time 0 until `end` (by default the last failure).

    Ties are allowed. Most models give a failure at time 0 no density, so every model moves
    it to half of the first positive time. `times` keeps the value given.
    """

    kind = "times"

    def __init__(self, times: ArrayLike, end: float | None = None) -> None:
        self.times = _column(times, "times")
        require(
            np.diff(self.times, prepend=0) >= 0,
            self.times,
            "times",
            "it is before the previous failure, and times must be cumulative and sorted "
            "(for times between failures, use FailureTimes.from_gaps)",
        )
        self.n_failures = len(self.times)
        if end is None and not self.n_failures:
            raise DataError("there are no failures, so the end of test must be given")
        last = float(self.times[-1]) if self.n_failures else 0.0
        self.end = last if end is None else scalar(nonnegative(end, "end"), "end")
        if self.end < last:
            raise DataError(f"the end of test ({self.end:.12g}) is before the last failure ({last:.12g})")
        if self.end == 0:
            raise DataError("the end of test is 0: it must be positive")
        if self.n_failures > 1 and self.times[0] >= 1e8 and self.times[0] > 0.8 * self.end:
            warn(
                "the times look like clock times, but testing is taken to start at 0; "
                "subtract the start of test from them",
                DataWarning,
            )

    @classmethod
    def from_gaps(cls, gaps: ArrayLike, end: float | None = None) -> Self:
        """From the times between failures. `end` counts from time 0, not from the last failure."""
        times = np.cumsum(_column(gaps, "gaps"))
        if end is not None:
            # Summing can round the last time to just past an end that equals it.
            limit = scalar(nonnegative(end, "end"), "end")
            times[(times > limit) & (times <= limit * (1 + 1e-12))] = limit
        return cls(times, end)


class FailureCounts(_Failures):
    """Failures counted in consecutive intervals from time 0. `ends` defaults to 1, 2, 3, ...

    An interval of length 0 is dropped if it is empty, and refused if it is not.
    """

    kind = "counts"

    def __init__(self, counts: ArrayLike, ends: ArrayLike | None = None) -> None:
        whole, self.ends = checked_counts(_column(counts, "counts"), ends)
        self.counts = whole.astype(np.int64)
        self.counts.flags.writeable = False
        self.n_failures = int(self.counts.sum())
        self.end = float(self.ends[-1])


Data = FailureTimes | FailureCounts


def date_at(data: Data, time: Any) -> datetime | None:
    """The date of a time since the start of test; None for undated data, and past the calendar's end."""
    try:
        unit = SECONDS_IN.get(data.unit or "", SECONDS_IN["days"])
        return data.start and data.start + timedelta(seconds=round(float(time) * unit))
    except (OverflowError, ValueError):
        return None


def checked_counts(counts: np.ndarray, ends: ArrayLike | None) -> tuple[np.ndarray, Floats]:
    """Check non-negative counts against the ends along their last axis, and drop intervals of length 0."""
    n = counts.shape[-1]
    if n == 0:
        raise DataError("counts is empty: at least one interval is needed")
    if counts.dtype.kind == "f":
        require(counts == np.floor(counts), counts, "counts", "a count must be a whole number")
    if counts.max(initial=0) > MAX_COUNT:
        require(counts <= MAX_COUNT, counts, "counts", f"the limit is {MAX_COUNT:g}")
    edges = _column(np.arange(1, n + 1) if ends is None else ends, "ends")
    if len(edges) != n:
        raise DataError(f"there are {n} counts but {len(edges)} interval ends")
    widths = np.diff(edges, prepend=0)
    require(widths >= 0, edges, "ends", "it is before the previous end, and ends must be sorted")
    if edges[-1] == 0:
        raise DataError("the end of test is 0: it must be positive")
    if not widths.all():
        require((widths > 0) | (counts == 0), counts, "counts", "its interval has length 0")
        counts, edges = counts[..., widths > 0], edges[widths > 0]
    return counts, edges


def _column(values: ArrayLike, name: str) -> Floats:
    array = nonnegative(values, name).copy()
    if array.ndim != 1:
        raise DataError(f"{name} must be one-dimensional, not of shape {array.shape}")
    array.flags.writeable = False
    return array
