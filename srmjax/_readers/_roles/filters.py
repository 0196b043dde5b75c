"""The rows that pass the user's filters."""

import difflib
import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from srmjax._errors import DataError, DataWarning, warn
from srmjax._readers._names import key
from srmjax._readers._options import Condition, Options
from srmjax._readers._quoting import listing, quote
from srmjax._readers._sheet import Table

_MOST_COMPARED = 2_000  # values in which to look for the nearest


def labels_in(text: str) -> list[str]:
    return [part.strip() for part in re.split(r"[,;\n]", text) if part.strip()]


def values_in(table: Table, columns: Iterable[int]) -> list[str]:
    return sorted({label for i in columns for text in table.distinct(i) for label in labels_in(text)})


def _spelling(text: str) -> str:
    return text.strip().casefold() if re.search(r"[\d+#]", text) else key(text)  # 1.10 is not 11.0


def matcher(values: str) -> Callable[[str], bool]:
    """A test of whether a cell, or one of its labels, is among a filter's values."""
    wanted = set(map(_spelling, [values, *values.split(",")]))
    return lambda text: not wanted.isdisjoint(map(_spelling, [text, *labels_in(text)]))


def report_misses(condition: Condition, held: Sequence[str]) -> None:
    """Warn of each value that matches nothing, and refuse a filter that would so keep nothing."""
    spellings = {_spelling(label): label for text in held for label in (text, *labels_in(text))}
    values = [] if _spelling(condition.values) in spellings else condition.values.split(",")
    misses = [value for value in values if value.strip() and _spelling(value) not in spellings]
    for value in misses[:5]:
        near = difflib.get_close_matches(_spelling(value)[:80], [*spellings][:_MOST_COMPARED], 1, 0.4)
        holds = f"holds {listing(sorted(set(spellings.values()))) or 'nothing'}"
        hint = f"; the nearest is {quote(spellings[near[0]])}" if near else ""
        if condition.wanted and len(misses) == len(values):
            raise DataError(f"no row is left by the filter on {quote(condition.column)}, which {holds}{hint}")
        column = quote(condition.column)
        warn(
            f"the filter's {quote(value)} matches nothing in {column}{hint or ', which ' + holds}",
            DataWarning,
        )


def passing(table: Table, condition: Condition) -> np.ndarray:
    columns = table.find(condition.column)
    report_misses(condition, [text for i in columns for text in table.distinct(i)])
    return table.rows_with(columns, matcher(condition.values)) == condition.wanted


def filtered_columns(table: Table, options: Options) -> set[int]:
    return {column for condition in options.conditions for column in table.find(condition.column)}
