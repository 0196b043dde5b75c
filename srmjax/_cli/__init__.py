"""The command line. Each command is a function in a module of its own, which imports little until it runs."""

import sys
from collections.abc import Sequence
from typing import Annotated

import typer

import srmjax
from srmjax._cli import _output
from srmjax._cli._assess import assess
from srmjax._cli._batch import batch
from srmjax._cli._fit import fit
from srmjax._cli._outcome import exit_code
from srmjax._cli._study import study

app = typer.Typer(add_completion=False, context_settings={"help_option_names": ["-h", "--help"]})
app.command()(assess)
app.command()(fit)
app.command()(batch)
app.command()(study)


def _show_version(wanted: bool) -> None:
    if wanted:
        _output.say(f"srmjax {srmjax.__version__}")
        raise typer.Exit


@app.callback()
def _srmjax(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Bayesian software reliability: from a log of failures to the whole posterior. Try: srmjax fit ntds"""


def main(args: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit code: 0 if done, 2 for bad input or usage, 1 for anything else."""
    args = sys.argv[1:] if args is None else args
    return exit_code(lambda: typer.main.get_command(app).main(args or ["--help"], prog_name="srmjax"))
