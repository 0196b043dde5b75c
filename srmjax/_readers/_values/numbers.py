"""Numbers as people write them, with either decimal mark and with thousands separators."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from srmjax._errors import DataError
from srmjax._readers._options import option
from srmjax._readers._quoting import quote
from srmjax._readers._sheet import Cell, Table
from srmjax._validate import Floats


def _number(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = (
        rf"[1-9]\d{{0,2}}(?:[{thousands} '\u2019]\d{{3}})+|[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"
    )
    return re.compile(rf"[-+]?(?:(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?")


_NUMBER = {".": _number(".", ","), ",": _number(",", ".")}
_PLAIN = {".": str.maketrans("", "", ", '\u2019"), ",": str.maketrans(",", ".", ". '\u2019")}
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def numbers(table: Table, column: int, decimal: str | None, whole: bool = False) -> Floats:
    """A column's numbers, with NaN for each cell that is not one."""
    cells = table.columns[column]
    texts = [cell for cell in cells if isinstance(cell, str)]
    joined = " ".join(texts)
    # Most columns are plain numbers, whose point, if they have one, cannot mark thousands.
    point_is_decimal = decimal != "," and (table.separator == "," or re.search(r"\.(?!\d{3}\b)", joined))
    if not re.search(r"[^\d .eE+-]", joined) and ("." not in joined or point_is_decimal):
        with suppress(ValueError):
            return np.array(cells, dtype=np.float64)
    tidy = {text: _tidy(text) for text in set(texts)}
    mark = decimal or _decimal_mark(table, column, set(tidy.values()), whole)
    if mark == "," and "," in joined:
        table.notes.append(f"The comma in {table.label(column)} is a decimal mark.")
    elif ",."[mark == ","] in joined:
        table.notes.append(
            f"The {'comma' if mark == '.' else 'point'} in {table.label(column)} marks thousands."
        )
    values: dict[Cell, float] = {text: _value(plain, mark) for text, plain in tidy.items()}
    return np.array([values.get(cell, cell) for cell in cells], dtype=np.float64)


def is_number(cell: Cell) -> bool:
    return isinstance(cell, float) or any(pattern.fullmatch(_tidy(cell)) for pattern in _NUMBER.values())


def _tidy(text: str) -> str:
    return unicodedata.normalize("NFKC", text).replace("\u2212", "-").strip()


def _value(text: str, mark: str) -> float:
    return float(text.translate(_PLAIN[mark])) if _NUMBER[mark].fullmatch(text) else np.nan


def _evidence(cells: Sequence[Cell] | set[str]) -> list[str]:
    """The decimal marks that some of the cells need, the commoner first."""
    votes = {".": 0, ",": 0}
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell.strip())]
            if len(marks) == 1:
                votes[marks[0]] += 1
    return sorted(filter(votes.get, votes), key=lambda mark: -votes[mark])


def _decimal_mark(table: Table, column: int, texts: set[str], whole: bool) -> str:
    if needed := _evidence(texts):
        return needed[0]
    unclear = {text for text in texts if _EITHER.fullmatch(text)}
    if not unclear:
        return "."
    seen = min(unclear)[-4]
    if whole and not all(text.endswith("000") for text in unclear):
        return ",."[seen == ","]
    if len(needed := _evidence([cell for other in table.columns for cell in other[:1000]])) == 1:
        return needed[0]
    if table.separator == "," or (table.separator, seen) == (";", ","):
        return ".,"[table.separator == ";"]
    # 1.234 among such as 5.678 has decimals, but among such as 950 it may well be 1234.
    if seen == "." and table.separator != ";" and not any(re.fullmatch(r"[1-9]\d\d?\d?", t) for t in texts):
        return "."
    row, cell = next((i, c) for i, c in enumerate(table.columns[column]) if _tidy(str(c)) in unclear)
    raise DataError(
        f"{table.at(row)}: {quote(cell)} could have a decimal mark or a thousands separator; "
        f"name the decimal mark with {option('decimal', '.', ',')}"
    )
