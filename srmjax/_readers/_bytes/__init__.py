"""The first stage: from a source to its bytes. The other modules here measure what those would unpack to."""

import os
import sys
from typing import Any

from srmjax._errors import DataError
from srmjax._files import expanded
from srmjax._readers._limits import check_size

# The production phase of the Naval Tactical Data System (Jelinski and Moranda, 1972).
_NTDS = "Days between failures\n" + "\n".join(
    map(str, (9, 12, 11, 4, 7, 2, 5, 8, 5, 7, 1, 6, 1, 9, 4, 1, 3, 3, 6, 1, 11, 33, 7, 91, 2, 1))
)


def content_of(source: Any) -> bytes | str:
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
        f"a {type(source).__name__} is not a path, an open file, a frame, a dict of columns or a list of "
        "records; for numbers in memory, use FailureTimes or FailureCounts"
    )


def _read_bounded(file: Any) -> bytes | str:
    chunks, size = [], 0
    while chunk := file.read(2**20):
        check_size(size := size + len(chunk), "bytes")
        chunks.append(chunk)
    return chunks[0][:0].join(chunks) if chunks else ""
