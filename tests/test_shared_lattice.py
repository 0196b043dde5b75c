"""Batches that share a lattice, against dense grids on SciPy alone and against single fits."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special

import srmjax_kernels as k
from bench.cases.families import _ragged, _times, table
from srmjax import Batch, FailureCounts, FailureTimes, models, priors
from tests.oracle import LAWS, frozen, log_likelihood_terms

pytestmark = pytest.mark.filterwarnings("ignore:.*prior decides")
ORDINARY = table(128)
ODD = {
    "rising": np.arange(40) // 6,
    "two failures": np.bincount([3, 17], minlength=40),
    "sixty times the failures": 60 * ORDINARY[0],
    "long quiet tail": np.pad([21, 17, 9, 6, 3, 1], (0, 34)),
}


def shared(post):
    """The rows that were answered on a shared lattice."""
    return np.isin(post.diagnostics["nodes"], k.lattice_sizes(len(post._spec.free_theta), shared=True))


def omega(post):
    return np.array([post["omega"].mean(), *post["omega"].interval()])


def answers(post):
    scale, reliability = post[next(iter(post))], post.reliability(1)
    return np.stack(
        [post.log_evidence, scale.mean(), scale.std(), *scale.interval(), *reliability.interval()], -1
    )


def agrees_with_single_fits(model, batch, rows, ask=answers):
    post = model.fit(batch)
    assert set(post.status) == {"ok"} and shared(post).mean() > 0.8
    assert_allclose(ask(post)[rows], [ask(model.fit(batch[row])) for row in rows], rtol=1e-5)
    return post


@pytest.fixture(scope="module")
def weibull():
    batch = Batch.from_counts(np.vstack([*ODD.values(), ORDINARY]))
    return batch, models.Weibull().fit(batch)


def on_a_dense_grid(data):
    """Omega's mean and 95% interval under Weibull's default priors, on a plain grid in their logs."""
    given = models.Weibull().fit(data).priors
    a, b = given["omega"].shape + data.n_failures, given["omega"].rate
    low, high = np.array([-5.0, -12.0]), np.array([3.5, 18.0])
    for size in (60, 60, 260):
        shape, scale = np.meshgrid(*np.exp(np.linspace(low, high, size).T), indexing="ij")
        fit, seen = log_likelihood_terms(models.Weibull, (shape, scale), data)
        value = fit - a * np.log(b + seen)
        for name, x in {"shape": shape, "scale": scale}.items():
            value += frozen(given[name]).logpdf(x) + np.log(x)
        kept, step = value > np.nanmax(value) - 28, (high - low) / (size - 1)
        logs = np.log([shape[kept], scale[kept]])
        low, high = logs.min(axis=1) - 2 * step, logs.max(axis=1) + 2 * step
    weights, rate = special.softmax(value[kept]), b + seen[kept]
    ends = (
        optimize.brentq(lambda x, q=q: weights @ special.gammainc(a, x * rate) - q, 0.01, 1e5)
        for q in (0.025, 0.975)
    )
    return weights @ (a / rate), *ends


@pytest.mark.parametrize("row", range(6), ids=[*ODD, "ordinary", "another"])
def test_odd_rows_in_an_ordinary_batch(weibull, row):
    batch, post = weibull
    found = omega(post)[:, row]
    assert post.status[row] == "ok"
    assert_allclose(found, on_a_dense_grid(batch[row]), rtol=2e-5)
    assert_allclose(found, omega(models.Weibull().fit(batch[row])), rtol=1e-5)


@pytest.mark.slow
def test_the_odd_rows_other_answers(weibull):
    batch, post = weibull
    assert_allclose(answers(post)[:6], [answers(models.Weibull().fit(data)) for data in batch[:6]], rtol=1e-5)


@pytest.mark.parametrize("draw", [_ragged, _times])
def test_one_table_serves_logs_of_different_lengths(draw, x64):
    batch = draw(200)
    block = max(batch._blocks, key=lambda block: len(block.rows))
    data = block.take(np.arange(len(block.rows)))
    model = jax.jit(jax.vmap(partial(k.default_model, k.families.WEIBULL)))(data)
    fit = partial(k.posterior, lattice=k.shared_lattice(model, data))
    post = jax.vmap(fit)(model, data)
    means, ok = jax.jit(jax.vmap(lambda post: k.parameter(post, 0).mean()))(post), post.status == k.Status.OK
    assert ok.mean() > 0.7
    for place in np.flatnonzero(ok)[:2]:
        assert_allclose(means[place], on_a_dense_grid(batch[block.rows[place]])[0], rtol=1e-6)


@pytest.mark.slow
def test_the_inner_parameter_is_never_read_off_a_lattice_that_does_not_suit_it(weibull):
    batch, post = weibull
    alone = [models.Weibull().fit(data)["scale"].mean() for data in batch]
    assert_allclose(post["scale"].mean(), alone, rtol=1e-6)


@pytest.mark.slow
def test_a_narrow_peak_beside_a_plateau_is_still_shared():
    model, batch = models.TruncatedLogistic(), Batch.from_counts(table(256))
    post = model.fit(batch)
    finest = np.flatnonzero(post.diagnostics["nodes"] == k.lattice_sizes(2, shared=True)[-1])
    assert shared(post).mean() > 0.98 and len(finest) > 8
    assert_allclose(
        omega(post).T[finest[:8]], [omega(model.fit(batch[row])) for row in finest[:8]], rtol=1e-5
    )


def test_ordinary_rows_share_and_the_narrowest_does_not(weibull):
    on_shared = shared(weibull[1])
    assert on_shared[len(ODD) :].mean() > 0.95 and not on_shared[2]


@pytest.mark.parametrize(
    "ask",
    [
        lambda post: post["scale"].ppf([0.025, 0.975]),
        lambda post: np.stack([post["shape"].mean(), post.cov("omega", "shape")], -1),
        lambda post: post["omega"].ppf([1e-7, 0.5]),
        lambda post: post.mtbf(40).ppf([0.025, 0.975]),
        lambda post: post.reliability([0, 3]).cdf(0.5),
    ],
    ids=["the inner parameter", "moments", "a far tail", "mtbf", "cdf"],
)
@pytest.mark.slow
def test_other_answers_are_those_of_single_fits(weibull, ask):
    batch, post = weibull
    assert_allclose(
        ask(post)[4:10], [ask(models.Weibull().fit(data)) for data in batch[4:10]], rtol=1e-5, atol=1e-7
    )


@pytest.mark.slow
def test_count_quantiles_are_exact(weibull):
    batch, post = weibull
    alone = [models.Weibull().fit(data).remaining().interval() for data in batch[:40]]
    assert_array_equal(np.transpose(post.remaining().interval())[:40], alone)


@pytest.mark.slow
def test_counts_of_different_lengths():
    agrees_with_single_fits(models.Weibull(), _ragged(200), range(8))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the prior of sdlog conflicts")  # with one log, which has no finite MLE
def test_times_with_different_ends_and_explicit_priors():
    model = models.LogNormal(priors.Gamma(4, 0.04), priors.Normal(3, 1), priors.Gamma(3, 3))
    agrees_with_single_fits(model, _times(160), range(8))


@pytest.mark.slow
def test_a_bump_between_the_tables_times_is_not_missed():
    class Bumpy(models.NHPP):
        """A fifth of the faults show within a moment of time 7."""

        curve = models.Curve.define(
            lambda t, rate: jnp.log(-0.8 * jnp.expm1(-rate * t) + 0.1 + 0.1 * jnp.tanh((t - 7) * 2e3)),
            {"rate": "rate"},
        )

    class Plain(models.NHPP):
        curve = models.Curve.define(lambda t, rate: jnp.log(-jnp.expm1(-rate * t)), {"rate": "rate"})

    rng = np.random.default_rng(0)
    logs = [np.sort(rng.exponential(10, 20).clip(0.1, 40)) for _ in range(300)]
    batch = Batch([FailureTimes(np.sort([*times, 7]), 40) for times in logs])
    assert_allclose(
        Bumpy().fit(batch).log_evidence[:3], [Bumpy().fit(data).log_evidence for data in batch[:3]], rtol=1e-7
    )
    agrees_with_single_fits(Plain(), batch, range(3), lambda post: post["omega"].mean())


def test_other_intervals_do_not_share_a_table():
    logs = [FailureCounts(row) for row in ORDINARY]
    logs[5] = FailureCounts(ORDINARY[5], np.append(np.arange(1, 40), 55))
    logs[6] = FailureCounts(ORDINARY[6], np.append(np.arange(1, 39), [38.5, 40]))
    post = agrees_with_single_fits(
        models.Weibull(), Batch(logs), [4, 5, 6], lambda post: post["omega"].mean()
    )
    assert not shared(post)[5:7].any()


@pytest.mark.slow
@pytest.mark.parametrize(
    "draw", [lambda n: Batch.from_counts(table(n)), _ragged, _times], ids=["equal", "ragged", "times"]
)
@pytest.mark.parametrize("family", LAWS, ids=lambda family: family.__name__)
def test_every_family_agrees_with_its_single_fits(family, draw):
    batch = draw(400)
    post = family().fit(batch)
    assert set(post.status) == {"ok"}
    assert_allclose(answers(post)[:24], [answers(family().fit(data)) for data in batch[:24]], rtol=2e-5)
