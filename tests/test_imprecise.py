"""The imprecise growth model and its discrete comparator.

Batches here have 5 to 64 rows of at most 32 counts, so that they share one compiled shape.
"""

import warnings

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from srmjax import Batch, DataError, DataWarning, FailureCounts, FailureTimes, FitWarning
from srmjax.models import DiscreteJelinskiMoranda, ImpreciseGeometric
from srmjax_kernels._methods.imprecise import log_survival

RUNS = st.lists(st.integers(1, 200) | st.integers(1, 10**9), min_size=2, max_size=32)


@pytest.fixture(scope="module")
def exact(reference):
    return reference("imprecise")["exact"]


@pytest.fixture(scope="module")
def ntds(reference):
    return reference("imprecise")["data"]["ntds"]


def ragged(size, seed):
    """Short sequences that grow, shrink or jump about, where a second peak is likeliest."""
    rng = np.random.default_rng(seed)
    trends = (np.arange(n) * rng.normal(0, 0.3) + rng.normal(3, 1.5, n) for n in rng.integers(2, 12, size))
    return [rng.geometric(special.expit(-trend)) for trend in trends]


def modified_likelihood(k, f, s, low, high):
    """From beta functions, for growth functions f(1), ..., f(n) along the last axis."""

    def survival(m, gamma):
        a, b = s * gamma + len(k), np.maximum(s * (1 - gamma) + np.sum(k - 1) + f, 1e-300)
        return np.exp(special.betaln(a, b + m) - special.betaln(a, b))

    return np.log(np.maximum(survival(k - 1, low) - survival(k, high), 1e-300)).sum(axis=-1)


def mp_survival(a, b, m):
    return mp.exp(mp.loggamma(b + m) + mp.loggamma(a + b) - mp.loggamma(b) - mp.loggamma(a + b + m))


def test_worked_example(exact):
    want, fit = exact["example"], ImpreciseGeometric(strength=1, gamma=(0, 1)).fit([10, 30, 60])
    m, lower, upper = np.array([[row["m"], row["lower"], row["upper"]] for row in want["cdf"]]).T
    assert fit.status == "ok"
    assert_allclose([fit.growth, -fit.offset, fit.log_likelihood], [want["phi"], want["phi"], want["loglik"]])
    assert_allclose(fit.mean_bounds(), [want["lower_mean"], want["upper_mean"]])
    assert_allclose(fit.cdf_bounds(m), [lower, upper])
    assert_allclose(fit.reliability_bounds(m), [1 - upper, 1 - lower])
    assert fit.cdf_bounds(0) == (0, 0)
    assert fit.cdf_bounds(10.9) == fit.cdf_bounds(10)


@pytest.mark.parametrize("case", range(6))
def test_edge_cases(exact, case):
    want = exact["edge_cases"][case]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = ImpreciseGeometric(want["s"], want["gamma"]).fit(want["k"])
    assert_allclose([fit.growth, *fit.mean_bounds()], [want["phi"], want["lower"], want["upper"]])
    assert fit.status == ("boundary" if want["phi_at_floor"] else "ok")
    assert sum(w.category is FitWarning for w in caught) == len(fit.notes) == want["phi_at_floor"]
    assert (fit.cdf_bounds(1)[1] == 1) == want["phi_at_floor"]


@pytest.mark.parametrize("setting", ["s1", "s4", "s1_gamma_0_0.05", "s1_gamma_0_0.01"])
def test_backtest_on_ntds(reference, exact, ntds, setting):
    given, want = reference("imprecise")["settings"]["ntds"][setting], exact["ntds"]
    model, steps = ImpreciseGeometric(given["s"], given["gamma"]), want[setting]["steps"]
    for span, runs in (("M10", ntds[:13]), ("M23", ntds)):
        forecasts, scores = model.backtest(runs)
        others = {"jelinski_moranda": want["jm"][span], "running_mean": want["running_mean_baseline"][span]}
        for name, measures in (want[setting][span] | others).items():
            assert scores.loc[name].to_dict() == pytest.approx(measures, rel=1e-7)
    for column in ("n", "observed", "lower", "upper"):
        assert_allclose(forecasts.reset_index()[column], [step[column] for step in steps])
    fit = model.fit([ntds[: step["n"]] for step in steps])
    assert_allclose(np.c_[fit.growth, fit.log_likelihood], [[step["phi"], step["loglik"]] for step in steps])


def test_backtest_reports_an_infinite_forecast():
    forecasts, scores = ImpreciseGeometric().backtest([10, 30, 60, 50, 70, 90, 80, 99])
    assert forecasts.jelinski_moranda[3] == np.inf
    assert list(np.isinf(scores.R2)) == [False, False, True, False]


@pytest.mark.parametrize(
    ("form", "power"), [("linear", 1), ("affine", 1), ("quadratic", 2)], ids=["linear", "affine", "quadratic"]
)
@pytest.mark.parametrize("prior", [(1, 0, 1), (3, 0.2, 0.25)])
@pytest.mark.slow
def test_no_grid_point_beats_the_fit(form, power, prior):
    sequences, (s, low, high) = ragged(32, seed=1), prior
    fit = ImpreciseGeometric(s, (low, high), form).fit(sequences)
    assert set(fit.status) == {"ok", "boundary"}
    for row, k in enumerate(sequences):
        i, floor = np.arange(1, len(k) + 2) ** power, -(np.sum(k - 1) + s * (1 - high))
        f = fit.offset[row] + fit.growth[row] * i
        assert f.min() >= floor - 1e-8
        assert_allclose(fit.log_likelihood[row], modified_likelihood(k, f[:-1], *prior), atol=1e-6)
        mean = (len(k) + s + np.sum(k - 1) + f[-1] - 1) / (s * high + len(k) - 1)
        assert_allclose(fit.mean_bounds()[0][row], mean)
        ends = floor + np.expm1(np.linspace(0, np.log(100 * k.sum()), 2000 if form == "linear" else 60))
        first, place = 0 if form == "linear" else ends[:, None, None], (i[:-1] - 1) / (i[-1] - 1)
        grid = modified_likelihood(k, first * (1 - place) + ends[:, None] * place, *prior)
        assert grid.max() <= fit.log_likelihood[row] + 1e-6


def test_survival_keeps_its_digits(x64):
    axes = [0.5, 2, 27.3, 1e4], [1e-3, 1, 7.9, 300, 1e9, 3e13], [1, 2, 50, 1e6, 1e9, 1e12]
    a, b, m = (x.ravel() for x in np.meshgrid(*axes))
    with mp.workdps(60):
        want = [float(mp.log(mp_survival(*map(mp.mpf, point)))) for point in zip(a, b, m, strict=True)]
    assert_allclose(log_survival(a, b, m), want, rtol=1e-13)


@pytest.mark.parametrize("gamma", [(0, 1), (0, 1e-9), (0.5, 0.5)])
@pytest.mark.parametrize("k", [[2 * 10**8, 3 * 10**8 + 1, 7 * 10**8, 10**9], [1, 10**9, 3, 10**9 - 7]])
def test_a_billion_runs(k, gamma):
    fit, n = ImpreciseGeometric(1, gamma).fit(k), len(k)

    def survival(m, g, f):
        return mp_survival(mp.mpf(g) + n, 1 - mp.mpf(g) + sum(k) - n + f, m)

    def likelihood(phi):
        bands = (survival(x - 1, gamma[0], i * phi) - survival(x, gamma[1], i * phi) for i, x in enumerate(k))
        return sum(map(mp.log, bands))

    with mp.workdps(60):
        slope = lambda u: mp.diff(likelihood, u * 10**9) * 10**9  # noqa: E731
        phi = mp.findroot(slope, (fit.growth / 1e9, fit.growth / 1.001e9), tol=1e-40) * 10**9
        assert_allclose([fit.growth, fit.log_likelihood], [float(phi), float(likelihood(phi))], rtol=1e-11)
        m = [1, 1000, 10**9]
        want = [[float(1 - survival(x, g, n * phi)) for x in m] for g in gamma]
    assert_allclose(fit.cdf_bounds(m), want, rtol=1e-11)


def test_bounds_are_the_extremes_of_a_beta_negative_binomial():
    fit, m = ImpreciseGeometric(2, (0.1, 0.4)).fit([10, 30, 60]), np.array([1, 20, 300])
    laws = [stats.betanbinom(1, 2 * g + 3, 2 * (1 - g) + 97 + 3 * fit.growth) for g in (0.1, 0.25, 0.4)]
    cdfs, means = np.array([law.cdf(m - 1) for law in laws]), [1 + law.mean() for law in laws]
    assert_allclose(fit.cdf_bounds(m), [cdfs.min(axis=0), cdfs.max(axis=0)])
    assert_allclose(fit.mean_bounds(), [min(means), max(means)])


@pytest.mark.filterwarnings("ignore::srmjax.FitWarning")
@given(RUNS, st.floats(0.01, 100), st.tuples(st.floats(0, 1), st.floats(0, 1)).map(sorted))
def test_bounds_are_ordered(runs, strength, gamma):
    fit = ImpreciseGeometric(strength, gamma).fit(runs)
    lower, upper = fit.cdf_bounds([0, 1, 10, 1e3, 1e9, 1e15])
    assert fit.status in ("ok", "boundary")
    assert 1 <= fit.mean_bounds()[0] <= fit.mean_bounds()[1] < np.inf
    assert np.all((lower >= 0) & (lower <= upper + 1e-15) & (upper <= 1))
    assert np.all(np.diff([lower, upper]) >= 0)


def test_a_batch_is_its_members_and_a_short_one_spoils_no_other():
    model, sequences = ImpreciseGeometric(), [[10, 30, 60], [4], [5, 9], [], [60, 30, 10]]
    fit = model.fit(sequences)
    assert list(fit.status) == ["ok", "no-finite-optimum", "ok", "no-finite-optimum", "boundary"]
    lower, _ = fit.cdf_bounds([[0, 5]])
    assert lower.shape == (5, 1, 2)
    assert np.isnan(lower[[1, 3]]).all()
    assert_allclose(lower[2, 0], model.fit([5, 9]).cdf_bounds([0, 5])[0])
    logs = Batch(FailureTimes.from_gaps(gaps) for gaps in [[10, 30, 60], [4], [5, 9], [4], [60, 30, 10]])
    assert_allclose(model.fit(logs).growth, fit.growth)
    assert_allclose(model.fit(np.tile([10, 30, 60], (5, 1))).growth, fit.growth[0])
    with pytest.warns(DataWarning, match="after the last failure"):
        assert_allclose(model.fit(FailureTimes([10, 40, 100], end=130)).growth, fit.growth[0])


def test_a_batch_of_two_widths_keeps_its_order(reference, exact, ntds):
    longer = ntds + reference("imprecise")["data"]["ntds_later_not_used_in_paper"]
    want = [exact["ntds"][name] for name in ("fit_all_26", "fit_all_34")]
    point = DiscreteJelinskiMoranda().mle([ntds] * 3 + [longer] + [ntds] * 2)
    assert_allclose(point.params["faults"], [want[row == 3]["jm"]["N"] for row in range(6)])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ImpreciseGeometric().fit([3, 0, 5]), r"runs\[1\] is 0"),
        (lambda: ImpreciseGeometric().fit([[3, 4], [2, 2.5, 5]]), r"runs\[1\]\[1\] is 2.5"),
        (lambda: ImpreciseGeometric().fit([3, np.nan]), "is nan"),
        (lambda: ImpreciseGeometric().fit([3, 1e13]), r"1e\+12"),
        (lambda: ImpreciseGeometric().fit("runs"), "must be numbers"),
        (lambda: ImpreciseGeometric().fit(7), "sequence"),
        (lambda: ImpreciseGeometric().fit([7]), "at least 2 failures"),
        (lambda: ImpreciseGeometric().fit([]), "at least 2 failures"),
        (lambda: ImpreciseGeometric().fit(FailureTimes([1, 2.5])), "gap before failure 2 is 1.5"),
        (lambda: ImpreciseGeometric().fit(FailureCounts([1, 2])), "not counts"),
        (lambda: ImpreciseGeometric().fit([5, 9]).cdf_bounds(-1), "negative"),
        (lambda: ImpreciseGeometric(strength=0), "strength"),
        (lambda: ImpreciseGeometric(gamma=(0.5, 0.2)), "gamma"),
        (lambda: ImpreciseGeometric(form="cubic"), "linear, affine, quadratic"),
        (lambda: ImpreciseGeometric().backtest([1, 2, 3]), "at least 4"),
        (lambda: ImpreciseGeometric().backtest([[1, 2, 3, 4]] * 2), "not a batch"),
        (lambda: ImpreciseGeometric().backtest(np.ones(2001)), "at most 2,000"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(DataError, match=message):
        call()


def discrete_likelihood(k, faults, rate):
    return stats.geom.logpmf(k, rate * (faults - np.arange(len(k)))).sum(axis=-1)


def test_discrete_model_on_ntds(exact, ntds):
    steps = exact["ntds"]["jm"]["steps"]
    point = DiscreteJelinskiMoranda().mle([ntds[: step["n"]] for step in steps])
    found = {"N": point.params["faults"], "phi": point.params["rate"], "p_next": point.probability}
    for name, values in (found | {"loglik": point.log_likelihood}).items():
        assert_allclose(values, [float(step[name]) for step in steps])
    assert list(point.status == "no-finite-optimum") == [step["N"] == "inf" for step in steps]


@pytest.mark.parametrize(
    ("runs", "status", "faults", "probability", "message"),
    [
        ([10, 30, 60], "boundary", 3, 0, "no fault left"),
        ([60, 30, 10], "no-finite-optimum", np.inf, 0.03, "no growth"),
        ([7, 7, 7], "no-finite-optimum", np.inf, 1 / 7, "no growth"),
        ([1, 1, 1], "no-finite-optimum", np.inf, 1, "no growth"),
        # With p_1 = 1 and t = 1 / N, L = (1 - t) (1 - 2 t) 2 t.
        ([1, 1, 2], "boundary", 3 + 3**0.5, (3**0.5 - 1) / 2, "first run"),
        ([5], "no-finite-optimum", np.nan, np.nan, "fewer than two"),
    ],
)
def test_discrete_boundaries(runs, status, faults, probability, message):
    point = DiscreteJelinskiMoranda().mle(runs)
    assert point.status == status
    assert message in point.message
    assert np.isnan(point.interval("faults")).all()
    assert_allclose([point.params["faults"], point.probability], [faults, probability])


def test_discrete_model_against_scipy(ntds):
    sequences = [np.array(ntds), np.array(ntds) * 10**7, *ragged(14, seed=2)]
    point = DiscreteJelinskiMoranda().mle(sequences)
    for k, best in zip(sequences, point.log_likelihood, strict=True):

        def loss(x, k=k):
            faults = len(k) + np.exp(x[0])
            return -discrete_likelihood(k, faults, special.expit(x[1]) / faults)

        found = optimize.minimize(loss, [0, -np.log(k.mean())], bounds=[(-30, 30)] * 2)
        assert -1e-9 <= best + found.fun < 1e-2

    # The Wald interval, from a numerical Hessian.
    centre = np.array([point.params[name][0] for name in ("faults", "rate")])
    steps = np.diag(1e-4 * centre)

    def bend(a, b):
        corners = ((i * j, centre + i * a + j * b) for i in (1, -1) for j in (1, -1))
        return sum(sign * discrete_likelihood(np.array(ntds), *x) for sign, x in corners) / 4

    errors = np.diag(steps) * np.sqrt(np.diag(np.linalg.inv([[-bend(a, b) for a in steps] for b in steps])))
    upper = [point.interval(name)[1][0] for name in ("faults", "rate")]
    assert_allclose(upper - centre, stats.norm.ppf(0.975) * errors, rtol=1e-4)


def test_discrete_model_with_a_billion_runs():
    k = [2 * 10**8, 4 * 10**8 + 1, 3 * 10**8, 10**8, 5 * 10**8, 4 * 10**8]
    point = DiscreteJelinskiMoranda().mle(k)
    found = point.params["faults"], point.params["rate"] * 1e9

    def score(faults, rate):
        left = [faults - j for j in range(len(k))]
        slopes = [1 - (x - 1) / (10**9 / (rate * y) - 1) for x, y in zip(k, left, strict=True)]
        return sum(slopes), sum(slope / y for slope, y in zip(slopes, left, strict=True))

    with mp.workdps(50):
        assert_allclose(found, [float(x) for x in mp.findroot(score, found)], rtol=1e-11)
