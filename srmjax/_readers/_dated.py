"""The layouts whose times are dates. Their rows come in any order."""

import calendar

import numpy as np

from srmjax._readers._checks import counts_per_row
from srmjax._readers._columns import Columns, Log
from srmjax._readers._dates import DAY, moment_at, show
from srmjax._readers._quoting import plural


def dated_times(data: Columns) -> Log:
    times = np.sort(data.values["time"])
    data.notes.append(f"Read {data.label('time')} as the date of each failure.")
    return Log(times, start=times[0] // DAY * DAY)


def dated_counts(data: Columns) -> Log:
    assert data.calendar
    data.keep(np.argsort(data.values["time"], kind="stable"))
    dates, first_rows = np.unique(data.values["time"], return_index=True)
    counts = np.add.reduceat(counts_per_row(data), first_rows)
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
    ending = show(end, data.calendar)
    data.notes.append(f"Read {data.label('time')} as the start of each interval; the last ends at {ending}.")
    return Log(np.append(dates[1:], end), counts, dates[0])


def _days_in(year: int, month: int, months: int) -> int:
    indices = (divmod(12 * year + month - 1 + i, 12) for i in range(months))
    return sum(calendar.monthrange(year, month + 1)[1] for year, month in indices)
