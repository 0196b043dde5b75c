"""`srmjax fit`: one log of failures, one model."""

from typing import Annotated, Any

import typer

from srmjax import models, read
from srmjax._cli import _output
from srmjax._cli._input import with_read_options


@with_read_options
def fit(
    file: Annotated[str, typer.Argument(metavar="FILE")],
    reading: dict[str, Any],
    level: float = 0.95,
    mission: float | None = None,
    as_json: _output.AsJson = False,
) -> None:
    """Fit one model to one log of failures."""
    data = read(file, **reading)
    summary = models.GoelOkumoto().fit(data)._summary(level, mission)
    if as_json:
        _output.write_json({"level": level, "data": _output.data_json(data), "summary": summary})
    else:
        rows = [[name, *row.values()] for name, row in summary.items()]
        _output.say(*_output.data_lines(data, file), *_output.table(rows))
