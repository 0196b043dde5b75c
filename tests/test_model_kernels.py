"""The nonparametric, imprecise and Jelinski-Moranda kernels, as a caller with no wrappers uses them."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from srmjax import Batch, FailureCounts, FailureTimes, models, priors
from srmjax_kernels import (
    Counts,
    GammaPrior,
    Status,
    Times,
    beta_stacy_increments,
    imprecise,
    jelinski_moranda,
    nonparametric,
)

pytestmark = pytest.mark.filterwarnings("ignore:n_max decides", "ignore:the chains have not converged")

TIMES, RUNS = [1, 3, 3, 9, 20], [3, 8, 20, 31]
DATA, LOG = Times(TIMES, [1] * 5, 30), FailureTimes(TIMES, end=30)
UNIFORM = np.full(36, -np.log(41))  # N = 5, ..., 40
PRIOR, MODEL = nonparametric.Prior(2, 0.1, UNIFORM), models.Nonparametric(2, 0.1, 40)
SIZES = {"chains": 8, "draws": 50, "warmup": 10}


def key_of(seed, row=0):
    return jax.random.fold_in(jax.random.key(seed), row)


def test_the_nonparametric_laws_are_the_wrappers(x64):
    @jax.jit
    def ours(prior, data):
        post = nonparametric.posterior(prior._replace(rate=nonparametric.default_rate(data, 40)[0]), data)
        laws = [
            nonparametric.faults(post),
            nonparametric.remaining(post),
            nonparametric.reliability(post, 5, True),
        ]
        laws += [
            f(post, 35)
            for f in (nonparametric.future_failures, nonparametric.discovery_cdf, nonparametric.mean_value)
        ]
        return post.status, post.log_evidence, [(law.mean(), law.var()) for law in laws], laws[1].ppf(0.99)

    status, log_evidence, moments, quantile = ours(PRIOR, DATA)
    post = models.Nonparametric(2, n_max=40).fit(LOG)
    theirs = [post["faults"], post.remaining(), post.reliability(5, given_remaining=True)]
    theirs += [post.future_failures(35), post.discovery_cdf(35), post.mean_value(35)]
    assert status == Status.OK and quantile == post.remaining().ppf(0.99)
    assert_allclose(log_evidence, post.log_evidence, rtol=1e-12)
    assert_allclose(moments, [(law.mean(), law.var()) for law in theirs], rtol=1e-10)


@pytest.mark.slow
def test_a_batch_with_an_unknown_rate_is_the_wrappers(x64):
    def ours(counts):
        log_faults = jnp.where(counts.sum() + jnp.arange(41) <= 40, -jnp.log(41.0), -jnp.inf)
        prior = nonparametric.Prior(2, GammaPrior(2, 3), log_faults)
        post = nonparametric.posterior(prior, Counts([1, 2, 3], counts, 3), level=1)
        return post.status, post.log_evidence, nonparametric.rate(post).mean()

    table = np.array([[9, 4, 1], [3, 3, 2], [30, 10, 5]])
    status, *numbers = jax.jit(jax.vmap(ours))(table)
    post = models.Nonparametric(2, priors.Gamma(2, 3), 40).fit(Batch.from_counts(table))
    assert [Status(code).label for code in status.tolist()] == list(post.status) == ["ok", "ok", "improper"]
    assert_allclose(np.array(numbers)[:, :2], [post.log_evidence[:2], post["rate"].mean()[:2]], rtol=1e-7)


@pytest.mark.slow
def test_the_nonparametric_draws_are_the_wrappers(x64):
    post, theirs = nonparametric.posterior(PRIOR, DATA), MODEL.fit(LOG)
    assert_array_equal(nonparametric.sample(key_of(3), post, 200)[0], theirs.sample(200, seed=3)["faults"])
    times = nonparametric.predict_times(key_of(3), post, 200)[:, :4]
    assert_allclose(times, theirs.predict_times(4, 200, seed=3), rtol=1e-12)

    batch = models.Nonparametric(2, 0.1, 30, stats.poisson(9)).simulate(3, end=30, seed=4)
    prior = PRIOR._replace(log_faults=stats.poisson(9).logpmf(np.arange(31)))
    for row, data in enumerate(batch):
        faults, rate = nonparametric.sample_prior(key_of(4, row), prior)
        times = np.asarray(nonparametric.simulate_times(key_of(4, row), faults, 2, rate, 30))
        assert faults == batch.params["faults"][row]
        assert_allclose(times[times <= 30], data.times, rtol=1e-12)


@pytest.mark.slow
def test_the_chains_are_the_wrappers_and_say_when_they_are_cut_short(x64):
    post, theirs = nonparametric.posterior(PRIOR, DATA), MODEL.fit(LOG, "gibbs", seed=5, **SIZES)

    def run(post, epsilon=1e-7):
        return nonparametric.gibbs(key_of(5), post, epsilon, max_failures=5, **SIZES)

    chains = run(post)
    assert chains.status == Status.OK
    assert_array_equal(5 + chains.remaining, theirs._chains()["faults"])
    sampled = nonparametric.reweighted(post, np.bincount(np.ravel(chains.remaining), minlength=36))
    assert_allclose(nonparametric.reliability(sampled, 5).mean(), theirs.reliability(5).mean(), rtol=1e-12)
    assert np.isnan(sampled.log_evidence) and np.isnan(theirs.log_evidence)

    doubled = nonparametric.posterior(PRIOR, DATA._replace(weights=[2] * 5))
    assert run(doubled).status == run(post, 0.1).status == run(post, 0.0).status == Status.TRUNCATED


def test_padding_may_part_a_tie_but_times_must_be_sorted(x64):
    padded = nonparametric.posterior(PRIOR, Times([7, 1, 3, 99, 3, 9, 20], [0, 1, 1, 0, 1, 1, 1], 30))
    assert_allclose(padded.log_evidence, nonparametric.posterior(PRIOR, DATA).log_evidence, rtol=1e-13)
    unsorted = nonparametric.posterior(PRIOR, DATA._replace(times=[3, 1, 3, 9, 20]))
    assert unsorted.status == Status.IMPROPER and np.isnan(unsorted.log_evidence)


def test_what_cannot_be_given_is_nan(x64):
    post, key = nonparametric.posterior(PRIOR, DATA), jax.random.key(0)
    mean = jax.jit(lambda t: nonparametric.discovery_cdf(post, t, closed_form=True).mean())
    assert np.isfinite(mean(30)) and np.isnan(mean(31))
    assert np.isnan(nonparametric.simulate_times(key, 31, 2, 0.1, 30)).all()
    assert np.isnan(
        nonparametric.sample_prior(key, nonparametric.Prior(2, GammaPrior(1, 0), [-np.inf]))
    ).all()
    assert np.isnan(beta_stacy_increments(key, 1, 1, 0, 3)).all()


def test_the_imprecise_bounds_are_the_wrappers(x64):
    def ours(runs):
        fit = imprecise.fit(runs, 2, (0, 0.5))
        bounds = imprecise.cdf_bounds(fit, [0, 7.5]), imprecise.reliability_bounds(fit, [0, 7.5])
        return fit.status, fit.growth, fit.mean_bounds, *bounds

    status, *numbers = jax.jit(jax.vmap(ours))(np.array([RUNS, [60, 30, 10, 0], [5, 0, 0, 0]]))
    fit = models.ImpreciseGeometric(2, (0, 0.5)).fit([RUNS, [60, 30, 10], [5]])
    assert [Status(code).label for code in status.tolist()] == list(fit.status)
    theirs = fit.growth, fit.mean_bounds(), fit.cdf_bounds([0, 7.5]), fit.reliability_bounds([0, 7.5])
    for found, want in zip(numbers, theirs, strict=True):
        assert_allclose(found, want, rtol=1e-9)


@pytest.mark.slow
def test_the_jelinski_moranda_estimates_are_the_wrappers(x64):
    counts, runs = [9, 7, 6, 3], [3, 5, 4, 9, 6, 8]
    pairs = [
        (jelinski_moranda.mle(DATA), models.JelinskiMoranda().mle(LOG)),
        (
            jelinski_moranda.mle(Counts([1, 2, 3, 4], counts, 4)),
            models.JelinskiMoranda().mle(FailureCounts(counts)),
        ),
        (jelinski_moranda.discrete_mle(runs), models.DiscreteJelinskiMoranda().mle(runs)),
    ]
    for ours, theirs in pairs:
        assert Status(int(ours.status)).label == theirs.status
        want = [*theirs.params.values(), theirs.log_likelihood]
        assert_allclose([ours.faults, ours.rate, ours.log_likelihood], want, rtol=1e-9)
