"""What a table's columns mean: a short table of layouts, each with its way to a log of failures."""

import calendar
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from srmjax._errors import DataError, DataWarning, warn
from srmjax._readers._columns import Columns
from srmjax._readers._dates import DAY, moment_at, show
from srmjax._readers._options import Options, option
from srmjax._readers._quoting import plural
from srmjax._readers._table import LayoutError, is_blank
from srmjax._validate import Floats

_LARGEST = 1e100  # sums of such numbers stay finite


@dataclass
class Log:
    """Failures on the file's own clock, which for dates counts seconds."""

    times: Floats  # of the failures, or of the intervals' ends
    counts: Floats | None = None
    start: float = 0.0
    end: float | None = None  # if the file tells of time after the last failure
    start_is_known: bool = True  # if not, the first interval reaches back to any start that is given


def log_of(data: Columns, options: Options) -> Log:
    _check_values(data)
    if not options.roles and not data.calendar:
        _settle(data, options)
    present = {*data.values, "date"} if data.calendar else set(data.values)
    for needed, layout in LAYOUTS:
        if needed <= present:
            return layout(data)
    raise LayoutError(f"no column holds times, gaps or counts; give {option('columns', 'time=NAME')}")


def _check_values(data: Columns) -> None:
    for role in data.values.keys() & {"count", "cumulative"}:
        cells, size = data.table.columns[data.roles[role][0]], len(data.rows)
        while size and is_blank(cells[data.rows[size - 1]]):
            size -= 1
        if 0 < size < len(data.rows):  # a plan's future weeks
            warn(
                f"{data.label(role)} is empty from {data.table.at(data.rows[size])} on: left out", DataWarning
            )
            data.keep(np.arange(size))
    for role, values in data.values.items():
        if role == "number" or (values.min() >= 0 and values.max() < _LARGEST and role in ("time", "gap")):
            continue
        is_date = role == "time" and data.calendar
        data.refuse(
            np.isnan(values), role, f"{{}} is not a {'date' if is_date else 'number'} ({data.label(role)})"
        )
        data.refuse(np.abs(values) >= _LARGEST, role, "{} is too large")
        if not is_date:  # a negative last gap has a meaning
            data.refuse(values[: -1 if role in ("time", "gap") else None] < 0, role, "{} is negative")
        if role not in ("time", "gap"):
            data.refuse(values != np.floor(values), role, f"{{}} is not a whole number ({data.label(role)})")


def _never_falls(values: Floats, rises: int) -> bool:
    return (
        len(values) > rises and (steps := values[1:] - values[:-1]).min() >= 0 and (steps > 0).sum() >= rises
    )


def _settle(data: Columns, options: Options) -> None:
    """Where a name has several meanings, let the values decide, or refuse."""
    values, time = data.values, data.values.get("time")
    counted = "count" if "count" in values else "cumulative" if "cumulative" in values else None
    if data.sense("gap") == "bare" and values["gap"][-1] >= 0:
        is_whole, is_sorted = not (values["gap"] % 1).any(), _never_falls(values["gap"], 0)
        if kinds := ["times"] * is_sorted + ["counts"] * is_whole:
            raise LayoutError(
                f"{data.table.at(data.rows[0])}: one column of numbers could be gaps or {' or '.join(kinds)}; "
                f"give {option('kind', 'gaps', *kinds)}"
            )
    if data.sense("gap") == "vague" and time is None and _never_falls(values["gap"], 7):
        raise DataError(
            f"{data.label('gap')} never falls, so it could be gaps or cumulative times; "
            f"give {option('kind', 'gaps', 'times')}"
        )
    if time is not None and len(values.keys() - {"number"}) == 1 and time[-1] < 0:
        data.recast("time", "gap")
    elif time is not None and counted and "gap" not in values:
        if data.sense("time") == "pysrat" and len(time) > 3 and _never_falls(time, len(time) - 1):
            warn(
                f"{data.label('time')} always rises, so it is read as the end of each interval; for pysrat's "
                f"lengths give {option('columns', data.choice(length='time', count='count'))}",
                DataWarning,
            )
        elif data.sense("time") == "pysrat" or (len(time) > 2 and time[0] == time[-1] == time.mean()):
            data.recast("time", "gap", "length")
        elif options.kind is None and _numbers_failures(values[counted], time) and len(values) == 2:
            data.notes.append(f"{data.label(counted)} runs 1, 2, 3, ..., so it numbers the failures.")
            data.recast(counted, "number")
    elif counted == "count" and data.sense("gap") == "failure" and "indicator" not in values:
        if (values["count"] == 1).all() or _is_serial(values["count"]):
            del values["count"]  # each row is one failure


def _is_serial(values: Floats) -> bool:
    return values[-1] == len(values) and np.array_equal(values, np.arange(1, len(values) + 1))


def _numbers_failures(counts: Floats, time: Floats) -> bool:
    return len(counts) > 4 and _is_serial(counts) and np.ptp(np.diff(time)) > 1e-6 * time[-1]


def _check_order(data: Columns) -> None:
    time = data.values["time"]
    if len(time) > 1 and (backwards := time[1:] < time[:-1]).any():
        if data.values.keys() & {"count", "cumulative"}:
            lengths = data.choice(length="time", count="count", cumulative="cumulative")
            hint = f"lengths of intervals, give {option('columns', lengths)}"
        else:
            hint = f"times between failures, give {option('columns', data.choice(gap='time'))}"
        problem = f"time goes backwards, to {{}}; if {data.label('time')} holds {hint}"
        data.refuse(np.append(False, backwards), "time", problem)
    if time[-1] < 0:
        data.refuse(time < 0, "time", "{} is negative")


def _resolution(values: Floats) -> float:
    """The rounding of numbers that are written with decimals. Whole numbers are taken as exact."""
    digits = next((d for d in range(10) if np.abs(values - values.round(d)).max() < 1e-12), 0)
    return 10.0**-digits if digits else 0.0


def _check_gaps_against_times(data: Columns) -> None:
    gaps, times = data.values["gap"], data.values["time"]
    steps = np.diff(times, prepend=0)

    def differ(factor: float) -> np.ndarray:
        slack = _resolution(gaps) / 2 + factor * (_resolution(times) + 1e-9 * times)
        return np.abs(gaps - factor * steps) > slack

    if not differ(1).any():
        return
    choices = option("columns", data.choice(time="time"), data.choice(gap="gap"))
    factor = gaps.sum() / times[-1] if times[-1] else 1
    if len(gaps) < 2 or differ(factor).any():
        data.refuse(
            differ(1), "gap", f"the gap {{}} disagrees with {data.label('time')}; choose one with {choices}"
        )
    warn(
        f"{data.label('gap')} and {data.label('time')} differ by a constant factor of {factor:.6g}, "
        f"so their units differ; {data.label('time')} is used, or choose with {choices}",
        DataWarning,
    )


def _failure_times(data: Columns) -> Log:
    _check_order(data)
    if "gap" in data.values and data.sense("gap") != "length":
        _check_gaps_against_times(data)
    data.notes.append(f"Read {data.label('time')} as the time of each failure.")
    return Log(data.values["time"])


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
        return Log(times)
    data.notes.append(f"The negative last gap is {-gaps[-1]:.12g} of time with no failure, at the end.")
    return Log(times[:-1], end=times[-1])


def _indicated(data: Columns) -> Log:
    """pysrat and Rsrat: a stretch of time, the failures within it, and whether one more ends it."""
    lengths, flags = data.values["gap"], data.values["indicator"]
    data.refuse(flags > 1, "indicator", "the indicator {} is neither 0 nor 1")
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


def _counts_per_row(data: Columns) -> Floats:
    counts, totals = data.values.get("count"), data.values.get("cumulative")
    if totals is None:
        counts = data.values["count"]
        if (rises := {"vague": 5, "total": 2}.get(data.sense("count") or "")) and _never_falls(counts, rises):
            raise DataError(
                f"{data.label('count')} never falls, so it could be counts or their running total; "
                f"give {option('kind', 'counts', 'cumulative')}"
            )
        data.notes.append(f"Read {data.label('count')} as the failures in each interval.")
        return counts
    steps = np.diff(totals, prepend=0)
    if counts is not None and (steps != counts).any():
        choices = (data.choice(time="time", **{role: role}) for role in ("count", "cumulative"))
        problem = f"the running total {{}} disagrees with {data.label('count')}; choose one with "
        data.refuse(steps != counts, "cumulative", problem + option("columns", *choices))
    data.refuse(steps < 0, "cumulative", "the running total falls, to {}")
    data.notes.append(f"Read {data.label('cumulative')} as the running total of failures.")
    return steps


def _counts(data: Columns) -> Log:
    counts, start = _counts_per_row(data), 0.0
    if "gap" in data.values and (data.sense("time") in (None, "period") or _is_serial(data.values["time"])):
        role, ends = "gap", np.cumsum(data.values["gap"])
        data.refuse(data.values["gap"] < 0, "gap", "{} is negative")
        data.notes.append(f"Read {data.label('gap')} as the length of each interval.")
    elif "time" in data.values:
        _check_order(data)
        role, ends = "time", data.values["time"]
        data.notes.append(f"Read {data.label('time')} as the end of each interval.")
        start = _first_interval_start(data, ends, counts)
    else:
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


def _dated_times(data: Columns) -> Log:
    times = np.sort(data.values["time"])
    data.notes.append(f"Read {data.label('time')} as the date of each failure.")
    return Log(times, start=times[0] // DAY * DAY)


def _dated_counts(data: Columns) -> Log:
    assert data.calendar
    data.keep(np.argsort(data.values["time"], kind="stable"))
    dates, first_rows = np.unique(data.values["time"], return_index=True)
    counts = np.add.reduceat(_counts_per_row(data), first_rows)
    if len(dates) < len(data.rows):
        data.notes.append(f"Added {plural(len(data.rows) - len(dates), 'row')} to others of the same date.")
    step = np.diff(dates).min() if len(dates) > 1 else DAY
    first, last = moment_at(dates[0], data.calendar), moment_at(dates[-1], data.calendar)
    months = round(step / DAY / 30.44) if step >= 28 * DAY else 0
    days = {moment_at(date + DAY, data.calendar).day for date in dates} if months else set()
    if data.sense("time") == "ending" or days == {1}:
        ends = dates + DAY * (not (dates % DAY).any())  # a period that ends on a day includes it
        length = _days_in(first.year, first.month - months + 1, months) * DAY if days == {1} else step
        data.notes.append(f"Read {data.label('time')} as the end of each interval.")
        return Log(ends, counts, ends[0] - length, start_is_known=False)
    end = dates[-1] + (_days_in(last.year, last.month, months) * DAY if len(days) == 1 else step)
    data.notes.append(
        f"Read {data.label('time')} as the start of each interval; the last ends at {show(end, data.calendar)}."
    )
    return Log(np.append(dates[1:], end), counts, dates[0])


def _days_in(year: int, month: int, months: int) -> int:
    indices = (divmod(12 * year + month - 1 + i, 12) for i in range(months))
    return sum(calendar.monthrange(year, month + 1)[1] for year, month in indices)


# The first layout whose roles are all present reads the table.
LAYOUTS: tuple[tuple[set[str], Callable[[Columns], Log]], ...] = (
    ({"date", "count"}, _dated_counts),
    ({"date", "cumulative"}, _dated_counts),
    ({"date"}, _dated_times),
    ({"gap", "indicator"}, _indicated),
    ({"count"}, _counts),
    ({"cumulative"}, _counts),
    ({"time"}, _failure_times),
    ({"gap"}, _gaps),
)
