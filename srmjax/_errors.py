"""What srmjax raises and warns with."""

import os
import sys
import warnings
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

_PACKAGE = os.path.dirname(__file__) + os.sep

# Said of a fit whose `prior_influence` is over the limit: as a warning, or in a batch's row.
PRIOR_DECIDES, INFLUENCE_LIMIT = "the prior decides the total number of faults", 0.5


class DataError(ValueError):
    """The data, a prior or an option cannot be used. The message names the cause and the place."""


class DataWarning(UserWarning):
    """The data were accepted, but may not mean what they seem to."""


class FitWarning(UserWarning):
    """An answer needs care: it is truncated, has not converged, or is decided by the prior."""


_held: ContextVar[tuple[tuple[type[Warning], list[Warning]], ...]] = ContextVar("held", default=())


@contextmanager
def held_warnings(category: type[Warning] = Warning) -> Iterator[list[Warning]]:
    """Put our warnings of this category in a list, in place of issuing them.

    It affects this thread alone, and the runner's threads that work for it. `warnings.catch_warnings`
    changes the whole process's filters, and two threads that overlap in it never restore them.
    """
    held: list[Warning] = []
    token = _held.set(((category, held), *_held.get()))
    try:
        yield held
    finally:
        _held.reset(token)


def warn(
    message: str, category: type[Warning] = FitWarning, *, kind: Hashable = None, error: float | None = None
) -> None:
    """Code that sorts warnings reads `kind` and `error` with `kind_of` and `error_of`, and never the text."""
    warning = category(message)
    vars(warning).update(_kind=kind or _our_lines(), _error=error)
    issue(warning)


def issue(warning: Warning) -> None:
    """Warn at the caller's own line, however deep in the package the cause is found."""
    for category, held in _held.get():
        if isinstance(warning, category):
            held.append(warning)
            return
    warnings.warn(warning, stacklevel=len(_our_lines()) + 1)


def _our_lines() -> tuple[tuple[str, int], ...]:
    """The package's calls that are under way, from the innermost out to the user's own code."""
    frame, lines = sys._getframe(1), []
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        lines.append((frame.f_globals["__name__"], frame.f_lineno))
        frame = frame.f_back
    return tuple(lines)


def in_rows(which: np.ndarray, at_least: bool = False) -> str:
    """Words for the data sets of a batch that a warning is about."""
    some, example = ("at least ", "one") if at_least else ("", "the first")
    return f" in {some}{which.sum():,} of {len(which):,} data sets ({example} is at index {which.argmax()})"


def kind_of(warning: Warning) -> Hashable:
    """Equal for warnings that say the same of different data. By default, the lines that they came from."""
    return vars(warning)["_kind"]


def error_of(warning: Warning) -> float | None:
    """How far off an answer may be, if that is what the warning is about."""
    return vars(warning)["_error"]
