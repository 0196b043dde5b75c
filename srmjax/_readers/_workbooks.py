"""The sheets of an xlsx, xls or ods workbook."""

import io
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any
from xml.parsers import expat

from srmjax._errors import DataError
from srmjax._readers._limits import check_fill, check_shape, check_size
from srmjax._readers._quoting import quote
from srmjax._readers._records import cell_of
from srmjax._readers._table import Grid
from srmjax._readers._xls import check_xls

_FILLED_CELL = re.compile(rb"""\sr=["']([A-Za-z]+)(\d+)["'][^<>/]*>""")
_SHARED_TEXT = re.compile(rb"""\st=["']s["'][^<>]*>\s*<(?:\w+:)?v>(\d+)""")


@contextmanager
def refusing_damage(container: str) -> Iterator[None]:
    """Decoders raise errors of many classes, and one written in Rust panics with a BaseException."""
    try:
        yield
    except (DataError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        raise DataError(f"it cannot be read as {container}: {quote(error)}") from None


def sheets_of(content: bytes) -> dict[str, Callable[[], Grid]]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    with refusing_damage("a workbook"):
        if content.startswith(b"PK"):
            _check_archive(zipfile.ZipFile(io.BytesIO(content)))
        else:
            check_xls(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if not names:
        raise DataError("the workbook has no sheets")
    return {name: partial(_grid, book, name) for name in names}


def _grid(book: Any, name: str) -> Grid:
    with refusing_damage("a workbook"):
        sheet = book.get_sheet_by_name(name)
        check_shape(sheet.height, sheet.width)
        rows = (tuple(map(cell_of, values)) for values in sheet.to_python())
        return Grid.of(enumerate(rows, (sheet.start or (0, 0))[0] + 1), "row")


def _check_archive(archive: zipfile.ZipFile) -> None:
    """Measure the sheets first: calamine allocates the whole rectangle around a sheet's cells."""
    unpacked = sum(entry.file_size for entry in archive.infolist())
    check_size(unpacked, "unpacked bytes")
    # Real sheets pack by a factor of 5 to 50. A small workbook is harmless at any factor.
    packed = max(sum(entry.compress_size for entry in archive.infolist()), 2**17)
    check_size(unpacked // packed, "times its packed size")
    names = archive.namelist()
    if "content.xml" in names:
        _check_ods(archive)
    elif "xl/workbook.xml" in names:
        _check_xlsx(archive)
    else:
        raise DataError("it is a zip archive, but not an xlsx or ods workbook")


def _unpack(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> bytes:
    with archive.open(entry) as part:
        return part.read(entry.file_size + 1)  # an entry that understates its size fails its checksum


def _check_xlsx(archive: zipfile.ZipFile) -> None:
    lengths: list[int] = []  # of the shared strings, which are copied into each cell that uses them
    for entry in sorted(archive.infolist(), key=lambda entry: "sharedstrings" not in entry.filename.lower()):
        xml = _unpack(archive, entry)
        if "sharedstrings" in entry.filename.lower():
            declared = re.search(rb"""uniqueCount=["'](\d+)""", xml[:4096])
            check_size(max(xml.count(b"si>") // 2, int(declared[1]) if declared else 0), "cells")
            lengths = [len(text) for text in re.split(rb"</(?:\w+:)?si>", xml)]
        elif b"sheetData" in xml:
            check_size(xml.count(b"<row"), "rows")
            check_size(xml.count(b"</c>"), "cells")
            letters, last_row, filled = set(), 0, 0
            for cell in _FILLED_CELL.finditer(xml):
                letters.add(cell[1])
                last_row, filled = max(last_row, int(cell[2])), filled + 1
            check_shape(last_row, width := max(map(_column_number, letters), default=0))
            check_fill(last_row * width, filled)
            check_size(sum(lengths[int(use[1])] for use in _SHARED_TEXT.finditer(xml)), "unpacked bytes")


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(letters.upper()[:-9:-1]))


def _check_ods(archive: zipfile.ZipFile) -> None:
    """Rows and cells can be marked as repeated, and calamine reads all the sheets at once."""
    row = column = width = height = earlier_cells = size = filled = 0
    row_copies = copies = 1

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal row, column, width, height, earlier_cells, row_copies, copies, filled
        if tag == "table:table":
            earlier_cells += height * width
            row = width = height = 0
        elif tag == "table:table-row":
            row_copies = int(attributes.get("table:number-rows-repeated", 1))
            row, column = row + row_copies, 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            repeats = int(attributes.get("table:number-columns-repeated", 1))
            column, copies = column + repeats, repeats * row_copies
            if any(name.startswith("office:") or name == "table:formula" for name in attributes):
                height, width, filled = row, max(width, column), filled + copies
                check_shape(height, width)
                check_size(earlier_cells + height * width, "cells")
                characters(attributes.get("office:string-value", ""))
        elif tag == "text:s":
            grow(int(attributes.get("text:c", 1)))

    def characters(text: str) -> None:
        grow(len(text.strip()))

    def grow(length: int) -> None:
        nonlocal size
        size += length * copies
        check_size(size, "unpacked bytes")

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.CharacterDataHandler = start, characters
    with archive.open("content.xml") as content:
        parser.ParseFile(content)
    check_fill(earlier_cells + height * width, filled)
