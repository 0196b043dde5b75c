"""`srmjax assess`: a release decision from one log of failures."""

import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import datetime, timedelta
from pathlib import Path
from typing import Annotated, Any

import typer

import srmjax
from srmjax import _describe, _documents, _report
from srmjax._assess import Assessment
from srmjax._assess.backtest import FEWEST, Trial
from srmjax._batch import Batch
from srmjax._cli import _output, _results
from srmjax._cli._input import File, with_read_options
from srmjax._cli._outcome import NOT_READY
from srmjax._data import date_at
from srmjax._errors import DataError
from srmjax._files import expanded, write_whole
from srmjax._report.markdown import markdown as as_markdown
from srmjax._report.outline import Outline, Part, in_order, outline


def _number(metavar: str, text: str, panel: str = "Questions") -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=panel)


_TARGET = "The target for release"
_COSTS = "Cheapest release (give all three)"


@with_read_options
def assess(
    file: File,
    reading: dict[str, Any],
    horizon: Annotated[
        float | None, _number("TIME", "The period to forecast. By default about a fifth of the test.")
    ] = None,
    max_failures: Annotated[
        int | None, _number("N", "At most this many failures in the next --horizon.", _TARGET)
    ] = None,
    mission: Annotated[
        float | None, _number("TIME", "A time for which the software should run without failing.", _TARGET)
    ] = None,
    reliability: Annotated[
        float, _number("P", "The least chance of getting through a --mission.", _TARGET)
    ] = 0.9,
    probability: Annotated[float, _number("P", "How sure to be that the target is met.", _TARGET)] = 0.9,
    gate: Annotated[
        bool,
        typer.Option(
            "--gate", help="Exit with 0 if the target is met, and 3 if not.", rich_help_panel=_TARGET
        ),
    ] = False,
    by: Annotated[
        str | None,
        _number("COLUMN", "A verdict for each value in this column, such as Component, worst first."),
    ] = None,
    level: Annotated[float, _number("P", "The level of the intervals.")] = 0.9,
    cost_testing: Annotated[float | None, _number("COST", "Of one unit of test time.", _COSTS)] = None,
    cost_before: Annotated[float | None, _number("COST", "Of a fault found before release.", _COSTS)] = None,
    cost_after: Annotated[float | None, _number("COST", "Of a fault found after release.", _COSTS)] = None,
    backtest: Annotated[
        bool, typer.Option("--backtest", help="Also forecast parts of this log from what came before them.")
    ] = False,
    report: Annotated[
        Path | None,
        typer.Option(
            metavar="OUT.html", parser=expanded, help="Also write the verdict and plots as one page."
        ),
    ] = None,
    markdown: Annotated[
        bool, typer.Option("--markdown", help="Print the verdict as Markdown, for a pull request or a job.")
    ] = False,
    as_json: _output.AsJson = False,
) -> None:
    """Say whether reliability is growing, what to expect next, and when to release."""
    costs = [cost for cost in (cost_testing, cost_before, cost_after) if cost is not None]
    if len(costs) not in (0, 3):
        raise DataError("give all three of --cost-testing, --cost-before and --cost-after, or none")
    if gate and max_failures is None and mission is None:
        raise DataError("--gate needs a target: give --max-failures and --horizon, or --mission")
    if markdown and (as_json or backtest):
        raise DataError(
            f"--markdown prints the verdict alone: leave out --{'json' if as_json else 'backtest'}"
        )
    if report:
        _results.check_target(report, [file], _report.SUFFIXES)
    data = srmjax.read(file, by=by, unassigned="(no value)", **reading)
    if "end" in reading:
        _check_not_in_future(data)
    name = Path(file).name  # a page or a comment is passed on, so it names no folder
    with _patience():
        result = srmjax.assess(
            data,
            horizon=horizon,
            mission=mission,
            reliability=reliability,
            probability=probability,
            level=level,
            costs=costs or None,
            max_failures=max_failures,
        )
        result = in_order(result)
        ready, trials = result.ready, result.backtest() if backtest else None
        if report:
            write_whole(report, _report.page(result, name, trials))
    if as_json:
        _output.write_json(_documents.of_assessment(result, trials))
    elif markdown:
        _output.say(*as_markdown(result, name, _output.warnings).splitlines())
    else:
        _output.say(*_lines(result, file, trials))
    if gate and not ready:
        raise typer.Exit(NOT_READY)


def _check_not_in_future(data: Any) -> None:
    last = max(
        (date_at(log, log.end) or datetime.min) for log in (data if isinstance(data, Batch) else [data])
    )
    # Two days allow for the whole of today, in any time zone.
    if last.replace(tzinfo=None) > datetime.now() + timedelta(2):
        _output.warning("--end is in the future, and the days until then count as days with no failure")


def _lines(result: Assessment, file: str, trials: Any) -> Iterator[str]:
    def opening(section: Outline | Part) -> list[str]:
        return [section.summary, *(f"  {note}" for note in section.notes), ""]

    whole = outline(result, file, trials)
    if whole.overview:
        yield from opening(whole)
        yield from [*_output.table(whole.overview), ""]
    for part in whole.parts:
        yield from opening(part)
        yield from [*str(part.result).split("\n"), ""]
        if part.trials is not None:
            yield from [*_backtest_lines(result, part.trials), ""]
    yield from ["Priors", *(f"  {name}: {prior}" for name, prior in result.priors.items())]


def _backtest_lines(result: Assessment, trials: list[Trial]) -> list[str]:
    if not trials:
        return [f"Backtest: too few data. It needs {FEWEST} failures before a cut, and an interval after it."]
    rows: list[list[Any]] = [["cut at", "until", "forecast", "lower", "upper", "observed", "inside"]]
    rows += [
        [
            _describe.number(t.start),
            t.stop,
            t.median,
            t.lower,
            t.upper,
            t.observed,
            "yes" if t.covered else "no",
        ]
        for t in trials
    ]
    held = f"{sum(trial.covered for trial in trials)} of {len(trials)}"
    heading = f"Backtest: the {_describe.percent(result.level)} interval held what happened in {held}"
    return [heading, *(f"  {line}" for line in _output.table(rows))]


@contextmanager
def _patience() -> Iterator[None]:
    """Show a spinner on a terminal once the work has taken longer than it does with a warm cache."""

    def spin() -> None:
        from rich.console import Console

        stack.enter_context(Console(stderr=True).status("Compiling. Later runs reuse this and are quicker."))

    with ExitStack() as stack:
        if sys.stderr is None or not sys.stderr.isatty():
            yield
            return
        timer = threading.Timer(1.5, spin)
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            timer.join()
