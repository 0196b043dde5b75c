"""Counts with a date for each interval. Their rows come in any order."""

import calendar

import numpy as np

from srmjax._errors import DataError
from srmjax._readers._data.columns import Columns
from srmjax._readers._data.counts import counted, merged
from srmjax._readers._data.ledger import Ledger, Log
from srmjax._readers._data.series import find_series
from srmjax._readers._names import key
from srmjax._readers._options import option
from srmjax._readers._values.dates import DAY, moment_at, show
from srmjax._validate import Floats

_ONE_REPORT = ("bug", "defect", "failure", "issue", "incident", "error")


def dated_counts(data: Columns) -> Ledger:
    assert data.calendar
    data.keep(np.argsort(data.values["time"], kind="stable"))
    _refuse_identifiers(data)
    find_series(data, "time")
    dates, intervals = merged(data, "time")
    whole = _of_whole_periods(dates)
    step = np.diff(whole).min() if len(whole) > 1 else DAY
    first, last = moment_at(dates[0], data.calendar), moment_at(dates[-1], data.calendar)
    months = round(step / DAY / 30.44) if step >= 28 * DAY else 0
    days = {moment_at(date + DAY, data.calendar).day for date in whole} if months else set()
    # A running total is the total up to its date, unless that stands for a week or a month.
    is_as_of = "count" not in data.values and data.sense("time") != "period" and days != {2}
    if data.sense("time") == "ending" or days == {1} or is_as_of:
        ends = dates + DAY * (not (dates % DAY).any())  # a period that ends on a day includes it
        length = _days_in(first.year, first.month - months + 1, months) * DAY if days == {1} else step
        length -= (whole[0] - dates[0]) * (days == {1})
        data.notes.append(f"Read {data.label('time')} as the end of each interval.")
        return counted(data, Log(ends, start=ends[0] - length, start_is_known=False), intervals)
    length = _days_in(last.year, last.month, months) * DAY if len(days) == 1 else step
    end = max(whole[-1] + length, dates[-1] + DAY * (dates[-1] > whole[-1]))
    ending = show(end, data.calendar)
    data.notes.append(f"Read {data.label('time')} as the start of each interval; the last ends at {ending}.")
    if (long := np.diff(dates) > 1.5 * step).any():
        data.notes.append(
            f"The interval from {show(dates[long.argmax()], data.calendar)} is longer than others; "
            "a period with no failures needs a row with 0."
        )
    return counted(data, Log(np.append(dates[1:], end), start=dates[0]), intervals)


def _of_whole_periods(dates: Floats) -> Floats:
    """The dates without a first or last that is only part of a regular period from its neighbour."""
    steps = np.diff(dates)
    for first, last in (1, 1), (1, 0), (0, 1):
        inner, outer = steps[first : len(steps) - last], [*steps[:first], *steps[len(steps) - last :]]
        if len(inner) > 1 and max(outer) < (usual := inner.min()):
            is_monthly = usual >= 28 * DAY
            is_usual = inner <= usual + 3 * DAY * is_monthly
            if 2 * is_usual.sum() > len(inner) and (not is_monthly or max(outer) < usual - 3 * DAY):
                return dates[first : len(dates) - last]
    return dates


def _refuse_identifiers(data: Columns) -> None:
    """Under "Bug" or "Issue", numbers that rise, never repeat or come at odd minutes may be no counts."""
    if data.sense("count") != "vague" or key(data.label("count")) not in _ONE_REPORT:
        return
    values = data.values["count"]
    are_serial = len(set(values)) == len(values) > 2 and (len(values) >= 10 or (np.diff(values) > 0).all())
    if are_serial or ((data.values["time"] % 300).any() and values.max() > 1):
        raise DataError(
            f"{data.label('count')} could hold counts or the numbers or codes of reports; "
            f"give {option('kind', 'counts')}, or {option('columns', data.choice(time='time'))}"
        )


def _days_in(year: int, month: int, months: int) -> int:
    indices = (divmod(12 * year + month - 1 + i, 12) for i in range(months))
    return sum(calendar.monthrange(year, month + 1)[1] for year, month in indices)
