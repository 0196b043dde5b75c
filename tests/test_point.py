"""Point estimates against closed forms, SciPy and pysrat."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats

import srmjax
from bench.baselines import pysrat
from bench.datasets import musa
from srmjax import Batch, DataError, FailureCounts, FailureTimes, models, priors
from srmjax_kernels import Counts
from srmjax_kernels._methods.point.lbfgs import approach
from srmjax_kernels._methods.point.objective import Objective
from tests.oracle import LAWS, frozen, log_likelihood_terms

NTDS, SYS17, SYS17G = srmjax.read("ntds"), musa("sys17"), musa("sys17g")
QUICK = "exp", "gamma", "pareto", "tnorm", "lnorm", "lxvmin"  # each family compiles for some seconds
GO = models.GoelOkumoto()


def log_likelihood(family, values, data):
    term, seen = log_likelihood_terms(family, values[1:], data)
    return term + data.n_failures * np.log(values[0]) - values[0] * seen


def assert_peak(density, values, errors):
    """SciPy's simplex, started a standard error away, comes back to the same point."""
    values, errors = np.array(values), np.array(errors)
    options = {"xatol": 1e-5, "fatol": 1e-10}
    found = optimize.minimize(
        lambda z: -density(values + errors * z),
        np.full(len(values), 0.1),
        method="Nelder-Mead",
        options=options,
    )
    assert np.abs(found.x).max() < 1e-4 and -found.fun < density(values) + 1e-9


def errors(fit):
    return [np.ptp(fit.interval(name)) / (2 * stats.norm.ppf(0.975)) for name in fit.params]


@pytest.mark.parametrize("name", ["sys17", "sys17g"])
def test_reference_mle(reference, name):
    fit = GO.mle(musa(name))
    assert fit.status == "ok" and fit.params == pytest.approx(reference("gamma-type")["mle"][name], rel=1e-7)
    assert fit.aic == 4 - 2 * fit.log_likelihood
    assert fit.bic == pytest.approx(2 * np.log(38) - 2 * fit.log_likelihood)


_SAMPLE = models.GoelOkumoto, models.Gamma, models.Weibull, models.TruncatedNormal, models.PowerLaw


@pytest.mark.parametrize(
    "family",
    [pytest.param(f, marks=() if f in _SAMPLE else pytest.mark.slow) for f in LAWS if f is not models.Pareto],
)
def test_every_family_against_scipy(family):
    fit = family().mle(SYS17)
    values = np.array(list(fit.params.values()))
    assert fit.status == "ok"
    assert fit.log_likelihood == pytest.approx(log_likelihood(family, values, SYS17), abs=1e-9)
    # The score, in standard errors, by differences small enough for a curved ridge.
    steps = 1e-6 * np.diag(errors(fit))
    score = [
        log_likelihood(family, values + h, SYS17) - log_likelihood(family, values - h, SYS17) for h in steps
    ]
    assert np.abs(score).max() / 2e-6 < 1e-4


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=() if n in QUICK else pytest.mark.slow) for n in pysrat.PAIRS]
)
def test_at_least_pysrats_likelihood(reference, name):
    for key in ("sys3", "sys4", "sys17", "sys1g", "sys27g"):
        fit = pysrat.PAIRS[name].ours().mle(musa(key))
        assert fit.status != "not-converged"
        assert fit.log_likelihood > reference("pysrat")["log_likelihood"][name][key] - 1e-6


@pytest.mark.parametrize("name", pysrat.PAIRS)
def test_pysrats_parameters_map_to_ours(reference, name):
    pair, theirs = pysrat.PAIRS[name], pysrat.fit(name, pysrat.dataset(SYS17G))
    assert theirs.llf_ == pytest.approx(reference("pysrat")["log_likelihood"][name]["sys17g"], abs=1e-2)
    omega, *theta = theirs.params_
    t = np.array([1.0, 10, 64, 200])
    assert omega * LAWS[pair.ours][0](*pair.convert(*theta)).cdf(t) == pytest.approx(theirs.mvf(t), rel=1e-7)


def test_power_law_and_its_wald_interval_in_closed_form():
    fit, n = models.PowerLaw().mle(SYS17), SYS17.n_failures
    exponent = n / np.log(SYS17.end / SYS17.times).sum()
    assert list(fit.params.values()) == pytest.approx([n / SYS17.end**exponent, exponent], rel=1e-6)
    assert fit.interval("exponent", 0.9) == pytest.approx(
        stats.norm.interval(0.9, exponent, exponent / n**0.5)
    )


def test_wald_intervals_invert_the_observed_information(x64):
    def minus_log_likelihood(p):
        omega, shape, scale = p
        z = (SYS17.times / scale) ** shape
        seen = -jnp.expm1(-((SYS17.end / scale) ** shape))
        return omega * seen - jnp.sum(jnp.log(omega * shape * z / SYS17.times) - z)

    fit = models.Weibull().mle(SYS17)
    information = jax.jit(jax.hessian(minus_log_likelihood))(np.array(list(fit.params.values())))
    assert errors(fit) == pytest.approx(np.diag(np.linalg.inv(information)) ** 0.5, rel=1e-5)


def test_fixed_parameters_stay_fixed_and_are_not_counted():
    shaped, whole = models.Gamma(shape=2).mle(SYS17), models.DelayedSShaped().mle(SYS17)
    assert shaped.params == pytest.approx({**whole.params, "shape": 2}) and shaped.aic == pytest.approx(
        whole.aic
    )
    assert shaped.interval("shape") == (2, 2)

    fit = models.GoelOkumoto(omega=50).mle(SYS17)
    assert fit.params["omega"] == 50 and fit.aic == 2 - 2 * fit.log_likelihood
    assert_peak(
        lambda x: log_likelihood(models.GoelOkumoto, [50, *x], SYS17), [fit.params["rate"]], errors(fit)[1:]
    )

    fit = models.GoelOkumoto(rate=1e-5).mle(SYS17)
    assert fit.params["omega"] == pytest.approx(38 / -np.expm1(-2.826))
    assert errors(fit)[0] == pytest.approx(fit.params["omega"] / 38**0.5)

    fit = models.GoelOkumoto(50, 1e-5).mle(SYS17)
    assert fit.status == "ok"
    assert fit.aic == pytest.approx(-2 * log_likelihood(models.GoelOkumoto, [50, 1e-5], SYS17))


def test_mle_ignores_priors():
    import numpyro.distributions as dist

    for model in (
        models.GoelOkumoto(priors.Gamma(9, 9), priors.LogNormal(3, 1)),
        models.GoelOkumoto(dist.Uniform()),
    ):
        assert model.mle(SYS17).params == GO.mle(SYS17).params


@pytest.mark.parametrize(
    ("family", "given"),
    [
        (models.Weibull, (priors.Gamma(3, 0.1), priors.LogNormal(0, 0.3), priors.Gamma(4, 0.02))),
        (models.LogNormal, (priors.Gamma(2, 0.1), priors.Normal(4, 1), priors.Gamma(2, 2))),
        (models.GoelOkumoto, (priors.LogNormal(3, 0.5), priors.Gamma(2, 200))),
    ],
)
def test_map_is_the_mode_in_the_natural_parameters(family, given):
    laws, fit = [frozen(prior) for prior in given], family(*given).map(NTDS)

    def density(values):
        return log_likelihood(family, values, NTDS) + sum(
            law.logpdf(x) for law, x in zip(laws, values, strict=True)
        )

    assert_peak(density, list(fit.params.values()), errors(fit))
    assert fit.log_likelihood == pytest.approx(
        log_likelihood(family, list(fit.params.values()), NTDS), abs=1e-7
    )


@pytest.mark.slow
def test_map_under_numpyro_priors():
    import numpyro.distributions as dist

    ours = models.GoelOkumoto(priors.Gamma(10, 0.2), priors.Gamma(10, 300)).map(SYS17G)
    theirs = models.GoelOkumoto(dist.Gamma(10.0, 0.2), dist.Gamma(10.0, 300.0)).map(SYS17G)
    assert theirs.params == pytest.approx(ours.params, rel=1e-6)

    capped = models.GoelOkumoto(dist.Uniform(10.0, 45.0), priors.Gamma(1, 0)).map(SYS17G)
    assert capped.status == "boundary" and "support" in capped.message
    assert capped.params == pytest.approx(models.GoelOkumoto(omega=45).mle(SYS17G).params, rel=1e-5)


@pytest.mark.parametrize("unit", [1e-6, 1e9])
@pytest.mark.parametrize("family", [models.GoelOkumoto, models.Weibull, models.PowerLaw])
def test_any_unit_of_time(family, unit):
    times = np.array([40, 110, 230, 420, 700.0])
    last, power = {"GoelOkumoto": ("rate", -1), "Weibull": ("scale", 1), "PowerLaw": ("exponent", 0)}[
        family.__name__
    ]
    for estimate in (family().mle, family().map):
        a, b = (estimate(FailureTimes(times * x, end=1000 * x)) for x in (1, unit))
        assert a.status == b.status == "ok"
        assert b.log_likelihood == pytest.approx(a.log_likelihood - 5 * np.log(unit), abs=1e-7)
        assert np.array(b.interval(last)) / unit**power == pytest.approx(a.interval(last), rel=1e-4)


def test_millions_of_failures_keep_full_precision():
    counts = np.array([4e6, 2.5e6, 1.1e6, 3e5])
    mean = counts @ np.arange(4) / counts.sum()  # of a geometric law cut off at 4
    rate = optimize.brentq(lambda r: 1 / np.expm1(r) - 4 / np.expm1(4 * r) - mean, 0.1, 2, xtol=1e-15)
    fit = GO.mle(FailureCounts(counts))
    assert list(fit.params.values()) == pytest.approx([counts.sum() / -np.expm1(-4 * rate), rate], rel=1e-9)
    assert fit.log_likelihood == pytest.approx(
        stats.poisson.logpmf(counts, fit.params["omega"] * np.diff(-np.exp(-rate * np.arange(5)))).sum(),
        abs=1e-6,
    )


@given(st.lists(st.integers(1, 1000), min_size=1, max_size=30), st.integers(0, 1000))
def test_goel_okumoto_has_a_maximum_only_with_growth(times, tail):
    data = FailureTimes(sorted(times), end=max(times) + tail)
    assert GO.mle(data).status == ("ok" if np.mean(times) < data.end / 2 else "no-finite-optimum")


def test_a_batch_gives_what_single_fits_give():
    rng = np.random.default_rng(0)
    hard = [[1, 2, 4, 8, 16], [0, 0, 0], [5, 0, 0], [4e6, 2.5e6, 1.1e6, 3e5]]
    sets = [NTDS, *map(FailureCounts, [*hard, *rng.poisson(9 * 0.8 ** np.arange(12), (9, 12))])]
    fit = models.Weibull().mle(Batch(sets))
    assert set(fit.status) == {"ok", "no-finite-optimum", "boundary"} and "14 data sets" in repr(fit)
    for i, alone in enumerate(map(models.Weibull().mle, sets)):
        assert (fit.status[i], fit.message[i]) == (alone.status, alone.message)
        assert fit.bic[i] == pytest.approx(alone.bic, rel=1e-9, abs=1e-7)
        assert np.array(fit.interval("omega"))[:, i] == pytest.approx(
            alone.interval("omega"), rel=1e-5, nan_ok=True
        )


def test_a_curve_of_ones_own_with_three_parameters():
    class Burr(models.NHPP):
        curve = models.Curve.define(
            lambda t, c, k, scale: jnp.log(-jnp.expm1(-k * jnp.log1p((t / scale) ** c))),
            {"c": "shape", "k": "shape", "scale": "time"},
        )

    edges = np.arange(31.0)
    data = FailureCounts(
        np.random.default_rng(1).poisson(5000 * np.diff(stats.burr12.cdf(edges, 2, 1.5, scale=8)))
    )

    def density(p):
        return stats.poisson.logpmf(
            data.counts, p[0] * np.diff(stats.burr12.cdf(edges, *p[1:3], scale=p[3]))
        ).sum()

    fit = Burr().mle(data)
    assert fit.status == "ok" and fit.log_likelihood == pytest.approx(
        density(list(fit.params.values())), abs=1e-8
    )
    assert_peak(density, list(fit.params.values()), errors(fit))

    # L-BFGS does most of the climb by itself.
    with jax.enable_x64(True):
        objective = Objective(Burr.curve, Counts(data.ends, 1.0 * data.counts, data.end), (None,) * 4)
        u = jax.jit(lambda u: approach(objective, u))(np.zeros(3))
        start, end = np.asarray(jax.jit(jax.vmap(objective))(jnp.stack([0 * u, u])))[:, 0]
    top = (fit.log_likelihood + special.gammaln(data.counts + 1).sum()) / data.n_failures
    assert top - end < 1e-3 * (top - start)


def test_bad_arguments_are_named():
    with pytest.raises(DataError, match="no parameter 'shape': it has omega, rate"):
        GO.mle(SYS17).interval("shape")
    with pytest.raises(DataError, match="level"):
        GO.mle(SYS17).interval("omega", 95)
