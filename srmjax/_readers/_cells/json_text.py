"""The documents in a JSON file, which is measured before it is parsed."""

import json
import re
from typing import Any

import numpy as np

from srmjax._errors import DataError
from srmjax._readers._limits import LIMITS, check_size


def is_json(text: str) -> bool:
    return re.match(r'\s*(?:\{\s*["}]|\[\s*(?:[\[{"\]]|-?\d[\d.eE+-]*\s*[,\]]))', text) is not None


def documents_in(text: str) -> list[Any]:
    # An object costs several times the memory of a cell.
    if '"' not in text[:4096] and text.count("[") == 1:  # a plain list of numbers
        check_size(text.count(","), "rows")
    check_size(text.count(",") + 3 * (text.count("{") + text.count("[")), "cells")
    if text.count(",") + text.count("{") > LIMITS["rows"]:
        check_size(_most_rows(text), "rows")
    try:
        return _documents(text)
    except json.JSONDecodeError as error:
        raise DataError(f"line {error.lineno}: it is not valid JSON ({error.msg})") from None
    except RecursionError:
        raise DataError("its JSON is nested too deeply") from None


def _most_rows(text: str) -> int:
    """The length of the longest list of rows, or column, from the punctuation alone."""
    bare = text.encode(errors="replace").replace(b"\\\\", b"").replace(b'\\"', b"")
    bare = bare.translate(None, bytes(set(range(256)) - set(b'"[]{},'))).replace(b'""', b"")
    bare = re.sub(rb'"[^"]*"', b"", bare)[: 2 * LIMITS["cells"]]
    marks = np.frombuffer(bare.translate(bytes.maketrans(b"{}", b"[]")), np.uint8)
    opens, commas = marks == ord("["), marks == ord(",")
    depth = np.cumsum(opens.view(np.int8) - (marks == ord("]")), dtype=np.int16)
    documents = np.count_nonzero(opens & (depth == 1))
    if bare.startswith(b"["):
        return int(np.count_nonzero(commas & (depth == 1))) + 1
    # One level down, the items of each list or object lie between its opening and the next one's.
    inner = opens[(opens | commas) & (depth == 2)]
    return int(max(documents, np.diff(np.flatnonzero(inner), append=len(inner)).max(initial=0)))


def _documents(text: str) -> list[Any]:
    """One document, or several in a row: JSON Lines, or the pages that `gh api --paginate` prints."""
    decoder, content = json.JSONDecoder(parse_int=float), re.compile(r"\S")
    documents, position = [], 0
    while found := content.search(text, position):
        document, position = decoder.raw_decode(text, found.start())
        documents.append(document)
        check_size(len(documents), "rows")
    return documents
