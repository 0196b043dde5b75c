"""Find the table in a sheet: below any title, above any totals, and perhaps folded side by side."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise, zip_longest

import numpy as np

from srmjax._errors import DataError
from srmjax._readers._dates import is_date
from srmjax._readers._names import is_unit, key, meaning, unit_in
from srmjax._readers._options import Options, option
from srmjax._readers._quoting import plural, quote
from srmjax._readers._table import Cell, Grid, LayoutError, Table, is_blank, text_of

_HEAD = 200  # rows in which to look for the header
_LEGEND = re.compile(r"(?i)column ?(\d{1,2}) ?: *(.+)")
_TOTAL = re.compile(
    r"(?i)(?:(?:grand |overall )?(?:totals?|sum|summe|gesamt|totale|totaal|mean|average|avg|合計|合计)"
    r"(?: (?:of )?(?:failures|faults|bugs|defects|errors|issues|count|time))?|all)\W*(?:[:=\s]\s*[\d.,\s]+)?"
    r"|\(\d+ rows?(?: affected)?\)"
)


def table_in(sheet: Grid | Table, options: Options) -> Table:
    table = sheet if isinstance(sheet, Table) else _from_grid(sheet, options)
    used = [i for i, name in enumerate(table.names) if name or not all(map(is_blank, table.columns[i]))]
    if not used or not len(table.lines):
        raise LayoutError("it has no rows of data")
    table.names, table.columns = [table.names[i] for i in used], [table.columns[i] for i in used]
    return _unfolded(_without_footer(table))


def _filled(row: Sequence[Cell]) -> list[Cell]:
    return [cell for cell in row if not is_blank(cell)]


def _is_value(cell: Cell) -> bool:
    """A number or a date, even a mistyped one, as opposed to a name."""
    if isinstance(cell, float):
        return True
    pattern = r"\W?\d+(?:[\W\d]|$|[eE][-+\d]|T\d|\w$)|\w\d\d+$|\w{3,9}\.? \d\d?,? \d{4}|(?i:nan|n/a|inf)$"
    return re.match(pattern, cell.strip()) is not None


def _share_of_values(row: Sequence[Cell]) -> float:
    cells = _filled(row)
    return sum(map(_is_value, cells)) / max(len(cells), 1)


def _line(row: Sequence[Cell]) -> str:
    return " ".join(map(text_of, _filled(row)))


def _from_grid(grid: Grid, options: Options) -> Table:
    if not grid.rows:
        raise LayoutError("it is empty")
    grid = _upright(grid)
    rows = grid.rows
    _join_wrapped_names(grid)
    header, first = _header_and_first_row(rows[:_HEAD], options)
    prose = [_line(row) for row in rows[: first if header is None else header]]
    names = [] if header is None else [text_of(cell) for cell in rows[header]]
    units = "" if header is None else " ".join(map(_line, rows[header + 1 : first]))
    body = [i for i in range(first, len(rows)) if len(rows[i]) > 1 or not str(rows[i][0]).startswith("#")]
    if header is None and len(body) == 1 and len(rows[body[0]]) > 4:  # a list on one line
        columns: list[Sequence[Cell]] = [_filled(rows[body[0]])]
        body *= len(columns[0])
    else:
        columns = list(zip_longest(*(rows[i] for i in body), fillvalue=""))
    lines = np.array(grid.lines)[body]
    table = Table(names, columns, lines, grid.place, grid.separator, grid.notes, prose, units)
    if prose:
        table.notes.append(f"The table starts on {grid.place} {grid.lines[len(prose)]}.")
    if header is None:
        table.columns = [column for column in columns if not all(map(is_blank, column))]
        legend = {int(found[1]): found[2] for line in prose if (found := _LEGEND.fullmatch(line))}
        folds = max(legend, default=0) > 1 and len(table.columns) % max(legend) == 0
        period = max(legend) if folds else len(table.columns)
        table.names = [legend.get(i % period + 1, "") for i in range(len(table.columns))]
    else:
        _check_width(table)
        table.columns = [*columns, *[[""] * len(lines)] * len(names)][: len(names)]
    return table


def _upright(grid: Grid) -> Grid:
    """A table with its names down the first column, and time running across, is turned."""
    rows = [row for row in grid.rows[:_HEAD] if len(_filled(row)) > 1]
    if not rows or len(grid.rows) > _HEAD or len(_filled(rows[0])) <= max(len(rows), 2):
        return grid
    names = [text_of(row[0]) for row in rows]
    if any(map(_is_value, names)) or len(set(names)) < len(names) or not any(map(meaning, names)):
        return grid
    if min(_share_of_values(row[1:]) for row in rows) <= 0.5:
        return grid
    turned = Grid.of(enumerate(zip_longest(*rows, fillvalue=""), 1), "column")
    return replace(turned, separator=grid.separator, notes=[*grid.notes, "The table runs across."])


def _join_wrapped_names(grid: Grid) -> None:
    """A header of two lines, such as "Failure" above "Number", becomes one."""
    for i, (upper, lower) in enumerate(pairwise(grid.rows[:_HEAD])):
        if len(upper) == len(lower) > 1 and not _share_of_values([*upper, *lower]):
            names = list(map(_line, zip(upper, lower, strict=True)))
            if all(map(meaning, names)) and not _is_units(_line(lower)):
                grid.rows[i : i + 2] = [names]
                del grid.lines[i + 1]
                return


def _header_and_first_row(rows: list[Sequence[Cell]], options: Options) -> tuple[int | None, int]:
    shares = [*map(_share_of_values, rows), 1.0]
    # The header is above the first two rows in a row that are mostly values.
    stop = next((i for i in range(len(rows)) if min(shares[i : i + 2]) > 0.5), len(rows))
    has_legend = any(_LEGEND.fullmatch(_line(row)) for row in rows[:stop])
    chosen = {key(name) for name in options.roles.values()} | {key(c[0]) for c in options.conditions}
    width = len(_filled(rows[min(stop, len(rows) - 1)]))

    def merit(i: int) -> tuple[int, bool, int, bool, int]:
        names = [cell.strip() for cell in _filled(rows[i]) if isinstance(cell, str) and not _is_value(cell)]
        known = {entry.role for entry in map(meaning, names) if entry} | ({*map(key, names)} & chosen)
        score = len(known) - (len(_filled(rows[i])) - len(names))
        is_title = len(names) == 1 and len(rows[i]) < width
        is_title |= len(names) == 1 and is_unit(names[0]) and width > 1
        return 0 if is_title else score, not all(map(is_unit, names)), len(names), shares[i + 1] > 0, -i

    header = max(range(stop), key=merit, default=None)
    if header is not None and merit(header)[0] > 0:
        first = header + 1
        while first < len(rows) and _is_units(_line(rows[first])):
            first += 1
        return header, first
    # A row that is half values belongs to the data if the next is too. "Build 7" alone is a title.
    halves = (i for i in range(stop) if min(shares[i : i + 2]) >= 0.5 and len(_filled(rows[i])) >= width)
    first = next(halves, stop)
    if first == len(rows):
        first = next((i for i in range(len(rows)) if shares[i] > 0), first)
    if first == len(rows):
        raise LayoutError("it holds no numbers or dates")
    named = first > 0 and not has_legend and len(_filled(rows[first - 1])) >= len(_filled(rows[first]))
    return first - 1 if named else None, first


def _is_units(line: str) -> bool:
    mentions_unit = any(unit_in(word) for word in line.split())
    return not re.search(r"\d", line) and (mentions_unit or line.startswith(("(", "[", "-")))


def _check_width(table: Table) -> None:
    """A row that is wider than the header has a separator within a value, which shifts the others."""
    extra = table.columns[len(table.names) :]
    wide = [row for column in extra for row, cell in enumerate(column) if not is_blank(cell)]
    if wide:
        hint = f"; for decimal commas give {option('decimal', ',')}" * (len(table.names) == 1)
        raise DataError(
            f"{table.at(min(wide))}: there are more values than the header's "
            f"{plural(len(table.names), 'column')}; a value that holds the separator needs quotes{hint}"
        )


def _without_footer(table: Table) -> Table:
    size = len(table.lines)
    while size and len(table.lines) - size < _HEAD and _is_footer(table, size - 1):
        size -= 1
    if not size:
        raise LayoutError("it has no rows of data")
    if size == len(table.lines):
        return table
    if text := _line([column[size] for column in table.columns]):
        table.notes.append(f"Left out the totals or remarks from {table.at(size)} on: {quote(text)}.")
    return table.take(np.arange(len(table.lines)) < size)


def _is_footer(table: Table, row: int) -> bool:
    cells = _filled([column[row] for column in table.columns])
    if not cells:
        return len(table.columns) > 1  # in a frame of one column, it is a missing value
    text = text_of(cells[0])
    if _TOTAL.fullmatch(text):
        return not any(map(is_date, cells))  # unless it is the title of a dated bug
    if len(cells) == 1 and not _is_value(cells[0]) and len(re.findall(r"[^\W\d]{2,}", text)) >= 2:
        return len(table.columns) > 1 or not re.search(r"\d", text)
    is_set_apart = is_blank(table.columns[0][row]) or any(_TOTAL.fullmatch(text_of(cell)) for cell in cells)
    return row > 1 and is_set_apart and any(_is_sum(c, row) for c in table.columns)


def _is_sum(column: Sequence[Cell], row: int) -> bool:
    try:
        return math.isclose(float(column[row]), sum(map(float, column[:row]))) and float(column[row]) > 0
    except ValueError:
        return False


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
