"""Several tables in one sheet, one below another."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

from srmjax._errors import DataError
from srmjax._readers._names import meaning, role_of
from srmjax._readers._options import Options, option
from srmjax._readers._quoting import plural
from srmjax._readers._sheet import Cell, Grid, text_of
from srmjax._readers._table.rows import HEAD, LEGEND, filled, line_of, share_of_values
from srmjax._readers._values.dates import is_date

_MOST = 100  # tables that are told apart


def chosen_part(grid: Grid, options: Options) -> Grid:
    """The rows of the sheet's one table, or of the one that the option `table` numbers."""
    first = next((i for i in range(len(grid.rows[:HEAD])) if _begins_data(grid.rows, i)), len(grid.rows))
    if 0 < first < len(grid.rows):
        grid = _without_repeated_header(grid, first)
    starts = [0, *islice(_later_starts(grid, first), _MOST)]
    if len(starts) > 1 and options.table is None and not _are_summaries(grid, first, starts[1:]):
        raise DataError(
            f"a second table starts on {grid.place} {grid.lines[starts[1]]}; "
            f"choose one with {option('table', 1, 2)}"
        )
    if (number := options.table or 1) > len(starts):
        raise DataError(f"table is {number}, but it has {plural(len(starts), 'table')}")
    if len(starts) == 1:
        return grid
    part = slice(*[*starts, None][number - 1 : number + 1])
    notes = [*grid.notes, f"Read table {number}, of {len(starts)}."]
    return replace(grid, rows=grid.rows[part], lines=grid.lines[part], notes=notes)


def _begins_data(rows: list[Sequence[Cell]], i: int) -> bool:
    """A title may hold a number, as "Rig 4" does, but is mostly words or alone, and below no header."""
    pair = rows[i : i + 2]
    is_followed = len(pair[0]) == len(pair[-1]) and min(map(share_of_values, pair)) > 0.5
    return _is_data(rows[i]) and (is_followed or (i > 0 and _is_header(rows[i - 1])))


def _is_data(row: Sequence[Cell]) -> bool:
    """A line of prose may hold a number too, but it is one cell."""
    return share_of_values(row) > 0 and (len(filled(row)) > 1 or not re.search(r"[^\W\d]{2}", line_of(row)))


def _without_repeated_header(grid: Grid, first: int) -> Grid:
    """A tracker exports a limited number of issues at a time, and people join the files."""
    header = grid.rows[first - 1]
    kept = [i for i, row in enumerate(grid.rows) if i < first or row[1:] != header[1:] or len(row) < 2]
    if len(kept) == len(grid.rows) or any(map(_is_title, (grid.rows[i] for i in kept[first:]))):
        return grid
    if not any(map(is_date, grid.rows[first][:HEAD])) and not _counts_on(
        [grid.rows[i] for i in kept[first:]]
    ):
        return grid
    notes = [*grid.notes, f"Joined {len(grid.rows) - len(kept) + 1:,} parts that have the same header."]
    return replace(grid, rows=[grid.rows[i] for i in kept], lines=[grid.lines[i] for i in kept], notes=notes)


def _counts_on(rows: list[Sequence[Cell]]) -> bool:
    texts = [text_of(row[0]) for row in rows]
    numbers = [int(text) for text in texts if text.isdecimal() and len(text) < 10]
    return len(numbers) == len(texts) and numbers == sorted(set(numbers))


def _are_summaries(grid: Grid, first: int, starts: list[int]) -> bool:
    """Whether the first table has a time, and each later one is by severity or component, with none."""

    def roles(row: int) -> set[str]:
        return {role_of(text_of(cell)) for cell in grid.rows[row]}

    return "time" in roles(first - 1) and all(
        "part" in roles(i) and roles(i) <= {"part", "count", ""} for i in starts
    )


def _is_title(row: Sequence[Cell]) -> bool:
    return len(filled(row)) == 1 and not text_of(row[0]).startswith("#")


def _later_starts(grid: Grid, first: int) -> Iterator[int]:
    """The first row of each run of titles and names that has rows of data above it and below it."""
    rows, checked = grid.rows, first
    # Each such run has a row with words for its first and last cells, which is quick to look for.
    for i in (i for i in range(first + 1, len(rows)) if _is_words(rows[i][0]) and _is_words(rows[i][-1])):
        if i <= checked or _is_data(rows[i]):
            continue
        start = checked = i
        while not _is_data(rows[start - 1]):
            start -= 1
        while checked < len(rows) and not _is_data(rows[checked]):
            checked += 1
        above = [row for row in rows[start:checked] if not text_of(row[0]).startswith("#")]
        is_set_apart = grid.lines[start] > grid.lines[start - 1] + 1 and len(rows) - checked > 1
        if checked < len(rows) and above and (is_set_apart or any(map(_is_header, above))):
            yield start


def _is_words(cell: Cell) -> bool:
    return isinstance(cell, str) and not cell[:1].isdigit()


def _is_header(row: Sequence[Cell]) -> bool:
    names = list(map(text_of, filled(row)))
    return LEGEND.fullmatch(line_of(row)) is not None or 2 * sum(meaning(n) is not None for n in names) > len(
        names
    )
