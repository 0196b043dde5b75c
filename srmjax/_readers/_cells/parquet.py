"""The table in a Parquet file."""

from itertools import accumulate
from typing import Any

from srmjax._readers._bytes.parquet_pages import unpacked_sizes
from srmjax._readers._cells import frames
from srmjax._readers._limits import check_shape, check_size, refusing_damage
from srmjax._readers._sheet import Table


def table_of(content: bytes) -> Table:
    import pyarrow.parquet

    with refusing_damage("Parquet"):
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(content))
        _check_footer(file.metadata, file.schema_arrow)
        for size in accumulate(unpacked_sizes(content, file.metadata)):
            check_size(size, "unpacked bytes")
        return frames.table_of(file.read(use_threads=False))


def _check_footer(about: Any, schema: Any) -> None:
    groups = [about.row_group(i) for i in range(about.num_row_groups)]
    rows = max(about.num_rows, sum(abs(group.num_rows) for group in groups))
    check_shape(rows, about.num_columns)
    check_size(rows * sum(map(_slots, schema.types)), "cells")
    chunks = (group.column(i) for group in groups for i in range(about.num_columns))
    check_size(sum(abs(chunk.num_values) for chunk in chunks), "cells")


def _slots(kind: Any) -> int:
    """The values in a cell of an Arrow type. A list of a fixed size has them even where it is missing."""
    kind = getattr(kind, "storage_type", kind)
    inner = sum(_slots(kind.field(i).type) for i in range(kind.num_fields))
    return getattr(kind, "list_size", 1) * max(inner, 1)
