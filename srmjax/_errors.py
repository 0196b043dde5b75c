"""What srmjax raises and warns with."""

import os
import sys
import warnings
from collections.abc import Hashable

_PACKAGE = os.path.dirname(__file__) + os.sep

# Said of a fit whose `prior_influence` is over the limit: as a warning, or in a batch's row.
PRIOR_DECIDES, INFLUENCE_LIMIT = "the prior decides the total number of faults", 0.5


class DataError(ValueError):
    """The data, a prior or an option cannot be used. The message names the cause and the place."""


class DataWarning(UserWarning):
    """The data were accepted, but may not mean what they seem to."""


class FitWarning(UserWarning):
    """An answer needs care: it is truncated, has not converged, or is decided by the prior."""


def warn(
    message: str, category: type[Warning] = FitWarning, *, kind: Hashable = None, error: float | None = None
) -> None:
    """Warn at the caller's own line, however deep in the package the cause is found.

    Code that sorts warnings reads `kind` and `error` with `kind_of` and `error_of`, and never the text.
    """
    frame, lines = sys._getframe(), []
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        lines.append((frame.f_globals["__name__"], frame.f_lineno))
        frame = frame.f_back
    warning = category(message)
    vars(warning).update(_kind=kind or tuple(lines), _error=error)
    warnings.warn(warning, stacklevel=len(lines) + 1)


def kind_of(caught: warnings.WarningMessage) -> Hashable:
    """Equal for warnings that say the same of different data. By default, the lines that they came from."""
    return getattr(caught.message, "_kind", (caught.filename, caught.lineno))


def error_of(caught: warnings.WarningMessage) -> float | None:
    """How far off an answer may be, if that is what the warning is about."""
    return getattr(caught.message, "_error", None)
