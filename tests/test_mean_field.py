"""Mean-field against the paper's values and against plain coordinate ascent."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from bench.datasets import musa
from srmjax import Batch, DataError, FailureCounts, FailureTimes, FitWarning, models
from srmjax.priors import Gamma
from tests.test_vb import PAPER, model_of


@pytest.mark.parametrize("number", [0, 1, *(pytest.param(n, marks=pytest.mark.slow) for n in (2, 3, 4)), 5])
def test_moments_match_the_reference(reference, number):
    case = reference("gamma-type")["cases"][number]
    model = model_of(case["shape"], case["omega_prior"], case["rate_prior"])
    post = model.fit(musa(case["data"]), method="mean-field")
    for key, expected in case["mean_field"].items():
        moment, name = key.split("_")
        assert getattr(post[name], moment)() == pytest.approx(expected, rel=1e-6, abs=0)
    assert (post.status, post.cov("omega", "rate")) == ("ok", 0)
    assert post.log_evidence < case["vb"]["elbo"]


@pytest.mark.filterwarnings("ignore:the prior decides", "ignore:the prior of .* with the data")
@given(
    st.lists(st.floats(0.01, 1), min_size=1, max_size=30),
    st.floats(1, 20),
    st.floats(0.02, 1),
    st.floats(1, 10),
)
def test_the_solution_and_its_bound_are_those_of_coordinate_ascent(times, a, b, c):
    m, d, r = len(times), 2.0, 0.0
    for _ in range(5000):
        omega, rate = (
            (a + m + r, b + 1),
            (c + m + r, d + sum(times) + r * (1 + (d + sum(times) + r) / (c + m))),
        )
        log_omega, log_rate = (special.digamma(shape) - np.log(scale) for shape, scale in (omega, rate))
        xi = rate[0] / rate[1]
        r = np.exp(log_omega + log_rate - xi) / xi
    bound = m * (log_omega + log_rate) - xi * sum(times) + r - omega[0] / omega[1]
    for (shape, scale), log_mean, (p, q) in (omega, log_omega, (a, b)), (rate, log_rate, (c, d)):
        bound += stats.gamma.entropy(shape, scale=1 / scale)
        bound += p * np.log(q) - special.gammaln(p) + (p - 1) * log_mean - q * shape / scale

    post = models.GoelOkumoto(Gamma(a, b), Gamma(c, d)).fit(FailureTimes(sorted(times), end=1), "mean-field")
    np.testing.assert_allclose([post.remaining().mean(), post["rate"].mean()], [r, xi], rtol=1e-7)
    assert post.log_evidence == pytest.approx(bound, abs=1e-8)


def test_the_marginals_are_one_gamma_each_and_a_poisson():
    post = PAPER.fit(musa("sys17g"), method="mean-field")
    r = post.remaining().mean()
    assert post.remaining().var() == r
    np.testing.assert_allclose(post.remaining().pmf([0, 9]), stats.poisson.pmf([0, 9], r), rtol=1e-8)
    np.testing.assert_array_equal(post.remaining().interval(), stats.poisson.interval(0.95, r))
    rate = stats.gamma(48 + r, scale=post["rate"].mean() / (48 + r))
    np.testing.assert_allclose(post["rate"].interval(0.99), rate.interval(0.99), rtol=1e-7)
    expected = rate.expect(lambda x: (1 + np.exp(-64 * x) * -np.expm1(-5 * x) / 1.2) ** -(48 + r), ub=0.1)
    assert post.reliability(5).mean() == pytest.approx(expected, rel=1e-7)


def test_a_batch_is_its_rows():
    rows = [musa("sys17g"), FailureCounts([4e6, 2.5e6, 1.1e6, 3e5]), FailureCounts([1, 2, 4, 8, 16])]
    post = models.GoelOkumoto().fit(Batch(rows), method="mean-field")
    alone = [models.GoelOkumoto().fit(data, method="mean-field")["omega"].mean() for data in rows]
    assert list(post.status) == ["ok"] * 3
    np.testing.assert_allclose(post["omega"].mean(), alone, rtol=1e-9)


def test_an_improper_posterior_is_refused():
    with pytest.raises(DataError, match="improper"):
        models.GoelOkumoto(Gamma(0, 0), Gamma(0, 0)).fit(musa("sys17g"), method="mean-field")


def test_a_root_out_of_reach_is_reported():
    with pytest.warns(FitWarning, match="did not converge"):
        post = models.GoelOkumoto(Gamma(1e4, 1e-12), Gamma(1, 1)).fit(musa("sys17g"), method="mean-field")
    assert post.status == "not-converged"
    assert np.isnan(post["omega"].mean())
