"""Python's own containers, from JSON or from memory: lists of records, pages of them, and columns."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date, time, timedelta
from numbers import Real
from typing import Any

import numpy as np

from srmjax._errors import DataError, DataWarning, warn
from srmjax._readers._limits import check_shape, check_size
from srmjax._readers._names import role_of
from srmjax._readers._quoting import plural
from srmjax._readers._sheet import Cell, Grid, Table

_ROW = list | tuple
_TITLES = ("name", "title", "login", "nodes", "edges", "node", "value", "url", "html_url")
_OF_A_RECORD = ("labels", "part", "system")
_OF_A_QUERY = ("repository", "project")  # GraphQL has the issues within these
_HUGE = 10**308  # a larger whole number is no float
_TOTALS = ("total", "total_count", "totalCount")


def cell_of(value: Any) -> Cell:
    if isinstance(value, str):
        return value
    if isinstance(value, np.datetime64 | np.timedelta64):  # which would pass for whole numbers
        has_length = np.datetime_data(value.dtype)[0] not in ("Y", "M", "generic") or value.dtype.kind == "M"
        return cell_of(value.astype(f"{value.dtype.kind}8[us]").item()) if has_length else str(value)
    if isinstance(value, float | int | Real | np.bool_):
        return (
            "" if value != value else float(max(-_HUGE, min(value, _HUGE)) if type(value) is int else value)
        )
    if value is None or value is np.ma.masked or type(value).__name__ in ("NAType", "NaTType"):
        return ""
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(abs(value).total_seconds(), 60)
        return f"{'-' * (value.days < 0)}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, Mapping):  # a tracker's label, type or author
        titles = (value[title] for title in _TITLES if value.get(title) is not None)
        return cell_of(next(titles, "..." * bool(value)))
    if isinstance(value, np.ndarray) and not value.ndim:
        return cell_of(value[()])
    if isinstance(value, _ROW | np.ndarray):
        return ", ".join(str(cell_of(item)) for item in value)
    return str(value)


def from_columns(names: Iterable[object], columns: Iterable[Iterable[Any]], place: str = "row") -> Table:
    cells: list[Sequence[Cell]] = [list(map(cell_of, column)) for column in columns]
    if len({len(column) for column in cells}) > 1:
        raise DataError("its columns differ in length")
    lines = np.arange(len(cells[0]) if cells else 0) + 1
    # A frame with no names numbers its columns from 0.
    texts = ["" if type(name) is int and name == i else str(name).strip() for i, name in enumerate(names)]
    return Table(texts, cells, lines, place)


def are_records(source: Any) -> bool:
    if isinstance(source, np.ndarray):
        return source.dtype.names is not None and source.ndim == 1
    if isinstance(source, _ROW):
        return bool(source) and isinstance(source[0], Mapping | _ROW)
    return isinstance(source, Mapping)


def sheet_of(documents: list[Any]) -> Table | Grid:
    """The rows of one document, or of several in a row: JSON Lines, or the pages of an API."""
    try:
        first = documents[0]
        if isinstance(first, np.ndarray):
            first = {name: first[name] for name in first.dtype.names or ()}
        if len(documents) == 1 and isinstance(first, Mapping) and _records_on(first) is None:
            return _from_object(first)
        if all(isinstance(document, _ROW) for document in documents):
            if len(documents) > 1 and all(map(_is_page, documents)):
                return _from_pages(documents)
            documents = [item for page in documents for item in page]
        if documents and all(map(_is_page, documents)):
            return _from_pages(documents)
        return _from_list(documents)
    except RecursionError:
        raise DataError("it is nested too deeply") from None


def _is_column(value: Any) -> bool:
    return isinstance(value, _ROW | range) or getattr(value, "ndim", 0) > 0 or hasattr(value, "to_list")


def _is_page(document: Any) -> bool:
    return _records_on(document) is not None


def _records_on(page: Any) -> Sequence[Any] | None:
    """The one list of records on a page, however deep. A record, with its date and its labels, is no page."""
    if isinstance(page, _ROW):
        return page if not page or isinstance(page[0], Mapping) else None
    if not isinstance(page, Mapping) or "fields" in page or "node" in page:
        return None
    if any(role_of(str(name)) == "time" and _is_column(value) for name, value in page.items()):
        return None  # a dict of columns
    names = (name for name in page if name in _OF_A_QUERY or role_of(str(name)) not in _OF_A_RECORD)
    inner = (_records_on(page[name]) for name in names)
    found = [records for records in inner if records is not None]
    filled = [records for records in found if records] or found[:1]
    if len(filled) != 1:
        return None
    is_dated = any(role_of(str(name)) == "time" for name in page)
    return None if is_dated and not _has_time(filled[0]) else filled[0]


def _has_time(records: Sequence[Any]) -> bool:
    return any(role_of(str(name)) == "time" or name == "fields" for record in records[:1] for name in record)


def _from_pages(pages: list[Any]) -> Table | Grid:
    items: list[Any] = []
    seen, repeats = set[Cell](), 0
    for page in pages:
        on_page = _records_on(page) or ()
        check_size(len(items) + len(on_page), "rows")
        names = [_identity(item) for item in on_page]
        items += [item for item, name in zip(on_page, names, strict=True) if name not in seen]
        repeats += sum(name in seen for name in names)
        seen |= {*names} - {""}
    sheet, head = _from_list(items), pages[0] if isinstance(pages[0], Mapping) else {}
    if len(pages) > 1:
        again = f", and left out {plural(repeats, 'record')} of an earlier page" * (repeats > 0)
        sheet.notes.append(f"Joined {len(pages):,} pages{again}.")
    total = next((head[name] for name in _TOTALS if isinstance(head.get(name), float | int)), 0)
    if total > len(items) and items and _identity(items[0]) != "":
        warn(f"it holds {plural(len(items), 'record')} of {total:,.0f}: save the other pages", DataWarning)
    return _with_remarks(sheet, head)


def _identity(record: Any) -> Cell:
    """What a tracker knows an issue by. Pages overlap if issues arrive while they are fetched."""
    if not isinstance(record, Mapping):
        return ""
    return next((cell_of(record[name]) for name in ("id", "key", "number") if name in record), "")


def _from_list(items: Sequence[Any]) -> Table | Grid:
    check_size(len(items), "rows")
    items = [item._asdict() if hasattr(item, "_asdict") else item for item in items]
    if all(isinstance(item, _ROW) for item in items):
        check_shape(len(items), max(map(len, items), default=0))
        return Grid.of(enumerate((tuple(map(cell_of, row)) for row in items), 1), "item")
    if not all(isinstance(item, Mapping) for item in items):
        return from_columns([""], [items], "item")
    for inner in "node", "fields":  # GraphQL, Jira and Azure DevOps keep an issue's fields one level down
        items = [_lifted(item, inner) if isinstance(item.get(inner), Mapping) else item for item in items]
    names = list(dict.fromkeys(name for item in items for name in item))
    check_shape(len(items), len(names))
    return from_columns(names, ([item.get(name) for item in items] for name in names), "item")


def _lifted(record: Mapping[Any, Any], inner: str) -> dict[Any, Any]:
    return {name: value for name, value in record.items() if name != inner} | dict(record[inner])


def _from_object(document: Mapping[Any, Any]) -> Table | Grid:
    lists = {name: value for name, value in document.items() if _is_column(value)}
    if "columns" in lists and "data" in lists:  # pandas' "split"
        return _from_list([lists["columns"], *lists["data"]])
    if not lists and all(isinstance(value, Mapping) for value in document.values()):  # pandas' default
        rows = list(dict.fromkeys(row for column in document.values() for row in column))
        check_shape(len(rows), len(document))
        lists = {name: [column.get(row) for row in rows] for name, column in document.items()}
    check_shape(max(map(len, lists.values()), default=0), len(lists))
    nested = [v for v in lists.values() if isinstance(v, _ROW) and v and isinstance(v[0], Mapping | _ROW)]
    is_column = len(lists) > 1 and len({*map(len, lists.values())}) == 1  # of labels, say
    if len(nested) == 1 and not is_column:
        return _with_remarks(_from_list(nested[0]), document)
    return _with_remarks(from_columns(lists, lists.values(), "item"), document)


def _with_remarks(sheet: Table | Grid, document: Mapping[Any, Any]) -> Table | Grid:
    if isinstance(sheet, Table):
        unit, end = (None if _is_column(value) else value for value in map(document.get, ("unit", "end")))
        sheet.units, sheet.end = str(cell_of(unit)), cell_of(end) or None
    return sheet
