"""What a table's columns mean: a short table of layouts, each with its way to a log of failures."""

from collections.abc import Callable

import numpy as np

from srmjax._errors import DataWarning, warn
from srmjax._readers._checks import (
    check_gaps_against_times,
    check_order,
    check_values,
    counts_per_row,
    is_serial,
    settle,
)
from srmjax._readers._columns import Columns, Log
from srmjax._readers._dated import dated_counts, dated_times
from srmjax._readers._names import key
from srmjax._readers._options import Options, option
from srmjax._readers._quoting import quote
from srmjax._readers._table import LayoutError, text_of
from srmjax._validate import Floats

_ENDINGS = {"end", "endoftest", "testend", "censored", "suspension", "nofailure"}


def log_of(data: Columns, options: Options) -> Log:
    check_values(data)
    if not options.roles and not data.calendar:
        settle(data, options)
    if data.calendar and "gap" in data.values:
        choice = option("columns", data.choice(gap="gap", count="count", cumulative="cumulative"))
        data.notes.append(f"The dates give the time; for {data.label('gap')} in their place, give {choice}.")
    present = {*data.values, "date"} if data.calendar else set(data.values)
    for needed, layout in LAYOUTS:
        if needed <= present:
            return layout(data)
    raise LayoutError(f"no column holds times, gaps or counts; give {option('columns', 'time=NAME')}")


def _failure_times(data: Columns) -> Log:
    check_order(data)
    if "gap" in data.values and data.sense("gap") != "length":
        check_gaps_against_times(data)
    data.notes.append(f"Read {data.label('time')} as the time of each failure.")
    times = data.values["time"]
    if "indicator" in data.values:
        return Log(times[_flags(data) == 1], end=times[-1])
    return _closed(data, times)


def _closed(data: Columns, times: Floats) -> Log:
    """Failure times, the last of which a remark beside it may declare to be the end of test."""
    for column in data.table.columns:
        if key(remark := text_of(column[data.rows[-1]])) in _ENDINGS:
            data.notes.append(f"The last row is marked {quote(remark)}: it ends the test, with no failure.")
            return Log(times[:-1], end=times[-1])
    return Log(times)


def _flags(data: Columns) -> Floats:
    data.refuse(data.values["indicator"] > 1, "indicator", "the indicator {} is neither 0 nor 1")
    return data.values["indicator"]


def _gaps(data: Columns) -> Log:
    gaps = data.values["gap"]
    if "number" in data.values:
        steps = np.append(1, np.diff(data.values["number"]))
        hint = option("columns", data.choice(gap="gap"))
        problem = (
            f"failure {{}} is out of turn, so a gap may be missing or misplaced; to read on, give {hint}"
        )
        data.refuse((steps < 1) | (steps > 1), "number", problem)
    data.notes.append(f"Read {data.label('gap')} as the time between failures.")
    times = np.cumsum(np.abs(gaps))
    if gaps[-1] >= 0:
        return _closed(data, times)
    data.notes.append(f"The negative last gap is {-gaps[-1]:.12g} of time with no failure, at the end.")
    return Log(times[:-1], end=times[-1])


def _indicated(data: Columns) -> Log:
    """pysrat and Rsrat: a stretch of time, the failures within it, and whether one more ends it."""
    lengths, flags = data.values["gap"], _flags(data)
    data.refuse(lengths < 0, "gap", "{} is negative")
    within, ends = data.values.get("count", np.zeros(1)), np.cumsum(lengths)
    if not within.any() and (flags.any() or "count" not in data.values):
        data.notes.append(
            f"Read {data.label('gap')} as gaps, each ended by a failure if {data.label('indicator')} is 1."
        )
        return Log(ends[flags == 1], end=ends[-1])
    if flags.any():
        warn(
            "the data mix counts and failure times, so each timed failure is counted in its interval",
            DataWarning,
        )
        last = np.append(lengths[1:] > 0, True)  # a tie belongs to the interval before it
        totals = np.cumsum(within + flags)[last]
        return Log(ends[last], np.diff(totals, prepend=0))
    return _counts(data)


def _casre_counts(data: Columns) -> Log:
    """An interval has a row for each severity."""
    steps, lengths = np.diff(data.values["interval"], prepend=-1), data.values["gap"]
    data.refuse(np.append(False, (steps[1:] < 0) | (steps[1:] > 1)), "interval", "interval {} is out of turn")
    data.refuse((steps == 0) & (lengths != np.roll(lengths, 1)), "gap", "its length changes, to {}")
    data.add_up("interval")
    return _counts(data)


def _order_periods(data: Columns) -> None:
    """Numbered periods may come newest first, and with a row for each severity."""
    steps = np.diff(data.values["time"])
    if (steps <= 0).all() and (steps == -1).sum() > 1:
        data.keep(np.arange(len(data.rows))[::-1])
    if "cumulative" not in data.values and {"severity", "priority"} & {*map(key, data.table.names)}:
        data.add_up("time")


def _counts(data: Columns) -> Log:
    if data.sense("time") == "period" and "gap" not in data.values:
        _order_periods(data)
    counts, start = counts_per_row(data), 0.0
    if "gap" in data.values and (data.sense("time") in (None, "period") or is_serial(data.values["time"])):
        role, ends = "gap", np.cumsum(data.values["gap"])
        data.refuse(data.values["gap"] < 0, "gap", "{} is negative")
        data.notes.append(f"Read {data.label('gap')} as the length of each interval.")
    elif "time" in data.values:
        check_order(data)
        role, ends = "time", data.values["time"]
        data.notes.append(f"Read {data.label('time')} as the end of each interval.")
        start, steps = _first_interval_start(data, ends, counts), np.diff(ends)
        if data.sense("time") == "period" and "count" in data.values and 1 in steps and steps.max() > 1:
            data.notes.append(
                f"Period {ends[(steps > 1).argmax()] + 1:.12g} has no row, so it is joined to the next; "
                "one with no failures needs a row with 0."
            )
    else:
        if len(counts) > 3 and 10 <= counts[-1] == counts[:-1].sum():
            warn(
                f"{data.table.at(data.rows[-1])}: the last count is the sum of the others; "
                f"if it is their total, give {option('range', f':{len(counts) - 1}')}",
                DataWarning,
            )
        data.notes.append("No column gives the time, so each interval has length 1.")
        return Log(np.arange(1.0, len(counts) + 1), counts)
    if ends[0] == start or (ends[1:] == ends[:-1]).any():
        is_empty = np.diff(ends, prepend=start) == 0
        data.refuse(
            is_empty & (counts > 0),
            role,
            f"the interval has failures but length 0 ({data.label(role)} is {{}})",
        )
    return Log(ends, counts, start, start_is_known=role == "gap")


def _first_interval_start(data: Columns, ends: Floats, counts: Floats) -> float:
    """0, unless the rows are numbered periods that start elsewhere: weeks 23, 24, ..., or 0, 1, ..."""
    if ends[0] == 1 or len(ends) < 2:
        return 0.0
    steps = np.diff(ends)
    from_zero = ends[0] == 0 and counts[0] > 0
    if steps.min() == 1 and (from_zero or (ends[0] > steps.max() and data.sense("time") == "period")):
        data.notes.append(f"The first period is number {ends[0]:.12g}, and time counts from its start.")
        return ends[0] - 1
    if len(ends) > 3 and ends[0] > 10 * steps.max():
        data.notes.append(
            f"The first interval, from 0 to {ends[0]:.12g}, is far longer than the others; "
            f"if testing started later, give {option('start', 'TIME')}."
        )
    return 0.0


# The first layout whose roles are all present reads the table.
LAYOUTS: tuple[tuple[set[str], Callable[[Columns], Log]], ...] = (
    ({"date", "count"}, dated_counts),
    ({"date", "cumulative"}, dated_counts),
    ({"date"}, dated_times),
    ({"gap", "indicator"}, _indicated),
    ({"interval"}, _casre_counts),
    ({"count"}, _counts),
    ({"cumulative"}, _counts),
    ({"time"}, _failure_times),
    ({"gap"}, _gaps),
)
