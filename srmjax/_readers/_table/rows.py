"""Telling a row of names from a row of values."""

import re
from collections.abc import Sequence

from srmjax._readers._sheet import Cell, is_blank, text_of

HEAD = 200  # rows in which to look for the header
LEGEND = re.compile(r"(?i)column ?(\d{1,2}) ?: *(.+)")


def filled(row: Sequence[Cell]) -> list[Cell]:
    return [cell for cell in row if not is_blank(cell)]


def is_value(cell: Cell) -> bool:
    """A number or a date, even a mistyped one, as opposed to a name."""
    if isinstance(cell, float):
        return True
    pattern = r"\W?\d+(?:[\W\d]|$|[eE][-+\d]|T\d|\w$)|\w\d\d+$|\w{3,9}\.? \d\d?,? \d{4}|(?i:nan|n/a|inf)$"
    return re.match(pattern, cell.strip()) is not None


def share_of_values(row: Sequence[Cell]) -> float:
    cells = filled(row)
    return sum(map(is_value, cells)) / max(len(cells), 1)


def line_of(row: Sequence[Cell]) -> str:
    return " ".join(map(text_of, filled(row)))
