"""From the bytes of a text file to its text."""

import codecs
import re

from srmjax._errors import DataError
from srmjax._readers._options import option
from srmjax._readers._quoting import quote

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(content: bytes, encoding: str | None) -> tuple[str, list[str]]:
    """The text, and a note if its encoding had to be assumed."""
    encoding = encoding or marked_encoding(content)
    notes = []
    try:
        text = content.decode(encoding or "utf-8", "replace" if content[:3] == codecs.BOM_UTF8 else "strict")
    except LookupError:
        raise DataError(f"encoding is {quote(encoding)}, which is not a known text encoding") from None
    except ValueError:
        if encoding:
            raise DataError(f"it is not {quote(encoding)} text; give {option('encoding', 'NAME')}") from None
        # Digits and separators are the same in all the common code pages, so only names can suffer.
        text = content.decode("cp1252", errors="replace")
        notes = [
            f"Not UTF-8, so read as Windows-1252; if names look wrong, give {option('encoding', 'NAME')}."
        ]
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", text[:4096])) > 2 + len(text[:4096]) / 50:
        raise DataError("it is neither text, a workbook (xlsx, xls, ods), JSON nor Parquet")
    return text, notes


def marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:200]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > len(head) / 4:
            return encoding
    return None
