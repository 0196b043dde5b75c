"""Values that are impossible, ambiguous or at odds with one another."""

import numpy as np

from srmjax._errors import DataError, DataWarning, warn
from srmjax._readers._columns import Columns
from srmjax._readers._names import key
from srmjax._readers._options import Options, option
from srmjax._readers._table import LayoutError, is_blank
from srmjax._validate import Floats

_LARGEST = 1e100  # sums of such numbers stay finite
_NEW_YEAR = ((12, 1), (52, 1), (53, 1))


def check_values(data: Columns) -> None:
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
        wanted = "date" if is_date else "date with a year" if data.sense(role) == "date" else "number"
        data.refuse(np.isnan(values), role, f"{{}} is not a {wanted} ({data.label(role)})")
        data.refuse(np.abs(values) >= _LARGEST, role, "{} is too large")
        if not is_date:  # a negative last gap has a meaning
            data.refuse(values[: -1 if role in ("time", "gap") else None] < 0, role, "{} is negative")
        if role not in ("time", "gap"):
            data.refuse(values != np.floor(values), role, f"{{}} is not a whole number ({data.label(role)})")


def settle(data: Columns, options: Options) -> None:
    """Where a name has several meanings, let the values decide, or refuse."""
    values, time = data.values, data.values.get("time")
    counted = "count" if "count" in values else "cumulative" if "cumulative" in values else None
    if options.runs and values.keys() <= {"gap", "number"}:
        return
    if data.sense("gap") == "bare" and values["gap"][-1] >= 0:
        could_be = {"times": _never_falls(values["gap"], 0), "counts": not (values["gap"] % 1).any()}
        if kinds := [kind for kind, fits in could_be.items() if fits]:
            raise LayoutError(
                f"{data.table.at(data.rows[0])}: one column of numbers could be gaps or "
                f"{' or '.join(kinds)}; give {option('kind', 'gaps', *kinds)}"
            )
    if data.sense("gap") == "vague" and time is None and _never_falls(values["gap"], 7):
        raise DataError(
            f"{data.label('gap')} never falls, so it could be gaps or cumulative times; "
            f"give {option('kind', 'gaps', 'times')}"
        )
    if time is not None and values.keys() <= {"time", "number"} and time[-1] < 0:
        if data.sense("time") != "failure" and (np.diff(time[:-1]) < 0).any():  # only gaps can do both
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
        elif options.kind is None and len(values) == 2 and _numbers_failures(data, counted):
            data.notes.append(f"{data.label(counted)} runs 1, 2, 3, ..., so it numbers the failures.")
            data.recast(counted, "number")
    elif counted == "count" and data.sense("gap") == "failure" and "indicator" not in values:
        is_one_each = (values["count"] == 1).all() or is_serial(values["count"])
        if is_one_each:
            del values["count"]


def _never_falls(values: Floats, rises: int) -> bool:
    steps = np.diff(values)
    return bool((steps >= 0).all() and (steps > 0).sum() >= rises)


def is_serial(values: Floats) -> bool:
    return values[-1] == len(values) and np.array_equal(values, np.arange(1, len(values) + 1))


def _numbers_failures(data: Columns, role: str) -> bool:
    """Whether "counts" of 1, 2, 3, ... at uneven times are a running number. SFRAT's names never are."""
    counts, time = data.values[role], data.values["time"]
    if key(data.label(role)) in ("fc", "cfc") or len(counts) < 5:
        return False
    return is_serial(counts) and np.ptp(np.diff(time)) > 1e-6 * time[-1]


def check_order(data: Columns) -> None:
    time = data.values["time"]
    if len(time) > 1 and (backwards := time[1:] < time[:-1]).any():
        if data.values.keys() & {"count", "cumulative"}:
            lengths = data.choice(length="time", count="count", cumulative="cumulative")
            hint = f"lengths of intervals, give {option('columns', lengths)}"
        else:
            hint = f"times between failures, give {option('columns', data.choice(gap='time'))}"
        problem = f"time goes backwards, to {{}}; if {data.label('time')} holds {hint}"
        if data.sense("time") == "period" and tuple(time[backwards.argmax() :][:2]) in _NEW_YEAR:
            problem = "time goes backwards, to {}; if a new year begins here, add a column 'Year'"
        data.refuse(np.append(False, backwards), "time", problem)
    if time[-1] < 0:
        data.refuse(time < 0, "time", "{} is negative")


def _resolution(values: Floats) -> float:
    """The rounding of numbers that are written with decimals. Whole numbers are taken as exact."""
    digits = next((d for d in range(10) if np.abs(values - values.round(d)).max() < 1e-12), 0)
    return 10.0**-digits if digits else 0.0


def check_gaps_against_times(data: Columns) -> None:
    gaps, times = data.values["gap"], data.values["time"]
    steps = np.diff(times, prepend=0)

    def differ(factor: float) -> np.ndarray:
        slack = _resolution(gaps) / 2 + factor * (_resolution(times) + 1e-9 * times)
        return np.abs(gaps - factor * steps) > slack

    if not differ(1).any():
        return
    choices = option("columns", data.choice(time="time"), data.choice(gap="gap"))
    factor = gaps.sum() / times[-1] if times[-1] > 1 / _LARGEST else 1
    if len(gaps) < 2 or differ(factor).any():
        data.refuse(
            differ(1), "gap", f"the gap {{}} disagrees with {data.label('time')}; choose one with {choices}"
        )
    warn(
        f"{data.label('gap')} and {data.label('time')} differ by a constant factor of {factor:.6g}, "
        f"so their units differ; {data.label('time')} is used, or choose with {choices}",
        DataWarning,
    )


def counts_per_row(data: Columns) -> Floats:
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
