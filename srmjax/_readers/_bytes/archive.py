"""The parts of a zipped workbook, a piece at a time."""

import codecs
import copy
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain
from xml.parsers import expat

from srmjax._readers._bytes.encoding import marked_encoding
from srmjax._readers._limits import check_size

_PIECE, _LONGEST_TAG, _DEEPEST = 2**20, 2**24, 100_000
# Only tags and lengths matter, so a byte that expat could refuse and calamine accept becomes a letter.
_PLAIN = bytes(b if b in b"\t\n\r" or (32 <= b < 127 and b != ord("&")) else ord("x") for b in range(256))


def check_archive(archive: zipfile.ZipFile) -> None:
    entries = archive.infolist()
    unpacked = sum(entry.file_size for entry in entries)
    check_size(unpacked, "unpacked bytes")
    # Real sheets pack by a factor of 5 to 50. A small workbook is harmless at any factor.
    packed = max(sum(entry.compress_size for entry in entries), 2**17)
    check_size(unpacked // packed, "times its packed size")
    for entry in entries:
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # others unpack all at once
            raise ValueError("it is packed by a method that workbooks do not use")
        if sum(map(len, _bytes(archive, entry))) > entry.file_size:
            raise ValueError("a part is larger than it says")


def _bytes(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> Iterator[bytes]:
    entry = copy.copy(entry)
    entry.file_size += 1  # zipfile stops at the stated size, but calamine does not
    with archive.open(entry) as part:
        yield from iter(partial(part.read, _PIECE), b"")


def pieces(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> Iterator[bytes]:
    """A part's XML, in an encoding that agrees with ASCII."""
    rest = _bytes(archive, entry)
    first = next(rest, b"").removeprefix(codecs.BOM_UTF8)
    whole = chain([first], rest)
    if encoding := marked_encoding(first):
        return map(str.encode, codecs.iterdecode(whole, encoding, "replace"))
    return whole


def scan(
    xml: Iterator[bytes],
    start: Callable[[str, dict[str, str]], None],
    text: Callable[[str], None] | None = None,
    end: Callable[[str], None] | None = None,
) -> None:
    """Call `start` and `end` for each element, and `text` for what lies between."""
    parser = expat.ParserCreate("utf-8")
    parser.StartElementHandler, parser.CharacterDataHandler, parser.EndElementHandler = start, text, end
    parser.buffer_text = parser.specified_attributes = True
    size = depth = 0
    for piece in xml:
        piece = piece if size else piece.lstrip()
        size += len(piece)
        depth += piece.count(b"<") - sum(map(piece.count, (b"</", b"</", b"/>", b"<!")))
        parser.Parse(piece.translate(_PLAIN))
        # expat holds every open tag, and reads an unfinished one again with each piece.
        if depth > _DEEPEST or size - parser.CurrentByteIndex > _LONGEST_TAG:
            raise ValueError("its XML is nested too deeply, or has too long a tag")
    parser.Parse(b"", True)
