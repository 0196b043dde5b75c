"""The exact nonparametric posterior. Up to 32 points and 255 hidden faults share a compiled shape."""

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

from srmjax import Batch, DataError, FailureCounts, FailureTimes, FitWarning, priors
from srmjax.models import Nonparametric

pytestmark = pytest.mark.filterwarnings("ignore:n_max decides")

MODEL = Nonparametric(weight=1, rate=0.0064, n_max=200)
HIDDEN = np.arange(170)


@pytest.fixture(scope="module")
def exact(reference):
    return reference("nonparametric")["ntds"]["exact"]


@pytest.fixture(scope="module")
def ntds(reference):
    return FailureTimes(reference("nonparametric")["ntds"]["data"]["times"], end=600)


@pytest.fixture(scope="module")
def grouped(exact):
    return FailureCounts(exact["grouped"]["counts"], exact["grouped"]["edges"][1:])


@pytest.fixture(scope="module")
def post(ntds):
    with pytest.warns(FitWarning, match="n_max decides"):
        return MODEL.fit(ntds)


def alpha(t):
    return np.exp(-0.0064 * t)


def urn_law(weight, a, k, hidden):
    """N! / m! (a)_m / (weight)_N."""
    g = special.gammaln
    return np.exp(
        g(k + hidden + 1) - g(hidden + 1) + g(a + hidden) - g(a) - g(weight + k + hidden) + g(weight)
    )


CHANCES = urn_law(1, alpha(600), 31, HIDDEN) / urn_law(1, alpha(600), 31, HIDDEN).sum()


def check_faults(post, k, want):
    faults = post["faults"]
    assert_allclose(post.remaining().pmf(0), want["p_n_equals_k"], rtol=1e-6)
    assert_allclose([faults.mean(), faults.std()], [want["mean"], want["sd"]], rtol=1e-6)
    assert [faults.median(), *faults.interval(0.95)] == [want["median"], *want["interval95"]]
    assert_allclose(post.remaining().mean(), want["mean"] - k, rtol=1e-6)
    for n, chance in want.get("pmf", {}).items():
        assert_allclose(faults.pmf(int(n)), chance, rtol=1e-6)


def check_reliability(post, want):
    missions = want["time_after_T"]
    assert_allclose(post.reliability(missions).mean(), want["reliability"], rtol=1e-6)
    if given_more := want.get("reliability_given_more_bugs"):
        assert_allclose(post.reliability(missions, given_remaining=True).mean(), given_more, rtol=1e-6)


def test_ntds_matches_the_reference(post, ntds, exact):
    check_faults(post, 31, exact)
    check_reliability(post, exact["next_failure"])
    for want in exact["by_B"]:
        check_faults(Nonparametric(want["B"], 0.0064, 200).fit(ntds), 31, want)
    check_faults(Nonparametric(n_max=200).fit(ntds), 31, exact["at_mle_lam"])
    assert list(post.summary(mission=50).index) == ["faults", "remaining", "reliability"]


def test_f_matches_the_reference(post, exact):
    want, f = exact["F"], post.discovery_cdf(exact["F"]["t"])
    assert_allclose(
        [f.mean(), f.ppf(0.025), f.median()], [want["mean"], want["q025"], want["median"]], rtol=1e-6
    )
    start = post.discovery_cdf(0)
    assert start.median() == 0 and start.cdf(0) == pytest.approx(1)


def weibull_like():
    return FailureTimes(np.linspace(0.1, 6.63, 80), end=6.7)  # the law of N needs only their number


def test_the_weibull_example_matches_the_reference(reference):
    want = reference("nonparametric")["weibull"]["exact"]
    post = Nonparametric(1, 0.13, 1000).fit(weibull_like())
    assert_allclose(post.remaining().mean(), want["mean"] - 80, rtol=1e-6)
    assert_allclose(post.remaining().pmf(0), want["p_n_equals_k"], rtol=1e-6)


@pytest.mark.slow
def test_every_weibull_value_matches_the_reference(reference):
    want, data = reference("nonparametric")["weibull"]["exact"], weibull_like()
    post = Nonparametric(1, 0.13, 1000).fit(data)
    check_faults(post, 80, want)
    check_reliability(post, want["next_failure"])
    assert_allclose(post["faults"].cdf(100), want["p_n_le_100"], rtol=1e-6)
    assert_allclose(post.discovery_cdf(6.7).mean(), want["F_mean_at_T"], rtol=1e-6)
    for case in [*want["by_B"], *want["by_n_max"], want["lam_1"] | {"lam": 1}]:
        model = Nonparametric(case.get("B", 1), case.get("lam", 0.13), case.get("n_max", 1000))
        check_faults(model.fit(data), 80, case)


@pytest.mark.slow
def test_a_gamma_prior_on_the_rate(ntds, exact):
    want = exact["gamma_hyperprior"]
    post = Nonparametric(1, priors.Gamma(want["shape"], want["rate"]), 200).fit(ntds)
    check_faults(post, 31, want)
    check_reliability(post, want)
    assert_allclose(post["rate"].mean(), want["lam_mean"], rtol=1e-6)

    def joint(rate):
        found = rate**31 * np.exp(-rate * ntds.times.sum())
        return (
            stats.expon.pdf(rate, scale=0.01)
            * found
            * urn_law(1, np.exp(-600 * rate), 31, HIDDEN).sum()
            / 201
        )

    assert_allclose(post.log_evidence, np.log(integrate.quad(joint, 0, 0.03, epsabs=0)[0]), rtol=1e-9)
    with pytest.raises(DataError, match="improper"):
        Nonparametric(1, priors.Gamma(0, 0), 200).fit(FailureTimes([], end=5))


def test_counts(grouped, exact):
    assert_allclose(MODEL.fit(grouped).remaining().mean(), exact["mean"] - 31, rtol=1e-6)
    for n, want in exact["grouped"]["log_likelihood"].items():
        assert_allclose(Nonparametric(1, 0.0064, faults=int(n)).fit(grouped).log_evidence, want, rtol=1e-9)


def test_millions_of_failures_keep_their_digits():
    counts, rate, weight = [4_000_000, 2_500_000, 1_100_000, 300_000], 3.0, 50.0
    k = sum(counts)
    post = Nonparametric(weight, rate, n_max=k + 200).fit(FailureCounts(counts))
    with mpmath.workdps(40):
        a = weight * mpmath.exp(-4 * rate)
        terms = [mpmath.rf(m + 1, k) * mpmath.rf(a, m) / mpmath.rf(weight, k + m) for m in range(201)]
        want = float(sum(m * term for m, term in enumerate(terms)) / sum(terms))
    assert_allclose(post.remaining().mean(), want, rtol=1e-9)


def test_ties_share_one_draw_from_the_base_measure():
    post = Nonparametric(2, 0.5, faults=4).fit(FailureTimes([1, 1, 3], end=3))
    # Twelve ways to give four faults these roles, each with the urn's probability.
    base = 2 * stats.expon(scale=2).pdf([1, 3])
    assert_allclose(post.log_evidence, np.log(12 * base.prod() * 2 * np.exp(-1.5) / (2 * 3 * 4 * 5)))


@given(
    st.lists(st.integers(0, 20), max_size=30),
    st.floats(-3, 3).map(lambda x: 10**x),
    st.floats(0.01, 20),
    st.sampled_from([1e-9, 1.0, 1e9]),
)
def test_any_prior_on_n_in_any_unit(gaps, weight, decay, unit):
    end, k, prior = sum(gaps) + 1, len(gaps), stats.nbinom(3, 0.1)
    data = FailureTimes.from_gaps(np.multiply(gaps, unit), end * unit)
    post = Nonparametric(weight, decay / data.end, 200, faults=prior).fit(data)
    hidden = np.arange(201 - k)
    chances = prior.pmf(k + hidden) * urn_law(weight, weight * np.exp(-decay), k, hidden)
    assert_allclose(post.remaining().mean(), chances @ hidden / chances.sum(), rtol=1e-8)


def test_a_rate_so_high_that_the_prior_mass_underflows(ntds):
    post = Nonparametric(1, 5.0, 200).fit(ntds)
    assert post.remaining().pmf(0) == 1
    # The hidden faults then share one exponential time.
    assert_allclose(post.reliability(0.2, given_remaining=True).mean(), np.exp(-1), rtol=1e-9)


def test_reliability_given_a_fault_that_cannot_remain(ntds):
    post = Nonparametric(1, 5.0, faults=31).fit(ntds)
    with pytest.warns(FitWarning, match="no fault can remain"):
        assert np.isnan(post.reliability(1, given_remaining=True).mean())


def test_reliability_has_the_law_of_a_power_of_a_beta_variate(post):
    law, beta = post.reliability(100), stats.beta(alpha(700), alpha(600) - alpha(700))
    x = np.array([1e-9, 0.5])
    assert_allclose(law.cdf(x), CHANCES[1:] @ beta.cdf(x ** (1 / HIDDEN[1:, None])), rtol=1e-8)
    assert_allclose(law.ppf(law.cdf(x)), x, rtol=1e-6)
    assert law.median() == 1 and post.reliability(0).ppf(0.001) == 1
    a, b = beta.args
    moments = [CHANCES @ np.exp(special.betaln(a + n * HIDDEN, b) - special.betaln(a, b)) for n in range(30)]
    assert_allclose(law.var(), moments[2] - moments[1] ** 2, rtol=1e-8)
    series = sum((-2.0) ** n * moment / special.factorial(n) for n, moment in enumerate(moments))
    assert_allclose(law.linex(2).estimate, -np.log(series) / 2, rtol=1e-6)


def test_future_failures_are_beta_binomial(post):
    law, k = post.future_failures(100), np.arange(8)
    pmf = stats.betabinom.pmf(HIDDEN[:, None], HIDDEN, alpha(600) - alpha(700), alpha(700)) @ CHANCES
    assert_allclose(law.cdf(k), pmf.cumsum()[k], rtol=1e-9)
    assert_allclose([law.mean(), law.var()], [pmf @ HIDDEN, pmf @ HIDDEN**2 - (pmf @ HIDDEN) ** 2], rtol=1e-9)
    assert law.ppf(0.99) == np.searchsorted(pmf.cumsum(), 0.99)


def test_predictive_draws_follow_the_closed_forms(post):
    n = 4000
    first, counts = post.predict_times(2, n)[:, 0], post.predict_counts([700, 900], n)
    for mission in (100, 1000):
        chance = post.reliability(mission).mean()
        assert stats.binomtest(int(np.sum(first > 600 + mission)), n, chance).pvalue > 1e-3
    assert stats.binomtest(int(np.isinf(first).sum()), n, CHANCES[0]).pvalue > 1e-3
    assert stats.binomtest(int(np.sum(counts.sum(1) <= 5)), n, post.future_failures(300).cdf(5)).pvalue > 1e-3
    faults = post.sample(n)["faults"]
    assert abs(faults.mean() - post["faults"].mean()) < 4 * post["faults"].std() / n**0.5


@pytest.mark.parametrize("t", [150, 200, 750])
def test_f_between_counts_and_past_the_end(grouped, t):
    """Against the sum over how many of the unplaced faults are found by t."""
    n = 31 + HIDDEN
    seen, unplaced, start, stop = {
        150: (18, 5, 100, 200),
        200: (23, 0, 100, 300),
        750: (31, HIDDEN, 600, np.inf),
    }[t]
    j = HIDDEN[:, None]
    chances = CHANCES * stats.betabinom.pmf(j, unplaced, alpha(start) - alpha(t), alpha(t) - alpha(stop))
    f = stats.beta(1 - alpha(t) + seen + j, alpha(t) + np.maximum(n - seen - j, 0))
    post = MODEL.fit(grouped)
    law, mean = post.discovery_cdf(t), np.sum(chances * f.mean())
    assert_allclose([law.mean(), law.var()], [mean, np.sum(chances * (f.var() + (f.mean() - mean) ** 2))])
    assert_allclose(post.mean_value(t).mean(), np.sum(chances * n * f.mean()))
    assert_allclose(np.sum(chances * f.cdf(law.ppf(0.05))), 0.05, atol=1e-8 if t == 200 else 4 * 0.22 / 128)


def test_fit_bands(post, exact):
    bands = post.fit_bands(draws=200)
    for want in exact["replicate_order_statistic_cdf"]:
        assert_allclose(bands.loc[want["i"], ["time", "cdf"]], [want["t"], want["cdf"]], rtol=1e-6)
    assert np.all((bands.lower < bands["median"]) & (bands["median"] < bands.upper))


@pytest.mark.slow
def test_fit_bands_under_a_heavy_prior_are_those_of_the_exponential_law(ntds, grouped):
    order = np.arange(1, 32)
    for data in (ntds, grouped):
        bands = Nonparametric(1e9, 0.0064, faults=33).fit(data).fit_bands(0.8, draws=20)
        for column, share in (("lower", 0.1), ("median", 0.5), ("upper", 0.9)):
            want = -np.log(stats.beta.isf(share, 34 - order, order)) / 0.0064
            assert_allclose(bands[column], want, rtol=5e-3)


@pytest.mark.slow
def test_fit_bands_of_one_fault_are_the_mean_quantiles_of_f():
    """Against stick-breaking draws of F, whose base measure gains an atom at the failure."""
    random, n = np.random.default_rng(0), 4000
    breaks = random.beta(1, 3, (n, 80))
    masses = breaks * np.cumprod(1 - breaks, axis=1) / (1 - breaks)
    atoms = np.where(random.random((n, 80)) < 1 / 3, 1.5, random.exponential(2, (n, 80)))
    order = np.argsort(atoms)
    atoms, below = np.take_along_axis(atoms, order, 1), np.take_along_axis(masses, order, 1).cumsum(1)
    bands = Nonparametric(2, 0.5, faults=1).fit(FailureTimes([1.5], end=3)).fit_bands()
    for column, share in (("lower", 0.1), ("median", 0.5), ("upper", 0.9)):
        want = atoms[np.arange(n), np.argmax(below >= share, axis=1)]
        assert abs(bands.loc[1, column] - want.mean()) < 4 * want.std() * np.sqrt(1 / n + 1 / 1000)
    assert MODEL.fit(FailureTimes([], end=3)).fit_bands().empty


def test_kaplan_meier(post):
    assert_allclose(
        post.kaplan_meier([0, 9, 100, 600, 601], faults=40), [0, 1 / 40, 18 / 40, 31 / 40, np.nan]
    )
    with pytest.raises(DataError, match="found already"):
        post.kaplan_meier(5, faults=30)


def test_sensitivity(ntds, exact):
    table = MODEL.sensitivity(ntds, n_max=[100])
    by_weight = {want["B"]: want["p_n_equals_k"] for want in exact["by_B"]}
    assert_allclose(table.loc["weight", "none_left"], [by_weight[weight] for weight in (0.1, 10, 100)])
    assert_allclose(table.loc["rate", "rate"], [0.0032, 0.0128])
    assert_allclose(table.loc["n_max", "mean"], 69 * alpha(600) / (1 + alpha(600)))


@pytest.mark.filterwarnings("error:n_max decides")
def test_the_warning_comes_only_when_n_max_matters(post, ntds):
    assert post.status == "ok" and post.diagnostics["n_max_influence"] == pytest.approx(1)
    assert not Nonparametric(10, 0.0064, 200).fit(ntds).notes
    assert not Nonparametric(1, 0.0064, 200, faults=stats.poisson(40)).fit(ntds).notes
    assert not Nonparametric(1, 0.0064, faults=40).fit(ntds).notes
    with pytest.warns(FitWarning, match="Raise n_max"):
        assert Nonparametric(1, 0.0064, 45, faults=stats.poisson(40)).fit(ntds).status == "truncated"


@pytest.mark.parametrize("times", [[], [7, 8, 9, 10]])
def test_the_default_rate_says_when_it_is_a_stand_in(times):
    with pytest.warns(FitWarning, match="stand-in"):
        post = Nonparametric().fit(FailureTimes(times, end=10))
    assert post.status == "boundary" and 0 < post.remaining().mean() < np.inf


def test_a_failure_at_time_zero_moves_to_half_of_the_first_positive_time():
    first, second = (Nonparametric().fit(FailureTimes([t, 4, 4, 4, 15, 45], 90)) for t in (0, 2))
    assert first.log_evidence == second.log_evidence and first.remaining().mean() == second.remaining().mean()


def test_a_batch_gives_what_single_fits_give(ntds, grouped):
    sets = [
        ntds,
        grouped,
        FailureTimes(np.arange(1, 32), 900),
        FailureCounts([150, 60]),
        FailureTimes([], 50),
    ]
    post = MODEL.fit(Batch(sets))
    assert list(post.status) == ["ok", "ok", "ok", "improper", "ok"]
    means = post.reliability([10, 100]).mean()
    assert np.isnan(means[3]).all() and np.isnan(post.log_evidence[3])
    for i in (0, 1, 2, 4):
        alone = MODEL.fit(sets[i])
        assert_allclose(means[i], alone.reliability([10, 100]).mean(), rtol=1e-12)
        assert_allclose(post.log_evidence[i], alone.log_evidence, rtol=1e-12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda _: Nonparametric(weight=0), "weight is 0"),
        (lambda _: Nonparametric(rate=priors.LogNormal(0, 1)), "priors.Gamma"),
        (lambda _: Nonparametric(n_max=2.5), "whole number"),
        (lambda _: Nonparametric(faults=[0, 0]), "not all 0"),
        (lambda data: Nonparametric(1, 0.1, 30).fit(data), "31 faults have been found"),
        (lambda data: Nonparametric(1, 0.1, 10**9).fit(data), "must be less than"),
        (lambda data: Nonparametric(1, 0.1, 200, stats.binom(20, 0.5)).fit(data), "no probability"),
        (lambda data: MODEL.fit(data, "vb"), "exact, gibbs"),
        (lambda data: MODEL.fit(data, chains=2), "no option 'chains'"),
        (lambda data: MODEL.fit(data, "gibbs", epsilon=0), "epsilon"),
        (lambda data: MODEL.fit(data, "gibbs", draws=10**9), "limit"),
        (lambda data: Nonparametric(1e6, 0.1).fit(data, "gibbs"), "limit"),
        (lambda data: MODEL.fit(data).predict_counts([500]), "must rise"),
        (lambda _: MODEL.simulate(5, 10, {"omega": 3}), "no parameter 'omega'"),
    ],
)
def test_bad_input_is_refused_by_name(ntds, call, message):
    with pytest.raises(DataError, match=message):
        call(ntds)


def test_covariance_matches_the_draws():
    post = Nonparametric(rate=priors.Gamma(4, 60), n_max=60).fit(FailureTimes([1, 3, 4, 9, 20], end=30))
    faults, rate = (values - values.mean() for values in post.sample(40_000).values())
    assert abs(post.cov("faults", "rate") - np.mean(faults * rate)) < 4.5 * np.std(faults * rate) / 200
    with pytest.raises(DataError, match="jumps"):
        post.release_time(0.9, 10)
