"""Users' paths, and writing files so that no failure leaves one half written."""

import errno
import os
import stat
import uuid
from contextlib import suppress
from pathlib import Path

UNFINISHED = ".srmjax-*.tmp"  # readers of Parquet folders skip names that start with a dot
_ACCESS_LIST = "system.posix_acl_access"


def expanded(path: str | os.PathLike[str]) -> Path:
    """`path` with a leading ~ as the home folder. Call it once: `Path` drops the dot of "./~"."""
    return Path(os.path.expanduser(os.fsdecode(path)))


def spelled(path: Path) -> str:
    """`path` as text that cannot be taken for the home folder or for standard input."""
    text = str(path)
    return os.path.join(os.curdir, text) if text == "-" or text.startswith("~") else text


def unicode(name: str) -> str:
    """A file's name, with escapes for any bytes that are not Unicode."""
    return name.encode(errors="backslashreplace").decode()


def write_whole(path: Path, content: bytes, mode: int | None = None) -> None:
    """Write atomically: after a kill, a full disk or a power cut, `path` is complete or as it was.

    A symbolic link is followed, and a file that is there keeps its permissions. With `mode`, whatever is
    there gives way to a file of our own with those permissions, less the umask.
    """
    try:
        if mode is None:
            target = Path(os.path.realpath(path))
            old = _existing(target)
            _replace(target, content, 0o600 if old else 0o666, old)
        else:
            _replace(path, content, mode, None)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None


def _existing(path: Path) -> os.stat_result | None:
    try:
        status = path.stat()
    except FileNotFoundError:
        return None
    if not stat.S_ISREG(status.st_mode):  # a rename would replace even a device
        raise OSError(errno.EINVAL, "it is not a file")
    return status


def _replace(path: Path, content: bytes, mode: int, old: os.stat_result | None) -> None:
    temporary = path.with_name(UNFINISHED.replace("*", uuid.uuid4().hex))
    try:
        with open(temporary, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            if old and os.name == "posix":
                _take_permissions(file.fileno(), path, old)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, path)
    finally:
        with suppress(OSError):
            temporary.unlink()


def _take_permissions(file: int, path: Path, old: os.stat_result) -> None:
    """Open a private file to those who may use `path`, as far as the system allows, and to nobody else."""
    for owner, group in (-1, old.st_gid), (old.st_uid, -1):
        with suppress(OSError):
            os.fchown(file, owner, group)
    mode, listed = old.st_mode & 0o777, _access_list(path)
    with suppress(OSError):  # in which case it stays private
        if _access_list(file):  # the folder's default, which the old file may have been rid of
            os.removexattr(file, _ACCESS_LIST)
        if os.fstat(file).st_gid != old.st_gid:  # people move between "group" and "others"
            common = 0 if listed else mode >> 3 & mode & 0o7
            mode = mode & 0o700 | common << 3 | common
        elif listed:
            os.setxattr(file, _ACCESS_LIST, listed)
        os.fchmod(file, mode)


def _access_list(file: Path | int) -> bytes:
    try:
        return os.getxattr(file, _ACCESS_LIST)
    except (OSError, AttributeError):  # it has none, or this is not Linux
        return b""
