"""Simulated data against SciPy's laws. Each statistical check raises a false alarm once in 10,000 seeds."""

import json
import pickle
from pathlib import Path

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import srmjax_kernels as kernels
from srmjax import Batch, DataError, FailureCounts, FailureTimes, models, priors
from srmjax._inference import predictive, simulate
from srmjax._inference.model_and_data import ModelAndData
from tests.seeded import SIMULATIONS

ALARM = 1e-4
N = 4096
GO, TRUTH = models.GoelOkumoto(), {"omega": 50, "rate": 0.03}
PRIOR = models.GoelOkumoto(priors.Gamma(10, 0.2), priors.LogNormal(-3.5, 0.4))


def cut(law):
    return lambda t: 1 - law.sf(t) / law.sf(0)


# Each family's parameters, and its G(t) by SciPy.
CURVES = {
    "GoelOkumoto": ({"rate": 0.03}, stats.expon(scale=1 / 0.03).cdf),
    "DelayedSShaped": ({"rate": 0.05}, stats.gamma(2, scale=20).cdf),
    "Gamma": ({"shape": 0.3, "rate": 0.02}, stats.gamma(0.3, scale=50).cdf),
    "InverseGaussian": ({"mean": 30, "shape": 20}, stats.invgauss(30 / 20, scale=20).cdf),
    "Weibull": ({"shape": 2.5, "scale": 40}, stats.weibull_min(2.5, scale=40).cdf),
    "Pareto": ({"shape": 0.7, "scale": 5}, stats.lomax(0.7, scale=5).cdf),
    "LogLogistic": ({"shape": 3, "scale": 30}, stats.fisk(3, scale=30).cdf),
    "Frechet": ({"shape": 1.5, "scale": 10}, stats.invweibull(1.5, scale=10).cdf),
    "LogNormal": ({"meanlog": -1, "sdlog": 3}, stats.lognorm(3, scale=np.exp(-1)).cdf),
    "TruncatedNormal": ({"loc": 40, "scale": 0.5}, cut(stats.norm(40, 0.5))),
    "TruncatedLogistic": ({"loc": -10, "scale": 20}, cut(stats.logistic(-10, 20))),
    "TruncatedGumbelMax": ({"loc": 20, "scale": 15}, cut(stats.gumbel_r(20, 15))),
    "TruncatedGumbelMin": ({"loc": 50, "scale": 15}, cut(stats.gumbel_l(50, 15))),
    "PowerLaw": ({"exponent": 0.2}, lambda t: t**0.2),
    "MusaOkumoto": ({"rate": 0.1}, lambda t: np.log1p(0.1 * t)),
}
QUICK = ("GoelOkumoto", "MusaOkumoto", "TruncatedLogistic")


def assert_poisson(counts, mean):
    """The randomised cdf of Poisson counts is uniform."""
    counts, law = np.asarray(counts, float), stats.poisson(mean)
    shares = law.cdf(counts) - np.random.default_rng(0).random(counts.shape) * law.pmf(counts)
    assert stats.kstest(shares.ravel(), "uniform").pvalue > ALARM


def same(a, b):
    columns = ("times",) if a.kind == "times" else ("counts", "ends")
    return a.end == pytest.approx(b.end, rel=1e-12) and all(
        getattr(a, name) == pytest.approx(getattr(b, name), rel=1e-12) for name in columns
    )


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=() if name in QUICK else pytest.mark.slow) for name in CURVES]
)
def test_times_and_counts_follow_the_curve(name):
    theta, curve = CURVES[name]
    model = getattr(models, name)()
    params = {model._spec.names[0]: 30, **theta}
    batch = model.simulate(N, 64, params, seed=1)
    assert_poisson(batch.n_failures, 30 * curve(64))
    shares = curve(np.concatenate([data.times for data in batch])) / curve(64)
    assert stats.kstest(shares, "uniform").pvalue > ALARM

    ends = np.array([1, 3, 10, 39.5, 40, 64])
    batch = model.simulate(N, params=params, bins=ends, seed=1)
    assert_poisson([data.counts for data in batch], 30 * np.diff(curve(ends), prepend=0))


@pytest.mark.parametrize("rate", [1e-200, 1e-9, 1.0, 1e9, 1e200])
def test_times_are_the_same_in_any_unit(rate):
    one, other = (GO.simulate(N, 2 / r, {"omega": 30, "rate": r}) for r in (0.03, rate))
    for row in range(0, N, 200):
        np.testing.assert_allclose(other[row].times * rate, one[row].times * 0.03, rtol=1e-10)


def test_stopping_at_a_failure():
    batch = models.MusaOkumoto(10, 0.1).simulate(N, failures=20)
    assert (batch.n_failures == 20).all()
    levels = 10 * np.log1p(0.1 * np.array([data.times for data in batch]))
    assert stats.kstest(np.diff(levels, prepend=0).ravel(), "expon").pvalue > ALARM
    np.testing.assert_array_equal(batch.end, [data.times[-1] for data in batch])


def test_stopping_at_a_failure_or_at_the_end():
    batch = GO.simulate(N, 64, TRUTH, failures=40)
    short = batch.n_failures < 40
    assert (batch.end[short] == 64).all() and (batch.end[~short] < 64).all()
    chance = stats.poisson.cdf(39, 50 * -np.expm1(-0.03 * 64))
    assert stats.binomtest(short.sum(), N, chance).pvalue > ALARM
    with pytest.raises(DataError, match="never reaches 40 failures"):
        GO.simulate(N, params=TRUTH, failures=40)


def test_parameters_come_from_their_priors_and_make_the_data():
    batch = PRIOR.simulate(N, 64, bins=8)
    omega, rate = batch.params.values()
    assert stats.kstest(omega, stats.gamma(10, scale=5).cdf).pvalue > ALARM
    assert stats.kstest(np.log(rate), stats.norm(-3.5, 0.4).cdf).pvalue > ALARM
    assert stats.spearmanr(omega, rate).pvalue > ALARM
    assert_poisson(batch.n_failures, omega * -np.expm1(-64 * rate))

    signed = models.TruncatedLogistic(30, priors.Normal(-5, 2), 20).simulate(N, 64, bins=8)
    assert stats.kstest(signed.params["loc"], stats.norm(-5, 2).cdf).pvalue > ALARM


def test_a_prior_from_numpyro():
    from numpyro.distributions import Uniform

    omega = models.GoelOkumoto(Uniform(20, 30), 0.03).simulate(N, 64, bins=8).params["omega"]
    assert stats.kstest(omega, stats.uniform(20, 10).cdf).pvalue > ALARM


def test_a_value_for_each_row_and_compact_counts():
    omega = np.geomspace(1e-3, 1e9, N)
    assert_poisson(GO.simulate(N, 1e4, {"omega": omega, "rate": 1}, bins=8).n_failures, omega)
    small = GO.simulate(N, 64, TRUTH, bins=32)
    assert len(pickle.dumps(small)) < N * (32 + 24)


@pytest.mark.parametrize("design", [(64, None, 8, None), (64, None, None, None), (64, None, None, 40)])
def test_a_row_depends_only_on_the_seed_and_its_index(design):
    whole = simulate.datasets(PRIOR._spec, N, *design, seed=3)
    later = simulate.datasets(PRIOR._spec, N - 100, *design, seed=3, first=1000)
    other = simulate.datasets(PRIOR._spec, N, *design, seed=4)
    assert all(same(whole[1000 + row], later[row]) for row in range(0, 3000, 50))
    np.testing.assert_array_equal(whole.params["omega"][1000:], later.params["omega"][: N - 1000])
    assert not same(whole[0], other[0])


@pytest.mark.parametrize("name", SIMULATIONS)
def test_a_seed_draws_what_it_drew_in_release_1(name):
    """A study that is resumed must go on with the same data."""
    recorded = json.loads((Path(__file__).parent / "release-1" / "simulated.json").read_text())
    np.testing.assert_allclose(SIMULATIONS[name](), recorded[name], rtol=1e-12)


def test_the_core_alone_draws_the_wrappers_data(x64):
    curve, ends = kernels.families.GOEL_OKUMOTO, [8, 16, 24, 32, 40, 48, 56, 64]

    def draw(row):
        key = jax.random.fold_in(jax.random.key(7), row)
        omega = kernels.sample_prior(key, kernels.GammaPrior(10, 0.2))
        process = key, curve, omega, (kernels.sample_prior(key, kernels.LogNormalPrior(-3.5, 0.4), 1),)
        return (
            kernels.simulate_counts(*process, ends),
            *kernels.simulate_times(*process, 64, size=100),
            kernels.simulate_times(*process, 64, skip=27, size=9).times,
            kernels.simulate_next_times(*process, 40, size=41),
        )

    counts, times, count, page, first = map(np.asarray, jax.jit(jax.vmap(draw))(np.arange(4)))
    np.testing.assert_array_equal(counts, [data.counts for data in PRIOR.simulate(4, 64, bins=8, seed=7)])
    np.testing.assert_allclose(page, times[:, 27:36], rtol=1e-12)
    assert np.isinf(first[:, 40]).all()
    for row, data in enumerate(PRIOR.simulate(4, 64, seed=7)):
        assert count[row] == data.n_failures and np.isinf(times[row, count[row] :]).all()
        np.testing.assert_allclose(np.sort(times[row, : count[row]]), data.times, rtol=1e-12)
    for row, data in enumerate(PRIOR.simulate(4, 64, failures=40, seed=7)):
        np.testing.assert_allclose(np.sort(first[row][first[row] <= 64]), data.times, rtol=1e-12)


def test_the_core_draws_nothing_plausible_from_unusable_input(x64):
    key, curve = jax.random.key(0), kernels.families.GOEL_OKUMOTO

    @jax.jit
    def unusable():
        return (
            kernels.sample_prior(key, kernels.GammaPrior(1, 0)),
            kernels.simulate_counts(key, curve, 50, (0.1,), [2, 2, 1])[1:],
            kernels.simulate_times(key, curve, -50, (0.1,), 5, size=1),
        )

    improper, counts, (times, count) = unusable()
    assert np.isnan(improper) and counts.tolist() == [0, -1] and np.isnan(times).all() and count == -1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"size": 0}, "size is 0"),
        ({"size": 10**12}, "at most 10,000,000"),
        ({"size": 10**7, "bins": 1000}, "1e\\+10 counts"),
        ({"failures": 10**7}, "failure times, and the limit"),
        ({"params": {"omega": 1e9, "rate": 1}}, "failure times, and the limit"),
        ({"params": {"omega": 1e300, "rate": 1}, "bins": 8}, "failures may be due"),
        ({"bins": 10**10}, "bins is"),
        ({"bins": [1, 1, 64]}, "must increase"),
        ({"bins": [1, 2]}, "last of the bins"),
        ({"bins": 8, "failures": 3}, "one or the other"),
        ({"end": None}, "when testing stops"),
        ({"end": np.nan}, "finite"),
        ({"seed": -1}, "seed"),
        ({"params": {"omega": 50}}, "rate cannot be drawn, since its default prior"),
        ({"params": {**TRUTH, "shape": 1}}, "no parameter 'shape'"),
        ({"params": {"omega": [1, 2], "rate": 1}}, "one for each data set"),
        ({"params": {"omega": -1, "rate": 1}}, "negative"),
        ({"params": [50, 0.03]}, "map names to values"),
    ],
)
def test_bad_requests_are_refused(changes, message):
    with pytest.raises(DataError, match=message):
        GO.simulate(**{"size": N, "end": 64, "params": TRUTH} | changes)


def test_an_improper_prior_cannot_be_drawn_from():
    with pytest.raises(DataError, match="improper"):
        models.PowerLaw.reference().simulate(10, 64)


def test_predictions_from_known_parameters():
    """Two faults are left on average after time 50, so a tenth failure almost never comes."""
    problem = ModelAndData(
        GO._spec, Batch([FailureTimes([1], 50), FailureTimes([1], 20), FailureTimes([1], 9)])
    )
    omega = 2 * np.exp(0.03 * 50)
    draws = {"omega": np.full((3, N), omega), "rate": np.full((3, N), 0.03)}
    draws["omega"][2] = np.nan
    times = predictive.times(problem, draws, 20, seed=0)
    assert times.shape == (3, N, 20) and np.isnan(times[2]).all()
    assert np.isinf(times[0, :, 9]).mean() > 0.999
    for row, end in enumerate([50, 20]):
        assert_poisson(np.isfinite(times[row]).sum(axis=1), omega * np.exp(-0.03 * end))
        waits = times[row][np.isfinite(times[row])] - end
        assert stats.kstest(0.03 * waits, "expon").pvalue > ALARM
    assert (times[:2, :, 1:] >= times[:2, :, :-1]).all()

    counts = predictive.counts(problem, draws, [60, 60, 70, 100], seed=0)
    assert counts.shape == (3, N, 4) and np.isnan(counts[2, :, 0]).all()
    assert_poisson(counts[1], -omega * np.diff(np.exp(-0.03 * np.array([20, 60, 60, 70, 100]))))
    with pytest.raises(DataError, match=r"ends\[0, 0\] is 30: ends count from time 0"):
        predictive.counts(problem, draws, [30, 60], seed=0)
    with pytest.raises(DataError, match="fewer draws"):
        predictive.times(problem, draws, 10**9, seed=0)


def test_predictions_carry_the_posterior_uncertainty():
    """With a known rate, omega is gamma and the counts to come are negative binomial."""
    post = models.GoelOkumoto(priors.Gamma(2, 0.02), 0.01).fit(FailureCounts([5], [10]))
    rate, window = 0.02 - special.expm1(-0.1), np.exp(-0.1) - np.exp(-0.5)
    law = stats.nbinom(7, rate / (rate + window))
    counts = post.predict_counts([30, 50], n=N)
    assert counts.dtype == np.int64
    for total in counts.sum(axis=1), (post.predict_times(32, n=N) <= 50).sum(axis=1):
        for k in (10, 18, 30):
            assert stats.binomtest(int((total <= k).sum()), N, law.cdf(k)).pvalue > ALARM


RAGGED = [FailureTimes(np.arange(1, n), 99) if n % 3 else FailureCounts(range(n)) for n in range(1, 70, 5)]


@given(st.slices(len(RAGGED)) | st.lists(st.integers(-len(RAGGED), len(RAGGED) - 1)))
def test_a_batch_is_indexed_like_an_array_and_pickles(index):
    places = np.arange(len(RAGGED))[index]
    if not len(places):
        with pytest.raises(DataError, match="at least one"):
            Batch(RAGGED)[index]
        return
    part = pickle.loads(pickle.dumps(Batch(RAGGED)[index]))
    assert all(same(data, RAGGED[place]) for data, place in zip(part, places, strict=True))
    assert part.n_failures.tolist() == [RAGGED[place].n_failures for place in places]


def test_a_mask_keeps_the_true_values():
    batch = PRIOR.simulate(N, 64, bins=8)
    large = batch[batch.n_failures > 60]
    assert (large.n_failures > 60).all()
    np.testing.assert_array_equal(large.params["omega"], batch.params["omega"][batch.n_failures > 60])
