"""A sheet of cells as decoded, and the table of named columns that is found in it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from srmjax._errors import DataError
from srmjax._readers._names import key
from srmjax._readers._quoting import listing, quote

Cell = str | float  # dates that a container knows as such are ISO 8601 text, and a missing value is ""


class LayoutError(DataError):
    """Nothing here is recognised as failure data, as opposed to failure data with a fault in them."""


@dataclass
class Grid:
    """The rows that are not blank, with any title, header and totals still among them."""

    rows: list[Sequence[Cell]]
    lines: list[int]
    place: str = "row"  # what `lines` count
    separator: str = ""  # " " stands for any run of white space
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, numbered: Iterable[tuple[int, Sequence[Cell]]], place: str) -> Self:
        filled = {line: row for line, row in numbered if not all(map(is_blank, row))}
        return cls(list(filled.values()), list(filled), place)


@dataclass
class Table:
    names: list[str]  # "" for a column with no name
    columns: list[Sequence[Cell]]
    lines: np.ndarray
    place: str = "row"
    separator: str = ""
    notes: list[str] = field(default_factory=list)
    prose: list[str] = field(default_factory=list)  # the lines above the header
    units: str = ""  # the lines of units below it
    end: Cell | None = None  # of test, if the file states one

    def label(self, column: int) -> str:
        return quote(self.names[column]) if self.names[column] else f"column {column + 1}"

    def handle(self, column: int) -> str:
        """How an option refers to a column."""
        name = self.names[column]
        return name if name and self.names.count(name) == 1 else str(column + 1)

    def at(self, row: int) -> str:
        return f"{self.place} {self.lines[row]}"

    def find(self, name: str) -> list[int]:
        """The columns of a name, or the one of a number."""
        found = [i for i, own in enumerate(self.names) if own == name]
        found = found or [i for i, own in enumerate(self.names) if key(own) == key(name)]
        if not found and name in map(str, range(1, len(self.names) + 1)):
            found = [int(name) - 1]
        if not found:
            raise LayoutError(f"there is no column {quote(name)}; {self.describe()}")
        return found

    def describe(self) -> str:
        if any(self.names):
            return f"the columns are {listing(self.names)}"
        return f"the columns have no names, and are numbered from 1 to {len(self.names)}"

    def take(self, keep: np.ndarray) -> Self:
        rows = np.flatnonzero(keep).tolist()
        columns: list[Sequence[Cell]] = [[column[row] for row in rows] for column in self.columns]
        return replace(self, columns=columns, lines=self.lines[rows])


def text_of(cell: Cell) -> str:
    return cell.strip() if isinstance(cell, str) else repr(cell).removesuffix(".0")


def is_blank(cell: Cell) -> bool:
    return isinstance(cell, str) and not cell.strip()
