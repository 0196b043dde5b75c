"""The posteriors of change-point models, against reference values and brute force."""

import pickle
from functools import cache, partial

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import srmjax
import srmjax_kernels as k
from srmjax import Batch, DataError, FailureCounts, FailureTimes, models, priors
from srmjax.priors import Gamma, LogNormal, Uniform
from srmjax_kernels._numerics.pieces import two_points
from srmjax_kernels._process.change import terms_in_pieces
from tests import change_oracle as oracle

pytestmark = pytest.mark.filterwarnings("ignore:.*the prior decides:srmjax.FitWarning")
slow = partial(pytest.param, marks=pytest.mark.slow)

TIMES = FailureTimes([4, 11, 19, 30, 33, 33, 36.5, 38, 41, 42, 47, 49, 55, 63, 71], end=80)
COUNTS = FailureCounts([3, 5, 2, 12, 9, 0, 4, 1], [5, 15, 25, 35, 45, 47, 60, 80])
OMEGA, RATE, RATIO, CHANGE = Gamma(2, 0.05), LogNormal(-4.3, 0.6), LogNormal(0.3, 0.6), Uniform(8, 70)
MODEL = models.ChangePoint(models.GoelOkumoto(OMEGA, RATE), CHANGE, RATIO)
NEVER = "ignore:overflow:RuntimeWarning"


@cache
def fitted():
    return MODEL.fit(TIMES)


@cache
def grid():
    return oracle.posterior(oracle.EXPONENTIAL, TIMES, OMEGA, RATE, RATIO, CHANGE, more=(31.3,))


@pytest.mark.parametrize("name", ["times", *map(slow, ["counts", "power_default_scale", "power_explicit"])])
def test_reference_values(reference, name):
    case, logs = reference("change-points")["posteriors"][name], reference("change-points")["data"]
    log, values = logs[case["data"]], case["values"]
    data = FailureTimes(**log) if "times" in log else FailureCounts(**log)
    stated = {n: getattr(priors, p[0])(*p[1:]) for n, p in case["priors"].items() if n != "m(end)"}
    post = (models.ChangePoint if "curve" in case else models.PiecewisePowerLaw)(**stated).fit(data)
    assert post.status == "ok"
    assert post.log_evidence == pytest.approx(values["log_evidence"], abs=1e-4)
    for parameter in set(post) & set(values):
        assert post[parameter].mean() == pytest.approx(values[parameter], rel=1e-4)
    assert post.future_failures(case["horizon"]).mean() == pytest.approx(values["future_failures"], rel=1e-4)
    if "log_evidence_without_change" in values:
        odds = np.exp(values["log_evidence"] - values["log_evidence_without_change"])
        assert post.change_probability == pytest.approx(odds / (1 + odds), rel=1e-4)
        assert_allclose(post["change"].ppf([0.05, 0.5, 0.95]), values["change_quantiles_5_50_95"], rtol=1e-4)
    if "remaining" in values:
        assert_allclose(post["omega"].interval(0.9), values["omega_interval_90"], rtol=1e-4)
        assert post.remaining().ppf([0.05, 0.5, 0.95]).tolist() == values["remaining_quantiles_5_50_95"]


def _changed(family, *theta, change=CHANGE, ratio=RATIO):
    return models.ChangePoint(family(OMEGA, *theta), change, ratio), (*theta, ratio, change)


_POWERS = LogNormal(0, 0.4), LogNormal(-0.5, 0.5), CHANGE
_CASES = {
    "counts": (oracle.EXPONENTIAL, COUNTS, *_changed(models.GoelOkumoto, RATE)),
    "no running sums": (oracle.ERLANG, TIMES, *_changed(models.DelayedSShaped, LogNormal(-3.5, 0.4))),
    "no running sums, counts": (
        oracle.ERLANG,
        COUNTS,
        *_changed(models.DelayedSShaped, LogNormal(-3.5, 0.4)),
    ),
    "known ratio": (oracle.EXPONENTIAL, TIMES, *_changed(models.GoelOkumoto, RATE, ratio=3.0)),
    "only the change": (oracle.EXPONENTIAL, COUNTS, *_changed(models.GoelOkumoto, 0.01, ratio=3.0)),
    "known change": (oracle.EXPONENTIAL, TIMES, *_changed(models.GoelOkumoto, RATE, change=29.0)),
    "ratio summed": (
        oracle.WEIBULL,
        TIMES,
        *_changed(models.Weibull, LogNormal(0.2, 0.3), LogNormal(4.2, 0.5), change=29.0),
    ),
    "powers, counts": (oracle.two_powers, COUNTS, models.PiecewisePowerLaw(OMEGA, *_POWERS), _POWERS),
}


@pytest.mark.slow
@pytest.mark.filterwarnings(NEVER, "ignore:.*conflict:srmjax.FitWarning")
@pytest.mark.parametrize("name", _CASES)
def test_against_brute_force(name):
    curve, data, model, stated = _CASES[name]
    post, truth = model.fit(data), oracle.posterior(curve, data, OMEGA, *stated, size=81)
    assert post.log_evidence == pytest.approx(truth.log_evidence, abs=2e-4)
    scale, *names = post
    for name, values in [(scale, truth.shape / truth.rate), *zip(names, truth.theta, strict=True)]:
        assert post[name].mean() == pytest.approx(truth.mean(values), rel=2e-4)
    due = np.exp(curve(data.end + 5, *truth.theta)[0]) - np.exp(curve(data.end, *truth.theta)[0])
    bounds = post.reliability(5).interval(0.9)
    assert_allclose([truth.mean(truth.scaled(due).sf(-np.log(x))) for x in bounds], [0.05, 0.95], atol=2e-4)


@pytest.mark.parametrize("pieces", [7, 200])  # few are summed in another way than many
@pytest.mark.parametrize("data", [TIMES, COUNTS], ids=["times", "counts"])
def test_running_sums_give_the_likelihood_at_every_change(x64, data, pieces):
    change = np.random.default_rng(0).uniform(1, 79, (pieces, 1, 1))
    rate, ratio = np.array([0.003, 0.02, 0.3]), np.array([2.0, 0.4, 1.5])

    def clock(t):
        return np.minimum(t, change[..., None]) + ratio[:, None] * np.maximum(t - change[..., None], 0)

    if data is TIMES:
        given, t = k.Times(data.times, np.ones(data.n_failures), data.end), data.times
        speed = rate[:, None] * np.where(t > change[..., None], ratio[:, None], 1)
        expected = (np.log(speed) - rate[:, None] * clock(t)).sum(axis=-1)
    else:
        given, used = k.Counts(data.ends, data.counts * 1.0, data.end), data.counts > 0
        left = np.exp(-rate[:, None] * clock(np.append(0, data.ends)))
        expected = (np.log(left[..., :-1] - left[..., 1:])[..., used] * data.counts[used]).sum(axis=-1)
    curve = k.with_change(k.families.GOEL_OKUMOTO)
    found = jax.jit(partial(terms_in_pieces, curve))((rate, ratio, change), given)[0]
    assert_allclose(found, expected, rtol=1e-10)


@pytest.mark.ci
def test_the_law_of_the_change():
    law, truth, change = fitted()["change"], grid(), grid().theta[-1]
    assert_allclose(
        law.cdf([0, 30, 31.3, 75]), [0, *(truth.mean(change < x) for x in (30, 31.3)), 1], atol=1e-4
    )
    assert law.var() == pytest.approx(truth.mean((change - truth.mean(change)) ** 2), rel=1e-4)
    # The density jumps at a failure, so it is checked on both sides of one.
    for x in (29.99, 30.01):
        given = oracle.posterior(oracle.EXPONENTIAL, TIMES, OMEGA, RATE, RATIO, x)
        assert law.pdf(x) == pytest.approx(np.exp(given.log_evidence - truth.log_evidence) / 62, rel=1e-3)
    assert law.pdf([7, 71]).tolist() == [0, 0]
    assert law.ppf([0, 1]).tolist() == [8, 70]


@pytest.mark.slow
def test_quantities_within_the_test_know_on_which_side_the_change_is():
    truth, levels = grid(), np.array([0.05, 0.5, 0.95])
    for ask, log_factor in zip(
        (fitted().mean_value, fitted().intensity), oracle.EXPONENTIAL(31.3, *truth.theta), strict=True
    ):
        law = truth.scaled(np.exp(log_factor))
        assert ask(31.3).mean() == pytest.approx(truth.mean(law.mean()), rel=1e-4)
        assert_allclose([truth.mean(law.cdf(x)) for x in ask(31.3).ppf(levels)], levels, atol=1e-4)


@pytest.mark.slow
def test_draws_are_joint():
    draws, truth, n = fitted().sample(20_000, seed=1), grid(), 20_000
    _, ratio, change = truth.theta
    assert stats.kstest(draws["change"], fitted()["change"].cdf).pvalue > 1e-3
    for drawn, values in [
        (draws["ratio"] * (draws["change"] < 30), ratio * (change < 30)),
        (draws["omega"] * draws["change"], truth.shape / truth.rate * change),
    ]:
        assert abs(drawn.mean() - truth.mean(values)) < 4 * drawn.std() / n**0.5


@pytest.mark.slow
@pytest.mark.parametrize("name", ["rate", "ratio"])
def test_each_other_parameter_has_a_smooth_law(name):
    truth = oracle.posterior(oracle.EXPONENTIAL, TIMES, OMEGA, RATE, RATIO, CHANGE, size=161)
    axis = ["rate", "ratio"].index(name)
    logs, masses = np.log(truth.theta[axis]).ravel(), truth.weights.sum(axis=(1 - axis, 2))
    at = np.searchsorted(np.cumsum(masses), [0.1, 0.5, 0.9])
    assert_allclose(
        fitted()[name].pdf(np.exp(logs[at])) * np.exp(logs[at]), masses[at] / np.diff(logs)[0], rtol=1e-3
    )


@pytest.mark.slow
def test_a_sharp_change_is_found():
    truth = {"omega": 1e6, "rate": 0.01, "ratio": 3, "change": 41.7}
    post = models.ChangePoint().fit(models.ChangePoint().simulate(1, 100, truth, bins=20)[0])
    assert (post.status, post.change_probability) == ("ok", 1)
    assert post["change"].std() < 0.1
    assert all(abs(post[name].mean() - x) < 4 * post[name].std() for name, x in truth.items())


@pytest.mark.slow
def test_a_mean_that_does_not_exist_is_infinite():
    # With the change at its latest, the later exponent's likelihood falls as exp(-S2 b), as m(t) grows.
    least = np.log(TIMES.end / np.maximum(TIMES.times, CHANGE.high)).sum()
    post = models.PiecewisePowerLaw(change=CHANGE).fit(TIMES)
    near, far = post.mean_value(TIMES.end * np.exp([0.2 * least, 1.1 * least])).mean()
    assert TIMES.n_failures < near < 100
    assert far == np.inf


def test_any_unit_of_time_a_batch_and_a_pickle_give_the_same():
    scaled = FailureTimes(TIMES.times * 3600, TIMES.end * 3600)
    post, other = models.ChangePoint().fit(TIMES), models.ChangePoint().fit(scaled)
    assert post.priors["change"] == Uniform(8, 72)
    assert other["change"].median() == pytest.approx(3600 * post["change"].median(), rel=1e-6)
    assert other.change_probability == pytest.approx(post.change_probability, rel=1e-6)
    assert pickle.loads(pickle.dumps(post))["change"].mean() == post["change"].mean()


@pytest.mark.slow
def test_a_batch_agrees_with_its_single_fits():
    batch = Batch([TIMES, COUNTS, FailureTimes([], end=90), FailureTimes([0, 20], end=75)])
    post, alone = MODEL.fit(batch), [MODEL.fit(data) for data in batch]
    assert_allclose(post.change_probability, [x.change_probability for x in alone], rtol=1e-6)
    assert_allclose(post["change"].median(), [x["change"].median() for x in alone], rtol=1e-6)


@pytest.mark.slow
def test_the_core_alone_gives_the_same_under_jit(x64):
    order = np.random.default_rng(0).permutation(TIMES.n_failures)
    data = k.Times(TIMES.times[order], np.ones(len(order)), TIMES.end)
    stated = k.LogNormalPrior(-4.3, 0.6), k.LogNormalPrior(0.3, 0.6), k.UniformPrior(8, 70)
    model = k.default_model(k.with_change(k.families.GOEL_OKUMOTO), data, k.GammaPrior(2, 0.05), stated)
    median = jax.jit(lambda model, data: k.parameter(k.posterior(model, data), 3).ppf(0.5))(model, data)
    assert median == pytest.approx(fitted()["change"].median(), rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["gibbs", "nuts"])
@pytest.mark.filterwarnings("ignore::srmjax.FitWarning")
def test_samplers_agree(method):
    post, exact = MODEL.fit(COUNTS, method), MODEL.fit(COUNTS)
    for name in post:
        error = exact[name].std() / post.diagnostics["ess"][name] ** 0.5
        assert abs(post[name].mean() - exact[name].mean()) < 4 * error
    assert np.isnan(post.change_probability)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::srmjax.FitWarning")
@pytest.mark.parametrize(
    ("model", "bins"),
    [(MODEL, 16), (models.PiecewisePowerLaw(Gamma(8, 10), LogNormal(0, 0.1), *_POWERS[1:]), None)],
)
def test_calibration(model, bins):
    batch = model.simulate(200, 80, bins=bins, seed=3)
    post = model.fit(batch)
    for name in list(post)[-2:]:
        assert stats.kstest(post[name].cdf(srmjax.per_row(batch.params[name])), "uniform").pvalue > 1e-3


@given(st.lists(st.tuples(st.floats(-1, 1), st.floats(1e-3, 1)), min_size=1, max_size=9))
def test_two_points_keep_four_moments(measure):
    (x, w), powers = np.array(measure).T, np.arange(4)[:, None]
    with jax.enable_x64(True):
        points, masses = map(np.asarray, two_points(x**powers @ w))
    assert masses.min() >= 0
    assert_allclose(points**powers @ masses, x**powers @ w, atol=1e-8)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Uniform(5, 5), "is empty"),
        (lambda: Uniform(-1, 5), "cannot be negative"),
        (lambda: models.GoelOkumoto(rate=Uniform(0, 1)), "is for a change point"),
        (lambda: models.ChangePoint(change=Gamma(1, 1)), "must be a priors.Uniform"),
        (lambda: models.ChangePoint(models.Weibull), "give a growth curve"),
        (lambda: models.ChangePoint(MODEL), "there is one change"),
        (lambda: models.ChangePoint(shape=2), "unexpected prior for 'shape'"),
        (lambda: models.ChangePoint(change=90).fit(TIMES), "the test ends at 80"),
        (lambda: MODEL.fit(Batch([TIMES, FailureTimes([3], 50)])), "ends at 50.* 1"),
        (lambda: MODEL.fit(TIMES, "laplace"), "does not support"),
        (lambda: MODEL.fit(FailureCounts(np.ones(3000))), "at most 2,048"),
        (lambda: models.ChangePoint(models.DelayedSShaped()).mle(FailureCounts(np.ones(300))), "at most 256"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(DataError, match=words):
        call()


def test_repr():
    assert (
        repr(models.ChangePoint(change=40, omega=50)) == "ChangePoint(GoelOkumoto(omega=50.0), change=40.0)"
    )
