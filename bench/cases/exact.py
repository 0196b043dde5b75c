"""The exact posterior against pysrat's MLE and NumPyro's NUTS, and how its cost grows."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from pysrat.data import NHPPData

import srmjax
from bench.baselines import pysrat
from bench.harness import Race, Side, case
from srmjax import Batch, models, priors
from srmjax._posterior.chains import diagnose
from srmjax._runner import map_rows, rowwise
from srmjax_kernels import lattice_sizes
from srmjax_kernels._numerics.elementary import log

_TRUTH = {"omega": 50, "rate": 0.03}
_NODES = lattice_sizes(1)[0]


def series(size: int, bins: int = 64) -> np.ndarray:
    expected = -_TRUTH["omega"] * np.diff(np.exp(-_TRUTH["rate"] * np.linspace(0, 64, bins + 1)))
    return np.random.default_rng(0).poisson(expected, (size, bins))


def means(counts: np.ndarray) -> np.ndarray:
    post = models.GoelOkumoto().fit(Batch.from_counts(counts))
    return np.stack([post["omega"].mean(), post["rate"].mean()])


def _intervals(counts: np.ndarray) -> np.ndarray:
    post = models.GoelOkumoto().fit(Batch.from_counts(counts))
    bounds = *post["omega"].interval(), *post.reliability(1).interval()
    return np.stack([post["omega"].mean(), post["rate"].mean(), *bounds])


def _dense_means(counts: np.ndarray) -> np.ndarray:
    """Of omega and the rate under the default priors, on a plain grid."""
    rate, m = np.exp(np.linspace(-60, 2, 6000)), counts.sum()
    exposure = 0.5 / (m + 1) - np.expm1(-64 * rate)
    log_p = m * np.log(-np.expm1(-rate)) - rate * (counts @ np.arange(64)) - (m + 1) * np.log(exposure)
    p = np.exp(log_p - log_p.max() + 0.5 * np.log(rate) - 64 / 50 * rate)
    return np.array([(m + 1) / exposure, rate]) @ p / p.sum()


def _against_pysrat(work: Callable[[np.ndarray], np.ndarray], quick: bool) -> Race:
    """Both sides start from the table of counts."""
    counts, looped = series(200 if quick else 50_000), 20 if quick else 400

    def theirs() -> list[np.ndarray]:
        logs = (NHPPData.from_intervals(intervals=np.ones(64), counts=row) for row in counts[:looped])
        return [pysrat.fit("exp", data).params_ for data in logs]

    def agree(ours: np.ndarray, points: list[np.ndarray]) -> None:
        # A posterior mean is not an MLE, so each side is checked against its own kind.
        np.testing.assert_allclose(ours[:2, :looped].T, [*map(_dense_means, counts[:looped])], rtol=1e-6)
        mle = models.GoelOkumoto().mle(Batch.from_counts(counts[:looped])).params
        assert np.median(np.abs(np.stack([*mle.values()], axis=1) / points - 1)) < 0.01

    return Race(Side(lambda: work(counts), len(counts)), Side(theirs, looped), agree)


_LOOP = "pysrat's MLE in a loop"
case("exact-means", "exact Goel-Okumoto means, 50,000 series of 64 counts, with repeats", _LOOP, 200)(
    partial(_against_pysrat, means)
)
case("exact-intervals", "the same, with 95% intervals for omega and reliability", _LOOP, 50)(
    partial(_against_pysrat, _intervals)
)


@case("exact-distinct", "exact Goel-Okumoto means, 50,000 logs of failure times, no two alike", _LOOP)
def _distinct(quick: bool) -> Race:
    model, looped = models.GoelOkumoto(), 20 if quick else 400
    batch = model.simulate(200 if quick else 50_000, 64, _TRUTH)
    logs = [pysrat.dataset(data) for data in batch[:looped]]

    def ours() -> np.ndarray:
        post = model.fit(batch)
        return np.stack([post["omega"].mean(), post["rate"].mean()])

    def agree(found: np.ndarray, points: list[np.ndarray]) -> None:
        assert np.all(np.diag(np.corrcoef(np.log(found[:, :looped]), np.log(points).T), 2) > 0.8)

    return Race(
        Side(ours, len(batch)), Side(lambda: [pysrat.fit("exp", d).params_ for d in logs], looped), agree
    )


@case("exact-nuts", "inverse Gaussian on NTDS: exact", "NUTS to 4,000 effective draws", 100)
def _nuts(quick: bool) -> Race:
    from bench.baselines import gibbs_numpyro as peer

    data, given = srmjax.read("ntds"), {"omega": (81.0, 2.25), "mean": (756.0, 2.75), "shape": (100.0, 1.0)}
    model = models.InverseGaussian(**{name: priors.Gamma(*prior) for name, prior in given.items()})

    def ours() -> dict[str, float]:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "the prior decides")  # the paper's priors do
            post = model.fit(data)
        return {name: post[name].mean() for name in given}

    def agree(exact: dict[str, float], draws: dict[str, np.ndarray]) -> None:
        for name, error in diagnose(draws)["mcse"].items():
            assert abs(draws[name].mean() - exact[name]) < 5 * error

    def share(draws: dict[str, np.ndarray]) -> float:
        return min(diagnose(draws)["ess"].values()) / 4000

    return Race(Side(ours), Side(peer.nuts(peer.inverse_gaussian(data, **given), 2, 1000, 200), share), agree)


def _near(one: Any, other: Any) -> None:
    np.testing.assert_allclose(np.median(one), np.median(other), rtol=0.1)


@case(
    "exact-growth-failures", "exact Weibull fit, 1,000 failures", "ten times the failures", section="growth"
)
def _failures(quick: bool) -> Race:
    def side(n: int) -> Side:
        times = np.sort(np.random.default_rng(0).weibull(1.3, n))
        return Side(lambda: models.Weibull().fit(srmjax.FailureTimes(times))["shape"].mean())

    return Race(side(1000), side(10_000), _near)


@case(
    "exact-growth-intervals", "exact S-shaped fits, 64 intervals", "ten times the intervals", section="growth"
)
def _bins(quick: bool) -> Race:
    def side(bins: int) -> Side:
        fine = series(4 if quick else 2048, 640)  # both sides see the same failures
        batch = Batch.from_counts(fine.reshape(len(fine), bins, -1).sum(axis=2))
        return Side(lambda: models.DelayedSShaped().fit(batch)["omega"].mean())

    return Race(side(64), side(640), _near)


def _unavoidable(x: jax.Array) -> jax.Array:
    """What a node needs: its rate, two powers of it and their logs, log(b + G), and its weight."""
    rate = jnp.exp(x + jnp.linspace(-1, 1, _NODES))
    mass, seen = log(1 - jnp.exp(-rate)), 1 - jnp.exp(-64 * rate)
    return jnp.sum(jnp.exp(mass - log(0.01 + seen)))


@case(
    "exact-floor", "exact posterior means, 50,000 series", "exp and log at its nodes alone", section="floor"
)
def _floor(quick: bool) -> Race:
    counts = series(200 if quick else 50_000)

    def bare() -> np.ndarray:
        return map_rows(lambda rows: rowwise(_unavoidable, -3 + 1e-6 * rows), np.arange(len(counts)), _NODES)

    def finite(*results: np.ndarray) -> None:
        assert all(np.isfinite(result).all() for result in results)

    return Race(Side(lambda: means(counts)), Side(bare), finite)
