"""Integrands with a step converge, with no warning: a known omega, no failures, a rate that may rise."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import srmjax
from srmjax import FailureCounts, FailureTimes, models
from tests.oracle import LAWS, frozen, log_likelihood_terms

NTDS = srmjax.read("ntds")
slow = pytest.mark.slow


def reliabilities_on_a_grid(post, omega):
    rates = np.linspace(1e-4, 0.02, 4 * 10**6)
    logs = 26 * np.log(rates) - rates * NTDS.times.sum() + omega * np.exp(-250 * rates)
    weights = special.softmax(logs + frozen(post.priors["rate"]).logpdf(rates))
    return weights, np.exp(omega * np.exp(-250 * rates) * np.expm1(-10 * rates))


def test_a_known_omega():
    post, q = models.GoelOkumoto(omega=40.0).fit(NTDS), [0.025, 0.5, 0.975]
    weights, values = reliabilities_on_a_grid(post, 40)
    assert_allclose([weights[values <= x].sum() for x in post.reliability(10).ppf(q)], q, atol=3e-6)


@pytest.mark.parametrize("omega", [30.0, 40.0, 60.0])
def test_quantiles_against_the_least_reliability_that_any_rate_gives(omega):
    post, q = models.GoelOkumoto(omega=omega).fit(NTDS), [0.0005, 0.005, 0.01]
    weights, values = reliabilities_on_a_grid(post, omega)
    order = np.argsort(values)
    expected = values[order][np.searchsorted(weights[order].cumsum(), q)]
    assert_allclose(np.log(post.reliability(10).ppf(q)), np.log(expected), rtol=1e-5)


@slow
def test_a_known_omega_and_two_parameters():
    post = models.Weibull(omega=40.0).fit(NTDS)
    # Given the shape, m(100) falls as the scale grows, so its cdf is an integral from a known scale upward.
    shapes, u = np.geomspace(0.3, 4, 161), np.linspace(np.log(30), np.log(3000), 20_001)
    logs = np.array([log_likelihood_terms(models.Weibull, (k, np.exp(u)), NTDS) for k in shapes])
    logs = (
        logs[:, 0]
        - 40 * logs[:, 1]
        + stats.norm.logpdf(u, np.log(125), 2)
        + stats.norm.logpdf(np.log(shapes))[:, None]
    )
    weights = special.softmax(logs)
    above = weights[:, ::-1].cumsum(axis=1)[:, ::-1] - weights / 2

    def cdf(x):
        least = np.log(100) - np.log(-np.log1p(-x / 40)) / shapes
        return sum(np.interp(at, u, row) for at, row in zip(least, above, strict=True))

    assert_allclose([cdf(x) for x in post.mean_value(100).interval()], [0.025, 0.975], atol=3e-6)
    assert 0 < post.reliability(10).interval()[0] < post.reliability(10).mean()
    assert post.release_time(0.9, 10).median() < post.release_time(0.9, 10).mean()


@slow
@pytest.mark.filterwarnings("ignore:there are no failures")
@pytest.mark.parametrize(
    ("family", "data"),
    [
        (models.TruncatedNormal, FailureTimes([], 100)),
        (models.TruncatedLogistic, FailureCounts([0, 0], [30, 100])),
        (models.TruncatedGumbelMax, FailureTimes([], 100)),
        (models.TruncatedGumbelMin, FailureTimes([], 100)),
    ],
)
def test_no_failures_in_a_truncated_family(family, data):
    post = family().fit(data)
    table = post.summary(mission=10)
    # The steps are at 0 and at the end of test, so Gauss's rules crowd their nodes there.
    x, w = special.roots_legendre(400)
    edges = np.array([-800, 0, 100, 800.0])
    locs = (edges[:-1, None] + np.diff(edges)[:, None] * (x + 1) / 2).ravel()
    z = np.linspace(-6, 6, 121)[:, None]
    weights = (
        (np.diff(edges)[:, None] * w / 2).ravel() * stats.norm.pdf(locs, 0, 100) * stats.norm.pdf(z) / 10
    )
    with np.errstate(all="ignore"):
        seen = np.nan_to_num(LAWS[family][0](locs, 50 * np.exp(2 * z)).cdf(100), nan=1)
    weights *= 0.5 / (0.5 + seen)
    found = post.log_evidence, table.loc["omega", "mean"], post["loc"].cdf(100)
    right = (
        np.log(weights.sum()),
        np.average(1 / (0.5 + seen), weights=weights),
        weights[:, :800].sum() / weights.sum(),
    )
    assert post.status == "ok"
    assert_allclose(found, right, atol=1e-5)


@slow
@pytest.mark.parametrize("power", [1.1, 1.5])
def test_the_release_time_of_a_power_law_that_may_not_grow(power):
    data = FailureTimes(100 * np.arange(1.0, 30) ** power)
    release = models.PowerLaw.reference().fit(data).release_time(0.9, 5)
    # The exponent and m(end) are independent gamma variates. Under an exponent above 1 the time is infinite.
    exponent = stats.gamma(29, scale=1 / np.log(data.end / data.times).sum())
    x, w = special.roots_legendre(2000)
    x, w = (x + 1) / 2, w / 2

    def cdf(s):
        share = (1 + s / data.end) ** x * np.expm1(x * np.log1p(5 / (data.end + s)))
        return w @ (exponent.pdf(x) * stats.gamma.cdf(-np.log(0.9) / share, 29))

    assert_allclose(release.cdf([0, 1e4, 1e9]), [cdf(0), cdf(1e4), cdf(1e9)], atol=1e-6)
    assert release.ppf((1 + exponent.cdf(1)) / 2) == np.inf
