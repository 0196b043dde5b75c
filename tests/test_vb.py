"""Variational Bayes against the paper's values, plain substitution in SciPy, and its own draws."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from bench.baselines import vb_scipy
from bench.datasets import musa
from srmjax import Batch, DataError, FailureCounts, FailureTimes, FitWarning, models, read
from srmjax.priors import Gamma

OMEGA, RATE = (10, 0.2), (10, 300)
PAPER = models.GoelOkumoto(Gamma(*OMEGA), Gamma(*RATE))
HUGE = FailureCounts([4e6, 2.5e6, 1.1e6, 3e5])
slow = pytest.mark.slow


def model_of(shape, omega, rate):
    priors = {"omega": Gamma(*omega), "rate": Gamma(*rate)}
    named = {1: models.GoelOkumoto, 2: models.DelayedSShaped}
    return named[shape](**priors) if shape in named else models.Gamma(shape=shape, **priors)


def quietly(model, data, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        return model.fit(data, method="vb", **options)


def fitted(case, **options):
    return quietly(
        model_of(case["shape"], case["omega_prior"], case["rate_prior"]), musa(case["data"]), **options
    )


def assert_is_substitution(data, shape, omega, rate, n_max):
    post = quietly(model_of(shape, omega, rate), data, n_max=n_max)
    total, q, xi, bound = vb_scipy.solve(data, shape, omega, rate, n_max, tol=1e-12)
    bound += sum(a * np.log(b) - special.gammaln(a) for a, b in (omega, rate))
    np.testing.assert_allclose(
        [post.remaining().mean(), post["rate"].mean(), post.diagnostics["p_n_max"], post.log_evidence],
        [q @ (total - total[0]), q @ xi, q[-1], bound],
        rtol=1e-7,
    )
    assert post["rate"].var() == pytest.approx(
        q @ (xi**2 / (rate[0] + total * shape) + (xi - q @ xi) ** 2), rel=1e-7, abs=0
    )
    return post


@pytest.mark.parametrize("number", range(6))
def test_moments_match_the_reference(reference, number):
    case = reference("gamma-type")["cases"][number]
    post = fitted(case)
    found = {
        "elbo": post.diagnostics["elbo"],
        "cov": post.cov("omega", "rate"),
        "mean_residual": post.remaining().mean(),
        **{
            f"{moment}_{name}": getattr(post[name], moment)()
            for moment in ("mean", "var")
            for name in ("omega", "rate")
        },
    }
    assert found == pytest.approx({key: case["vb"][key] for key in found}, rel=1e-6, abs=0)
    assert post.status == "ok"
    assert post.diagnostics["omitted_mass"] < 1e-10
    assert post.log_evidence == post.diagnostics["elbo"] < case["exact"]["log_evidence"]


@pytest.mark.parametrize("number", [0, 1, *(pytest.param(n, marks=slow) for n in (2, 3, 4, 5))])
def test_intervals_and_reliability_match_the_reference(reference, number):
    case = reference("gamma-type")["cases"][number]
    post = fitted(case)
    for key, expected in case["vb"].items():
        name, _, suffix = key.partition("_")
        if suffix == "99":
            np.testing.assert_allclose(post[name].interval(0.99), expected, rtol=1e-6)
        elif name == "reliability":
            law = post.reliability(float(suffix))
            np.testing.assert_allclose([law.mean(), *law.interval(0.99)], expected, rtol=1e-6)


@pytest.mark.parametrize("number", [0, 1])
def test_the_last_probability_matches_the_reference(reference, number):
    case = reference("gamma-type")["cases"][number]
    for n_max, expected in case["vb"]["p_n_max"].items():
        found = fitted(case, n_max=int(n_max)).diagnostics
        assert found["n_max"] == int(n_max)
        assert found["p_n_max"] == pytest.approx(expected, rel=1e-6, abs=0)


@slow
@given(
    shape=st.sampled_from([1, 0.3, 2.5, 7.0]),
    omega=st.tuples(st.floats(0.5, 30), st.floats(0.01, 1)),
    rate=st.tuples(st.floats(0.5, 10), st.floats(30, 300)),
    seed=st.integers(0, 1000),
)
def test_unequal_intervals_agree_with_substitution_and_the_omitted_mass_is_a_bound(shape, omega, rate, seed):
    rng = np.random.default_rng(seed)
    data = FailureCounts(rng.poisson(np.linspace(2, 0, 33)), np.cumsum(rng.uniform(0.1, 2, 33)))
    n_max = data.n_failures + int(rng.integers(0, 100))
    post = assert_is_substitution(data, shape, omega, rate, n_max)
    total, q, _, _ = vb_scipy.solve(data, shape, omega, rate, n_max + 100)
    assert q[total > n_max].sum() <= post.diagnostics["omitted_mass"]


@pytest.mark.slow
def test_a_wide_range_of_totals_agrees_with_substitution():
    assert_is_substitution(FailureTimes([10, 18, 24, 28, 31, 33]), 1, (1, 1e-3), (0.5, 1), 4000)


@pytest.mark.parametrize("shape", [0.02, 30.0, 300.0])
@pytest.mark.parametrize("counts", [[0] * 64, [0] * 63 + [9], [9] + [0] * 63])
def test_extreme_shapes_converge(shape, counts):
    post = quietly(models.Gamma(shape=shape), FailureCounts(counts), n_max=200)
    assert post.status in ("ok", "truncated")
    assert post["rate"].mean() > 0


@pytest.mark.slow
def test_every_quantity_agrees_with_draws():
    post, n = PAPER.fit(musa("sys17g"), method="vb"), 200_000
    total, q, xi, _ = vb_scipy.solve(musa("sys17g"), 1, OMEGA, RATE, 260)
    rng = np.random.default_rng(0)
    i = rng.choice(len(q), n, p=q)
    omega, rate = rng.gamma(10 + total[i]) / 1.2, rng.gamma(10 + total[i]) * xi[i] / (10 + total[i])
    window = omega * np.exp(-64 * rate) * -np.expm1(-5 * rate)
    laws = [
        (post.remaining(), total[i] - 38),
        (post.future_failures(5), rng.poisson(window)),
        (post.mean_value(30), omega * -np.expm1(-30 * rate)),
        (post.intensity(64), omega * rate * np.exp(-64 * rate)),
        (post.mtbf(64), np.exp(64 * rate) / (omega * rate)),
        (post.release_time(0.9, 5), np.maximum(np.log(window / -np.log(0.9)) / rate, 0)),
    ]
    for law, draws in laws:
        assert law.mean() == pytest.approx(draws.mean(), abs=4.5 * draws.std() / n**0.5)
        middle = np.median(draws)
        assert law.cdf(middle) == pytest.approx(np.mean(draws <= middle), abs=4.5 * 0.5 / n**0.5)
    np.testing.assert_allclose(post.remaining().pmf([0, 7]), q[[0, 7]], rtol=1e-7)

    ours = post.sample(20_000)
    assert stats.ks_2samp(ours["omega"], omega).pvalue > 1e-4
    assert stats.ks_2samp(ours["omega"] * ours["rate"], omega * rate).pvalue > 1e-4


def test_the_mtbf_has_its_moments_even_where_the_far_tail_decides_them():
    post = quietly(model_of(2.5, OMEGA, RATE), musa("sys17g"), n_max=60)
    total, q, xi, _ = vb_scipy.solve(musa("sys17g"), 2.5, OMEGA, RATE, 60, tol=1e-13)
    rate, shape = np.linspace(1e-3, 2, 8000)[:, None], 10 + 2.5 * total

    def moment(t, order):
        log_terms = stats.gamma.logpdf(rate, shape, scale=xi / shape) - order * stats.gamma.logpdf(
            t, 2.5, scale=1 / rate
        )
        return np.trapezoid(np.exp(log_terms), rate, axis=0) @ (
            q * 1.2**order / special.poch(10 + total - order, order)
        )

    law = post.mtbf([64, 800, 5000])
    np.testing.assert_allclose(law.mean(), [moment(64, 1), moment(800, 1), np.inf], rtol=1e-7)
    np.testing.assert_allclose(law.var(), [moment(64, 2) - moment(64, 1) ** 2, np.inf, np.inf], rtol=1e-7)


def test_n_max_grows_until_the_omitted_mass_is_below_tol():
    data = musa("sys17g")
    loose, tight = (PAPER.fit(data, method="vb", tol=tol).diagnostics for tol in (1e-10, 1e-40))
    assert loose["n_max"] < tight["n_max"]
    assert tight["omitted_mass"] < 1e-40 < loose["omitted_mass"] < 1e-10


def test_a_given_n_max_never_grows_and_warns_if_it_matters():
    with pytest.warns(FitWarning, match="n_max = 50 truncates"):
        post = PAPER.fit(musa("sys17g"), method="vb", n_max=50)
    assert (post.status, post.diagnostics["n_max"]) == ("truncated", 50)
    assert post.remaining().ppf(1 - 1e-9) == 12
    assert PAPER.fit(musa("sys17g"), method="vb", n_max=200).status == "ok"


def test_an_improper_posterior_needs_a_given_n_max():
    model = models.GoelOkumoto(Gamma(0, 0), Gamma(0, 0))
    with pytest.raises(DataError, match="improper"):
        model.fit(musa("sys17g"), method="vb")
    with pytest.warns(FitWarning, match="improper.*depends on n_max"):
        post = model.fit(musa("sys17g"), method="vb", n_max=1000)
    assert post["omega"].mean() == pytest.approx(90.50, abs=0.005)  # as the paper prints it
    assert post.status == "truncated"
    assert np.isnan(post.log_evidence)


def test_too_many_unfound_faults_are_refused():
    with pytest.raises(DataError, match="too large an n_max"):
        models.GoelOkumoto().fit(HUGE, method="vb")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"n_max": 37}, "38 were found"),
        ({"n_max": 10**9}, "at most"),
        ({"n_max": 99.5}, "whole"),
        ({"tol": 0}, "tol"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(DataError, match=words):
        PAPER.fit(musa("sys17g"), method="vb", **options)


def test_a_batch_is_its_rows_and_a_hopeless_row_only_gets_a_status():
    model = models.GoelOkumoto()
    rows = [
        FailureCounts([9, 3, 1, 0]),
        HUGE,
        FailureCounts([0, 0, 0]),
        FailureCounts([3, 4, 4, 5]),
        musa("sys17"),
    ]
    with pytest.warns(FitWarning, match="too large an n_max in 1 of 5"):
        post = model.fit(Batch(rows), method="vb")
    assert list(post.status) == ["ok", "truncated", "ok", "ok", "ok"]
    means, tails = post["omega"].mean(), post.remaining().cdf(2)
    assert np.isnan([means[1], tails[1], post.log_evidence[1]]).all()
    for i in (0, 2, 3, 4):
        one = quietly(model, rows[i])
        np.testing.assert_allclose(
            [means[i], tails[i], post.log_evidence[i]],
            [one["omega"].mean(), one.remaining().cdf(2), one.log_evidence],
        )


def test_a_row_with_more_failures_than_n_max_has_no_answer():
    with pytest.warns(FitWarning, match="over n_max = 200 failures in 1 of 2"):
        post = PAPER.fit(Batch([musa("sys17g"), FailureCounts([9] * 64)]), method="vb", n_max=200)
    assert list(post.status) == ["ok", "truncated"]
    np.testing.assert_allclose(post["omega"].mean(), [48.387118, np.nan], rtol=1e-6)


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_any_unit_of_time_gives_the_same_answers(unit):
    times = np.array([40, 110, 230, 420, 700])
    one, other = (quietly(models.GoelOkumoto(), FailureTimes(times * u, end=1000 * u)) for u in (1, unit))
    np.testing.assert_allclose(other["omega"].interval(), one["omega"].interval(), rtol=1e-9)
    np.testing.assert_allclose(np.multiply(other["rate"].interval(), unit), one["rate"].interval(), rtol=1e-9)
    assert other.log_evidence + 5 * np.log(unit) == pytest.approx(one.log_evidence, rel=1e-12)


@pytest.mark.parametrize(
    ("shape", "omega", "rate", "n_max"),
    [
        (1, (1, 0.01), (1, 250), None),
        *(
            pytest.param(*case, marks=slow)
            for case in [
                (1, (1, 1e-4), (1, 1e4), 1000),  # the cap cuts through the bulk
                (1, (1e4, 40), (1, 250), None),  # omega is all but known
                (8, (2, 0.01), (1, 25), 1000),
                (0.1, (1e4, 40), (1, 250), None),
                (0.01, (1e5, 300), (0.1, 25), None),
            ]
        ),
    ],
)
def test_derived_quantities_are_those_of_every_total(shape, omega, rate, n_max):
    post = quietly(model_of(shape, omega, rate), read("ntds"), n_max=n_max)
    assert post.diagnostics["n_max"] > 26 + 256

    def answers():
        laws = post.mean_value([250, 1e7]), post.intensity(250)
        return np.hstack([np.ravel(x) for law in laws for x in (law.mean(), *law.interval())])

    found = answers()
    post._posteriors.level[:] = 2  # which keeps every total
    np.testing.assert_allclose(found, answers(), rtol=2e-8)


@slow
def test_linex_takes_every_total():
    post = quietly(model_of(1, (1, 0.01), (1, 250)), read("ntds"), n_max=1000)
    total, q, rates, _ = vb_scipy.solve(read("ntds"), 1, (1, 0.01), (1, 250), 1000)
    expected = -np.log(q @ (1 + 300 * rates / (1 + total)) ** -(1 + total)) / 300
    np.testing.assert_allclose(post["rate"].linex(300).estimate, expected, rtol=1e-7)
    expected = np.log(q @ (1 - 0.009 / 1.01) ** -(1 + total)) / 0.009
    np.testing.assert_allclose(post.mean_value(1e15).linex(-0.009).estimate, expected, rtol=1e-7)
