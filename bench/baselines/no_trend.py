"""The forecast to beat on a tracker's counts: the recent rate carries on.

It is a discounted gamma-Poisson filter, averaged over discounts and dispersions by their one-step record.
"""

import numpy as np
from scipy import special, stats

_DISCOUNT = np.array([0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.97])[:, None]
_DISPERSION = np.array([1.001, 1.5, 2, 3, 5, 8, 14])
_FLOOR = 0.05  # failures credited to each period, so that a quiet spell does not end all hope of one


def _negative_binomial(mean: np.ndarray, spread: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """SciPy's n and p, for dispersed counts whose mean has this squared coefficient of variation."""
    p = 1 / (_DISPERSION + mean * spread)
    return mean * p / (1 - p), p


def quantiles(counts: np.ndarray, periods: int, levels: np.ndarray) -> np.ndarray:
    """Of the total in the next `periods`."""
    seen, exposure, record = np.full_like(_DISCOUNT, counts[0] + 0.5), np.ones_like(_DISCOUNT), 0.0
    for count in counts[1:]:
        seen, exposure = _DISCOUNT * seen + _FLOOR, _DISCOUNT * exposure
        record += stats.nbinom.logpmf(count, *_negative_binomial(seen / exposure, _DISPERSION / seen))
        seen, exposure = seen + count, exposure + 1
    wander = 1 + (1 - _DISCOUNT) ** 2 / _DISCOUNT * periods / 3
    n, p = _negative_binomial(periods * seen / exposure, wander * _DISPERSION / (_DISCOUNT * seen))
    weights = special.softmax(record)
    low, high = np.zeros(len(levels), int), np.full(len(levels), 20 * periods * (counts.max() + 1))
    while np.any(low < high):  # bisection, as a large tracker has a million possible totals
        middle = (low + high) // 2
        reached = np.sum(stats.nbinom.cdf(middle[:, None, None], n, p) * weights, axis=(1, 2)) >= levels
        low, high = np.where(reached, low, middle + 1), np.where(reached, middle, high)
    return high
