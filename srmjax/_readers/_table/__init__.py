"""The third stage: from a sheet of cells to one table of named columns, without its titles and totals."""

import numpy as np

from srmjax._errors import DataError
from srmjax._readers._names import key
from srmjax._readers._options import Options
from srmjax._readers._sheet import Grid, LayoutError, Table, is_blank
from srmjax._readers._table.header import headed
from srmjax._readers._table.several import chosen_part
from srmjax._readers._table.totals import without_footer, without_subtotals


def table_in(sheet: Grid | Table, options: Options) -> Table:
    if isinstance(sheet, Table) and (options.table or 1) > 1:
        raise DataError(f"table is {options.table}, but it has only one")
    table = sheet if isinstance(sheet, Table) else headed(chosen_part(sheet, options), options)
    used = [i for i, name in enumerate(table.names) if name or not all(map(is_blank, table.columns[i]))]
    if not used or not len(table.lines):
        raise LayoutError("it has no rows of data")
    table.names, table.columns = [table.names[i] for i in used], [table.columns[i] for i in used]
    return without_subtotals(_unfolded(without_footer(table)))


def _unfolded(table: Table) -> Table:
    """Stack the parts of a table that goes on in further columns of the same names."""
    keys = [key(name) for name in table.names]
    period = keys.index(keys[0], 1) if keys.count(keys[0]) > 1 else 0
    if period > 1 and all(keys) and keys == keys[:period] * (len(keys) // period):
        table.notes.append(f"The table goes on in {len(keys) // period} parts side by side.")
        table.lines = np.tile(table.lines, len(keys) // period)
        table.names = table.names[:period]
        table.columns = [[cell for part in table.columns[i::period] for cell in part] for i in range(period)]
    blank = [row for row, cell in enumerate(table.columns[0]) if cell == ""]  # in a short part, or a frame
    blank = [row for row in blank if all(is_blank(column[row]) for column in table.columns)]
    if blank and len(table.columns) > 1:
        table = table.take(~np.isin(np.arange(len(table.lines)), blank))
    if table.separator == " " and "" in table.columns[-1]:
        row = table.columns[-1].index("")
        raise DataError(f"{table.at(row)}: there are fewer than {len(table.names)} values")
    return table
