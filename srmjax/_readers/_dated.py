"""The layouts whose times are dates. Their rows come in any order."""

import calendar
from collections import Counter

import numpy as np

from srmjax._errors import DataError, DataWarning, warn
from srmjax._readers._checks import counts_per_row
from srmjax._readers._columns import Columns, Log
from srmjax._readers._dates import DAY, moment_at, show
from srmjax._readers._names import key
from srmjax._readers._options import option
from srmjax._readers._quoting import listing, plural
from srmjax._readers._table import is_blank

_ONE_REPORT = ("bug", "defect", "failure", "issue", "incident", "error")


def dated_times(data: Columns) -> Log:
    times = np.sort(data.values["time"])
    _warn_of_repeats(data)
    data.notes.append(f"Read {data.label('time')} as the date of each failure.")
    return Log(times, start=times[0] // DAY * DAY)


def _warn_of_repeats(data: Columns) -> None:
    """Jira exports a limited number of issues at a time, and the parts that people join can overlap."""
    for name, column in zip(data.table.names, data.table.columns, strict=True):
        if key(name) == "issuekey":
            issues = [column[row] for row in data.rows if not is_blank(column[row])]
            if repeated := [issue for issue, n in Counter(issues).items() if n > 1]:
                warn(f"issues on several rows count several times: {listing(repeated, 3)}", DataWarning)


def dated_counts(data: Columns) -> Log:
    assert data.calendar
    data.keep(np.argsort(data.values["time"], kind="stable"))
    _refuse_identifiers(data)
    dates, first_rows = np.unique(data.values["time"], return_index=True)
    counts = np.add.reduceat(counts_per_row(data), first_rows)
    if len(dates) < len(data.rows):
        data.notes.append(f"Added {plural(len(data.rows) - len(dates), 'row')} to others of the same date.")
    step = np.diff(dates).min() if len(dates) > 1 else DAY
    first, last = moment_at(dates[0], data.calendar), moment_at(dates[-1], data.calendar)
    months = round(step / DAY / 30.44) if step >= 28 * DAY else 0
    days = {moment_at(date + DAY, data.calendar).day for date in dates} if months else set()
    # A running total is the total up to its date, unless that stands for a week or a month.
    is_as_of = "count" not in data.values and data.sense("time") != "period" and days != {2}
    if data.sense("time") == "ending" or days == {1} or is_as_of:
        ends = dates + DAY * (not (dates % DAY).any())  # a period that ends on a day includes it
        length = _days_in(first.year, first.month - months + 1, months) * DAY if days == {1} else step
        data.notes.append(f"Read {data.label('time')} as the end of each interval.")
        return Log(ends, counts, ends[0] - length, start_is_known=False)
    end = dates[-1] + (_days_in(last.year, last.month, months) * DAY if len(days) == 1 else step)
    ending = show(end, data.calendar)
    data.notes.append(f"Read {data.label('time')} as the start of each interval; the last ends at {ending}.")
    if (long := np.diff(dates) > 1.5 * step).any():
        data.notes.append(
            f"The interval from {show(dates[long.argmax()], data.calendar)} is longer than others; "
            "a period with no failures needs a row with 0."
        )
    return Log(np.append(dates[1:], end), counts, dates[0])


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
