"""Writing files so that no failure leaves one half written."""

import os
import uuid
from contextlib import suppress
from pathlib import Path

UNFINISHED = ".srmjax-*.tmp"  # readers of Parquet folders skip names that start with a dot


def write_whole(path: Path, content: bytes, mode: int = 0o666) -> None:
    """Write atomically: after a kill, a full disk or a power cut, `path` is complete or as it was.

    A new file gets the permissions in `mode`, less the user's umask.
    """
    temporary = path.with_name(UNFINISHED.replace("*", uuid.uuid4().hex))
    try:
        with open(temporary, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        with suppress(OSError):
            temporary.unlink()
