"""The core's point estimates, as a caller with its own jit and vmap uses them."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import srmjax_kernels as k
from srmjax import Batch, FailureCounts, FailureTimes, FitWarning, models, priors
from srmjax_kernels import Counts, GammaPrior, LogNormalPrior, Model, Reason, Status, Times, families

pytestmark = pytest.mark.usefixtures("x64")

ENDS = np.arange(1, 7)
# A peak, a rising rate, no failures, all failures at once, and a peak with millions of failures.
TABLE = np.array(
    [[9, 14, 10, 6, 2, 1], [1, 2, 4, 8, 16, 32], [0] * 6, [5, 0, 0, 0, 0, 0], [4e6, 3e6, 1e6, 3e5, 9e4, 2e4]],
    int,
)
DATA = Counts(ENDS, TABLE[0], 6)
MODEL = Model(families.WEIBULL, GammaPrior(3, 0.1), (LogNormalPrior(0, 0.5), GammaPrior(4, 1)))


def each_row(estimate):
    return jax.jit(jax.vmap(lambda counts: estimate(Counts(ENDS, counts, 6))))(TABLE)


def assert_same(found, fit):
    ok = fit.status == "ok"
    assert [Status(code).label for code in found.status.tolist()] == list(fit.status)
    assert_allclose(found.log_likelihood, fit.log_likelihood, rtol=1e-9, atol=1e-6)
    values, errors = np.array([found.scale, *found.theta]), np.linalg.norm(found.root, axis=2).T
    errors[0] *= values[0]
    for name, value, error in zip(fit.params, values, errors, strict=True):
        assert_allclose(value[ok], fit.params[name][ok], rtol=1e-7)
        assert_allclose(value + stats.norm.ppf(0.975) * error, fit.interval(name)[1], rtol=1e-5)


@pytest.mark.parametrize("family", [models.GoelOkumoto, models.Weibull])
def test_mle_gives_the_wrappers_numbers(family):
    found = each_row(lambda data: k.mle(family.curve, data))
    assert_same(found, family().mle(Batch.from_counts(TABLE)))
    assert found.reason[:3].tolist() == [Reason.PEAK, Reason.LEVEL, Reason.ZERO_SCALE]
    assert found.trend[1].tolist() == ([1, -1] if family is models.GoelOkumoto else [1, 0, 1])
    assert not found.trend[0].any()


@pytest.mark.slow
def test_posterior_mode_gives_the_wrappers_numbers():
    model = models.Weibull(priors.Gamma(3, 0.1), priors.LogNormal(0, 0.5), priors.Gamma(4, 1))
    with pytest.warns(FitWarning, match="prior of omega conflicts"):  # with millions of failures, say
        fit = model.map(Batch.from_counts(TABLE))
    assert_same(each_row(lambda data: k.posterior_mode(MODEL, data)), fit)


def test_laplaces_evidence_from_scipys_densities():
    mode = k.posterior_mode(MODEL, DATA)
    omega, shape, scale = map(float, (mode.scale, *mode.theta))
    means = omega * np.diff(stats.weibull_min.cdf(np.arange(7), shape, scale=scale))
    joint = (
        stats.poisson.logpmf(TABLE[0], means).sum() + stats.gamma.logpdf(omega, 3, scale=10) + np.log(omega)
    )
    joint += stats.lognorm.logpdf(shape, 0.5) + stats.gamma.logpdf(scale, 4)
    assert mode.log_joint == pytest.approx(joint, abs=1e-9)
    assert mode.log_volume == pytest.approx(np.linalg.slogdet(2 * np.pi * mode.root @ mode.root.T)[1] / 2)


@pytest.mark.slow
def test_numpyro_priors_replace_the_models():
    import numpyro.distributions as dist

    ours = k.posterior_mode(MODEL, DATA)
    other = Model(MODEL.curve, GammaPrior(1, 1), (MODEL.theta[0], 1.0))
    theirs = k.posterior_mode(other, DATA, (dist.Gamma(3.0, 0.1), None, dist.Gamma(4.0, 1.0)))
    assert_allclose([theirs.scale, *theirs.theta], [ours.scale, *ours.theta], rtol=1e-6)
    assert theirs.log_joint + theirs.log_volume == pytest.approx(
        float(ours.log_joint + ours.log_volume), abs=1e-5
    )


@pytest.mark.slow
def test_fixed_values_may_differ_by_row():
    shapes = np.array([1, 2])
    found = jax.vmap(lambda shape: k.mle(families.GAMMA, DATA, (None, shape, None)))(shapes)
    fits = [family().mle(FailureCounts(TABLE[0])) for family in (models.GoelOkumoto, models.DelayedSShaped)]
    assert_allclose(found.theta[1], [fit.params["rate"] for fit in fits], rtol=1e-7)
    assert found.theta[0].tolist() == [1, 2] and not found.root[:, 1].any()


@pytest.mark.slow
def test_instalments_add_up_to_the_whole_search():
    data = Counts(ENDS, TABLE[1], 6)
    whole, found = k.mle(families.GOEL_OKUMOTO, data), k.mle(families.GOEL_OKUMOTO, data, steps=3)
    for _ in range(2):
        assert (found.status, found.reason) == (Status.NOT_CONVERGED, Reason.UNFINISHED)
        found = k.mle(families.GOEL_OKUMOTO, data, steps=3, resume=found.state)
    found = k.mle(families.GOEL_OKUMOTO, data, resume=found.state)
    assert (
        (found.status, found.reason)
        == (whole.status, whole.reason)
        == (Status.NO_FINITE_OPTIMUM, Reason.LEVEL)
    )
    assert found.log_likelihood == pytest.approx(float(whole.log_likelihood), abs=1e-8)


def test_a_spike_has_no_bound_and_padding_is_no_failure():
    def fit(weights):
        return k.mle(families.LOG_NORMAL, Times(np.array([3, 3, 7]), weights, 10))

    found = jax.vmap(fit)(np.array([[1, 1, 0], [1, 1, 1]]))
    assert found.reason.tolist() == [Reason.UNBOUNDED, Reason.PEAK] and found.log_likelihood[0] == np.inf
    alone = models.LogNormal().mle(FailureTimes([3, 3, 7], end=10))
    assert found.log_likelihood[1] == pytest.approx(alone.log_likelihood)


def test_a_curve_that_is_not_finite_at_the_start_is_tried_elsewhere():
    # A power law whose exponent is not a number at x = 1, where the search starts.
    curve = k.Curve.define(lambda t, x: jnp.sqrt(x - 3) * jnp.log(t), {"x": "shape"}, bounded=False)
    found = k.mle(curve, Times(ENDS, np.ones(6), 8))
    assert found.status == Status.OK and found.theta[0] == pytest.approx(
        3 + (6 / np.log(8 / ENDS).sum()) ** 2
    )


@pytest.mark.parametrize("fixed", [None, (50, 0.1)])
def test_data_that_are_not_numbers_give_a_status(fixed):
    found = k.mle(families.GOEL_OKUMOTO, DATA._replace(end=np.nan), fixed)
    assert (found.status, found.reason) == (Status.NOT_CONVERGED, Reason.LOST)
    assert np.isnan(found.log_likelihood) and np.isnan(found.root).all()


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match="fixed needs 3 entries: for the scale, then shape, rate"):
        k.mle(families.GAMMA, DATA, (2, None))
    with pytest.raises(ValueError, match="NumPyro distribution or None"):
        k.posterior_mode(MODEL, DATA, (GammaPrior(1, 1), None, None))
