"""Measure an ods workbook. Rows and cells can be repeated, and calamine reads all the sheets at once."""

from collections.abc import Iterator

from srmjax._readers._bytes.archive import scan
from srmjax._readers._limits import Extent, check_size

_CELLS = ("table:table-cell", "table:covered-table-cell")
_TEXTS = ("office:string-value", "office:date-value", "office:time-value", "table:formula")


def check_ods(xml: Iterator[bytes]) -> None:
    extent = Extent()
    row = column = held = 0
    row_copies = 1
    copies = depth = 0  # of the cell that we are in, if it is filled, and how far within it
    unheld = 0  # calamine holds the empty cells of a row too, all but the last run of them

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal row, column, held, unheld, row_copies, copies, depth
        if depth:
            depth += 1
            extent.add_text(copies * _number(attributes, "text:c"))  # spaces, a tab or a new line
        elif tag == "table:table":
            extent.end_sheet()
            row = 0
        elif tag == "table:table-row":
            row_copies = _number(attributes, "table:number-rows-repeated")
            row, column, unheld = row + row_copies, 0, 0
        elif tag in _CELLS:
            repeats = _number(attributes, "table:number-columns-repeated")
            check_size(held := held + unheld, "cells")
            column, unheld, depth = column + repeats, repeats, 1
            if any(name.startswith("office:") or name == "table:formula" for name in attributes):
                copies = repeats * row_copies
                extent.fill(row, column, copies)
                extent.add_text(copies * sum(len(attributes.get(name, "")) for name in _TEXTS))

    def text(characters: str) -> None:
        extent.add_text(copies * len(characters))

    def end(tag: str) -> None:
        nonlocal copies, depth
        depth = max(depth - 1, 0)
        copies = copies if depth else 0

    scan(xml, start, text, end)
    extent.end_sheet()
    extent.check_fill()


def _number(attributes: dict[str, str], name: str) -> int:
    return max(int(attributes.get(name, 1)), 1)
