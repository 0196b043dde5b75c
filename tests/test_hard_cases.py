"""Data of the kinds that break reliability tools."""

import multiprocessing
import subprocess
import sys

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import srmjax
from srmjax import DataWarning, FailureCounts, FailureTimes, FitWarning, models
from srmjax.priors import Gamma
from tests.oracle import dense_grid

quiet = pytest.mark.filterwarnings("ignore:.*prior decides")


def agrees_with_a_dense_grid(data, family=models.GoelOkumoto, low=-60, high=60, size=4001):
    post = family().fit(data)
    u, step = np.linspace(low, high, size, retstep=True)
    rate = np.exp(u) / data.end
    evidence, means = dense_grid(family, post.priors, data, [(rate, rate * step)])
    assert post.status == "ok"
    assert_allclose([post["omega"].mean(), post["rate"].mean()], means, rtol=1e-6)
    assert_allclose(post.log_evidence, evidence, atol=1e-6)


def test_no_growth_warns_that_the_prior_decides():
    with pytest.warns(FitWarning, match="prior decides the total.*no growth"):
        agrees_with_a_dense_grid(FailureTimes([10, 18, 24, 28, 31, 33]))


@quiet
@pytest.mark.parametrize(
    "data",
    [
        FailureTimes([], end=10),
        FailureTimes([4], end=10),
        FailureCounts([0, 0, 0]),
        FailureCounts([9, 0, 0]),
        FailureCounts([0, 0, 9]),
        FailureCounts([9]),
        FailureCounts([1, 2, 4, 8, 16]),
        FailureCounts([3, 0, 5, 2, 0, 1], np.cumsum([1, 0, 40, 3, 0, 900])),
    ],
    ids=repr,
)
def test_scant_data_have_a_posterior(data):
    agrees_with_a_dense_grid(data)


def test_one_failure_at_the_end_tilts_the_power_laws_prior():
    # The likelihood is proportional to the exponent, which turns LogNormal(0, 1) into LogNormal(1, 1).
    post = models.PowerLaw().fit(FailureTimes([3]))
    assert_allclose(post["exponent"].mean(), np.exp(1.5), rtol=1e-5)


def test_millions_of_failures_keep_their_precision():
    data = FailureCounts([4e6, 2.5e6, 1.1e6, 3e5])
    agrees_with_a_dense_grid(data, low=0.9, high=1.1)
    remaining = models.GoelOkumoto().fit(data).remaining()
    assert_allclose(
        remaining.interval(), stats.norm(remaining.mean(), remaining.std()).interval(0.95), rtol=1e-4
    )


def test_the_largest_counts_keep_their_variance():
    omega = models.GoelOkumoto().fit(FailureCounts([1e11, 1e10, 1e9]))["omega"]
    assert_allclose(omega.std(), 1.111e11**0.5, rtol=2e-3)  # all but a thousandth have been found


@pytest.mark.slow
def test_linex_by_quantiles_says_when_it_fails():
    post = models.GoelOkumoto().fit(srmjax.read("ntds"))
    with pytest.warns(FitWarning, match="does not exist"):
        assert np.isnan(post.release_time(0.9, 10).linex(-0.005).estimate)
    with pytest.warns(FitWarning, match="did not converge"):
        post.reliability(10).linex(1000)
    draws = post.sample(4000)
    terms = np.exp(-2 * np.exp(draws["omega"] * np.exp(-250 * draws["rate"]) * np.expm1(-10 * draws["rate"])))
    assert (
        abs(np.exp(-2 * post.reliability(10).linex(2).estimate) - terms.mean())
        < 4.5 * terms.std() / 4000**0.5
    )


@quiet
def test_two_humps():
    # The prior wants a rate far below the data's, and neither gives way.
    data, given = FailureTimes(np.linspace(1, 20, 8), end=100), (Gamma(40, 0.2), Gamma(0.5, 1))
    with pytest.warns(FitWarning, match="the prior of omega conflicts|prior decides"):
        post = models.GoelOkumoto(*given).fit(data)
    rate, step = np.exp(np.linspace(-30, 3, 3301)), 0.01
    evidence, means = dense_grid(models.GoelOkumoto, post.priors, data, [(rate, rate * step)])
    assert_allclose(
        [post.log_evidence, post["omega"].mean(), post["rate"].mean()], [evidence, *means], rtol=1e-6
    )


def test_every_quantity_against_brute_force():
    data = FailureTimes.from_gaps([5, 9, 14, 25, 40, 80, 150])
    post = models.GoelOkumoto(Gamma(4, 0.4), Gamma(3, 300)).fit(data)
    rng = np.random.default_rng(0)
    omega, rate = rng.gamma(4, 2.5, 10**6), rng.gamma(3, 1 / 300, 10**6)
    log_l = 7 * np.log(omega * rate) - rate * data.times.sum() + omega * np.expm1(-rate * data.end)
    kept = np.log(rng.uniform(size=10**6)) < log_l - log_l.max()
    omega, rate = omega[kept], rate[kept]
    left = omega * np.exp(-rate * data.end)
    soon = -left * np.expm1(-rate * 50)
    cases = [
        (post["omega"], omega),
        (post["rate"], rate),
        (post.remaining(), rng.poisson(left)),
        (post.future_failures(50), rng.poisson(soon)),
        (post.reliability(50), np.exp(-soon)),
        (post.mean_value(100), -omega * np.expm1(-rate * 100)),
        (post.intensity(100), omega * rate * np.exp(-rate * 100)),
        (post.mtbf(30), np.exp(rate * 30) / (omega * rate)),
        (post.release_time(0.9, 50), np.maximum(np.log(soon / -np.log(0.9)) / rate, 0)),
    ]
    n, ours = len(omega), post.sample(4000)
    for marginal, draws in cases:
        assert abs(marginal.mean() - draws.mean()) < 4.5 * draws.std() / n**0.5, marginal
        assert abs(marginal.var() - draws.var()) < 4.5 * ((draws - draws.mean()) ** 2).std() / n**0.5, (
            marginal
        )
        for x, q in zip(marginal.ppf([0.3, 0.9]), (0.3, 0.9), strict=True):
            slack = 4.5 * (q * (1 - q) / n) ** 0.5
            assert (draws < x).mean() - slack <= q <= (draws <= x).mean() + slack, marginal
    for name, draws in {"omega": omega, "rate": rate}.items():
        assert stats.ks_2samp(ours[name], draws).pvalue > 1e-4
    # exp(rate t) outgrows the rate's gamma tail, though no draw shows it.
    assert post.mtbf(5000).mean() == np.inf


@quiet
@pytest.mark.parametrize("family", [models.GoelOkumoto, models.PowerLaw, models.Weibull])
def test_answers_are_the_same_in_any_unit(family):
    def answers(unit):
        post = family().fit(FailureTimes(unit * np.array([40, 110, 230, 420, 700]), 1000 * unit))
        marginals = post.reliability(100 * unit), post.mean_value(500 * unit)
        return [
            post.log_evidence + 5 * np.log(unit),
            *(x for m in marginals for x in (m.mean(), *m.interval())),
        ]

    for unit in (1e-6, 1e9):
        assert_allclose(answers(unit), answers(1.0), rtol=1e-7)


@quiet
def test_counts_in_very_short_intervals_are_times():
    times = np.array([2.0, 5, 9, 20])
    counts = FailureCounts([0, 1] * 4, np.stack([times - 1e-7, times], axis=1).ravel())
    exact, binned = (models.DelayedSShaped().fit(data) for data in (FailureTimes(times), counts))
    assert_allclose(binned["omega"].interval(), exact["omega"].interval(), rtol=1e-6)
    assert_allclose(binned.log_evidence, exact.log_evidence + 4 * np.log(1e-7), atol=1e-6)


@quiet
@pytest.mark.parametrize("family", [models.GoelOkumoto, models.DelayedSShaped, models.Weibull])
def test_a_failure_at_time_zero_moves_to_half_of_the_first_positive_time(family):
    tied = family().fit(FailureTimes.from_gaps([0, 4, 0, 0, 11, 30]))
    moved = family().fit(FailureTimes([2, 4, 4, 4, 15, 45]))
    assert np.isfinite(tied.log_evidence)
    assert tied.log_evidence == moved.log_evidence


def test_clock_times_stay_distinct_and_are_pointed_out():
    with pytest.warns(DataWarning, match="clock times"):
        data = FailureTimes([1700000000, 1700000020, 1700000045])
    assert list(np.diff(data.times)) == [20, 25]


def test_importing_and_fitting_leave_jax_in_float32():
    script = "import srmjax, jax; srmjax.models.GoelOkumoto().fit(srmjax.read('ntds'))\n"
    script += "print(jax.numpy.ones(1).dtype)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "float32"


def test_workers_after_a_fit_in_the_parent():
    data, model = FailureTimes([1, 2, 4, 5, 9], 40), models.GoelOkumoto()
    expected = model.fit(data).log_evidence
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.apply_async(_evidence, [model, data]).get(300) == expected
        assert pool.apply_async(model.fit, [data]).get(300).log_evidence == expected


def _evidence(model, data):
    return model.fit(data).log_evidence


@quiet
def test_a_loop_over_lengths_compiles_a_handful_of_times(caplog):
    rng = np.random.default_rng(0)
    with jax.log_compiles():
        for n in range(20, 220):
            models.DelayedSShaped().fit(FailureTimes(np.sort(rng.gamma(2, 1, n)))).remaining().mean()
    # Two of them check the rule that stands in for more than 128 times.
    assert sum(record.getMessage().startswith("Compiling") for record in caplog.records) <= 8 + 2
