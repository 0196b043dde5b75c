"""`assess`: a test lead's questions, checked and given their defaults."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from srmjax import _validate
from srmjax._assess.assessment import Assessment
from srmjax._assess.predictive import checked_costs
from srmjax._batch import Batch
from srmjax._data import Data
from srmjax._errors import DataError
from srmjax._per_row import PerRow, applied, by_row, per_row
from srmjax._readers import on_command_line


def assess(
    data: Data | Batch,
    *,
    horizon: float | PerRow | None = None,
    mission: float | PerRow | None = None,
    reliability: float = 0.9,
    probability: float = 0.9,
    level: float = 0.9,
    costs: ArrayLike | None = None,
    max_failures: int | PerRow | None = None,
) -> Assessment:
    """Assess one log of failures or a batch of them, with no model to choose.

    The keywords are the verdict's questions, and change nothing in the model. The software is called ready
    only against a target that you state: `max_failures`, a `mission`, or both. In a batch each data set has
    its own defaults, and `horizon`, `mission` and `max_failures` can be `per_row`.

    Args:
        data: Failure times or counts, or a `Batch` of them.
        horizon: The period to forecast, in the data's unit. By default about a fifth of the test.
        mission: A time for which the software should run without a failure. Giving it states a target.
            By default the verdict takes about the mean time between failures so far, and sets no target.
        reliability: The chance of no failure in a mission that the target asks for.
        probability: How sure to be that a target is met.
        level: The level of the intervals.
        costs: Of a unit of test time, and of a fault found before and after release. They add the
            cheapest time to release.
        max_failures: A target of at most this many failures in the next `horizon`, which must be given too.

    Returns:
        An `Assessment`. Print it for the verdict, and see `ready` for whether the targets are met.

    Raises:
        DataError: If `data` is of another type, or a keyword is out of range.

    Examples:
        >>> import srmjax
        >>> weeks = srmjax.FailureCounts([30, 24, 17, 12, 9, 5, 3, 2, 1, 0])
        >>> srmjax.assess(weeks, max_failures=10, horizon=2).ready
        True
    """
    if not isinstance(data, Data | Batch):
        raise DataError(
            f"assess takes FailureTimes, FailureCounts or a Batch, not {type(data).__name__}; "
            "srmjax.read makes one from a file"
        )
    times = {
        "horizon": _rounded(data.end / 5, 2) if horizon is None else horizon,
        "mission": _rounded(data.end / np.maximum(data.n_failures, 1), 1) if mission is None else mission,
    }
    chances = {"reliability": reliability, "probability": probability, "level": level}
    shape = np.shape(data.end)
    asked = {name: _for_each(_validate.positive, x, name, shape) for name, x in times.items()}
    asked |= {name: _validate.one(_validate.probability, x, name) for name, x in chances.items()}
    asked["mission_stated"] = mission is not None
    if max_failures is not None:
        if horizon is None:
            raise _needs("max_failures", "horizon", "the period in which those failures are counted")
        if mission is None and asked["reliability"] != 0.9:
            raise _needs("reliability", "mission", "how sure to be of a limit on failures is the probability")
        asked["max_failures"] = _for_each(_count, max_failures, "max_failures", shape)
    return Assessment(data, asked, None if costs is None else checked_costs(costs))


def _needs(given: str, missing: str, why: str) -> DataError:
    if on_command_line.get():
        given, missing = (f"--{keyword.replace('_', '-')}" for keyword in (given, missing))
    return DataError(f"{given} needs {missing}: {why}")


def _rounded(times: Any, digits: int) -> PerRow:
    return per_row(np.reshape([float(f"{time:.{digits}g}") for time in np.ravel(times)], np.shape(times)))


def _count(values: ArrayLike, name: str) -> np.ndarray:
    counts = _validate.nonnegative(values, name)
    _validate.require(
        (counts % 1 == 0) & (counts <= 1e15), counts, name, "it must be a whole number, up to 1e15"
    )
    return counts


def _for_each(check: Any, value: float | PerRow, name: str, shape: tuple[int, ...]) -> Any:
    """A checked number for one data set, and an array of them for a batch."""
    column = by_row(applied(check, value, name), shape, name)
    first = _validate.scalar(column[0], name)
    return np.broadcast_to(column, shape) if shape else first
