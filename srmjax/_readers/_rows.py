"""Which rows count: those that pass the user's filters and, in a tracker's export, the bugs."""

import re
from collections.abc import Callable

import numpy as np

from srmjax._errors import DataError
from srmjax._readers._names import key, meaning, words
from srmjax._readers._options import Options, option
from srmjax._readers._quoting import listing, plural, printable, quote
from srmjax._readers._table import Table, text_of

_BUG = {"bug", "bugs", "defect", "defects", "fehler", "bogue"}
_BUG_IF_LAST = {"fault", "failure"}  # "test failure", but not "fault tolerance"
_NEGATION = {"not", "no", "non"}


def _parts(text: str) -> list[str]:
    """A cell's labels."""
    return [part.strip() for part in re.split(r"[,;\n]", text) if part.strip()]


def _is_bug(label: str) -> bool:
    said = words(label.casefold().removesuffix("report")) or [""]
    return (said[-1] in _BUG_IF_LAST or not _BUG.isdisjoint(said)) and _NEGATION.isdisjoint(said)


def _rows_with(table: Table, columns: list[int], test: Callable[[str], bool]) -> np.ndarray:
    found = np.zeros(len(table.lines), dtype=bool)
    for column in columns:
        passes = {cell: test(text_of(cell)) for cell in set(table.columns[column])}
        found |= np.array([passes[cell] for cell in table.columns[column]])
    return found


def _values(table: Table, columns: list[int]) -> list[str]:
    cells = {cell for column in columns for cell in table.columns[column]}
    return sorted({part for cell in cells for part in _parts(text_of(cell))})


def _rows_equal(table: Table, columns: list[int], values: str) -> np.ndarray:
    def spelling(text: str) -> str:
        return key(text) if not re.search(r"[\d+#]", text) else text.strip().casefold()  # 1.10 is not 11.0

    wanted = set(map(spelling, [values, *values.split(",")]))
    return _rows_with(
        table, columns, lambda text: not wanted.isdisjoint(map(spelling, [text, *_parts(text)]))
    )


def filtered_columns(table: Table, options: Options) -> set[int]:
    return {column for name, *_ in options.conditions for column in table.find(name)}


def filtered(table: Table, options: Options) -> np.ndarray:
    """Whether each row passes all of `where`."""
    keep = np.ones(len(table.lines), dtype=bool)
    for name, wanted, values in options.conditions:
        columns = table.find(name)
        keep &= _rows_equal(table, columns, values) == wanted
        if not keep.any():
            held = listing(_values(table, columns))
            raise DataError(f"no row is left by the filter on {quote(name)}, which holds {held}")
    if options.conditions:
        filters = printable(" and ".join(options.filters))
        table.notes.append(
            f"Kept {plural(keep.sum(), 'row')} with {filters}, and left out {(~keep).sum():,}."
        )
    return keep


def only_bugs(table: Table, options: Options, by: int | None, is_export: bool) -> Table:
    """Keep the rows marked as bugs, unless the user selects by type or label. A tracker must mark some."""
    roles = [entry.role if (entry := meaning(name)) else "" for name in table.names]
    types, labels = ([i for i, own in enumerate(roles) if own == role] for role in ("type", "labels"))
    selected = {by, *filtered_columns(table, options)}
    values = _values(table, types + labels)
    if "all" in options.filters or selected & {*types, *labels}:
        return table
    if not is_export and not any(map(_is_bug, values)):
        return table
    if not values:
        table.notes.append("No type or label tells bugs from other rows, so every row is a failure.")
        return table

    def has_bug(text: str) -> bool:
        return any(map(_is_bug, _parts(text)))

    by_type, by_label = _rows_with(table, types, has_bug), _rows_with(table, labels, has_bug)
    if by_type.any():  # a story with the label "bug" is still a story
        by_label &= ~_rows_with(table, types, bool)
    keep = by_type | by_label
    deciding = types * bool(by_type.any()) + labels * bool(by_label.any())
    if not deciding:
        column = next(i for i in types + labels if _values(table, [i]))
        raise DataError(
            f"no row is marked as a bug: {table.label(column)} holds {listing(_values(table, [column]))}; "
            f"choose the failures with {option('where', f'{table.names[column]}=VALUE', 'all')}"
        )
    mark = f"{table.label(deciding[0])} is {listing(v for v in _values(table, deciding) if _is_bug(v))}"
    table.notes.append(
        f"Kept {plural(keep.sum(), 'bug')} ({mark}) and left out {plural((~keep).sum(), 'other row')}."
    )
    return table.take(keep)
