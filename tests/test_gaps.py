"""Moranda's and Littlewood and Verrall's models, against reference values and brute force."""

import json
import pickle
from functools import cache, partial
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats

import srmjax
import srmjax_kernels as k
from bench.datasets import musa
from srmjax import (
    Batch,
    DataError,
    FailureCounts,
    FailureTimes,
    FitWarning,
    checks,
    models,
    plots,
    priors,
    study,
)
from srmjax._cli import main
from srmjax._posterior.marginal import Marginal
from srmjax.models._parametric import Parametric
from srmjax_kernels._process.gaps import Gaps
from tests import gaps_oracle as oracle

slow = partial(pytest.param, marks=pytest.mark.slow)
ci = partial(pytest.param, marks=pytest.mark.ci)

REFERENCE = json.loads((Path(__file__).parent / "reference" / "classical.json").read_text())
GAPS = FailureTimes(**REFERENCE["data"]["gaps"])
MODELS = {
    "moranda": (models.MorandaGeometric, oracle.moranda),
    "littlewood_verrall_power_1": (models.LittlewoodVerrall, oracle.littlewood(1)),
    "littlewood_verrall_power_2": (partial(models.LittlewoodVerrall, power=2), oracle.littlewood(2)),
}
MORANDA, LINEAR, QUADRATIC = MODELS
KERNELS = k.gaps.MORANDA_GEOMETRIC, k.gaps.LITTLEWOOD_VERRALL, k.gaps.LITTLEWOOD_VERRALL_QUADRATIC
TRUTHS = {
    MORANDA: {"initial_rate": 0.5, "decay": 0.12},
    LINEAR: {"shape": 3, "scale": 5, "growth": 0.4},
    QUADRATIC: {"shape": 4, "scale": 8, "growth": 0.03},
}
TIED = "ignore:some failures are at the same time"


def stated(name):
    given = REFERENCE[name]["priors"]
    return MODELS[name][0](**{key: getattr(priors, form)(*x) for key, (form, *x) in given.items()})


@cache
def fitted(name):
    return stated(name).fit(GAPS)


def by_default_grid(name, data, size=400):
    m, end = data.n_failures + 1, data.end
    if name == MORANDA:
        decay = stats.gamma(1, scale=4 / m)
        return oracle.posterior(oracle.moranda, data, (0.5, end / (50 * m)), [decay], [(-35, 5)], 10 * size)
    centres = np.log([end / m, 5 / m ** int(name[-1])])
    laws = [stats.lognorm(2, scale=np.exp(x)) for x in centres]
    ranges = [
        (centres[0] - 14 - 4 * np.sum(np.diff(data.times) == 0), centres[0] + 14),
        centres[1] + [-15, 15],
    ]
    return oracle.posterior(MODELS[name][1], data, (1, 0.2), laws, ranges, size)


@pytest.mark.parametrize("name", [MORANDA, ci(LINEAR), slow(QUADRATIC)])
def test_reference_posterior(name):
    post, values = fitted(name), REFERENCE[name]["values"]
    assert post.status == "ok"
    assert post.log_evidence == pytest.approx(values["log_evidence"], abs=1e-6)
    assert post.reliability(10).mean() == pytest.approx(values["reliability"], rel=1e-6)
    for key in post:
        assert post[key].mean() == pytest.approx(values[key], rel=2e-6)
        if interval := values.get(f"{key}_interval_90"):
            assert_allclose(post[key].interval(0.9), interval, rtol=1e-3 if key == "decay" else 2e-6)


def test_morandas_future_failures_are_exact():
    count, expected = fitted(MORANDA).future_failures(60), REFERENCE[MORANDA]["values"]["future_failures_60"]
    assert count.mean() == pytest.approx(expected["mean"], rel=1e-6)
    assert_allclose(count.pmf(range(5)), expected["pmf_0_to_4"], rtol=0, atol=1e-6)
    assert count.interval(0.9) == (0, 3)


@pytest.mark.parametrize(("decay", "horizon"), [(1e-3, 4000), slow(0.02, 20_000), slow(2e-4, 9000)])
def test_morandas_large_count_with_known_parameters_is_a_birth_process(decay, horizon):
    count = models.MorandaGeometric(1.0, decay).fit(GAPS).future_failures(horizon)
    most = int(1.2 * np.log1p(decay * horizon) / decay) + 60
    masses = oracle.births(np.exp(-decay * (GAPS.n_failures + np.arange(most))), horizon)
    some = np.searchsorted(masses.cumsum(), np.linspace(1e-4, 1 - 1e-4, 16))
    assert_allclose(count.cdf(some), masses.cumsum()[some], rtol=0, atol=1e-5)
    assert count.mean() == pytest.approx(masses @ np.arange(most), rel=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(("log", "horizon"), [("ntds", 30), ("sys5", 3)])
def test_morandas_large_count_is_exact_over_the_posterior(log, horizon):
    data = srmjax.read(log) if log == "ntds" else musa(log)
    _, weights, (shape, rate), (decay,) = by_default_grid(MORANDA, data, 80 if log == "ntds" else 160)
    z, shares = special.roots_hermitenorm(14)  # for the cube root of the amplitude, which is nearly normal
    gammas = shape * (1 + z / (3 * np.sqrt(shape))) ** 3
    shares *= np.exp(z**2 / 2 + stats.gamma(shape).logpdf(gammas)) * gammas ** (2 / 3)
    kept = weights > 1e-9
    slowing = np.exp(-decay[kept, None] * (data.n_failures + np.arange(2400)))
    masses = sum(
        share * weights[kept] @ oracle.births(gamma / rate[kept, None] * slowing, horizon * data.end)
        for gamma, share in zip(gammas, shares / shares.sum(), strict=True)
        if share > 1e-9
    )
    count = models.MorandaGeometric().fit(data).future_failures(horizon * data.end)
    some = np.searchsorted(masses.cumsum(), np.linspace(0.01, 0.99, 16))
    assert_allclose(count.cdf(some), masses.cumsum()[some], rtol=0, atol=1e-5)
    assert count.mean() == pytest.approx(masses @ np.arange(2400), rel=1e-5)


def test_a_count_is_worked_out_once(monkeypatch):
    post, laws = stated(MORANDA).fit(GAPS), []
    compute = Marginal._law_of
    monkeypatch.setattr(Marginal, "_law_of", lambda *given: laws.append(given) or compute(*given))
    mean, so_far = post.future_failures(60).mean(), len(laws)
    assert post.future_failures(60).interval(0.9) == (0, 3) and len(laws) == so_far
    assert post.future_failures(70).mean() > mean and len(laws) > so_far


class Hyperbolic(Parametric):
    """All that a new model of gaps takes: after k failures, the rate is initial_rate / (1 + growth k)."""

    _scale = "initial_rate"
    curve = Gaps(
        {"growth": "shape"},
        log_rate=lambda x, seen, growth: -jnp.log1p(growth * seen),
        mass=lambda x, width, seen, growth: width / (1 + growth * seen),
        wait=lambda x, mass, seen, growth: mass * (1 + growth * seen),
        defaults=lambda end, m: (k.GammaPrior(1.0, end / 50), k.LogNormalPrior(0.0, 1.0)),
        steps_down=True,
    )


@pytest.mark.slow
@pytest.mark.ci
def test_a_new_model_of_gaps_gets_the_whole_engine():
    def law(i, rate, growth):
        return stats.expon(scale=(1 + growth * (i - 1)) / rate)

    evidence, weights, (shape, rate), (growth,) = oracle.posterior(
        law, GAPS, (1, GAPS.end / 50), [stats.lognorm(1)], [(-12, 12)]
    )
    post, fit = Hyperbolic().fit(GAPS), Hyperbolic().mle(GAPS)
    assert post.log_evidence == pytest.approx(evidence, abs=1e-6)
    assert post["growth"].mean() == pytest.approx(weights @ growth, rel=1e-6)
    survival = (1 + 10 / (1 + growth * GAPS.n_failures) / rate) ** -shape
    assert post.reliability(10).mean() == pytest.approx(weights @ survival, rel=1e-6)
    best = optimize.minimize(lambda u: -oracle.log_likelihood(law, GAPS, *np.exp(u)), [0, 0])
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=1e-6)

    known, rates = Hyperbolic(2.0, 0.01), 2 / (1 + 0.01 * np.arange(1500))
    ahead = oracle.births(rates[GAPS.n_failures :], 1000)
    assert known.fit(GAPS).future_failures(1000).mean() == pytest.approx(ahead @ np.arange(len(ahead)))
    seen = known.simulate(400, end=100).n_failures
    expected = oracle.births(rates, 100) @ np.arange(1500)
    assert seen.mean() == pytest.approx(expected, abs=4 * seen.std() / 20)


@pytest.mark.parametrize(
    ("truth", "horizon"), [((3, 5, 0.4), 300), slow((0.3, 0.5, 0.1), 200), slow((400, 100, 0.01), 12)]
)
def test_littlewoods_count_with_known_parameters_is_a_convolution(truth, horizon):
    count = models.LittlewoodVerrall(*truth).fit(GAPS).future_failures(horizon)
    values = [np.array([x]) for x in truth]
    at_least = oracle.chances_of_at_least(oracle.littlewood(1), GAPS, horizon, values, 90, 2**14)[:, 0]
    assert_allclose(1 - count.cdf(range(90)), at_least, rtol=0, atol=2e-6)
    assert count.mean() == pytest.approx(at_least.sum(), rel=1e-5)


@pytest.mark.parametrize("shape", [1e12, 1e100, 1e250])
def test_littlewoods_count_is_poisson_where_an_mle_runs_off(shape):
    count = models.LittlewoodVerrall(shape, 5 * shape, 1e-14).fit(GAPS).future_failures(50)
    assert_allclose(count.cdf(range(30)), stats.poisson(10).cdf(range(30)), rtol=0, atol=1e-6)


@pytest.mark.slow
def test_littlewoods_count_converges_with_no_failures():
    post, n = models.LittlewoodVerrall().fit(data := FailureTimes([], 100)), 400_000
    draws = [*post.sample(n, 1).values()]
    with np.errstate(over="ignore"):  # a gap can be too long for a float
        counts = oracle.future_failures(oracle.littlewood(1), data, 100, draws, np.random.default_rng(2))
    assert post.future_failures(100).mean() == pytest.approx(counts.mean(), abs=4 * counts.std() / n**0.5)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "horizon"), [(LINEAR, 40), (QUADRATIC, 100)])
def test_littlewoods_future_failures_are_exact(name, horizon):
    _, weights, (shape, rate), theta = by_default_grid(name, GAPS, 110)
    kept, (gammas, shares) = weights > 1e-10, special.roots_genlaguerre(8, shape - 1)
    at_least = 0
    for gamma, share in zip(gammas, shares / shares.sum(), strict=True):
        values = [gamma / rate[kept], *(x[kept] for x in theta)]
        at_least += (
            share
            * oracle.chances_of_at_least(MODELS[name][1], GAPS, horizon, values, 24, 128)
            @ weights[kept]
        )
    count = MODELS[name][0]().fit(GAPS).future_failures(horizon)
    assert_allclose(1 - count.cdf(range(24)), at_least, rtol=0, atol=1e-5)
    assert count.mean() == pytest.approx(at_least.sum(), rel=2e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "horizon"), [(MORANDA, 1e7), (LINEAR, 0.5), (LINEAR, 300), (LINEAR, 1e5), (QUADRATIC, 60)]
)
def test_simulated_future_failures(name, horizon):
    post, n = fitted(name), 200_000
    draws = [*post.sample(n, 1).values()]
    counts = oracle.future_failures(MODELS[name][1], GAPS, horizon, draws, np.random.default_rng(2))
    count, both = post.future_failures(horizon), np.sqrt(1 / n + 2**-15)
    assert count.mean() == pytest.approx(counts.mean(), abs=4 * both * counts.std())
    assert count.cdf(middle := np.median(counts)) == pytest.approx(np.mean(counts <= middle), abs=2 * both)
    assert count.pmf(0) == pytest.approx(post.reliability(horizon).mean(), abs=1e-9)


@pytest.mark.slow
def test_a_count_that_was_cut_short_is_reported():
    post = models.MorandaGeometric(decay=1e-9).fit(GAPS)
    with pytest.warns(FitWarning, match="future failures did not converge"):
        post.future_failures(1e7).mean()
    with pytest.warns(FitWarning, match="future failures did not converge"):
        models.LittlewoodVerrall(3, 5, 0.4).fit(GAPS).future_failures(100).ppf(1 - 1e-8)


@pytest.mark.parametrize("name", [MORANDA, slow(LINEAR)])
def test_the_time_to_failure_outlasts_a_mission_as_often_as_it_succeeds(name):
    time = (post := fitted(name)).time_to_failure()
    assert 1 - time.cdf(10) == pytest.approx(REFERENCE[name]["values"]["reliability"], rel=1e-6)
    assert post.reliability(time.median()).mean() == pytest.approx(0.5, abs=1e-8)


@pytest.mark.slow
def test_the_mean_time_to_failure():
    _, weights, (shape, rate), (decay,) = oracle.posterior(
        oracle.moranda, GAPS, (1, 2), [stats.gamma(1, scale=1 / 4)], [(-30, 2)], 4000
    )
    time, each = fitted(MORANDA).time_to_failure(), rate * np.exp(15 * decay)
    mean, square = weights @ each / (shape - 1), 2 * weights @ each**2 / ((shape - 1) * (shape - 2))
    assert_allclose([time.mean(), time.var()], [mean, square - mean**2], rtol=1e-6)
    assert fitted(LINEAR).time_to_failure().mean() == np.inf
    # With nothing left to learn, a Lomax gap that has lasted 36 has the mean (psi + 36) / (shape - 1).
    known = models.LittlewoodVerrall(3, 5, 0.4).fit(GAPS).time_to_failure()
    assert known.mean() == pytest.approx((5 * (1 + 0.4 * 15) + 36) / 2, rel=1e-6)


LOGS = {
    "ntds": lambda: srmjax.read("ntds"),
    "one": lambda: FailureTimes([3], 10),
    "none": lambda: FailureTimes([], 10),
    "rising": lambda: FailureTimes(100 * np.sqrt(np.random.default_rng(0).random(40).cumsum() / 25), 100),
    "long": lambda: FailureTimes(np.cumsum(np.random.default_rng(1).pareto(4, 700) * np.linspace(1, 9, 700))),
    "quiet": lambda: FailureTimes([1, 2, 2.5, 4, 7], 5000),
    "tied": lambda: FailureTimes([1, 3, 3, 4, 9, 12, 15, 22, 26, 40, 71], 90),
}


@pytest.mark.slow
@pytest.mark.filterwarnings(TIED, "ignore:.*conflicts? with the data")
@pytest.mark.parametrize("log", LOGS)
@pytest.mark.parametrize("name", MODELS)
def test_default_priors_against_a_grid(name, log):
    post = MODELS[name][0]().fit(data := LOGS[log]())
    evidence, weights, (shape, rate), theta = by_default_grid(name, data, 700 if log == "long" else 400)
    assert post.status == "ok"
    assert post.log_evidence == pytest.approx(evidence, abs=1e-5)
    assert_allclose([post[x].mean() for x in post], [weights @ x for x in (shape / rate, *theta)], rtol=5e-5)
    gap, waited = MODELS[name][1](data.n_failures + 1, 1.0, *theta), data.end - data.times.max(initial=0)
    mass = gap.logsf(waited) - gap.logsf(waited + data.end / 20)
    assert post.reliability(data.end / 20).mean() == pytest.approx(
        weights @ (1 + mass / rate) ** -shape, rel=1e-5
    )


@pytest.mark.parametrize(("name", "key"), [(MORANDA, "moranda"), ci(LINEAR, "lv1"), slow(QUADRATIC, "lv2")])
def test_the_mle_on_ntds(name, key):
    fit, expected = MODELS[name][0]().mle(srmjax.read("ntds")), REFERENCE["mle"]["values"]["ntds"][key]
    assert fit.status == "ok"
    assert fit.log_likelihood == pytest.approx(expected["log_likelihood"], abs=1e-8)
    assert_allclose([*fit.params.values()], [expected[x] for x in fit.params], rtol=2e-5)
    gap = MODELS[name][1](27, *fit.params.values())
    assert_allclose([fit.reliability(10), fit.time_to_failure(0.3)], [gap.sf(10), gap.ppf(0.3)], rtol=1e-9)


@pytest.mark.slow
@pytest.mark.filterwarnings(TIED)
@pytest.mark.parametrize(("name", "key"), [(MORANDA, "moranda"), (LINEAR, "lv1"), (QUADRATIC, "lv2")])
def test_the_mle_on_musas_systems(name, key):
    model, values = MODELS[name][0](), REFERENCE["mle"]["values"]
    for end in (88682, 91208):
        data = FailureTimes(musa("sys1").times, end)
        if name == MORANDA:
            fit = model.mle(data)
        else:
            with pytest.warns(FitWarning, match="only a local one"):
                fit = model.mle(data)
        expected = values[f"sys1 to {end}"][key]
        assert fit.status == "ok"
        assert_allclose([*fit.params.values()], [expected[x] for x in fit.params], rtol=2e-5)
    fit = model.mle(FailureTimes(musa("sys2").times))
    assert fit.status == ("ok" if name == MORANDA else "no-finite-optimum")
    assert fit.log_likelihood == pytest.approx(
        values["sys2 to its last failure"][key]["log_likelihood"], abs=1e-4
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*conflicts? with the data")
def test_ties_that_decide_the_posterior_are_reported():
    rounded = FailureTimes(np.ceil(np.sort(30 * np.random.default_rng(0).random(30) ** 1.5)), 31)
    few = FailureTimes([2, 5, 5, 11, 14, 22, 25, 37, 48, 55, 79, 96], 100)
    with pytest.warns(FitWarning, match="draw scale towards 0"):
        post = models.LittlewoodVerrall().fit(Batch([GAPS, rounded, few]))
    assert list(post.status) == ["ok", "boundary", "ok"]
    assert list(np.isnan(post.log_evidence)) == [False, True, False]
    table = srmjax.compare(rounded, [models.LittlewoodVerrall(), models.MorandaGeometric()])
    assert (table.weight.iloc[0], table.status.iloc[1]) == (1, "boundary")
    with pytest.warns(FitWarning, match="draw scale towards 0"):
        assert np.isnan(checks.prequential(models.LittlewoodVerrall(), rounded).score())
    assert models.LittlewoodVerrall(3, priors.Gamma(1, 0.1), 0.5).fit(few).status == "ok"
    with pytest.raises(DataError, match=r"index 1.*no usable posterior"):
        models.LittlewoodVerrall(scale=priors.Gamma(4, 0.4)).fit(Batch([few, rounded]))


def test_a_rising_rate_puts_morandas_decay_at_0():
    fit = models.MorandaGeometric().mle(data := FailureTimes([20, 35, 45, 52, 57, 60, 62]))
    assert (fit.status, "decay goes to 0" in fit.message) == ("boundary", True)
    assert fit.params["initial_rate"] == pytest.approx(7 / data.end, rel=1e-5)


@pytest.mark.usefixtures("x64")
@given(
    gaps=st.lists(st.sampled_from([0, 0.01, 1, 7.5, 300]), min_size=6, max_size=6),
    kept=st.integers(0, 6),
    tail=st.sampled_from([0, 2.5]),
    which=st.integers(0, 2),
)
def test_the_likelihood_is_that_of_the_gaps(gaps, kept, tail, which):
    name, times = [*MODELS][which], 1 + np.cumsum(gaps)
    data, (scale, *theta) = FailureTimes(times[:kept], times[kept - 1] + tail), TRUTHS[name].values()
    padded = k.Times(np.where(used := np.arange(6) < kept, times, data.end), 1.0 * used, data.end)
    expected = oracle.log_likelihood(MODELS[name][1], data, scale, *theta)
    assert k.log_likelihood(KERNELS[which], scale, tuple(theta), padded) == pytest.approx(expected)
    assert k.pointwise_log_likelihood(KERNELS[which], scale, theta, padded).sum() == pytest.approx(expected)


@pytest.mark.usefixtures("x64")
def test_the_core_gives_no_number_for_data_that_are_not_gaps():
    for times, weights in (([2.0, 1.0], [1.0, 1.0]), ([1.0, 2.0], [1.0, 2.0])):
        assert np.isnan(
            k.log_likelihood(KERNELS[0], 1.0, (0.1,), k.Times(np.array(times), np.array(weights), 3.0))
        )
    with pytest.raises(ValueError, match="needs failure times"):
        k.log_likelihood(KERNELS[0], 1.0, (0.1,), k.Counts(np.ones(1), np.ones(1), 1.0))
    with pytest.raises(ValueError, match="no curve of time alone"):
        k.simulate_counts(jax.random.key(0), KERNELS[0], 1.0, (0.1,), np.ones(1))


@pytest.mark.slow
@pytest.mark.parametrize("n", [15, 300])
def test_the_mean_value_integrates_the_rate_along_the_failures(n):
    times = np.cumsum(np.random.default_rng(n).exponential(3, n))
    fit = models.LittlewoodVerrall(3, 5, 0.04).mle(FailureTimes(times, end := times[-1] + 4))

    def rate(t):
        seen = np.searchsorted(times, t, "right")
        return 3 / (5 * (1 + 0.04 * seen) + t - np.append(0, times)[seen])

    at = np.array([0.1, times[4], times[-3] + 0.001, end])
    assert_allclose(fit.intensity(at), rate(at), rtol=1e-12)
    expected = [integrate.quad(rate, 0, t, points=times[times < t], limit=1000)[0] for t in at]
    assert_allclose(fit.mean_value(at), expected, rtol=1e-9)


@pytest.mark.parametrize("name", [MORANDA, slow(LINEAR), slow(QUADRATIC)])
def test_simulated_gaps_follow_their_laws(name):
    model, truth = MODELS[name][0](), TRUTHS[name]
    times = np.array([data.times for data in model.simulate(300, params=truth, failures=40, seed=3)])
    shares = MODELS[name][1](np.arange(1, 41), *truth.values()).cdf(np.diff(times, prepend=0))
    assert stats.kstest(shares.ravel(), "uniform").pvalue > 1e-3
    # A test that stops at a time sees the start of the same path, and so does one that only counts.
    end = times[:, -1].min()
    for data, path in zip(model.simulate(300, end, truth, seed=3), times, strict=True):
        assert_allclose(data.times, path[path <= data.end * (1 + 1e-13)][: data.n_failures], rtol=1e-13)
        assert abs(data.n_failures - np.sum(path < end)) <= (path[-1] == end)
    counted = model.simulate(300, end / 2, truth, bins=1, seed=3)
    assert_allclose(counted.n_failures, np.sum(times <= end / 2, axis=1))


@pytest.mark.slow
def test_too_many_failures_to_simulate_are_refused():
    with pytest.raises(DataError, match="the limit for a model of gaps"):
        models.MorandaGeometric().simulate(10_000, 1e9, {"initial_rate": 1, "decay": 1e-9})


@pytest.mark.slow
@pytest.mark.parametrize("name", [MORANDA, LINEAR])
def test_predictions_go_on_from_the_test(name):
    post, n = fitted(name), 20_000
    times, counts = post.predict_times(3, n), post.predict_counts([260, 300], n)
    assert stats.kstest(post.time_to_failure().cdf(times[:400, 0] - GAPS.end), "uniform").pvalue > 1e-3
    count = post.future_failures(60)
    assert counts.sum(axis=1).mean() == pytest.approx(count.mean(), abs=4 * count.std() * (2 / n) ** 0.5)
    assert_allclose(np.minimum(counts[:, 0], 3), np.sum(times <= 260, axis=1))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*conflicts? with the data")
@pytest.mark.parametrize("name", MODELS)
def test_intervals_are_calibrated_and_a_batch_agrees_with_its_rows(name):
    model, n = stated(name), 400
    batch = model.simulate(n, 60, seed=5)
    post, fit = model.fit(batch), model.mle(batch)
    assert set(post.status) == {"ok"}
    for key, truth in batch.params.items():
        assert stats.kstest(post[key].cdf(srmjax.per_row(truth)), "uniform").pvalue > 1e-3
    for row in np.argsort(batch.n_failures)[[n // 4, -1]]:
        one = model.fit(batch[row])
        assert post.log_evidence[row] == pytest.approx(one.log_evidence, abs=1e-7)
        assert post.time_to_failure().median()[row] == pytest.approx(one.time_to_failure().median(), rel=1e-6)
        assert fit.log_likelihood[row] == pytest.approx(model.mle(batch[row]).log_likelihood, abs=1e-6)
    some = model.fit(batch[:8]).future_failures(20).mean()
    assert some[7] == pytest.approx(model.fit(batch[7]).future_failures(20).mean(), rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["gibbs", "nuts"])
@pytest.mark.parametrize("name", [MORANDA, LINEAR])
def test_the_samplers_agree(name, method):
    exact, drawn = fitted(name), stated(name).fit(GAPS, method)
    error = 4 / np.sqrt(min(drawn.diagnostics["ess"].values()))
    pairs = [(post[x] for post in (exact, drawn)) for x in exact]
    pairs += [(post.reliability(10) for post in (exact, drawn))]
    pairs += [(post.future_failures(60) for post in (exact, drawn))]
    for truth, found in pairs:
        assert found.mean() == pytest.approx(truth.mean(), abs=error * truth.std())


@pytest.mark.slow
def test_confidence_intervals():
    fit = models.MorandaGeometric().mle(data := srmjax.read("ntds"))
    for decay in fit.interval("decay", 0.8, "profile"):
        held = models.MorandaGeometric(decay=decay).mle(data)
        assert 2 * (fit.log_likelihood - held.log_likelihood) == pytest.approx(
            stats.chi2(1).ppf(0.8), abs=1e-5
        )
    for method in ("wald", "log-fisher", "profile", "bootstrap"):
        lower, upper = fit.interval("reliability", method=method, mission=10)
        assert 0.2 < lower < fit.reliability(10) < upper < 0.9
    lower, upper = fit.interval("future_failures", method="bootstrap", horizon=50, draws=99)
    assert lower < fit.future_failures(50) < upper
    with pytest.raises(DataError, match="use 'bootstrap'"):
        fit.interval("future_failures", horizon=50)


@pytest.mark.slow
def test_they_join_compare_the_checks_and_the_plots():
    table = srmjax.compare(GAPS, {name: stated(name) for name in MODELS})
    for name in MODELS:
        assert table.log_evidence[name] == pytest.approx(REFERENCE[name]["values"]["log_evidence"], abs=1e-6)
    assert table[["prequential", "fit"]].notna().all(axis=None)
    assert checks.prequential(stated(LINEAR), GAPS).score() == pytest.approx(table.log_evidence[LINEAR])
    rows = srmjax.compare(Batch([GAPS, srmjax.read("ntds")]), {MORANDA: stated(MORANDA)})
    assert_allclose(
        *(x[["prequential", "fit"]].to_numpy(float)[0] for x in (rows, table.loc[[MORANDA]])), 1e-5
    )
    for plot in (plots.forecast, plots.intensity):
        assert plot(fitted(MORANDA)).lines
    terms = fitted(MORANDA).to_arviz().log_likelihood["failures"]
    assert terms.shape[-1] == 16
    assert pickle.loads(pickle.dumps(fitted(QUADRATIC))).log_evidence == fitted(QUADRATIC).log_evidence


@pytest.mark.slow
def test_a_study_scores_their_forecasts(tmp_path):
    scenario = {
        "model": "MorandaGeometric",
        "priors": {"initial_rate": "Gamma(8, 16)", "decay": "Gamma(6, 60)"},
    }
    asked = {"quantities": ["reliability", "future_failures"], "mission": 5, "horizon": 300, "level": 0.8}
    table = study.run({"replicates": 225, "scenario": [scenario | {"end": 100}], **asked}, tmp_path).table
    table = table.set_index("parameter")
    assert (abs(table.bias) < 4 * table.bias_se).all()
    assert (table.coverage > 0.8 - 4 * 0.4 / 15).all()


@pytest.mark.slow
def test_a_batch_of_files_goes_on_past_one_of_counts(tmp_path, capsys):
    (tmp_path / "a.csv").write_text("time\n" + "\n".join(map(str, GAPS.times)))
    (tmp_path / "b.csv").write_text("week,bugs\n1,5\n2,3\n")
    main(["batch", str(tmp_path), "--model", "geometric", "--json"])
    first, second = json.loads(capsys.readouterr().out)["rows"]
    post = models.MorandaGeometric().fit(FailureTimes(GAPS.times))
    assert first["median_time_to_failure"] == pytest.approx(post.time_to_failure().median())
    assert (second["status"], "needs failure times" in second["message"]) == ("unreadable", True)


def test_what_they_cannot_answer_is_refused():
    post = fitted(MORANDA)
    for question, words in [
        (post.remaining, "no finite number of faults"),
        (lambda: post.intensity(241), "depends on the failures still to come"),
        (lambda: post.release_time(0.9, 1), "depends on the failures still to come"),
        (lambda: stated(MORANDA).fit(GAPS, "laplace"), "supports exact, gibbs, nuts"),
        (lambda: stated(LINEAR).mle(Batch([GAPS, FailureCounts([1, 2])])), "counts.* 1"),
        (lambda: models.LittlewoodVerrall(power=3), "power is 3"),
        (lambda: models.ChangePoint(models.MorandaGeometric()), "give a growth curve"),
        (lambda: models.Pooled(models.MorandaGeometric()), "takes a growth curve"),
    ]:
        with pytest.raises(DataError, match=words):
            question()
