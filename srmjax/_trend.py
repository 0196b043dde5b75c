"""The Laplace test for a trend in the failure rate."""

import numpy as np

from srmjax._data import Data, FailureTimes
from srmjax._validate import Floats

GROWTH = -1.645  # a factor below this shows growth at the 5% level


def running_laplace(data: Data) -> tuple[Floats, Floats]:
    """Times, and the Laplace factor of the data up to each: after every failure or interval, and at the end.

    With a constant rate the factor is about standard normal; it is negative when failures thin out,
    and NaN until there is something to test.
    """
    if isinstance(data, FailureTimes):
        # The failure that ends a test is not uniform on it, so each is tested on those before it.
        at = np.append(data.times, data.end) if data.end > data.times.max(initial=0) else data.times
        seen, total = np.arange(len(at)), np.append(0, np.cumsum(data.times))[: len(at)]
        variance = at**2 / 12
    else:
        at, widths = data.ends, np.diff(data.ends, prepend=0)
        seen, total = np.cumsum(data.counts), np.cumsum(data.counts * (at - widths / 2))
        variance = np.where(at > at[0], (at**2 - np.cumsum(widths**3) / at) / 12, 0)
    with np.errstate(invalid="ignore", divide="ignore"):
        return at, np.where(seen * variance > 0, (total - seen * at / 2) / np.sqrt(seen * variance), np.nan)
