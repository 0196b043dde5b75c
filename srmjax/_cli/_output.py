"""What every command prints: results on standard output, and all else on standard error."""

import io
import json
import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import Annotated, Any

import numpy as np
import typer

from srmjax._data import Data, FailureCounts, date_at
from srmjax._files import unicode
from srmjax._readers import plural, printable

FORMAT_VERSION = 1

AsJson = Annotated[bool, typer.Option("--json", help="Write one JSON document to standard output.")]

_warnings: list[str] = []


def begin() -> None:
    _warnings.clear()
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may be in a script that the terminal lacks
        sys.stdout.reconfigure(errors="backslashreplace")


def say(*lines: str) -> None:
    """Print lines of the result. Control characters in them are shown as escapes."""
    print(*map(printable, lines), sep="\n", flush=True)


def tell(message: str) -> None:
    """Print one line to standard error."""
    if sys.stderr is not None:
        print(printable(message), file=sys.stderr, flush=True)


def warning(message: str) -> None:
    """Print a warning once, and keep it for the JSON document."""
    if message not in _warnings:
        _warnings.append(message)
        tell(f"warning: {message}")


def write_json(document: Mapping[str, Any]) -> None:
    """Print `document` as strict JSON, with the format's version and the warnings given so far."""
    whole = {"format_version": FORMAT_VERSION, **document, "warnings": _warnings}
    print(json.dumps(_strict(whole), indent=2, allow_nan=False), flush=True)


def _strict(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    if isinstance(value, Mapping):
        return {str(name): _strict(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, float | int | None):
        return value
    return unicode(str(value))


def data_json(data: Data) -> dict[str, Any]:
    """What was understood of the data, as the entry "data" of a JSON document."""
    return {
        "kind": data.kind,
        "n_failures": data.n_failures,
        "end": data.end,
        **({"n_intervals": len(data.counts)} if isinstance(data, FailureCounts) else {}),
        "unit": data.unit,
        **({"start_date": data.start, "end_date": date_at(data, data.end)} if data.start else {}),
        "notes": data.notes,
    }


def data_lines(data: Data, source: str) -> list[str]:
    """The lines that open a result: what was understood of the file `source`."""
    if isinstance(data, FailureCounts):
        held = f"{plural(data.n_failures, 'failure')} counted in {plural(len(data.counts), 'interval')}"
    else:
        held = plural(data.n_failures, "failure time")
    period = f"over {data.end:,.10g} {data.unit}" if data.unit else f"up to time {data.end:,.10g}"
    if data.start:
        period = f"over {duration(data, data.end)}, from {day(data, 0)} to {day(data, data.end)}"
    name = "standard input" if source == "-" else printable(source)
    return [f"{name}: {held} {period}", *(f"  {note}" for note in data.notes)]


def number(value: Any) -> str:
    """Four significant digits, but every digit of a whole part; "-" for what is undefined."""
    value = float(value)
    if math.isnan(value):
        return "-"
    return f"{value:,.0f}" if 999.95 <= abs(value) < 1e15 else f"{value:.4g}"


def duration(data: Data, time: Any) -> str:
    """A time with the data's unit, if they have one."""
    unit = data.unit.removesuffix("s") if data.unit and time == 1 else data.unit
    return f"{number(time)} {unit or ''}".rstrip()


def day(data: Data, time: Any) -> str:
    """The day of a time since the start of dated data, in words where it has none."""
    if moment := date_at(data, time):
        return moment.date().isoformat()
    return "-" if math.isnan(time) else "never" if math.isinf(time) else "after 9999"


def table(rows: Iterable[Sequence[Any]]) -> list[str]:
    """Lines of aligned columns: the first to the left, the others to the right. Numbers are formatted."""
    cells = [[printable(cell) if isinstance(cell, str) else number(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in cells
    ]
