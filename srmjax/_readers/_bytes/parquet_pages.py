"""What a Parquet file unpacks to, found from its pages without unpacking its values.

The footer gives sizes as encoded, and pyarrow unpacks a row at the least. But a dictionary, or a prefix
shared with the value before, lets one long text fill any number of rows, or one row's list.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

# From the format's parquet.thrift: the kinds of page, with the field of the header that describes each.
_DATA, _DICTIONARY, _DATA_V2 = 0, 2, 3
_DETAILS = {_DATA: 5, _DICTIONARY: 7, _DATA_V2: 8}
_BY_DICTIONARY, _BY_PREFIX, _BIT_PACKED = (2, 8), 7, 4
_CODECS = {"SNAPPY": "snappy", "GZIP": "gzip", "BROTLI": "brotli", "ZSTD": "zstd"}
_CODECS |= {"LZ4": "lz4_raw", "LZ4_RAW": "lz4_raw"}


class _Cursor:
    def __init__(self, content: memoryview) -> None:
        self.content, self.at = content, 0

    def take(self, size: int) -> memoryview:
        self.at += size
        return self.content[self.at - size : self.at]

    def byte(self) -> int:
        self.at += 1
        return self.content[self.at - 1]

    def fixed(self, size: int) -> int:
        return int.from_bytes(self.take(size), "little")

    def unsigned(self) -> int:
        number = 0
        for shift in range(0, 70, 7):
            number |= ((byte := self.byte()) & 127) << shift
            if byte < 128:
                return number
        raise ValueError("a page is damaged")

    def signed(self) -> int:
        number = self.unsigned()
        return number >> 1 ^ -(number & 1)

    def struct(self, depth: int = 0) -> dict[int, Any]:
        """Fields by number, in as much of Thrift's compact protocol as a page's header uses."""
        fields: dict[int, Any] = {}
        number = 0
        while byte := self.byte():
            number, kind = number + (byte >> 4) if byte >> 4 else self.signed(), byte & 15
            if kind in (1, 2):
                fields[number] = kind == 1
            elif kind in (4, 5, 6):
                fields[number] = self.signed()
            elif kind == 8:
                self.take(self.unsigned())
            elif kind == 12 and depth < 8:
                fields[number] = self.struct(depth + 1)
            else:
                raise ValueError("a page's header is damaged")
        return fields


class _Page(NamedTuple):
    kind: int
    n_values: int  # with the missing ones
    size: int  # once decompressed
    details: dict[int, Any]
    packed: memoryview


def unpacked_sizes(content: bytes, about: Any) -> Iterator[int]:
    """Bytes that add up to the whole, each given before it is spent. `about` is the file's footer."""
    columns = [about.schema.column(i) for i in range(about.num_columns)]
    for group in map(about.row_group, range(about.num_row_groups)):
        for i, column in enumerate(columns):
            yield from _chunk_sizes(content, group.column(i), column)


def _chunk_sizes(content: bytes, chunk: Any, column: Any) -> Iterator[int]:
    if column.physical_type == "FIXED_LEN_BYTE_ARRAY":  # a missing value takes as much room
        yield chunk.num_values * max(column.length, 0)
    lengths, counted = np.zeros(1, np.int64), 0  # a dictionary's text is not counted again at its first use
    for page in _pages(content, chunk):
        yield page.size
        if column.physical_type != "BYTE_ARRAY":
            continue
        encoding = page.details[4 if page.kind == _DATA_V2 else 2]
        if page.kind == _DICTIONARY:
            entries = _values(page, column, chunk.compression)
            lengths, counted = np.fromiter(_lengths(entries, page.n_values), np.int64), page.size
        elif encoding in _BY_DICTIONARY:
            size = sum(_uses(_values(page, column, chunk.compression), page.n_values, lengths))
            yield max(size - counted, 0)
            counted = max(counted - size, 0)
        elif encoding == _BY_PREFIX:
            yield from _prefixes(_values(page, column, chunk.compression), page.n_values)


def _pages(content: bytes, chunk: Any) -> Iterator[_Page]:
    start = chunk.data_page_offset
    if chunk.has_dictionary_page and 0 < chunk.dictionary_page_offset < start:
        start = chunk.dictionary_page_offset
    cursor, left = _Cursor(memoryview(content)[start:]), chunk.num_values
    while left > 0:
        header = cursor.struct()
        kind, size, packed_size = header[1], header[2], header[3]
        details = header[_DETAILS[kind]] if kind in _DETAILS else {1: 0}
        left -= 0 if kind == _DICTIONARY else details[1]
        if min(size, packed_size, details[1], left) < 0:
            raise ValueError("a page does not hold what the footer says")
        packed = cursor.take(packed_size)
        if kind in _DETAILS:
            yield _Page(kind, details[1], size, details, packed)


def _values(page: _Page, column: Any, compression: str) -> _Cursor:
    """A page's values, without the levels before them that place them in lists and among missing values."""
    if page.kind == _DATA_V2:
        levels = page.details[5] + page.details[6]
        compression = compression if page.details.get(7, True) else "UNCOMPRESSED"
        return _Cursor(_decompressed(page.packed[levels:], page.size - levels, compression))
    cursor = _Cursor(_decompressed(page.packed, page.size, compression))
    for highest, field in (column.max_repetition_level, 4), (column.max_definition_level, 3):
        if highest and page.kind == _DATA:
            is_packed = page.details[field] == _BIT_PACKED
            cursor.take((page.n_values * highest.bit_length() + 7) // 8 if is_packed else cursor.fixed(4))
    return _Cursor(cursor.content[cursor.at :])


def _decompressed(packed: memoryview, size: int, compression: str) -> memoryview:
    import pyarrow

    if compression == "UNCOMPRESSED" or not size:
        return packed if size else packed[:0]
    if compression in _CODECS:
        return memoryview(pyarrow.decompress(packed, size, _CODECS[compression], asbytes=True))
    # pyarrow has no name for Hadoop's LZ4: blocks that each follow their two sizes, or else one bare block.
    cursor, blocks, left = _Cursor(packed), [], size
    while cursor.at < len(packed):
        full, length = (int.from_bytes(cursor.take(4), "big") for _ in range(2))
        if (left := left - full) < 0 or cursor.at + length > len(packed):
            return _decompressed(packed, size, "LZ4_RAW")
        blocks.append(_decompressed(cursor.take(length), full, "LZ4_RAW"))
    return memoryview(b"".join(blocks))


def _lengths(values: _Cursor, count: int) -> Iterator[int]:
    """Of a dictionary's entries."""
    if 4 * count > len(values.content):
        raise ValueError("a dictionary does not hold what its header says")
    for _ in range(count):
        yield len(values.take(values.fixed(4)))


def _uses(values: _Cursor, count: int, lengths: np.ndarray) -> Iterator[int]:
    """The text that a page takes from the dictionary. Its indices come in runs, or packed in eights."""
    width, eights, left = values.fixed(1), [], count
    if width > 32:
        raise ValueError("a page is damaged")
    while left > 0 and values.at < len(values.content):
        length, is_packed = divmod(values.unsigned(), 2)
        if is_packed and width:
            eights.append(values.take(length * width))
            left -= 8 * length
        elif length := min(8 * length if is_packed else length, left):
            yield length * int(lengths[values.fixed((width + 7) // 8)])
            left -= length
    if eights:
        packed = np.frombuffer(b"".join(eights), np.uint8)
        for start in range(0, len(packed), step := 2**13 * width):
            bits = np.unpackbits(packed[start : start + step], bitorder="little")
            indices = bits[: len(bits) // width * width].reshape(-1, width) @ (1 << np.arange(width))
            if start + step >= len(packed) and left < 0:  # the last eight is padded
                indices = indices[:left]
            yield int(lengths.take(indices, mode="clip").sum())


def _prefixes(values: _Cursor, count: int) -> Iterator[int]:
    """The text that values take from those before them. Its lengths come as blocks of packed differences."""
    if not values.content:
        return
    block, parts, left, length = values.unsigned(), values.unsigned(), values.unsigned() - 1, values.signed()
    if left >= count or not 0 < 32 * parts <= block:
        raise ValueError("a page is damaged")
    while left > 0:
        least, total = values.signed(), 0
        for width in values.take(parts):
            for start in range(0, min(block // parts, left), 32):
                bits, mask = values.fixed(4 * width), (1 << width) - 1
                for i in range(min(32, left - start)):
                    length = (length + least + (bits >> i * width & mask)) % 2**32
                    total += length
            left -= block // parts
        yield total
