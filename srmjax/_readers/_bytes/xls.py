"""Measure an xls workbook, all of whose sheets calamine lays out in full as soon as it opens one.

The container is Microsoft's compound file ([MS-CFB]), and the workbook in it a run of records ([MS-XLS]).
"""

import struct
from collections.abc import Iterator, Sequence
from itertools import takewhile

from srmjax._readers._limits import Extent, check_size

_CELLS = {0x0006, 0x00BD, 0x00D6, 0x00FD, 0x0203, 0x0204, 0x0205, 0x027E}  # each opens with row and column
_SEVERAL_NUMBERS, _SHARED_TEXT, _DIMENSIONS = 0x00BD, 0x00FD, 0x0200
_BEGIN, _END, _PASSWORD, _SHEET, _TEXTS, _CONTINUED = 0x0809, 0x000A, 0x002F, 0x0085, 0x00FC, 0x003C


def check_xls(content: bytes) -> None:
    stream = memoryview(_workbook_stream(content))
    starts, lengths = [], list[int]()
    for kind, body, following in _records(stream, 0):
        if kind == _PASSWORD:
            raise ValueError("it is password protected")
        if kind == _SHEET:
            starts.append(struct.unpack_from("<I", body)[0])
        elif kind == _TEXTS:
            more = takewhile(lambda record: record[0] == _CONTINUED, _records(stream, following))
            lengths = list(_text_lengths(body, (record[1] for record in more)))
        elif kind == _END:
            break
    extent, end = Extent(), 0
    for start in sorted(starts):
        if start < end:
            raise ValueError("several of its sheets are one and the same")
        end = _measure(stream, start, lengths, extent)
        extent.end_sheet()
    extent.check_fill()


def _records(stream: memoryview, position: int) -> Iterator[tuple[int, memoryview, int]]:
    """Each record's kind and body, and where the next begins."""
    while position + 4 <= len(stream):
        kind, size = struct.unpack_from("<2H", stream, position)
        position += 4 + size
        yield kind, stream[position - size : position], position


def _measure(stream: memoryview, start: int, lengths: list[int], extent: Extent) -> int:
    """Measure the sheet that begins at `start`, and return where it ends."""
    depth = 0  # a chart within a sheet has a beginning and an end of its own
    for kind, body, following in _records(stream, start):
        if kind in _CELLS:
            row, column = struct.unpack_from("<2H", body)
            cells = max((len(body) - 6) // 6, 1) if kind == _SEVERAL_NUMBERS else 1
            extent.fill(row + 1, column + cells, cells)
            if kind == _SHARED_TEXT and (index := struct.unpack_from("<I", body, 6)[0]) < len(lengths):
                extent.add_text(lengths[index])
        elif kind == _DIMENSIONS:  # room is set aside for as many cells as it states
            first, last, _, width = struct.unpack_from("<2I2H" if len(body) >= 14 else "<4H", body)
            check_size((last - first) % 2**32 * width if last else 0, "cells")
        elif kind == _BEGIN:
            depth += 1
        elif kind == _END and (depth := depth - 1) <= 0:
            return following
    return len(stream)


def _text_lengths(body: memoryview, more: Iterator[memoryview]) -> Iterator[int]:
    """Of the shared strings, which are copied into each cell that uses them. They run on through `more`."""
    check_size(struct.unpack_from("<I", body, 4)[0], "cells")
    body = body[8:]
    while body := body or next(more, body):
        length, flags = struct.unpack_from("<HB", body)
        runs = struct.unpack_from("<H", body, 3)[0] if flags & 8 else 0
        body = body[5 if flags & 8 else 3 :]
        extra = 4 * runs + (struct.unpack_from("<I", body)[0] if flags & 4 else 0)  # fonts and phonetics
        body, left, width = body[4 if flags & 4 else 0 :], length, 1 + (flags & 1)
        while left * width > len(body) and (rest := next(more, None)):
            left -= len(body) // width
            body, width = rest[1:], 1 + (rest[0] & 1)  # each record says anew how wide its characters are
        extra += left * width
        while extra > len(body) and (rest := next(more, None)):
            extra, body = extra - len(body), rest
        body = body[extra:]
        yield length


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
