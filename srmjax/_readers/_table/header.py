"""Find the header of a table: below any title, perhaps on several lines, or down the first column."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from srmjax._errors import DataError
from srmjax._readers._names import is_unit, key, meaning, role_of, unit_in
from srmjax._readers._options import Options, option
from srmjax._readers._quoting import plural
from srmjax._readers._sheet import Cell, Grid, LayoutError, Table, is_blank, text_of
from srmjax._readers._table.rows import HEAD, LEGEND, filled, is_value, line_of, share_of_values

_PERIOD = re.compile(r"(?i)(k?w|wk|week|sprint|day|month) ?(\d{1,3})")


def headed(grid: Grid, options: Options) -> Table:
    if not grid.rows:
        raise LayoutError("it is empty")
    grid = _upright(grid)
    rows = grid.rows
    _join_wrapped_names(grid)
    header, first = _header_and_first_row(rows[:HEAD], options)
    prose = [line_of(row) for row in rows[: first if header is None else header]]
    names = [] if header is None else [text_of(cell) for cell in rows[header]]
    units = "" if header is None else " ".join(map(line_of, rows[header + 1 : first]))
    body = [i for i in range(first, len(rows)) if len(rows[i]) > 1 or not str(rows[i][0]).startswith("#")]
    if header is None and len(body) == 1 and len(rows[body[0]]) > 4:  # a list on one line
        columns: list[Sequence[Cell]] = [filled(rows[body[0]])]
        body *= len(columns[0])
    else:
        columns = list(zip_longest(*(rows[i] for i in body), fillvalue=""))
    lines = np.array(grid.lines)[body]
    table = Table(names, columns, lines, grid.place, grid.separator, grid.notes, prose, units)
    if prose:
        table.notes.append(f"The table starts on {grid.place} {grid.lines[len(prose)]}.")
    if header is None:
        table.columns = [column for column in columns if not all(map(is_blank, column))]
        legend = {int(found[1]): found[2] for line in prose if (found := LEGEND.fullmatch(line))}
        folds = max(legend, default=0) > 1 and len(table.columns) % max(legend) == 0
        period = max(legend) if folds else len(table.columns)
        table.names = [legend.get(i % period + 1, "") for i in range(len(table.columns))]
    else:
        _check_width(table)
        table.columns = [*columns, *[[""] * len(lines)] * len(names)][: len(names)]
    return table


def _upright(grid: Grid) -> Grid:
    """A table with its names down the first column, and time running across, is turned."""
    rows = [row for row in grid.rows[:HEAD] if len(filled(row)) > 1]
    if not rows or len(grid.rows) > HEAD:
        return grid
    if len(filled(rows[0])) <= max(len(rows), 2) and _with_periods_across(rows) is rows:
        return grid
    rows = _with_periods_across(rows)
    names = [text_of(row[0]) for row in rows]
    if any(map(is_value, names)) or len(set(names)) < len(names) or not any(map(meaning, names)):
        return grid
    if min(share_of_values(row[1:]) for row in rows) <= 0.5:
        return grid
    turned = Grid.of(enumerate(zip_longest(*rows, fillvalue=""), 1), "column")
    return replace(turned, separator=grid.separator, notes=[*grid.notes, "The table runs across."])


def _with_periods_across(rows: list[Sequence[Cell]]) -> list[Sequence[Cell]]:
    """A first row such as "Severity, Week 1, Week 2, Total" becomes "Week, 1, 2", and the totals go."""
    heads = [text_of(cell) for cell in rows[0][1:]]
    width = len(heads) - (role_of(heads[-1]) == "count")
    found = [match for head in heads[:width] if (match := _PERIOD.fullmatch(head))]
    if len(found) < max(width, 3) or role_of(text_of(rows[0][0])) in ("time", "start"):
        return rows
    name = found[0][1] if role_of(found[0][1]) == "time" else "Week"
    return [[name, *(match[2] for match in found)], *(row[: width + 1] for row in rows[1:])]


def _join_wrapped_names(grid: Grid) -> None:
    """A header of two or three lines, such as "Failure" above "Number", becomes one."""
    rows = grid.rows[:HEAD]
    stop = next((i for i, row in enumerate(rows) if len(row) > 1 and share_of_values(row) >= 0.5), len(rows))
    for first, height in ((i, height) for i in range(stop) for height in (3, 2) if i + height <= stop):
        lines = rows[first : first + height]
        is_title = len(filled(lines[0])) == 1 and not is_blank(lines[0][0])
        roles = {role_of(text_of(cell)) for cell in lines[-1]}
        is_units = _is_units(line_of(lines[-1])) and "count" not in roles
        if len({*map(len, lines)}) > 1 or len(lines[0]) == 1 or is_title or is_units:
            continue
        columns = [list(map(text_of, filled(column))) for column in zip(*lines, strict=True)]
        names = [" ".join(parts) for parts in columns]
        lost = (
            not meaning(name) and any(map(_is_data, parts))
            for name, parts in zip(names, columns, strict=True)
        )
        gained = (meaning(name) and len(parts) == height for name, parts in zip(names, columns, strict=True))
        if any(gained) and not any(lost) and not any(map(share_of_values, lines)):
            grid.rows[first : first + height] = [names]
            del grid.lines[first + 1 : first + height]
            return


def _is_data(name: str) -> bool:
    return role_of(name) in ("time", "gap", "count", "cumulative", "level")


def _header_and_first_row(rows: list[Sequence[Cell]], options: Options) -> tuple[int | None, int]:
    shares = [*map(share_of_values, rows), 1.0]
    # The header is above the first two rows in a row that are mostly values.
    stop = next((i for i in range(len(rows)) if min(shares[i : i + 2]) > 0.5), len(rows))
    if stop + 1 < len(rows) and _heads_values(rows[stop], rows[stop + 1 : stop + 3], options):
        return stop, stop + 1
    has_legend = any(LEGEND.fullmatch(line_of(row)) for row in rows[:stop])
    chosen = {key(name) for name in options.roles.values()} | {key(c[0]) for c in options.conditions}
    width = len(filled(rows[min(stop, len(rows) - 1)]))

    def merit(i: int) -> tuple[int, bool, int, bool, int]:
        names = [cell.strip() for cell in filled(rows[i]) if isinstance(cell, str) and not is_value(cell)]
        known = {entry.role for entry in map(meaning, names) if entry} | ({*map(key, names)} & chosen)
        score = len(known) - (len(filled(rows[i])) - len(names))
        is_title = len(names) == 1 and len(rows[i]) < width
        is_title |= len(names) == 1 and is_unit(names[0]) and width > 1
        return 0 if is_title else score, not all(map(is_unit, names)), len(names), shares[i + 1] > 0, -i

    header = max(range(stop), key=merit, default=None)
    if header is not None and merit(header)[0] > 0:
        first = header + 1
        while first < len(rows) and _is_units(line_of(rows[first])):
            first += 1
        return header, first
    # A row that is half values belongs to the data if the next is too. "Build 7" alone is a title.
    halves = (i for i in range(stop) if min(shares[i : i + 2]) >= 0.5 and len(filled(rows[i])) >= width)
    first = next(halves, stop)
    if first == len(rows):
        first = next((i for i in range(len(rows)) if shares[i] > 0), first)
    if first == len(rows):
        raise LayoutError("it holds no numbers or dates")
    named = first > 0 and not has_legend and len(filled(rows[first - 1])) >= len(filled(rows[first]))
    return first - 1 if named else None, first


def _heads_values(row: Sequence[Cell], below: list[Sequence[Cell]], options: Options) -> bool:
    """Whether a row that is mostly like numbers, as "Week, R10, 2024" is, has a name over some values."""
    chosen = set(map(key, options.roles.values()))
    return any(
        (_is_data(name) or key(name) in chosen)
        and not is_value(name)
        and all(len(other) > i and is_value(other[i]) for other in below)
        for i, name in enumerate(map(text_of, row))
    )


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
