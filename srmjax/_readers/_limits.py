"""How much input is accepted. Each limit is checked before the memory is spent."""

from srmjax._errors import DataError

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


def check_fill(area: int, filled: int) -> None:
    """An empty cell of a workbook costs as much memory as a filled one."""
    most = LIMITS["cells for each that is filled"]
    if area > max(LIMITS["rows"], most * filled):
        raise DataError(
            f"it is too large: the limit is {most} cells for each that is filled, but {filled:,} are "
            f"spread over {area:,}; delete any stray cell far from the table"
        )


def check_shape(rows: int, columns: int) -> None:
    check_size(rows, "rows")
    check_size(columns, "columns")
    check_size(rows * columns, "cells")
