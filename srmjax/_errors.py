"""What srmjax raises and warns with."""

import os
import sys
import warnings

_PACKAGE = os.path.dirname(__file__) + os.sep


class DataError(ValueError):
    """The data, a prior or an option cannot be used. The message names the cause and the place."""


class DataWarning(UserWarning):
    """The data were accepted, but may not mean what they seem to."""


class FitWarning(UserWarning):
    """An answer needs care: it is truncated, has not converged, or is decided by the prior."""


def warn(message: str, category: type[Warning] = FitWarning) -> None:
    """Warn at the caller's own line, however deep in the package the cause is found."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
