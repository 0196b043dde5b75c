"""From whatever the user hands us to its sheets. The content tells the container, not the file's name."""

import os
import sys
from collections.abc import Callable
from typing import Any

from srmjax._errors import DataError
from srmjax._files import expanded
from srmjax._readers import _parquet, _records, _text, _workbooks
from srmjax._readers._limits import check_size
from srmjax._readers._options import Options, option
from srmjax._readers._table import Grid, Table

# Each is decoded when it is called. Anything but a workbook has one sheet, named "".
Sheets = dict[str, Callable[[], Grid | Table]]

# The production phase of the Naval Tactical Data System (Jelinski and Moranda, 1972).
_NTDS = "Days between failures\n" + "\n".join(
    map(str, (9, 12, 11, 4, 7, 2, 5, 8, 5, 7, 1, 6, 1, 9, 4, 1, 3, 3, 6, 1, 11, 33, 7, 91, 2, 1))
)


def name_of(source: Any) -> str:
    if isinstance(source, str | os.PathLike):
        return "standard input" if source == "-" else os.fsdecode(source)
    if _records.library_of(source):
        return "the frame"
    return source.name if isinstance(getattr(source, "name", None), str) else "the data"


def sheets_of(source: Any, options: Options) -> Sheets:
    if _records.library_of(source):
        return {"": lambda: _records.from_frame(source)}
    content = _content(source)
    if isinstance(content, bytes) and content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return dict(_workbooks.sheets_of(content))
    if isinstance(content, bytes) and content.startswith(b"PAR1"):
        return {"": lambda: _parquet.table_of(content)}
    return {"": lambda: _from_text(content, options)}


def _content(source: Any) -> bytes | str:
    try:
        if isinstance(source, str) and source == "-":
            return _read_bounded(getattr(sys.stdin, "buffer", sys.stdin))
        if isinstance(source, str) and source == "ntds" and not os.path.isfile(source):
            return _NTDS
        if isinstance(source, str | os.PathLike):
            check_size(os.stat(path := expanded(source)).st_size, "bytes")
            with open(path, "rb") as file:
                return _read_bounded(file)
        if hasattr(source, "read"):
            return _read_bounded(source)
    except DataError:
        raise
    except UnicodeDecodeError:
        raise DataError("it is not text in the encoding it was opened with; open it with 'rb'") from None
    except (OSError, ValueError, EOFError) as error:
        raise DataError(f"it cannot be read ({getattr(error, 'strerror', None) or error})") from None
    raise DataError(
        f"a {type(source).__name__} is not a path, an open file or a frame; "
        "for numbers in memory, use FailureTimes or FailureCounts"
    )


def _read_bounded(file: Any) -> bytes | str:
    chunks, size = [], 0
    while chunk := file.read(2**20):
        check_size(size := size + len(chunk), "bytes")
        chunks.append(chunk)
    return chunks[0][:0].join(chunks) if chunks else ""


def _from_text(content: bytes | str, options: Options) -> Grid | Table:
    text, notes = (content, []) if isinstance(content, str) else _text.decode(content, options.encoding)
    text = text.replace("\0", "").lstrip("\ufeff").rstrip("\x1a")  # DOS ends a file with Ctrl-Z
    try:
        sheet = _records.from_json(text) if _records.is_json(text) else _text.split(text, options.decimal)
    except DataError as error:
        if not notes:
            raise
        # In an East Asian code page, half of a character can pass for a backslash or a bar.
        raise DataError(f"{error}; it is not UTF-8, so give {option('encoding', 'NAME')}") from None
    sheet.notes += notes
    return sheet
