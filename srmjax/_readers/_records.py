"""Containers that name their own columns: JSON, and pandas, Polars and Arrow frames."""

import json
import re
from collections.abc import Iterable, Sequence
from datetime import date, time, timedelta
from numbers import Real
from typing import Any

import numpy as np

from srmjax._errors import DataError
from srmjax._readers._limits import LIMITS, check_shape, check_size
from srmjax._readers._table import Cell, Grid, Table


def cell_of(value: Any) -> Cell:
    if isinstance(value, str):
        return value
    if isinstance(value, float | int | Real):
        return "" if value != value else float(value)
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, dict):  # a tracker's label, type or author
        return cell_of(value.get("name") or value.get("title") or value.get("login") or value.get("nodes"))
    if value is np.ma.masked:
        return ""
    if isinstance(value, list | tuple | np.ndarray):
        return ", ".join(str(cell_of(item)) for item in value)
    return "" if value is None else str(value)


def _table(names: Iterable[object], columns: Iterable[Iterable[Any]], place: str = "row") -> Table:
    cells: list[Sequence[Cell]] = [list(map(cell_of, column)) for column in columns]
    if len({len(column) for column in cells}) > 1:
        raise DataError("its columns differ in length")
    lines = np.arange(len(cells[0]) if cells else 0) + 1
    return Table([name.strip() if isinstance(name, str) else "" for name in names], cells, lines, place)


def library_of(source: object) -> str | None:
    """Whose frame `source` is, found without importing any of them."""
    libraries = {cls.__module__.partition(".")[0] for cls in type(source).__mro__}
    is_frame = hasattr(type(source), "columns") or hasattr(type(source), "to_frame")
    return min(libraries & {"pandas", "polars", "pyarrow"}, default=None) if is_frame else None


def from_frame(frame: Any) -> Table:
    library = library_of(frame)
    if hasattr(type(frame), "collect"):
        frame = frame.head(LIMITS["rows"] + 1).collect()
    if hasattr(type(frame), "to_frame"):
        frame = frame.to_frame()
    check_shape(*frame.shape)
    if library == "pyarrow":
        return _table(frame.column_names, (column.to_pylist() for column in frame.columns))
    if library == "polars":
        return _table(frame.columns, (column.to_list() for column in frame.get_columns()))
    if not any(frame.index.names) and (frame.index.dtype.kind == "M" or hasattr(frame.index, "to_timestamp")):
        frame = frame.rename_axis("date")
    if any(frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    return _table(frame.columns, (_pandas_values(column) for _, column in frame.items()))


def _pandas_values(column: Any) -> np.ndarray:
    if str(column.dtype).startswith("period"):
        column = column.dt.start_time
    return column.astype(object).where(column.notna(), None).to_numpy()


def is_json(text: str) -> bool:
    return re.match(r'\s*(?:\{\s*["}]|\[\s*(?:[\[{"\]]|-?\d[\d.eE+-]*\s*[,\]]))', text) is not None


def from_json(text: str) -> Table | Grid:
    # An object costs several times the memory of a cell.
    if '"' not in text[:4096] and text.count("[") == 1:  # a plain list of numbers
        check_size(text.count(","), "rows")
    check_size(text.count(",") + 3 * (text.count("{") + text.count("[")), "cells")
    if text.count(",") + text.count("{") > LIMITS["rows"]:
        check_size(_most_rows(text), "rows")
    try:
        documents = _documents(text)
        if all(isinstance(document, list) for document in documents):
            return _from_list([item for page in documents for item in page])
        return _from_object(documents[0]) if len(documents) == 1 else _from_list(documents)
    except json.JSONDecodeError as error:
        raise DataError(f"line {error.lineno}: it is not valid JSON ({error.msg})") from None
    except RecursionError:
        raise DataError("its JSON is nested too deeply") from None


def _most_rows(text: str) -> int:
    """The length of the longest list of rows, or column, from the punctuation alone."""
    bare = text.encode(errors="replace").replace(b"\\\\", b"").replace(b'\\"', b"")
    bare = bare.translate(None, bytes(set(range(256)) - set(b'"[]{},'))).replace(b'""', b"")
    bare = re.sub(rb'"[^"]*"', b"", bare)[: 2 * LIMITS["cells"]]
    marks = np.frombuffer(bare.translate(bytes.maketrans(b"{}", b"[]")), np.uint8)
    opens, commas = marks == ord("["), marks == ord(",")
    depth = np.cumsum(opens.view(np.int8) - (marks == ord("]")), dtype=np.int16)
    documents = np.count_nonzero(opens & (depth == 1))
    if bare.startswith(b"["):
        return int(np.count_nonzero(commas & (depth == 1))) + 1
    # One level down, the items of each list or object lie between its opening and the next one's.
    inner = opens[(opens | commas) & (depth == 2)]
    return int(max(documents, np.diff(np.flatnonzero(inner), append=len(inner)).max(initial=0)))


def _documents(text: str) -> list[Any]:
    """One document, or several in a row: JSON Lines, or the pages that `gh api --paginate` prints."""
    decoder, content = json.JSONDecoder(parse_int=float), re.compile(r"\S")
    documents, position = [], 0
    while found := content.search(text, position):
        document, position = decoder.raw_decode(text, found.start())
        documents.append(document)
        check_size(len(documents), "rows")
    return documents


def _from_list(items: list[Any]) -> Table | Grid:
    check_size(len(items), "rows")
    if all(isinstance(item, list) for item in items):
        check_shape(len(items), max(map(len, items), default=0))
        return Grid.of(enumerate((tuple(map(cell_of, row)) for row in items), 1), "item")
    if not all(isinstance(item, dict) for item in items):
        return _table([""], [items], "item")
    # Jira's API keeps an issue's fields one level down.
    items = [item | item["fields"] if isinstance(item.get("fields"), dict) else item for item in items]
    names = list(dict.fromkeys(name for item in items for name in item))
    check_shape(len(items), len(names))
    issues = [not item.get("pull_request") for item in items]  # GitHub's API lists both
    table = _table(names, ([item.get(name) for item in items] for name in names), "item")
    if not all(issues):
        table = table.take(np.array(issues))
        table.notes.append(f"Left out the pull requests ({issues.count(False):,}).")
    return table


def _from_object(document: dict[str, Any]) -> Table | Grid:
    lists = {name: value for name, value in document.items() if isinstance(value, list)}
    if "columns" in lists and "data" in lists:  # pandas' "split"
        return _from_list([lists["columns"], *lists["data"]])
    if not lists and all(isinstance(value, dict) for value in document.values()):  # pandas' default
        rows = list(dict.fromkeys(row for column in document.values() for row in column))
        check_shape(len(rows), len(document))
        lists = {name: [column.get(row) for row in rows] for name, column in document.items()}
    nested = [value for value in lists.values() if value and isinstance(value[0], dict | list)]
    check_shape(max(map(len, lists.values()), default=0), len(lists))
    table = _from_list(nested[0]) if len(nested) == 1 else _table(lists, lists.values(), "item")
    if isinstance(table, Table):
        table.units = str(cell_of(document.get("unit")))
        table.end = None if "end" in lists else cell_of(document.get("end")) or None
    return table
