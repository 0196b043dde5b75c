"""The second stage: from a source to its sheets of cells. The content tells the container, not the name."""

import os
import re
from collections.abc import Callable
from typing import Any

from srmjax._errors import DataError
from srmjax._readers._bytes import content_of
from srmjax._readers._bytes.encoding import decode
from srmjax._readers._cells import frames, json_text, parquet, records, text, workbooks
from srmjax._readers._options import Options, option
from srmjax._readers._sheet import Grid, Table

# Each is decoded when it is called. Anything but a workbook has one sheet, named "".
Sheets = dict[str, Callable[[], Grid | Table]]

_MARKUP = re.compile(r"\s*<(?:[?!]|[A-Za-z][\w:.-]*(?:\s+[\w:.-]+\s*=[^<>]*)?>\s*<)")


def name_of(source: Any) -> str:
    if isinstance(source, str | os.PathLike):
        return "standard input" if source == "-" else os.fsdecode(source)
    if frames.library_of(source):
        return "the frame"
    return source.name if isinstance(getattr(source, "name", None), str) else "the data"


def sheets_of(source: Any, options: Options) -> Sheets:
    if frames.library_of(source):
        return {"": lambda: frames.table_of(source)}
    if records.are_records(source):
        return {"": lambda: records.sheet_of([source])}
    content = content_of(source)
    if isinstance(content, bytes) and content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return dict(workbooks.sheets_of(content))
    if isinstance(content, bytes) and content.startswith(b"PAR1"):
        return {"": lambda: parquet.table_of(content)}
    return {"": lambda: _from_text(content, options)}


def _from_text(content: bytes | str, options: Options) -> Grid | Table:
    whole, notes = (content, []) if isinstance(content, str) else decode(content, options.encoding)
    whole = whole.replace("\0", "").lstrip("\ufeff").rstrip("\x1a")  # DOS ends a file with Ctrl-Z
    if _MARKUP.match(whole[:4096]):
        raise DataError("it is XML or HTML, which is not read: export it as CSV or JSON, or save it as xlsx")
    try:
        if json_text.is_json(whole):
            sheet = records.sheet_of(json_text.documents_in(whole))
        else:
            sheet = text.split(whole, options.decimal)
    except DataError as error:
        if not notes:
            raise
        # In an East Asian code page, half of a character can pass for a backslash or a bar.
        raise DataError(f"{error}; it is not UTF-8, so give {option('encoding', 'NAME')}") from None
    sheet.notes += notes
    return sheet
