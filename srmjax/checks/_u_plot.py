"""The u-plot: given their number, failure times are a sample from the cdf m(t) / m(end)."""

from typing import Any, NamedTuple

import numpy as np

from srmjax._batch import as_batch
from srmjax._data import FailureCounts, FailureTimes
from srmjax._errors import DataError
from srmjax._inference.posterior import CurvePosterior
from srmjax._posterior.marginal import on_nodes
from srmjax._runner import LazyPosteriors, Rows
from srmjax._validate import Floats
from srmjax.checks._arguments import one_log
from srmjax_kernels import fitted_shares

_CHUNK = 32  # times in one call, so that one compiled shape serves every data set
_KNOTS = 1024  # a log many times as long is interpolated


class UPlot(NamedTuple):
    """Shares of all the failures. The plot of `observed` against `fitted` should follow the diagonal.

    The p-value is conservative, since the curve was fitted to the same data: a small one is
    evidence of misfit, and a large one proves little. With nothing to test, it is NaN.
    """

    times: Floats  # each failure, less one that ends the test; or each interval end
    fitted: Floats  # the posterior mean of m(t) / m(end)
    observed: Floats  # the share seen by t
    distance: float  # Kolmogorov's: the largest gap between the two
    p_value: float
    test: str  # "kolmogorov" for times, "chi-square" for counts


def u_plot(post: CurvePosterior) -> UPlot:
    """Check the shape of a fitted curve against the data, from `model.fit(data)` by any method."""
    if not isinstance(post, CurvePosterior):
        raise DataError(f"u_plot takes a parametric model's posterior, not a {type(post).__name__}")
    data = one_log(post._problem.data)
    if isinstance(data, FailureTimes):
        return _of_times(post._posteriors, data)
    return _of_counts(post._posteriors, data)


def _of_times(posteriors: LazyPosteriors, data: FailureTimes) -> UPlot:
    from scipy.stats import kstwo

    n = data.n_failures
    if n and data.times[-1] == data.end:
        n -= 1  # the failure that ends a test is not a draw from the cdf
    fitted = _shares(posteriors, as_batch(data)[0]._blocks[0].off_zero().points[0, :n], data.end)
    observed = np.arange(1, n + 1) / n
    distance = float(np.maximum(observed - fitted, fitted - observed + 1 / n).max()) if n else np.nan
    p_value = float(kstwo.sf(distance, n)) if n else np.nan
    return UPlot(data.times[:n], fitted, observed, distance, p_value, "kolmogorov")


def _of_counts(posteriors: LazyPosteriors, data: FailureCounts) -> UPlot:
    from scipy.special import chdtrc

    n, seen = data.n_failures, np.cumsum(data.counts)
    fitted = _shares(posteriors, data.ends, data.end)
    observed, p_value = seen / (n or np.nan), np.nan
    # Kolmogorov's test misses humps that cancel, and is too timid on grouped data. Pearson's is neither.
    if len(last := _cells(n * fitted, n)) > 1:
        expected, found = np.diff(n * fitted[last], prepend=0), np.diff(seen[last], prepend=0)
        p_value = float(chdtrc(len(last) - 1, np.sum((found - expected) ** 2 / expected)))
    return UPlot(data.ends, fitted, observed, float(np.abs(observed - fitted).max()), p_value, "chi-square")


def _cells(expected: Floats, n: int) -> Rows:
    """The last interval of each cell, when neighbours are pooled into at most about 2 n^0.4 cells."""
    least, reached, last = max(2, n**0.6 / 2), 0.0, []
    while (index := np.searchsorted(expected, reached + least)) < len(expected) - 1:
        reached = expected[index]
        if not n - reached >= least:
            break
        last.append(index)
    return np.array([*last, len(expected) - 1])


def _shares(posteriors: LazyPosteriors, times: Floats, end: float) -> Floats:
    from scipy.interpolate import PchipInterpolator

    knots = times
    if len(times) > 4 * _KNOTS and times[0] < end:
        spaced = (space(times[0], end, _KNOTS) for space in (np.linspace, np.geomspace))
        knots = np.unique(np.concatenate([times[:: len(times) // _KNOTS], *spaced]))
    chunks = np.append(knots, np.full(_CHUNK - len(knots) % _CHUNK, end)).reshape(-1, 1, _CHUNK)

    def query(post: Any, _: Rows) -> Any:
        means, errors = zip(
            *(on_nodes(fitted_shares, post, chunk, each=_CHUNK) for chunk in chunks), strict=True
        )
        return np.concatenate(means, axis=1), np.max(errors, axis=0) ** 2  # a plot needs only a few digits

    shares = np.minimum(posteriors.evaluate(query, "the u-plot")[0, : len(knots)], 1)
    return shares if knots is times else PchipInterpolator(knots, shares)(times)
