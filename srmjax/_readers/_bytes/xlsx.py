"""Measure an xlsx workbook: calamine lays out the whole rectangle around a sheet's cells."""

import posixpath
import re
from array import array
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache
from pathlib import PureWindowsPath
from zipfile import ZipFile

from srmjax._readers._bytes.archive import pieces, scan
from srmjax._readers._limits import Extent, check_size


def check_xlsx(archive: ZipFile) -> None:
    _check_sheets_differ(archive)
    # A sheet is told by what it holds, since a workbook may give it any name.
    sheets = [entry for entry in archive.infolist() if _is_sheet(pieces(archive, entry))]
    lengths = [_text_lengths(xml) for xml in _parts(archive, "sharedstrings.xml")]
    extent = Extent()
    for entry in sheets:
        _measure(pieces(archive, entry), lengths, extent)
        extent.end_sheet()
    extent.check_fill()


def _parts(archive: ZipFile, name: str) -> Iterator[Iterator[bytes]]:
    """calamine matches names without regard to case or the kind of slash."""
    for entry in archive.infolist():
        if PureWindowsPath(entry.filename).name.lower() == name:
            yield pieces(archive, entry)


def _local(name: str) -> str:
    return name.rpartition(":")[2]


def _check_sheets_differ(archive: ZipFile) -> None:
    """A part that stood for many sheets would be measured once, and unpacked for each."""
    targets: dict[str, str] = {}
    uses = Counter[str]()

    def start(tag: str, attributes: dict[str, str]) -> None:
        if _local(tag) == "Relationship":
            target = attributes.get("Target", "").lower().replace("\\", "/").removeprefix("xl/")
            targets[attributes.get("Id", "")] = posixpath.normpath(posixpath.join("/xl", target))
        elif _local(tag) == "sheet":
            uses.update(targets.get(value, "") for name, value in attributes.items() if _local(name) == "id")

    for name in "workbook.xml.rels", "workbook.xml":
        for xml in _parts(archive, name):
            scan(xml, start)
    if any(target and n > 1 for target, n in uses.items()):
        raise ValueError("several of its sheets are one and the same")


def _is_sheet(xml: Iterator[bytes]) -> bool:
    """Counting tags also refuses most sheets that are too large, far sooner than parsing would."""
    opening, tail, counts = None, b"", Counter[str]()
    for piece in xml:
        if not opening and b"sheetData" in (text := tail + piece):
            opening = re.search(rb"(<(?:[^\s<>:]+:)?)sheetData", text)
        if opening:
            for tag, what in (b"row", "rows"), (b"c", "cells"):
                counts[what] += sum(piece.count(opening[1] + tag + after) for after in (b" ", b">", b"/"))
                check_size(counts[what], what)
        tail = piece[-(2**16) :]
    return opening is not None


def _text_lengths(xml: Iterator[bytes]) -> Sequence[int]:
    """Of the shared strings, which are copied into each cell that uses them."""
    lengths = array("I")

    def start(tag: str, attributes: dict[str, str]) -> None:
        if (tag := _local(tag)) == "si":
            lengths.append(0)
            check_size(len(lengths), "cells")
        elif tag == "sst" and attributes.get("uniqueCount", "").isdigit():  # room is set aside for as many
            check_size(int(attributes["uniqueCount"]), "cells")

    def text(characters: str) -> None:
        if lengths:
            lengths[-1] += len(characters)

    scan(xml, start, text)
    return lengths


def _measure(xml: Iterator[bytes], lengths: list[Sequence[int]], extent: Extent) -> None:
    """A row or a cell that does not say where it is follows the one before."""
    row = column = cell_row = 0
    is_shared = in_index = False

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal row, column, cell_row, is_shared, in_index
        if ":" in tag:
            tag = _local(tag)
        if tag == "c":
            if reference := attributes.get("r"):
                letters = reference.rstrip("0123456789")
                cell_row, column = int(reference[len(letters) :]), _column_number(letters)
            else:
                cell_row, column = row, column + 1
            is_shared = attributes.get("t") == "s"
        elif tag == "v" or tag == "is":
            extent.fill(cell_row or 1, column)
            in_index = is_shared
        elif tag == "row":
            row, column = int(attributes.get("r", row + 1)), 0
            check_size(row, "rows")

    def text(characters: str) -> None:
        nonlocal in_index
        if in_index:
            in_index = False
            index = int(characters) if characters.strip().isdigit() else 0  # as calamine has it
            for table in lengths:
                extent.add_text(table[index] if index < len(table) else 0)

    scan(xml, start, text)


@lru_cache(maxsize=2**14)
def _column_number(letters: str) -> int:
    letters = letters.replace("$", "").upper()
    if not letters.isalpha() or len(letters) > 8:
        raise ValueError("a cell's reference is damaged")
    return sum((ord(letter) - 64) * 26**power for power, letter in enumerate(reversed(letters)))
