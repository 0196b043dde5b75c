"""`srmjax read`: what is understood of a file. Nothing here imports JAX."""

from collections.abc import Iterator
from itertools import groupby, islice
from typing import Annotated, Any

import numpy as np
import typer

from srmjax._cli import _output
from srmjax._cli._input import File, with_read_options
from srmjax._data import Data, FailureCounts, date_at
from srmjax._errors import DataError
from srmjax._readers import Options, Reading, groups_in, opened, plural

_ROWS, _GROUPS, _RUNS, _COLUMNS = 5, 30, 8, 30  # shown, of each


@with_read_options
def read(
    file: File,
    reading: dict[str, Any],
    by: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Show a data set for each value in this column.")
    ] = None,
    as_json: _output.AsJson = False,
) -> None:
    """Show what is understood of a file: each column's role, the rows left out, and the first data."""
    options = Options(**reading)
    with opened(file, options, by) as table:
        if by is not None:
            return _show_groups(dict(groups_in(table, options, by)), as_json)
        understood = Reading(table, options)
        try:
            data = understood.data()
        except DataError:
            if not as_json:  # how far it got helps to choose an option
                _output.say(*_column_lines(understood))
            raise
    left_out = {reason: sorted(set(lines)) for reason, lines in understood.table.left_out.items()}
    if as_json:
        values = (
            {"counts": data.counts, "ends": data.ends}
            if isinstance(data, FailureCounts)
            else {"times": data.times}
        )
        _output.write_json(
            {
                "data": _output.data_json(data) | values,
                "columns": [{"name": name, "role": role} for name, role in understood.uses()],
                "left_out": [{"reason": reason, "rows": lines} for reason, lines in left_out.items()],
            }
        )
        return None
    place = understood.table.place
    reasons = [
        f"  {plural(len(lines), place)} ({_runs(lines)}): {reason}" for reason, lines in left_out.items()
    ]
    _output.say(
        *_output.data_lines(data, file),
        "",
        *_column_lines(understood),
        "",
        *(["Left out:", *reasons] if reasons else ["No row is left out."]),
        "",
        *_output.table(_first_rows(data)),
    )
    return None


def _column_lines(understood: Reading) -> list[str]:
    uses = [(name or f"column {i}", role) for i, (name, role) in enumerate(understood.uses(), 1)]
    shown = [use for i, use in enumerate(uses) if use[1] or i < _COLUMNS]
    width = max(len(name[:60]) for name, _ in shown)
    more = [f"  and {len(uses) - len(shown):,} more, not read"] * (len(shown) < len(uses))
    return ["Columns:", *(f"  {name[:60]:{width}}  {role or 'not read'}" for name, role in shown), *more]


def _runs(lines: list[int]) -> str:
    runs = [[line for _, line in run] for _, run in groupby(enumerate(lines), lambda x: x[1] - x[0])]
    texts = [str(run[0]) if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs[:_RUNS]]
    return ", ".join(texts + ["..."] * (len(runs) > _RUNS))


def _first_rows(data: Data) -> Iterator[list[Any]]:
    is_counted = isinstance(data, FailureCounts)
    times = data.ends if isinstance(data, FailureCounts) else data.times
    names = ["interval", "from", "to", "failures"] if is_counted else ["failure", "time", "gap"]
    yield names + ["starts" if is_counted else "date"] * bool(data.start)
    for i, (before, time) in enumerate(zip(np.append(0, times[:_ROWS]), times[:_ROWS], strict=False)):
        row = [before, time, data.counts[i]] if isinstance(data, FailureCounts) else [time, time - before]
        moment = date_at(data, before if is_counted else time)
        yield [str(i + 1), *row, *([f"{moment:%Y-%m-%d %H:%M}"] if moment else ["-"] * bool(data.start))]
    if len(times) > _ROWS:
        yield ["...", *[""] * (len(names) - 1 + bool(data.start))]


def _group_lines(groups: dict[str, Data | DataError]) -> Iterator[str]:
    """The notes that all the data sets have, and then each with its own."""
    lines = {
        name: [f"{name}: {data}"] if isinstance(data, DataError) else _output.data_lines(data, name)
        for name, data in groups.items()
    }
    notes = [own[1:] for name, own in lines.items() if not isinstance(groups[name], DataError)]
    shared = [note for note in notes[0] if all(note in own for own in notes)] if len(notes) > 1 else []
    if shared:
        yield from ("For all the data sets:", *shared, "")
    yield from (line for own in lines.values() for line in own if line not in shared)


def _show_groups(groups: dict[str, Data | DataError], as_json: bool) -> None:
    if as_json:
        described = (
            {
                "name": name,
                **(
                    {"error": str(data)} if isinstance(data, DataError) else {"data": _output.data_json(data)}
                ),
            }
            for name, data in groups.items()
        )
        _output.write_json({"groups": list(described)})
    else:
        _output.say(*_group_lines(dict(islice(groups.items(), _GROUPS))))
        if len(groups) > _GROUPS:
            _output.say(f"and {len(groups) - _GROUPS:,} more: --json lists them all")
    if all(isinstance(data, DataError) for data in groups.values()):
        raise DataError("no data set could be read")
