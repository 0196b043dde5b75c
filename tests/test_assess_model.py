"""The predictive model against a plain SciPy version, against simulation, and on real data."""

import itertools
import json

import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import srmjax
from bench import backtest, datasets
from bench.baselines import pysrat
from srmjax import FailureCounts, FailureTimes
from srmjax_kernels._methods.forecast import filter as _forecast
from srmjax_kernels._methods.forecast.trends import TREND, trends

COUNTS = FailureCounts(
    [9, 14, 21, 12, 13, 4, 6, 2, 3, 0, 1, 0], np.cumsum([2, 2, 3, 2, 3, 1, 4, 2, 3, 1, 4, 5])
)
DRAWS = 200_000
NOISE = 4.5 * 0.5 / DRAWS**0.5  # standard errors of a simulated probability
THINNING = 0.01  # the documented cost of keeping 2,048 candidates


def recent_rate(x, climb):
    if x <= 0:
        return mpmath.exp(climb * x)
    if climb > 0:
        return 1 + climb / 3 * (1 - mpmath.exp(-3 * x))
    return mpmath.exp(climb * x) * (1 + x / 0.75) * mpmath.exp(-x / 0.75)


def curve(t, form, shape, scale):
    z, x, climb = np.minimum(t / scale, 1e30) ** shape, t / scale - 1, np.where(form == 5, shape, -shape)
    before, x = (np.exp(climb * np.minimum(x, 0)) - np.exp(-climb)) / climb, np.maximum(x, 0)
    decay = shape + 1 / 0.75
    falling = stats.gamma.cdf(decay * x, 1) / decay + stats.gamma.cdf(decay * x, 2) / (0.75 * decay**2)
    rising = x + shape / 3 * (x + np.expm1(-3 * x) / 3)
    return np.choose(
        form.astype(int), [-np.expm1(-z), z / (1 + z), before + falling, np.log1p(z), z, before + rising]
    )


def every_candidate(data):
    """Weights, forms, trends and the future level's gamma law, one noise setting at a time, unthinned."""
    theta, form, prior = trends()
    edges = np.append(0, data.ends) / data.end
    values = curve(edges[:, None], *theta)
    exposures = np.maximum(np.diff(values, axis=0) / values[-1], 1e-100)
    view = np.clip(form - 3, 0, 3)
    usual, drifts = np.array([1, 2, 2, 1 / 32])[view], np.array(_forecast.DRIFTS)
    chances = special.softmax(stats.norm.logpdf(np.log(drifts)[:, None], np.log(usual), 1.4), axis=0)
    parts = []
    for (drift, chance), dispersion in itertools.product(zip(drifts, chances, strict=True), [1, 2, 4, 8]):
        whole = recent = np.log(
            prior * chance * np.where(view == 3, 64 / 85 / dispersion**2, 8 / 15 / dispersion)
        )
        a, b = np.ones_like(prior), np.full_like(prior, 1 / (data.n_failures + 1))
        for start, width, exposure, count in zip(
            edges[:-1], np.diff(edges), exposures, data.counts, strict=True
        ):
            discount = 1 / (1 + a * drift * width)
            a, b = a * discount, b * discount
            mean = a / b * exposure
            odds = dispersion - 1 + mean / a
            score = stats.nbinom.logpmf(count, mean / odds, 1 / (1 + np.maximum(odds, 1e-15)))
            whole, recent = (
                whole + score,
                recent + score * np.where(np.isin(view, [1, 2]), np.exp(2 * (start + width / 2 - 1)), 1),
            )
            a, b = a + count / dispersion, b + exposure / dispersion
        discount = 1 / (1 + a * min(drift * 0.15, 0.2))
        parts.append([whole, recent, view, form, *theta, a * discount, b * discount * values[-1]])
    whole, recent, view, form, *theta, shape, rate = np.hstack(parts)
    for i, share in enumerate([0.3, 0.25, 0.25, 0.2]):
        evidence = special.logsumexp(whole[view == i]) - np.log(share)
        recent[view == i] = special.log_softmax(recent[view == i]) + np.log(share) + 0.7 * evidence
    return special.softmax(recent), form.astype(int), theta, shape, rate


@pytest.fixture(scope="module")
def result():
    return srmjax.assess(COUNTS)


@pytest.fixture(scope="module")
def futures(result):
    """Draws of the future: each one's form, and its expected failures by any time."""
    rng, mixture = np.random.default_rng(0), result._each(lambda post: post).mixture()
    pick = rng.choice(mixture.shape.size, DRAWS, p=mixture.weights.values[0])
    level = rng.gamma(mixture.shape[0, pick]) * np.exp(-mixture.log_rate[0, pick])
    theta = [value[0, pick] for value in mixture.theta]
    return theta[0], lambda further: level * curve(COUNTS.end + further, *theta)


@pytest.mark.parametrize("form", [0, 1, 3, 4])
def test_trends_match_mpmath(form, x64):
    def value(t):
        z = (mpmath.mpf(t) / 0.7) ** 2.5
        return [1 - mpmath.exp(-z), z / (1 + z), None, mpmath.log(1 + z), z][form]

    starts, widths = np.array([0, 1e-3, 1, 1, 4.0]), np.array([0.5, 1e-3, 1e-12, 1e4, 0.1])
    theta = np.array([form, 2.5, 0.7])
    with mpmath.workdps(80):
        masses = [
            mpmath.log(value(mpmath.mpf(a) + b) - value(a)) for a, b in zip(starts, widths, strict=True)
        ]
        slopes = [mpmath.log(mpmath.diff(value, t)) for t in starts[1:]]
    assert TREND.log_window(jnp.asarray(starts), widths, *theta) == pytest.approx(
        np.array(masses, float), rel=1e-11
    )
    assert TREND.log_slope(starts[1:], *theta) == pytest.approx(np.array(slopes, float), rel=1e-11)


@pytest.mark.parametrize(("form", "climb"), [(2, -0.09), (2, -2.5), (5, 0.09), (5, 2.5)])
def test_recent_trends_match_quadrature(form, climb, x64):
    def mass(start, stop):
        points = sorted({start, stop, min(max(1, start), stop), min(start + 20, stop)})
        return float(mpmath.log(mpmath.quad(lambda t: recent_rate(t - 1, climb), points)))

    starts, widths = np.array([0, 0.25, 0.5, 1, 1, 4.0]), np.array([0.5, 2**-30, 2, 2**-30, 100, 0.125])
    theta = np.array([form, abs(climb), 8])
    masses = [mass(a, a + b) for a, b in zip(starts, widths, strict=True)]
    assert TREND.log_window(jnp.asarray(8 * starts), 8 * widths, *theta) == pytest.approx(masses, abs=1e-7)
    slopes = [float(mpmath.log(recent_rate(t - 1, climb) / 8)) for t in starts[1:]]
    assert TREND.log_slope(8 * starts[1:], *theta) == pytest.approx(slopes, rel=1e-11)
    assert TREND.log_split(jnp.asarray(6.0), *theta)[1] == pytest.approx(
        mass(0.75, 200) if climb < 0 else -np.inf
    )


@pytest.mark.parametrize(
    "data", [COUNTS, FailureCounts([1, 2, 4, 8, 16]), FailureCounts([400, 250, 110, 30])]
)
def test_forecast_matches_the_whole_average_in_scipy(data):
    weights, form, theta, shape, rate = every_candidate(data)
    result = srmjax.assess(data)
    assert list(result.weights.values()) == pytest.approx(np.bincount(form, weights), abs=THINNING)
    assert result.finite == pytest.approx(weights[theta[0] < 3].sum(), abs=1e-4)

    mass = curve(1.3, *theta) - curve(1.0, *theta)
    forecast = result.future_failures(0.3 * data.end)
    counts = forecast.ppf([0.05, 0.3, 0.7, 0.95])
    expected = stats.nbinom.cdf(counts[:, None], shape, rate / (rate + mass)) @ weights
    assert forecast.cdf(counts) == pytest.approx(expected, abs=THINNING)

    slope = np.maximum((curve(1 + 1e-6, *theta) - curve(1 - 1e-6, *theta)) / 2e-6, 1e-100)
    growth = stats.gamma.cdf(data.n_failures, shape, scale=slope / rate) @ weights
    assert result.growth == pytest.approx(growth, abs=THINNING)


def test_counts_match_simulation(result, futures):
    (form, mean), rng = futures, np.random.default_rng(1)
    k = np.array([0, 1, 3, 10])
    future = rng.poisson(mean(20) - mean(0))
    assert result.future_failures(20).cdf(k) == pytest.approx(np.mean(future <= k[:, None], 1), abs=NOISE)
    left = rng.poisson((mean(1e40) - mean(0))[form < 3].clip(0))
    assert result.remaining().cdf(k) == pytest.approx(np.mean(left <= k[:, None], 1), abs=1.1 * NOISE)


def test_reliability_and_release_time_match_simulation(result, futures):
    mean, levels = futures[1], np.array([0.2, 0.8])
    for after in (0, 15):
        chance = np.exp(mean(after) - mean(after + 2))
        found = result.reliability(2, after=after).ppf(levels)
        assert np.mean(chance <= found[:, None], axis=1) == pytest.approx(levels, abs=NOISE)
    time = result.release_time(0.9, mission=2).ppf(0.8)
    starts = time + np.append(0, np.geomspace(0.1, 1e4, 30))
    worst = np.max([mean(start + 2) - mean(start) for start in starts], axis=0)
    assert time > 0
    assert np.mean(np.exp(-worst) >= 0.9) == pytest.approx(0.8, abs=NOISE)


def test_cheapest_release_minimises_the_simulated_cost(result, futures):
    mean, best = futures[1], result.cheapest_release(testing=1, before=2, after=22)

    def cost(time, life=500):
        return time + 2 * (mean(time) - mean(0)) + 22 * (mean(life) - mean(time))

    assert best.time > 0
    assert all(cost(best.time).mean() < cost(best.time * factor).mean() for factor in (0, 0.8, 1.2, 3))
    saved = cost(0) - cost(best.time)
    assert best.saving == pytest.approx(saved.mean(), abs=4.5 * saved.std() / DRAWS**0.5)
    assert result.cheapest_release(testing=1, before=5, after=5) == (0, 0)
    assert result.cheapest_release(testing=1e-6, before=0, after=1).time == np.inf


def test_a_limit_on_failures_matches_simulation(futures):
    mean, rng = futures[1], np.random.default_rng(3)
    limit = srmjax.assess(COUNTS, horizon=20, max_failures=1, probability=0.8).answers["failure_limit"]
    now, later = (np.mean(rng.poisson(mean(s + 20) - mean(s)) <= 1) for s in (0, limit["time"]))
    assert limit["time"] > 0 and not limit["met"]
    assert (limit["met_now"], 0.8) == pytest.approx((now, later), abs=NOISE)


def test_answers_are_one_process(result):
    horizons = COUNTS.end * np.array([0, 0.01, 0.1, 1, 10, 1e4])
    forecast = result.future_failures(horizons)
    assert forecast.cdf(0) == pytest.approx(result.reliability(horizons).mean(), abs=1e-9)
    assert (np.diff(forecast.cdf([0, 5]), axis=0) <= 1e-12).all()
    assert result.future_failures(1e-6).mean() == pytest.approx(1e-6 * result.intensity().mean(), rel=1e-5)


def test_fitted_counts_recover_the_true_means():
    means = 20_000 * np.diff(stats.gamma.cdf(np.arange(16), 2, scale=4))
    counts = np.random.default_rng(2).poisson(means)
    edges, observed, expected = srmjax.assess(FailureCounts(counts)).fitted()
    assert (edges.tolist(), observed.tolist()) == (list(range(16)), counts.tolist())
    assert (np.abs(expected - means) < 4 * np.sqrt(means)).all()
    assert expected.sum() == pytest.approx(counts.sum(), rel=0.01)


@pytest.mark.ci
@given(st.lists(st.integers(0, 30), min_size=1, max_size=60), st.floats(-9, 9), st.booleans())
def test_any_unit_of_time_gives_the_same_forecast(values, exponent, as_times):
    def forecast(unit):
        if as_times:  # whole numbers, so many failures lie on the edges of bins
            data = FailureTimes(np.sort(values) * unit, 40 * unit)
        else:
            data = FailureCounts(values, np.arange(1, len(values) + 1) * unit)
        return srmjax.assess(data).future_failures(7 * unit).mean()

    assert forecast(10**exponent) == pytest.approx(forecast(1.0), rel=1e-8)


def test_times_and_their_counts_agree():
    times = datasets.musa("sys17")
    edges = np.linspace(0, times.end, 101)
    counts = FailureCounts(np.histogram(times.times, edges)[0], edges[1:])
    means = [srmjax.assess(data).future_failures(5e4).mean() for data in (times, counts)]
    assert means[0] == pytest.approx(means[1], rel=1e-8)


@pytest.mark.ci
def test_a_steady_rate_is_forecast_to_go_on():
    counts = np.random.default_rng(0).poisson(5, (20, 20))
    # Each log and its mirror image, so that chance trends cancel.
    future = srmjax.assess(srmjax.Batch.from_counts(np.vstack([counts, counts[:, ::-1]]))).future_failures(4)
    assert [future.mean().mean(), future.median().mean()] == pytest.approx([4 * counts.mean()] * 2, rel=0.07)


@pytest.mark.ci
def test_a_rising_rate_is_forecast_to_go_on_rising():
    counts = np.random.default_rng(0).poisson(np.diff(np.arange(21) ** 2), (20, 20))
    future = srmjax.assess(srmjax.Batch.from_counts(counts)).future_failures(4)
    assert [future.mean().mean(), future.median().mean()] == pytest.approx([24**2 - 20**2] * 2, rel=0.07)


@pytest.mark.slow
def test_intervals_hold_on_classic_logs():
    row = backtest.classic()
    assert (row.forecasts, round(row.rival.below + row.rival.above, 2)) == (111, 0.58)
    assert 0.05 <= row.ours.below + row.ours.above <= 0.15
    assert row.loss <= 0.90


@pytest.mark.slow
def test_forecasts_hold_on_trackers():
    row = backtest.trackers(datasets.apache())
    assert row.loss <= 0.97
    assert max(row.ours.below, row.ours.above) <= 0.07 and row.ours.below + row.ours.above >= 0.06
    assert backtest.trackers(backtest.levelled()).loss <= 1.01


@pytest.mark.slow
def test_the_rival_computed_on_the_spot_is_the_stored_one():
    data = datasets.musa("sys3")
    past = FailureTimes(data.times[data.times <= 0.8 * data.end], 0.8 * data.end)
    expected, _ = json.loads(backtest._BEST_AIC.read_text())["forecasts"]["musa-sys3@0.8"]
    assert pysrat.best_aic_forecast(past, data.end) == pytest.approx(expected, rel=1e-3)


def test_a_backtest_of_a_folder(tmp_path, monkeypatch):
    asked = []
    monkeypatch.setattr(pysrat, "best_aic_forecast", lambda *cut: asked.append(cut) or 1000.0)
    (tmp_path / ".hidden").write_text("not a log")
    (tmp_path / "a.csv").write_text("failures\n" + "7\n" * 10)
    with pytest.raises(ValueError, match="two projects"):
        backtest.own(tmp_path)
    assert [(past.n_failures, past.end, stop) for past, stop in asked] == [
        (28, 4, 6),
        (42, 6, 8),
        (56, 8, 10),
    ]
    (tmp_path / "b.csv").write_text("failures\n" + "9\n" * 10)
    row = backtest.own(tmp_path)
    assert (row.forecasts, row.ours[1:], row.rival[1:]) == (6, (0, 0), (1, 0)) and row.loss < 0.01


def test_a_backtest_of_a_file_of_trackers(tmp_path):
    path = tmp_path / "trackers.csv"
    path.write_text(f"# a comment\na,7{',4' * 50}\nb/1.0,7{',5000' * 50}\n")
    assert backtest.own(path) == backtest.trackers({"a": np.full(50, 4), "b/1.0": np.full(50, 5000)})
    path.write_text(f"C#,7{',4' * 50}\n")
    assert list(datasets.tracker_series(path)) == ["C#"]


@pytest.mark.parametrize(
    ("start", "counts", "cause"),
    [("b,7", 49, "needs a name"), ("name,days", 50, "needs a name"), ("a,7", 50, "repeats")],
)
def test_a_bad_line_of_trackers_is_refused(tmp_path, start, counts, cause):
    (path := tmp_path / "trackers.csv").write_text(f"a,7{',4' * 50}\n{start}{',9' * counts}\n")
    with pytest.raises(ValueError, match=f"line 2 of .* {cause}"):
        backtest.own(path)
