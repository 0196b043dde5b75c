"""The table in a pandas, Polars or Arrow frame."""

from typing import Any

import numpy as np

from srmjax._readers._cells.records import from_columns
from srmjax._readers._limits import LIMITS, check_shape
from srmjax._readers._sheet import Table


def library_of(source: object) -> str | None:
    """Whose frame `source` is, found without importing any of them."""
    libraries = {cls.__module__.partition(".")[0] for cls in type(source).__mro__}
    is_frame = hasattr(type(source), "columns") or hasattr(type(source), "to_frame")
    return min(libraries & {"pandas", "polars", "pyarrow"}, default=None) if is_frame else None


def table_of(frame: Any) -> Table:
    library = library_of(frame)
    if hasattr(type(frame), "collect"):
        frame = frame.head(LIMITS["rows"] + 1).collect()
    if hasattr(type(frame), "to_frame"):
        frame = frame.to_frame()
    check_shape(*frame.shape)
    if library == "pyarrow":
        return from_columns(frame.column_names, (column.to_pylist() for column in frame.columns))
    if library == "polars":
        return from_columns(frame.columns, (column.to_list() for column in frame.get_columns()))
    if not any(frame.index.names) and (frame.index.dtype.kind == "M" or hasattr(frame.index, "to_timestamp")):
        frame = frame.rename_axis("date")
    if any(frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    return from_columns(frame.columns, (_pandas_values(column) for _, column in frame.items()))


def _pandas_values(column: Any) -> np.ndarray:
    if str(column.dtype).startswith("period"):
        column = column.dt.start_time
    return column.astype(object).where(column.notna(), None).to_numpy()
