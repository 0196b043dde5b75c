"""Measure an xls workbook, all of whose sheets calamine lays out in full as soon as it opens one.

The container is Microsoft's compound file ([MS-CFB]), and the workbook in it a run of records ([MS-XLS]).
"""

import struct
from collections.abc import Sequence

from srmjax._readers._limits import check_fill, check_size

_CELLS = {0x0006, 0x00BD, 0x00D6, 0x00FD, 0x0203, 0x0204, 0x0205, 0x027E}  # each opens with row and column
_SEVERAL_NUMBERS, _END_OF_SHEET, _PASSWORD = 0x00BD, 0x000A, 0x002F


def check_xls(content: bytes) -> None:
    stream = _workbook_stream(content)
    position = height = width = area = filled = 0
    while position + 8 <= len(stream):
        kind, size, row, column = struct.unpack_from("<4H", stream, position)
        position += 4 + size
        if kind in _CELLS:
            cells = (size - 6) // 6 if kind == _SEVERAL_NUMBERS else 1
            height, width, filled = max(height, row + 1), max(width, column + cells), filled + cells
        elif kind == _END_OF_SHEET:
            area, height, width = area + height * width, 0, 0
        elif kind == _PASSWORD:  # the rest is encrypted, as calamine will say
            return
    check_size(area + height * width, "cells")
    check_fill(area + height * width, filled)


def _workbook_stream(content: bytes) -> bytes:
    size = 1 << struct.unpack_from("<H", content, 30)[0]
    n_tables, directory, _, cutoff, small_table, _, more, n_more = struct.unpack_from("<8I", content, 44)
    sectors = memoryview(content)[size:]
    places = _links(content[76:512])
    for _ in range(min(n_more, len(content) // size)):
        *listed, more = _links(sectors[more * size :][:size])
        places += listed
    places = places[: min(n_tables, len(content) // size)]
    table = _links(b"".join(sectors[i * size :][:size] for i in places))
    entries = list(struct.iter_unpack("<64s52xII4x", _chain(sectors, size, table, directory)))
    for name, first, length in entries:
        if name.decode("utf-16-le", "replace").partition("\0")[0] in ("Workbook", "Book"):
            if length >= cutoff:
                return _chain(sectors, size, table, first)[:length]
            small = memoryview(_chain(sectors, size, table, entries[0][1]))  # short streams share the root's
            return _chain(small, 64, _links(_chain(sectors, size, table, small_table)), first)[:length]
    return b""


def _links(block: bytes | memoryview) -> list[int]:
    return list(struct.unpack_from(f"<{len(block) // 4}I", block))


def _chain(sectors: memoryview, size: int, following: Sequence[int], sector: int) -> bytes:
    parts = {}
    while sector < len(following) and sector not in parts:
        parts[sector], sector = sectors[sector * size :][:size], following[sector]
    return b"".join(parts.values())
