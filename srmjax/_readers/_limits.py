"""How much input is accepted. Each limit is checked before the memory is spent."""

from collections.abc import Iterator
from contextlib import contextmanager

from srmjax._errors import DataError
from srmjax._readers._quoting import quote

LIMITS = {
    "bytes": 256 * 2**20,
    "unpacked bytes": 512 * 2**20,
    "rows": 2_000_000,
    "columns": 16_384,
    "cells": 25_000_000,
    "cells for each that is filled": 100,
    "characters in a line": 2**20,
    "times its packed size": 200,
}


def check_size(size: int, what: str) -> None:
    if size > LIMITS[what]:
        raise DataError(f"it is too large: the limit is {LIMITS[what]:,} {what}")


def check_shape(rows: int, columns: int) -> None:
    check_size(rows, "rows")
    check_size(columns, "columns")
    check_size(rows * columns, "cells")


class Extent:
    """The room that a workbook's sheets will take, checked as their cells are met."""

    def __init__(self) -> None:
        self._height = self._width = self._filled = 0  # of this sheet
        self._earlier_area = self._earlier_filled = self._text = 0

    def fill(self, row: int, column: int, cells: int = 1) -> None:
        """Count cells that reach to this row and column, numbered from 1."""
        self._filled += cells
        if row > self._height or column > self._width:
            self._height, self._width = max(self._height, row), max(self._width, column)
            check_shape(self._height, self._width)

    def add_text(self, length: int) -> None:
        self._text += length
        check_size(self._text, "unpacked bytes")

    def end_sheet(self) -> None:
        area = self._height * self._width
        self._earlier_area += area
        self._earlier_filled += self._filled
        check_size(max(self._earlier_area, self._earlier_filled), "cells")
        _check_fill(area, self._filled)
        self._height = self._width = self._filled = 0

    def check_fill(self) -> None:
        """Of all the sheets together, once the last has ended."""
        _check_fill(self._earlier_area, self._earlier_filled)


def _check_fill(area: int, filled: int) -> None:
    """An empty cell of a workbook costs as much memory as a filled one."""
    most = LIMITS["cells for each that is filled"]
    if area > max(LIMITS["rows"], most * filled):
        raise DataError(
            f"it is too large: the limit is {most} cells for each that is filled, but {filled:,} are "
            f"spread over {area:,}; delete any stray cell far from the table"
        )


@contextmanager
def refusing_damage(container: str) -> Iterator[None]:
    """Decoders raise errors of many classes, and one written in Rust panics with a BaseException."""
    try:
        yield
    except (DataError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        raise DataError(f"it cannot be read as {container}: {quote(error)}") from None
