"""The options that say how to read a file, declared once for every command that reads one."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

# Each keyword of `srmjax.read`, with its value's name and its help.
_OPTIONS = {
    "sheet": ("NAME", "A workbook's sheet, by name or by number from 1."),
    "kind": ("KIND", "What the numbers are: gaps, times, counts or cumulative."),
    "columns": (
        "ROLE=NAME,...",
        "The columns to read, as time=Week,count=Bugs. The roles are time, gap, length, count, cumulative "
        "and indicator.",
    ),
    "where": (
        "FILTER",
        "Keep the rows with COLUMN=VALUE or COLUMN!=VALUE; may be repeated. 'all' keeps all of a tracker's "
        "rows, not only the bugs.",
    ),
    "start": ("TIME", "The start of test: a number, or a date for dated data."),
    "end": ("TIME", "The end of test: a number, or a date for dated data."),
    "range": ("FIRST:LAST", "The failures or intervals to keep, counted from 1."),
    "unit": ("NAME", "The name of the unit of time. It converts nothing."),
    "date_order": ("ORDER", "dmy, mdy or ymd, for dates such as 03/04/24."),
    "decimal": ("MARK", "The decimal mark: '.' or ','."),
    "encoding": ("NAME", "The encoding of a text file, such as cp1251."),
}


def _parameter(name: str, metavar: str, text: str) -> inspect.Parameter:
    flag = "--" + name.replace("_", "-")
    option = typer.Option(flag, metavar=metavar, help=text, rich_help_panel="Reading the file")
    values = list[str] | None if name == "where" else str | None
    annotation = Annotated[values, option]  # type: ignore[valid-type]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def with_read_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Replace a command's parameter `reading` by the options, which it then receives as keywords for `read`.

    `reading` holds only the options that were given. Put this decorator below `@app.command()`.
    """
    signature = inspect.signature(command, eval_str=True)
    parameters = [parameter for parameter in signature.parameters.values() if parameter.name != "reading"]
    parameters += [_parameter(name, *described) for name, described in _OPTIONS.items()]

    @functools.wraps(command)
    def wrapper(*args: Any, **kwargs: Any) -> Any:
        given = {name: kwargs.pop(name, None) for name in _OPTIONS}
        reading = {name: value for name, value in given.items() if value not in (None, [])}
        return command(*args, reading=reading, **kwargs)

    wrapper.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper
