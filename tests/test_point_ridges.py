"""Data with no finite maximum: the status, the reason, and the supremum."""

import mpmath as mp
import numpy as np
import pytest
from scipy import optimize, special, stats

from bench.datasets import musa
from srmjax import Batch, FailureCounts, FailureTimes, models

GO, RISING = models.GoelOkumoto(), FailureCounts([1, 2, 4, 8, 16])
TRUNCATED = {
    models.TruncatedNormal: (mp.ncdf, lambda z: mp.ncdf(-z)),
    models.TruncatedLogistic: (mp.sigmoid, lambda z: mp.sigmoid(-z)),
    models.TruncatedGumbelMax: (lambda z: mp.exp(-mp.exp(-z)), lambda z: -mp.expm1(-mp.exp(-z))),
    models.TruncatedGumbelMin: (lambda z: -mp.expm1(-mp.exp(z)), lambda z: mp.exp(-mp.exp(z))),
}


def profile(data, masses):
    return stats.poisson.logpmf(data.counts, data.n_failures * masses / masses.sum()).sum()


def best(data, curve, bounds):
    """The maximum log-likelihood of a limiting curve with one parameter."""
    edges = np.append(0, data.ends) / data.end
    found = optimize.minimize_scalar(
        lambda x: -profile(data, np.diff(curve(edges, x))), bounds=bounds, options={"xatol": 1e-9}
    )
    return -found.fun


@pytest.mark.parametrize(
    ("data", "status", "words", "supremum"),
    [
        (FailureTimes([], end=5), "boundary", "no failures", 0),
        (FailureCounts([0, 0, 0]), "boundary", "omega = 0", 0),
        (FailureTimes([3]), "no-finite-optimum", "only one failure", -np.log(3) - 1),
        (FailureCounts([5, 0, 0]), "no-finite-optimum", "rate goes to infinity", stats.poisson.logpmf(5, 5)),
        (FailureCounts([5]), "no-finite-optimum", "cannot tell", stats.poisson.logpmf(5, 5)),
        (FailureTimes([10, 18, 24, 28, 31, 33]), "no-finite-optimum", "growth", 6 * np.log(6 / 33) - 6),
        (
            FailureCounts([1, 2, 4, 8, 16]),
            "no-finite-optimum",
            "omega goes to infinity and rate goes to 0",
            stats.poisson.logpmf([1, 2, 4, 8, 16], 6.2).sum(),
        ),
    ],
)
def test_goel_okumoto_says_why(data, status, words, supremum):
    fit = GO.mle(data)
    assert fit.status == status and words in fit.message and words in repr(fit)
    assert fit.log_likelihood == pytest.approx(supremum, abs=1e-8)
    assert np.isnan(fit.interval("omega")).all()


def test_a_parameter_that_falls_to_zero_is_on_a_boundary():
    fit = models.PowerLaw().mle(FailureCounts([5, 0, 0]))
    assert fit.status == "boundary" and "exponent goes to 0" in fit.message
    assert fit.params["coefficient"] == pytest.approx(5)


@pytest.mark.parametrize("family", [models.Weibull, models.LogNormal, models.Gamma])
@pytest.mark.parametrize("times", [[3], [3, 3, 3]])
def test_a_curve_that_closes_in_on_one_time_has_no_bound(family, times):
    fit = family().mle(FailureTimes(times, end=10))
    assert (fit.status, fit.log_likelihood) == (
        "no-finite-optimum",
        np.inf,
    ) and "without bound" in fit.message


@pytest.mark.parametrize("family", [models.Gamma, models.Weibull, models.LogLogistic, models.LogNormal])
def test_the_supremum_is_the_power_laws(family):
    fit = family().mle(RISING)
    assert fit.status == "no-finite-optimum" and "omega goes to infinity" in fit.message
    # The log-normal nears its limit slowly, so rounding stops it a little short.
    short = best(RISING, np.power, (0.1, 5)) - fit.log_likelihood
    assert -1e-7 < short < (1e-4 if family is models.LogNormal else 1e-7)


@pytest.mark.slow
def test_a_curve_that_closes_in_on_one_interval_has_no_peak():
    """Its ridge is level to within rounding, and narrow enough that a climb may stop short of the crest."""
    sets = [FailureCounts(m * np.eye(k + 3)[k]) for k in range(1, 30) for m in (1, 2)]
    fit = models.Gamma().mle(Batch(sets))
    assert "ok" not in fit.status
    assert fit.log_likelihood == pytest.approx([stats.poisson.logpmf(m, m) for m in (1, 2)] * 29, abs=1e-6)


@pytest.mark.slow
def test_frechet_says_that_it_stops_short():
    fit = models.Frechet().mle(RISING)
    assert fit.status == "no-finite-optimum" and "lower bound" in fit.message
    assert 0 < best(RISING, np.power, (0.1, 5)) - fit.log_likelihood < 0.5


@pytest.mark.parametrize("family", TRUNCATED)
@pytest.mark.parametrize("counts", [[30, 9, 5, 3, 2, 2, 1, 1], [2, 2, 3, 5, 12, 40]])
@pytest.mark.slow
def test_rounding_does_not_flatter_a_truncated_ridge(family, counts):
    """Both series are more convex than an exponential, which is then the limit, or near it."""
    data = FailureCounts(counts)
    fit = family().mle(data)
    assert fit.status == "no-finite-optimum"
    with mp.workdps(60):
        loc, scale = (mp.mpf(fit.params[name]) for name in ("loc", "scale"))
        cdf, sf = TRUNCATED[family]
        tail = np.array([(cdf if loc > 0 else sf)((t - loc) / scale) for t in range(len(counts) + 1)])
        shares = (np.diff(tail) / (tail[-1] - tail[0])).astype(float)
    assert fit.log_likelihood == pytest.approx(profile(data, shares), abs=1e-5)
    limit = best(data, lambda t, x: t * special.exprel(x * t), (-20, 20))
    assert fit.log_likelihood == pytest.approx(limit, abs=1e-4)


def test_pareto_tends_to_goel_okumoto_or_to_musa_okumoto():
    for data, limit, words in [
        (musa("sys17"), GO, "shape goes to infinity"),
        (FailureCounts([40, 6, 4, 3, 3, 2, 2, 2]), models.MusaOkumoto(), "shape goes to 0"),
    ]:
        fit = models.Pareto().mle(data)
        assert fit.status == "no-finite-optimum" and words in fit.message
        assert fit.log_likelihood == pytest.approx(limit.mle(data).log_likelihood, abs=1e-7)


def test_times_that_look_like_a_clock_have_a_narrow_peak():
    offsets = np.array([0, 20, 45.0])
    with pytest.warns(UserWarning, match="clock"):
        data = FailureTimes(1.7e9 + offsets, end=1.7e9 + 1000)
    fit = models.LogNormal().mle(data)
    assert fit.status == "ok" and fit.params["sdlog"] == pytest.approx(offsets.std() / 1.7e9, rel=1e-2)


@pytest.mark.parametrize("family", [models.Weibull, models.LogLogistic])
def test_a_narrow_peak_behind_a_ridge_is_found(family):
    data = FailureTimes([99.64, 99.72, 99.97], end=100)
    fit = family().mle(data)
    assert fit.status == "ok" and fit.log_likelihood > models.PowerLaw().mle(data).log_likelihood + 0.1
