"""The data sets of a batch: files, the files of a folder, sheets, or groups of rows."""

import os
from pathlib import Path, PurePath
from typing import NamedTuple

from srmjax._cli import _output, _results
from srmjax._data import Data
from srmjax._errors import DataError, held_warnings
from srmjax._files import expanded, spelled, unicode
from srmjax._readers import LayoutError, Options, listing, name_of, printable, read_many
from srmjax.models._discrete_runs import as_runs


class Entry(NamedTuple):
    name: str
    file: str
    data: Data | None
    message: str  # why there are no data, or the warnings about them


def files_in(paths: list[str], out: Path | None) -> list[str]:
    """The files to read. A folder stands for its files, less hidden ones, Excel's locks and `out`."""
    files = []
    for path in paths:
        if path in ("", "-") or not os.path.isdir(folder := expanded(path)):
            files.append(path)
            continue
        try:
            found = [file for file in sorted(folder.iterdir()) if not file.name.startswith((".", "~$"))]
        except OSError as error:
            raise DataError(f"{path}: it cannot be read ({error.strerror})") from None
        if folders := [file.name for file in found if file.is_dir()]:
            _output.warning(f"{path}: skipped the folders within it: {listing(folders)}")
        found = [file for file in found if file.is_file()]
        found = [file for file in found if not (out and _results.is_earlier_result(file, out))]
        if not found:
            raise DataError(f"{path}: the folder has no files")
        files += map(spelled, found)
    return files


def entries_in(file: str, options: Options, by: str | None) -> list[Entry]:
    """A file's data sets, or why it has none. A sheet without failure data is reported as skipped."""
    entries, skipped, source = [], [], printable(name_of(file))
    with held_warnings() as caught:

        def add(name: str, found: Data | DataError) -> None:
            try:
                if options.runs and not isinstance(found, DataError):
                    as_runs(found)  # checked now, since in the batch one bad data set would stop all
            except DataError as error:
                found = error
            data, said = (None, [found]) if isinstance(found, DataError) else (found, caught)
            entries.append(Entry(unicode(name), source, data, "; ".join(map(str, said))))

        try:
            for name, found in read_many(file, options, by):
                if isinstance(found, LayoutError):
                    skipped.append(f"{source}: skipped the sheet {name!r}: {found}")
                else:
                    add(name, found)
                caught.clear()
        except DataError as error:
            add(PurePath(source).stem, error)
        if not entries:
            add(PurePath(source).stem, DataError(f"{source}: none of its sheets holds failure data"))
    for message in skipped:
        _output.warning(message)
    return entries
