"""The headline: omega's mean and 95% interval for every family, on series that all differ."""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np

from bench.baselines import pysrat
from bench.harness import Race, Side, case
from srmjax import Batch, FailureCounts, FailureTimes, FitWarning, models

_SIZE, _LOOPED = 2048, 24  # series that we fit, and the first of them that pysrat does
_LOOP = "pysrat's MLE in a loop"


def _curves(size: int) -> tuple[np.random.Generator, np.ndarray]:
    """Each series follows its own Weibull curve: a column each for omega, the shape and the scale."""
    rng = np.random.default_rng(0)
    return rng, rng.uniform([40, 0.9, 12], [120, 1.8, 30], (size, 3))


def table(size: int, bins: int = 40) -> np.ndarray:
    rng, curves = _curves(size)
    omega, shape, scale = curves.T[..., None]
    return rng.poisson(omega * np.diff(-np.exp(-((np.arange(bins + 1) / scale) ** shape))))


def _equal(size: int) -> Batch:
    """No two share even their total and their mean interval, which are all that Goel-Okumoto sees."""
    counts = table(2 * size)
    firsts = np.unique(counts @ np.vander(np.arange(40), 2), axis=0, return_index=True)[1]
    return Batch.from_counts(counts[np.sort(firsts)[:size]])


def _ragged(size: int) -> Batch:
    lengths = np.random.default_rng(1).integers(25, 61, size)
    return Batch([FailureCounts(row[:length]) for row, length in zip(table(size, 60), lengths, strict=True)])


def _times(size: int) -> Batch:
    """Each log stops at its last failure, so that no two have the same end."""
    rng, curves = _curves(size)

    def log(shape: float, scale: float) -> FailureTimes:
        shares = np.sort(rng.uniform(size=rng.integers(40, 121))) * -np.expm1(-((40 / scale) ** shape))
        return FailureTimes(scale * (-np.log1p(-shares)) ** (1 / shape))

    return Batch([log(*curve[1:]) for curve in curves])


def omega(model: models.NHPP, data: Batch | FailureCounts | FailureTimes) -> np.ndarray:
    marginal = model.fit(data)["omega"]
    return np.stack([marginal.mean(), *marginal.interval()])


def _check(found: np.ndarray, batch: Batch, work: Callable) -> None:
    """Against single fits, which search for their own nodes and share nothing."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)  # for some, the prior decides
        np.testing.assert_allclose(found[:, :4].T, [work(data) for data in batch[:4]], rtol=2e-5)
    assert np.isfinite(found).all()


def _against_pysrat(name: str, draw: Callable[[int], Batch], quick: bool) -> Race:
    batch, looped = draw(128 if quick else _SIZE), 1 if quick else _LOOPED
    work, logs = partial(omega, pysrat.PAIRS[name].ours()), [pysrat.dataset(data) for data in batch[:looped]]

    def agree(found: np.ndarray, points: list[float]) -> None:
        _check(found, batch, work)
        # A point estimate is not a posterior, but it must at least account for the failures seen.
        assert np.all(np.array(points) > 0.99 * batch.n_failures[:looped])

    theirs = Side(lambda: [pysrat.fit(name, data).params_[0] for data in logs], looped)
    return Race(Side(lambda: work(batch), len(batch)), theirs, agree)


def _one_at_a_time(name: str, quick: bool) -> Race:
    """Both sides start from each series' counts. srmjax keeps nothing of one fit for the next."""
    counts, family = table(64)[: 1 if quick else _LOOPED // 2], pysrat.PAIRS[name].ours

    def ours() -> np.ndarray:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FitWarning)
            return np.array([omega(family(), FailureCounts(row)) for row in counts])

    def agree(found: np.ndarray, points: list[float]) -> None:
        np.testing.assert_allclose(
            found.T, omega(family(), Batch.from_counts(table(64)))[:, : len(found)], 2e-5
        )
        assert np.all(np.array(points) > 0.99 * counts.sum(axis=1))

    theirs = Side(
        lambda: [pysrat.fit(name, pysrat.dataset(FailureCounts(row))).params_[0] for row in counts],
        len(counts),
    )
    return Race(Side(ours, len(counts)), theirs, agree)


def _beside_omega(name: str, ask: Callable, quick: bool) -> Race:
    batch, model = _equal(128 if quick else _SIZE), pysrat.PAIRS[name].ours()

    def work(data: Batch | FailureCounts) -> np.ndarray:
        marginal = ask(model.fit(data))
        return np.stack([marginal.mean(), *marginal.interval()])

    return Race(
        Side(lambda: work(batch)),
        Side(lambda: omega(model, batch)),
        lambda found, _: _check(found, batch, work),
    )


_LENGTHS = {"ragged": (_ragged, "25 to 60 counts"), "times": (_times, "40 to 120 failure times")}
_QUANTITIES = {"remaining": lambda post: post.remaining(), "reliability": lambda post: post.reliability(1)}

for name, pair in pysrat.PAIRS.items():
    case(f"family-{name}", pair.ours.__name__, _LOOP, 10, "families")(partial(_against_pysrat, name, _equal))
    case(f"single-{name}", pair.ours.__name__, "one pysrat MLE", 0.3, "singles")(
        partial(_one_at_a_time, name)
    )
for name in ("gamma", "lnorm", "lxvmin"):
    family = pysrat.PAIRS[name].ours.__name__
    for key, (draw, words) in _LENGTHS.items():
        case(f"family-{name}-{key}", f"{family}, {words}", _LOOP, 3, "lengths")(
            partial(_against_pysrat, name, draw)
        )
    for key, ask in _QUANTITIES.items():
        case(f"family-{name}-{key}", f"{family}, `{key}`", "omega", 0.5, "quantities")(
            partial(_beside_omega, name, ask)
        )
