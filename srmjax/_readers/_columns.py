"""The values in the columns that have a role, and the log of failures that a layout makes of them."""

import re
from dataclasses import dataclass, field

import numpy as np

from srmjax._errors import DataError
from srmjax._readers import _dates
from srmjax._readers._names import is_unit, key, unit_in, unit_in_prose
from srmjax._readers._numbers import numbers
from srmjax._readers._options import Options
from srmjax._readers._quoting import listing, plural, quote
from srmjax._readers._roles import Roles, has_dates, is_coded_date, sample_of
from srmjax._readers._table import Table, is_blank, text_of
from srmjax._validate import Floats

_DURATION = re.compile(r"(\d{1,9}):([0-5]\d):([0-5]\d(?:\.\d+)?)")


@dataclass
class Columns:
    """The values of each role, in some of a table's rows."""

    table: Table
    roles: Roles
    values: dict[str, Floats]
    rows: np.ndarray
    unit: str | None
    calendar: _dates.Calendar | None  # if the times are dates
    notes: list[str] = field(default_factory=list)

    def keep(self, rows: np.ndarray) -> None:
        self.values = {role: column[rows] for role, column in self.values.items()}
        self.rows = self.rows[rows]

    def add_up(self, role: str) -> None:
        """Merge neighbouring rows that have the same value in `role`."""
        first_rows = np.flatnonzero(np.diff(self.values[role], prepend=np.nan))
        if repeats := len(self.rows) - len(first_rows):
            self.notes.append(f"Added {plural(repeats, 'row')} to others of the same interval.")
            counts = np.add.reduceat(self.values["count"], first_rows)
            self.keep(first_rows)
            self.values["count"] = counts

    def group(self, rows: np.ndarray) -> "Columns":
        group = Columns(self.table, dict(self.roles), self.values, self.rows, self.unit, self.calendar)
        group.keep(rows)
        return group

    def recast(self, role: str, new_role: str, sense: str = "") -> None:
        self.values[new_role] = self.values.pop(role)
        self.roles[new_role] = self.roles.pop(role)[0], sense

    def sense(self, role: str) -> str | None:
        return self.roles[role][1] if role in self.values else None

    def label(self, role: str) -> str:
        return self.table.label(self.roles[role][0])

    def choice(self, **roles: str) -> str:
        """The value of the option `columns` that gives each role the column now in another."""
        present = {role: now for role, now in roles.items() if now in self.values}
        return ",".join(f"{role}={self.table.handle(self.roles[now][0])}" for role, now in present.items())

    def refuse(self, bad: np.ndarray, role: str, problem: str) -> None:
        """Refuse the first row that is `bad`. A {} in `problem` stands for its cell."""
        if bad.any():
            row = self.rows[bad.argmax()]
            cell = self.table.columns[self.roles[role][0]][row]
            if is_blank(cell):
                problem = f"{self.label(role)} is empty"
            raise DataError(f"{self.table.at(row)}: {problem.replace('{}', quote(cell), 1)}")


@dataclass
class Log:
    """Failures on the file's own clock, which for dates counts seconds."""

    times: Floats  # of the failures, or of the intervals' ends
    counts: Floats | None = None
    start: float = 0.0
    end: float | None = None  # if the file tells of time after the last failure
    start_is_known: bool = True  # if not, the first interval reaches back to any start that is given


def columns_in(table: Table, roles: Roles, options: Options) -> Columns:
    values, calendar, timed = {}, None, False
    for role, (column, sense) in roles.items():
        if role == "time" and has_dates(table, roles):
            values[role], calendar = _instants(table, column, options)
            continue
        if role == "time" and sense in ("period", "chosen"):
            _drop_prefix(table, column)
        if role == "gap" and _DURATION.fullmatch(text_of(table.columns[column][0])):
            values[role], timed = np.array([_hours(text_of(cell)) for cell in table.columns[column]]), True
            continue
        values[role] = numbers(table, column, options.decimal, whole=role in ("count", "cumulative"))
    used = {column for column, _ in roles.values()}
    if ignored := [n for i, n in enumerate(table.names) if n and i not in used and not calendar]:
        table.notes.append(f"Other columns: {listing(ignored, 6)}.")
    names = [table.names[roles[role][0]] for role in ("time", "gap") if role in roles]
    if "gap" in roles and roles.keys() & {"count", "cumulative"}:
        names = names[-1:]  # in "week, length, count", time is in the unit of the lengths
    lines = [line for line in table.prose[-1:] if is_unit(line)]
    units = [*map(unit_in, [*names, table.units, *lines]), unit_in_prose(" ".join(table.prose))]
    unit = "days" if calendar else "hours" if timed else next(filter(None, units), None)
    return Columns(table, roles, values, np.arange(len(table.lines)), unit, calendar)


def _hours(text: str) -> float:
    found = _DURATION.fullmatch(text)
    return int(found[1]) + int(found[2]) / 60 + float(found[3]) / 3600 if found else np.nan


def _drop_prefix(table: Table, column: int) -> None:
    """Periods are often written "Week 1" or "S1"."""
    if first := re.fullmatch(r"([^\W\d]+[ #.]*)\d+", text_of(table.columns[column][0])):
        texts = list(map(text_of, table.columns[column]))
        if all(text.casefold().startswith(first[1].casefold()) for text in texts):
            table.columns[column] = [text[len(first[1]) :] for text in texts]


def _instants(table: Table, column: int, options: Options) -> tuple[Floats, _dates.Calendar]:
    if is_coded_date(table, column) and (coded := _dates.from_numbers(numbers(table, column, "."))):
        table.notes.append(f"The dates in {table.label(column)} are {coded[2]}.")
        return coded[:2]
    for other, name in enumerate(table.names):
        if other != column and key(name) == "time" and all(":" in text for text in sample_of(table, other)):
            days = (text_of(cell).removesuffix("T00:00:00") for cell in table.columns[column])
            clocks = map(text_of, table.columns[other])
            table.columns[column] = [
                f"{day} {clock}".strip() for day, clock in zip(days, clocks, strict=True)
            ]
    return _dates.dates(table, column, options.date_order)
