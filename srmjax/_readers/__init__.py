"""Read failure data from the files that people have.

source -> sheets of cells -> table -> columns with roles -> log -> data
   _sources           _header    _roles, _columns   _layouts   _window
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import PurePath
from typing import Any

import numpy as np

from srmjax._data import Data
from srmjax._errors import DataError, DataWarning, warn
from srmjax._readers._columns import Columns, columns_in
from srmjax._readers._header import table_in
from srmjax._readers._layouts import log_of
from srmjax._readers._names import key
from srmjax._readers._options import DateOrder, Kind, Mark, Moment, Options, on_command_line, option
from srmjax._readers._parquet_pages import unpacked_sizes
from srmjax._readers._periods import date_periods
from srmjax._readers._quoting import as_text, listing, plural, printable, quote
from srmjax._readers._roles import has_dates, roles_in
from srmjax._readers._rows import filtered, filtered_columns, only_bugs
from srmjax._readers._sources import Sheets, name_of, sheets_of
from srmjax._readers._table import LayoutError, Table, text_of
from srmjax._readers._window import data_of

__all__ = [
    "LayoutError",
    "Options",
    "as_text",
    "key",
    "listing",
    "name_of",
    "on_command_line",
    "plural",
    "printable",
    "read",
    "read_many",
    "read_one",
    "unpacked_sizes",
]


def read(
    source: Any,
    sheet: str | int | None = None,
    *,
    kind: Kind | None = None,
    columns: str | Mapping[str, str | int] | None = None,
    where: str | Sequence[str] | None = None,
    start: Moment | None = None,
    end: Moment | None = None,
    range: str | tuple[int | None, int | None] | None = None,
    unit: str | None = None,
    date_order: DateOrder | None = None,
    decimal: Mark | None = None,
    encoding: str | None = None,
) -> Data:
    """Read failure times or counts. The result's `notes` say what was understood.

    Data that are ambiguous or contradict themselves raise a `DataError` that names the option to give.

    Args:
        source: A path, "-" for standard input, an open file, a pandas or Polars frame, or "ntds",
            the bundled example.
        sheet: A workbook's sheet, by name or by number from 1.
        kind: What the numbers are: "gaps", "times", "counts" or "cumulative" (counts).
        columns: The columns to read, as "time=Week,count=Bugs" or a dict. The roles are time (or date),
            gap (or length), count, cumulative and indicator; a column is a name or a number from 1.
        where: Filters on rows, as "Priority=High,Highest" or "Status!=Duplicate". In a tracker's export
            only bugs are kept, unless a filter is on the type or label, or is "all".
        start: The start of test on the file's clock: a number, or a date for dated data.
        end: The end of test likewise; for dated data, also a length of time since the start.
        range: The first and last failure or interval to keep, counted from 1, as "7:12" or (7, 12).
        unit: The unit of time. Dates are converted to it ("seconds" to "weeks"; by default "days"),
            and numbers are only labelled.
        date_order: "dmy", "mdy" or "ymd", for dates such as 03/04/24.
        decimal: The decimal mark, "." or ",".
        encoding: The encoding of a text file, such as "cp1251".
    """
    options = Options(sheet, kind, columns, where, start, end, range, unit, date_order, decimal, encoding)
    return read_one(source, options)


def read_one(source: Any, options: Options) -> Data:
    with _naming(name_of(source)):
        name, table = _chosen_table(sheets_of(source, options), options)
        with _naming(name and f"sheet {quote(name)}"):
            return _data(_columns(table, options), options)


def read_many(source: Any, options: Options, by: str | None = None) -> Iterator[tuple[str, Data | DataError]]:
    """Each sheet of a workbook, or each group of rows that share a value in the column `by`.

    A sheet or group that cannot be used gives its error, and what is wrong with the whole source is raised.
    Names are as in the file: write them through `as_text` or `printable`.
    """
    with _naming(name_of(source)):
        sheets = sheets_of(source, options)
        if by is not None:
            yield from _groups(_chosen_table(sheets, options, by)[1], by, options)
        elif "" in sheets or options.sheet is not None:
            name, table = _chosen_table(sheets, options)
            yield name or PurePath(name_of(source)).stem, _data(_columns(table, options), options)
        else:
            for name, sheet in sheets.items():
                try:
                    yield name, _data(_columns(table_in(sheet(), options), options), options)
                except DataError as error:
                    yield name, type(error)(str(error))  # without the traceback, which holds the cells


@contextmanager
def _naming(place: str) -> Iterator[None]:
    try:
        yield
    except DataError as error:
        raise DataError(f"{printable(place)}: {error}" if place else str(error)) from None


def _chosen_table(sheets: Sheets, options: Options, by: str | None = None) -> tuple[str, Table]:
    names = list(sheets)
    if options.sheet is not None:
        if names == [""]:
            raise DataError(f"sheet is {quote(options.sheet)}, but only a workbook has sheets")
        wanted = str(options.sheet)
        found = [name for name in names if name == wanted] or [n for n in names if key(n) == key(wanted)]
        found = found or [name for number, name in enumerate(names, 1) if str(number) == wanted]
        if not found:
            raise DataError(f"there is no sheet {quote(wanted)}; the sheets are {listing(names, 50)}")
        names = found[:1]
    elif len(names) > 1:
        names = _usable(sheets, options, by)
    with _naming(names[0] and f"sheet {quote(names[0])}"):
        table = table_in(sheets[names[0]](), options)
    if len(sheets) > 1:
        table.notes.insert(0, f"Read the sheet {quote(names[0])}, of {len(sheets)}.")
    return names[0], table


def _usable(sheets: Sheets, options: Options, by: str | None) -> list[str]:
    """The one sheet that holds failure data. One with a fault in them counts, lest it be passed over."""
    usable, reasons = [], []
    for name, sheet in sheets.items():
        try:
            table = table_in(sheet(), options)
            roles_in(table, options, table.find(by)[0] if by else None)
        except LayoutError as error:
            reasons.append(f"{quote(name)}: {error}")
            continue
        except DataError:
            pass
        usable.append(name)
    if not usable:
        raise DataError(f"none of the sheets {listing(sheets, 50)} is usable; {reasons[0]}")
    if len(usable) > 1:
        raise DataError(
            f"the sheets {listing(usable, 50)} hold failure data; choose with {option('sheet', usable[0])}"
        )
    return usable


def _columns(table: Table, options: Options, by: int | None = None) -> Columns:
    keep = filtered(table, options)
    date_periods(table, by)
    roles = roles_in(table, options, by)
    if not keep.all():
        if "gap" in roles and "time" not in roles and np.ptp(np.flatnonzero(keep)) >= keep.sum():
            warn("the filter leaves out rows between others, and the time in them with it", DataWarning)
        table = table.take(keep)
    if "time" in roles and not roles.keys() & {"gap", "cumulative"}:  # so no row depends on another
        table = only_bugs(table, options, by, is_export="count" not in roles and has_dates(table, roles))
    return columns_in(table, roles, options)


def _data(columns: Columns, options: Options) -> Data:
    return data_of(log_of(columns, options), columns, options)


def _groups(table: Table, by: str, options: Options) -> Iterator[tuple[str, Data | DataError]]:
    column = table.find(by)[0]
    everyone = dict.fromkeys(map(text_of, table.columns[column]))
    columns = _columns(table, options, column)
    numbers: dict[str, int] = {}
    groups = np.array(
        [numbers.setdefault(text_of(cell), len(numbers)) for cell in columns.table.columns[column]]
    )
    members = np.split(np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups))[:-1])
    for name, rows in zip(numbers, members, strict=True):
        try:
            if not name:
                raise DataError(f"{columns.table.at(rows[0])}: {table.label(column)} is empty")
            yield name, _data(columns.group(rows), options)
        except DataError as error:
            yield name, DataError(str(error))
    if column not in filtered_columns(table, options):
        for name in everyone:
            if name and name not in numbers:
                yield name, DataError("none of its rows is kept as a failure")
