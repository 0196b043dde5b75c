"""Checks of the nonparametric fit against the data."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from srmjax import _validate
from srmjax._errors import DataError
from srmjax._inference.nonparametric.problem import Problem
from srmjax._posterior.marginal import Values
from srmjax._validate import Floats
from srmjax_kernels._process.likelihood import Counts

if TYPE_CHECKING:
    import pandas as pd

_ROWS, _MAX_FAILURES, _MAX_VALUES = 100, 10**4, 2**25
_MAX_TERMS = 2 * 10**8  # past this, `cdf` averages over the draws instead of the whole table
_HALVINGS = 14


def kaplan_meier(problem: Problem, t: ArrayLike, faults: ArrayLike) -> Values:
    """All censoring is at the end of test, so the estimate is the share of faults found."""
    t, faults = _validate.nonnegative(t, "t"), _validate.positive(faults, "faults")
    if faults.shape not in ((), problem.shape):
        raise DataError(f"faults has the shape {faults.shape}: give one number, or one for each data set")
    faults = np.broadcast_to(faults, problem.shape)
    enough = faults >= problem.seen.reshape(problem.shape)
    _validate.require(enough, faults, "faults", "more than that have been found already")
    found = np.empty((problem.size, t.size))
    for block in problem.batch._blocks:
        for column, time in enumerate(t.ravel()):
            seen = np.sum(block.counts, axis=1, where=block.points <= time, dtype=np.float64)
            found[block.rows, column] = np.where(time <= block.end, seen, np.nan)
    return (found / faults.reshape(-1, 1)).reshape(problem.shape + t.shape)[()]


def fit_bands(joint: Any, level: float, draws: int, seed: int) -> "pd.DataFrame":
    """From the kernels' table for a batch of one."""
    import pandas as pd
    from scipy.special import betaincinv

    level = _validate.scalar(_validate.probability(level, "the band level"), "the band level")
    points, counts, end = (x[0] for x in joint.data)
    weight, k = joint.belief.weight[0], int(counts.sum())
    if k > _MAX_FAILURES:
        raise DataError(f"there are {k:,} failures: fit_bands takes at most {_MAX_FAILURES:,}")
    draws = _validate.whole(draws, "draws", most=_MAX_VALUES // (2 * len(points) + 3 * _ROWS))
    random = np.random.default_rng(_validate.whole(seed, "seed", least=0))

    chances = np.exp(joint.log_mass[0] - joint.log_mass[0].max()).ravel()
    chances /= chances.sum()
    drawn = np.searchsorted(np.cumsum(chances), (np.arange(draws) + 0.5) / draws)
    hidden, node = np.divmod(np.arange(len(chances)), joint.rates.shape[1])
    rates = joint.rates[0][node]

    order = np.unique(np.linspace(1, k, min(k, _ROWS)).round().astype(int))
    times = points[np.searchsorted(np.cumsum(counts), order)]
    shares = np.array([(1 - level) / 2, 0.5, (1 + level) / 2])[:, None]
    levels = betaincinv(order, k + hidden[drawn, None, None] - order + 1, shares).reshape(draws, -1)
    stretches = _stretches(points, counts, end, isinstance(joint.data, Counts))
    quantiles = _quantiles(random, *stretches, weight, rates[drawn, None], hidden[drawn], levels)

    used = np.flatnonzero(chances > 1e-13)
    used, mix = (used, chances[used]) if len(used) * order.sum() <= _MAX_TERMS else (drawn, None)
    cdf = []
    for i, t in zip(order, times, strict=True):
        seen, decay = counts[points <= t].sum(), -rates[used] * t
        early, late = seen - weight * np.expm1(decay), weight * np.exp(decay) + (k + hidden[used] - seen)
        cdf.append(np.average(_at_least(i, k + hidden[used], early, late), weights=mix))
    columns = dict(zip(("lower", "median", "upper"), quantiles.mean(axis=0).reshape(3, -1), strict=True))
    return pd.DataFrame({"time": times, **columns, "cdf": cdf}, index=pd.Index(order, name="failure"))


def _stretches(points: Floats, counts: Floats, end: float, grouped: bool) -> tuple[Floats, Floats]:
    """Edges from 0 to inf, and the faults found between each two. A failure time is two equal edges."""
    if not grouped:
        points, counts = np.repeat(points, 2), np.column_stack([0 * counts, counts]).ravel()
    return np.concatenate([[0], points, [end, np.inf]]), np.append(counts, [0, 0])


def _quantiles(
    random: np.random.Generator,
    edges: Floats,
    counts: Floats,
    weight: float,
    rate: Floats,
    hidden: np.ndarray,
    levels: Floats,
) -> Floats:
    """F^-1(levels) for a draw of F in each row: find the stretch, then bisect its prior mass."""
    shares = -np.expm1(-rate * np.diff(edges))
    prior = weight * np.exp(-rate * edges[:-1]) * shares
    masses = random.gamma(prior + counts + np.outer(hidden, np.isinf(edges[1:])))
    below = np.cumsum(np.pad(masses, ((0, 0), (1, 0))), axis=1)
    levels = np.clip(levels, 1e-300, 1) * below[:, -1:]
    rows, cell = np.arange(len(levels))[:, None], np.array(list(map(np.searchsorted, below, levels))) - 1
    level, start = (levels - below[rows, cell]) / masses[rows, cell], np.zeros(levels.shape)
    for halvings in range(1, _HALVINGS + 1):
        shape = np.maximum(prior[rows, cell] / 2**halvings, 1e-12)
        first = np.clip(random.beta(shape, shape), 1e-16, 1 - 1e-16)
        start += (level > first) / 2**halvings
        level = np.clip(np.where(level > first, (level - first) / (1 - first), level / first), 0, 1)
    return edges[cell] - np.log1p(-(start + 0.5**_HALVINGS / 2) * shares[rows, cell]) / rate


def _at_least(i: int, n: np.ndarray, a: Floats, b: Floats) -> Floats:
    """The upper tail of a beta-binomial law, from i."""
    from scipy.special import betaln

    b = np.maximum(b, 1e-200)
    log_chance, below = betaln(a, b + n) - betaln(a, b), np.zeros(len(n))
    for j in range(i):
        below += np.exp(log_chance)
        log_chance += np.log((n - j) * (a + j) / ((j + 1) * (b + (n - j - 1))))
    return np.maximum(1 - below, 0)
