"""How much input is accepted. Each limit is checked before the memory is spent."""

from srmjax._errors import DataError

LIMITS = {
    "bytes": 256 * 2**20,
    "unpacked bytes": 512 * 2**20,
    "rows": 2_000_000,
    "columns": 16_384,
    "cells": 25_000_000,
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
