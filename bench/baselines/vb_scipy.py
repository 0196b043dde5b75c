"""VB2 as the paper computes it, by successive substitution, vectorised over N with SciPy."""

from typing import NamedTuple

import numpy as np
from scipy import special, stats

from srmjax import FailureCounts, FailureTimes


class Solution(NamedTuple):
    total: np.ndarray  # N
    q: np.ndarray
    rate: np.ndarray  # its mean, given N
    log_bound: float  # less the priors' log normalisers


def _masses(shape: float, ends: np.ndarray, rate: np.ndarray) -> np.ndarray:
    return np.diff(special.gammainc(shape, rate[:, None] * ends), prepend=0)


def solve(
    data: FailureTimes | FailureCounts,
    k: float,
    omega: tuple[float, float],
    rate: tuple[float, float],
    n_max: int,
    tol: float = 1e-10,
) -> Solution:
    """Each N drops out of the loop once its rate moves by less than `tol` of itself."""
    (a, b), (c, d), m, end = omega, rate, data.n_failures, data.end
    total = np.arange(m, n_max + 1.0)
    shape, unfound = c + total * k, total - m
    if isinstance(data, FailureCounts):
        used = data.counts > 0
        counts = data.counts[used]

    def seen(xi: np.ndarray) -> np.ndarray:
        if isinstance(data, FailureTimes):
            return data.times.sum()
        return (
            k / xi * ((_masses(k + 1, data.ends, xi)[:, used] / _masses(k, data.ends, xi)[:, used]) @ counts)
        )

    xi, todo = np.full(len(total), k / end), np.arange(len(total))
    while len(todo):
        old = xi[todo]
        beyond = k / old * special.gammaincc(k + 1, old * end) / special.gammaincc(k, old * end)
        xi[todo] = shape[todo] / (d + seen(old) + unfound[todo] * beyond)
        todo = todo[np.abs(xi[todo] / old - 1) > tol]

    if isinstance(data, FailureTimes):
        fit = stats.gamma.logpdf(data.times, k, scale=1 / xi[:, None]).sum(axis=1)
    else:
        fit = np.log(_masses(k, data.ends, xi)[:, used]) @ counts - special.gammaln(counts + 1).sum()
    z = shape / xi - d
    log_q = special.gammaln(a + total) - (a + total) * np.log1p(b) + special.gammaln(shape)
    log_q += fit + unfound * np.log(special.gammaincc(k, xi * end)) - special.gammaln(unfound + 1)
    log_q += xi * z - shape * np.log(d + z) - total * k * np.log(xi)
    return Solution(total, special.softmax(log_q), xi, special.logsumexp(log_q))
