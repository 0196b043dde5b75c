"""Hunting for a wrong number with status ok, in each shortcut that docs/mathematics/shortcuts.md lists.

An answer passes if it is right, or if the fit says that it may not be.
"""

import warnings
from contextlib import contextmanager
from dataclasses import astuple

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import srmjax
from bench.baselines import vb_scipy
from srmjax import FailureCounts, FailureTimes, FitWarning, checks, models, priors
from srmjax._errors import held_warnings
from tests.oracle import CLASSICAL_LAWS, LAWS, dense_grid, frozen, log_likelihood_terms

slow = pytest.mark.slow
few = settings(max_examples=6)
METHODS = ["exact", "mle", *(pytest.param(name, marks=slow) for name in ("map", "laplace", "gibbs", "nuts"))]


@contextmanager
def warned():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FitWarning)
        yield caught


def spread(n):
    return (np.arange(n) + 0.5) / n


def log_axis(low, high, size):
    u, step = np.linspace(np.log(low), np.log(high), size, retstep=True)
    return np.exp(u), np.exp(u) * step


def estimate(model, data, method, name):
    """The method's estimate, its standard error, and its status."""
    if method in ("mle", "map"):
        fit = getattr(model, method)(data)
        return fit.params[name], fit._errors[name], fit.status
    post = model.fit(data, method)
    return post[name].mean(), post[name].std(), post.status


def spike(size, background, width):
    return FailureTimes(
        np.sort(np.r_[1000 * spread(background), stats.norm.ppf(spread(size), 500, width)]), 1000
    )


def logistic_terms(scale, data):
    """For a logistic law at 500: l(theta) over every failure time, and G(end)."""
    z, rest = (data.times - 500) / scale, special.log_expit(500 / scale)
    slopes = special.log_expit(z) + special.log_expit(-z) - np.log(scale) - rest
    return slopes.sum(), -np.expm1(special.log_expit(-500 / scale) - rest)


@pytest.mark.parametrize("method", [pytest.param("exact", marks=slow), *METHODS[1:]])
@few
@given(st.integers(33_000, 60_000), st.integers(1, 2000), st.floats(0.05, 30))
@example(50_000, 500, 3.0)
def test_a_spike_among_many_times(method, size, background, width):
    data = spike(size, background, width)

    def loss(log_scale):
        fit, seen = logistic_terms(np.exp(log_scale), data)
        return data.n_failures * np.log(seen) - fit

    best = optimize.minimize_scalar(loss, bounds=(-5, 6), method="bounded", options={"xatol": 1e-9})
    found, error, status = estimate(models.TruncatedLogistic(loc=500.0), data, method, "scale")
    # So many failures put the mode and the mean within a hundredth of an sd of the MLE. NUTS has 400 draws.
    assert status == "ok" and abs(found - np.exp(best.x)) < error * (0.25 if method == "nuts" else 0.03)


@pytest.mark.ci
def test_the_evidence_of_a_spike_alone_and_in_a_batch():
    data, model = spike(50_000, 500, 3), models.TruncatedLogistic(loc=500.0)
    scales, widths = log_axis(np.e, np.exp(1.5), 201)
    fit, seen = np.array([logistic_terms(scale, data) for scale in scales]).T
    n, b = data.n_failures, 0.5 / (data.n_failures + 1)
    terms = fit + np.log(b) + special.gammaln(n + 1) - (n + 1) * np.log(b + seen)
    right = special.logsumexp(terms + stats.lognorm(2, scale=500).logpdf(scales), b=widths)
    smooth = FailureTimes(1000 * spread(40_000), 1000)
    assert_allclose(model.fit(data).log_evidence, right, atol=1e-5)
    with warned():
        alone = model.fit(smooth).log_evidence
    assert_allclose(model.fit(srmjax.Batch([smooth, data])).log_evidence, [alone, right], atol=1e-5)


@slow
@pytest.mark.parametrize("family", [*LAWS, *CLASSICAL_LAWS])
@few
@given(st.floats(0.001, 0.2), st.floats(0.05, 0.95), st.integers(0, 20))
def test_every_familys_mle_has_the_true_likelihood_of_a_long_log(family, width, centre, stragglers):
    bulk = centre * np.exp(width * stats.norm.ppf(spread(3000)))
    data = FailureTimes(np.sort(np.r_[bulk, 3 * spread(stragglers)]), 3)
    fit = family().mle(data)
    scale, *theta = fit.params.values()
    terms, seen = log_likelihood_terms(family, theta, data)
    if fit.status == "ok" and np.isfinite(right := terms + data.n_failures * np.log(scale) - scale * seen):
        assert_allclose(fit.log_likelihood, right, atol=1e-5, rtol=1e-9)


class Rayleigh(models.NHPP):
    curve = models.Curve.define(lambda t, scale: jnp.log(-jnp.expm1(-((t / scale) ** 2))), {"scale": "time"})


class CarefulRayleigh(models.NHPP):
    curve = models.Curve.define(
        Rayleigh.curve.log_value, {"scale": "time"}, log_rest=lambda t, s: -((t / s) ** 2)
    )


class Underflowing(models.NHPP):
    curve = models.Curve.define(lambda t, scale: jnp.log(jnp.exp(-scale / t)), {"scale": "time"})


def straggler(quiet):
    return FailureCounts([300, 250, 40, 2] + [0] * quiet + [1])


@pytest.mark.parametrize("method", METHODS)
@few
@given(st.integers(0, 27))
@example(15)
@example(3)
def test_a_straggler_under_ones_own_curve(method, quiet):
    data = straggler(quiet)
    right, error, _ = estimate(models.Weibull(shape=2.0), data, "mle", "scale")
    with warned():
        found, _, status = estimate(Rayleigh(), data, method, "scale")
    assert status != "ok" or abs(found - right) < 0.3 * error
    assert status == "ok" or quiet > 0


def test_lost_digits_are_named_and_log_rest_mends_them():
    with warned():
        assert "give Curve.define a log_rest" in Rayleigh().fit(straggler(15)).notes[-1]
    assert_allclose(CarefulRayleigh().fit(straggler(15))["scale"].mean(), 1.4759, atol=1e-4)


def test_a_derived_slope_far_beyond_the_data():
    post = Rayleigh().fit(straggler(0))
    post.intensity([0, 4])
    with pytest.warns(FitWarning, match="at time 9, so its slope"):
        post.mtbf([1, 9])


@slow
def test_lost_digits_in_times_early_tails_and_prefixes():
    late = FailureTimes(np.r_[np.sqrt(-np.log1p(-spread(100))), 15])
    early = FailureTimes(np.r_[1e-4, -1 / np.log(0.9 * spread(2000))])
    for model, data in (Rayleigh(), late), (Underflowing(), early):
        with warned():
            assert model.fit(data).status == "not-converged"
    with warned():
        assert checks.prequential(Rayleigh(), straggler(15)).status[-1] == "not-converged"


@few
@given(st.floats(1, 9), st.integers(3, 120))
@example(np.log10(2000), 26)
def test_a_long_quiet_tail_leaves_the_data_in_charge(decades, n):
    times = -10 * np.log1p(-spread(n))
    post = models.GoelOkumoto().fit(FailureTimes(times, 10 * 10**decades))
    assert abs(post["rate"].mean() - n / times.sum()) < 0.3 * post["rate"].std()
    assert not post.notes


@slow
@pytest.mark.parametrize(
    ("family", "kind"),
    # A change point's default is the middle of the whole test, by design.
    [(family, kind) for family in (*LAWS, *CLASSICAL_LAWS) for kind in ("times", "counts")]
    + [(models.MorandaGeometric, "times"), (models.LittlewoodVerrall, "times")],
)
def test_no_default_follows_a_quiet_tail(family, kind):
    times = 10 * np.sqrt(-np.log1p(-spread(60)))
    data = FailureTimes(times, 1e7)
    if kind == "counts":
        data = FailureCounts([*np.histogram(times, np.arange(26))[0], 0], [*range(1, 26), 1e7])
    post, point = family().fit(data), family().mle(data)
    for name in list(point.params)[1:] if point.status == "ok" else ():
        low, high = post[name].interval(0.8)
        assert low < point.params[name] < high


@pytest.mark.parametrize("family", [models.CoxLewis, models.MorandaGeometric, models.LittlewoodVerrall])
def test_a_classical_models_defaults_ignore_the_length_of_a_quiet_tail(family):
    times = -10 * np.log1p(-spread(60))
    long, longer = (family()._problem(FailureTimes(times, end)).priors for end in (1e3, 1e7))
    assert long == longer


@few
@given(st.floats(2.1, 8))
def test_a_steep_slope_is_left_to_the_data(decades):
    times = -10 * np.log1p(-spread(60))
    slope = models.CoxLewis().fit(FailureTimes(times, 10**decades))["slope"]
    assert abs(slope.mean() + 1 / times.mean()) < 0.3 * slope.std()


@few
@given(st.floats(0, 8), st.integers(0, 99))
def test_a_logarithmic_curves_rate_can_be_vast(decades, seed):
    own = np.expm1(spread(40) * np.log1p(10 * 10**decades))
    tail = FailureTimes(np.sort(np.random.default_rng(seed).exponential(size=40)), 10 * 10**decades)
    for data in FailureTimes(own), tail:
        low, high = models.MusaOkumoto().fit(data)["rate"].interval(0.99)
        assert low < models.MusaOkumoto().mle(data).params["rate"] < high


def plateau_moments(data, prior):
    """Of Musa-Okumoto's rate, whose likelihood falls only as a power of its log."""
    rates, widths = log_axis(1e-12, 1e120, 40_001)
    fit, seen = log_likelihood_terms(models.MusaOkumoto, (rates,), data)
    n = data.n_failures
    logs = fit - (n + 1) * np.log(0.5 / (n + 1) + seen) + frozen(prior).logpdf(rates) + np.log(widths)
    weights = special.softmax(np.nan_to_num(logs, nan=-np.inf))
    return weights @ rates, np.sqrt(weights @ (rates - weights @ rates) ** 2)


@given(st.floats(0.5, 7), st.integers(2, 40))
def test_a_vague_priors_tail(sdlog, size):
    data, prior = FailureCounts(np.array([4, 2, 1, 1]) * size), priors.LogNormal(0, sdlog)
    with warned() as caught:
        rate = models.MusaOkumoto(rate=prior).fit(data)["rate"]
        found = rate.mean(), rate.std()
    assert caught or np.allclose(found, plateau_moments(data, prior), rtol=1e-4, atol=0)


def inverse_gaussian_counts(total):
    return FailureCounts(np.round(total * np.diff(stats.invgauss(10 / 20, scale=20).cdf(np.arange(41.0)))))


@slow
def test_a_tail_far_below_the_peak_decides_the_sd():
    model, data = models.InverseGaussian(mean=priors.LogNormal(3, 5)), inverse_gaussian_counts(400)
    assert_allclose(model.fit(data)["mean"].std(), 13.1216, rtol=1e-3)
    with pytest.warns(FitWarning, match="mean did not converge"):
        model.fit(data, "gibbs")["mean"].std()


@slow
@settings(max_examples=12)
@given(st.integers(100, 500), st.floats(2, 6))
def test_a_narrow_bulk_beside_a_broad_tail(total, sdlog):
    data, prior = inverse_gaussian_counts(total), priors.LogNormal(3, sdlog)
    means, widths = log_axis(3, 1e60, 30_001)
    with warned() as caught:
        post = models.InverseGaussian(mean=prior, shape=20.0).fit(data)
        found = post["mean"].mean(), post["mean"].std()
    # SciPy's inverse Gaussian cdf loses its digits at a huge mean, where the law has long been Levy's.
    fit, seen = log_likelihood_terms(models.InverseGaussian, (np.minimum(means, 1e12), 20.0), data)
    n = data.n_failures
    weights = special.softmax(
        fit - (n + 1) * np.log(0.5 / (n + 1) + seen) + frozen(prior).logpdf(means) + np.log(widths)
    )
    right = weights @ means, np.sqrt(weights @ (means - weights @ means) ** 2)
    assert caught or np.allclose(found, right, rtol=1e-4, atol=0)


@slow
@pytest.mark.parametrize("total", [60, 180, 300])
def test_a_default_priors_tail_is_in_the_variance(total):
    post = models.InverseGaussian().fit(data := inverse_gaussian_counts(total))
    axes = log_axis(3, 1e11, 2401), log_axis(2, 200, 201)
    evidence, (_, mean, _) = dense_grid(models.InverseGaussian, post.priors, data, axes)
    # Weighting the cells by the mean makes the grid's mean the ratio of the first two moments.
    tilted = (axes[0][0], axes[0][0] * axes[0][1]), axes[1]
    ratio = dense_grid(models.InverseGaussian, post.priors, data, tilted)[1][1]
    assert_allclose([post.log_evidence, post["mean"].var()], [evidence, mean * (ratio - mean)], rtol=1e-5)


@slow
@few
@given(st.integers(0, 10**6), st.integers(20, 32))
def test_a_divergence_far_below_the_peak(seed, failures):
    # Near exponent 0 the integrand of E exp(coefficient) is 1 / exponent, for all data.
    model = models.PowerLaw.reference()
    batch = model.simulate(16, params={"coefficient": 0.5, "exponent": 0.7}, failures=failures, seed=seed)
    with pytest.warns(FitWarning, match="does not exist"):
        assert np.isnan(model.fit(batch)["coefficient"].linex(-1).estimate).all()


@pytest.mark.parametrize(
    ("low", "high"), [(100.0, 1e10), *(pytest.param(*x, marks=slow) for x in [(100.0, 1e3), (60.0, 1e9)])]
)
def test_a_mode_at_the_near_end_of_a_wide_prior(low, high):
    fit = models.GoelOkumoto(dist.Uniform(low, high), dist.Uniform(0.0, 1.0)).map(srmjax.read("ntds"))
    assert fit.status == "boundary" and abs(fit.params["omega"] - low) < 1e-3


@slow
@pytest.mark.parametrize("reach", [1e4, 1e8, 1e14])
def test_the_mode_under_wide_flat_priors_is_the_mle(reach):
    data, flat = srmjax.read("ntds"), dist.Uniform(0.0, reach)
    for model in models.GoelOkumoto(flat, flat), models.LogNormal(flat, dist.Uniform(-reach, reach), flat):
        fit = model.map(data)
        assert fit.status == "ok"
        assert_allclose(*(list(x.params.values()) for x in (fit, model.mle(data))), rtol=1e-5)


@pytest.mark.ci
@few
@given(st.floats(-2, 0.5), st.floats(0, 4), st.floats(0.02, 0.98))
@example(-1.3, 4, 0.5)
def test_a_few_totals_stand_in_for_many_only_where_they_may(log_shape, log_strength, q):
    # A small shape and a strong prior on omega make each total's law narrow beside its neighbour's.
    shape, omega, rate = 10**log_shape, (10**log_strength, 10**log_strength / 250), (1, 250)
    model, data = models.Gamma(priors.Gamma(*omega), shape, priors.Gamma(*rate)), srmjax.read("ntds")
    with held_warnings():
        post = model.fit(data, "vb", n_max=1000)
    with warned() as caught:
        x = post.intensity(250).ppf(q)

    # Each total's factors come from the paper's substitution, and its rate gets a plain, fine rule.
    total, weights, means, _ = vb_scipy.solve(data, shape, omega, rate, 1000)
    shapes, y = rate[0] + shape * total[:, None], np.linspace(-14, 4, 1500)
    density = np.exp(shapes * (y - np.expm1(y)))
    slopes = stats.gamma.pdf(250, shape, scale=1 / (means[:, None] * np.exp(y)))
    with np.errstate(divide="ignore", over="ignore"):
        below = special.gammainc(omega[0] + total[:, None], (omega[1] + 1) * x / slopes)
    assert caught or abs(weights @ np.average(below, axis=1, weights=density) - q) < 1e-6


@slow
@pytest.mark.parametrize("q", [1e-6, 1e-4, 1 - 1e-4])
@pytest.mark.parametrize(
    ("counts", "shapes", "scales"),
    [
        ([2, 3, 8, 12, 11, 10, 11, 11, 9, 9, 9, 5, 1, 2, 3, 2, 1, 0, 0, 1], (0.3, 5), (0.5, 200)),
        ([21, 36, 25, 11, 3, 2, 2] + [0] * 13, (0.7, 3.5), (1.2, 5)),
    ],
)
def test_a_far_quantile_has_the_right_tail(counts, shapes, scales, q):
    post = models.Weibull().fit(FailureCounts(counts))
    x = post.intensity(20).ppf(q)

    shape, scale = log_axis(*shapes, 1500)[0][:, None], log_axis(*scales, 1837)[0]
    hazards, (a, b) = (np.arange(21)[:, None, None] / scale) ** shape, astuple(post.priors["omega"])
    a, b, used = a + sum(counts), b - np.expm1(-hazards[-1]), np.flatnonzero(counts)
    log_p = sum(counts[i] * (np.log(-np.expm1(hazards[i] - hazards[i + 1])) - hazards[i]) for i in used)
    log_p += -a * np.log(b) + sum(
        frozen(post.priors[n]).logpdf(v) + np.log(v) for n, v in {"shape": shape, "scale": scale}.items()
    )
    with np.errstate(over="ignore"):
        limit = b * x * 20 / shape / hazards[-1] * np.exp(hazards[-1])
    tail = np.average(
        (special.gammainc if q < 0.5 else special.gammaincc)(a, limit), weights=np.exp(log_p - log_p.max())
    )
    assert tail == pytest.approx(min(q, 1 - q), rel=3e-4)  # the grid's own error reaches 1e-4
