"""Every curve and its likelihood against SciPy."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from srmjax import FailureCounts, FailureTimes, models
from srmjax_kernels._process.likelihood import Counts, Times, log_likelihood
from tests.oracle import LAWS, log_likelihood_terms

pytestmark = pytest.mark.usefixtures("x64")
T = np.array([0.05, 1, 4, 11, 30, 70])


@pytest.mark.parametrize("family", LAWS, ids=lambda family: family.__name__)
def test_curve(family):
    law, theta = LAWS[family]
    curve = family.curve

    @jax.jit
    def everything(t, *theta):
        return *curve.log_split(t, *theta), curve.log_slope(t, *theta)

    value, rest, slope = everything(T, *theta)
    assert_allclose(np.exp(value), law(*theta).cdf(T), rtol=1e-11)
    # Far out in a prior a NaN would pass for a density of 0, where a test with no failures has plenty.
    sizes = 10.0 ** np.array([-12, -3, 0, 3, 12])
    axes = (
        [-1e3, -1e-3, 1e3] if kind in ("location", "log-time") else sizes
        for kind in curve.parameters.values()
    )
    for extreme in itertools.product(*axes):
        assert not np.isnan(everything(np.geomspace(1e-100, 1e100, 6) / 1e20, *extreme)).any(), extreme
    assert_allclose(slope, law(*theta).logpdf(T), rtol=1e-12)
    assert_allclose(np.exp(rest), law(*theta).sf(T) if curve.bounded else 0, rtol=1e-11)


@pytest.mark.parametrize("family", [models.GoelOkumoto, models.MusaOkumoto, models.Weibull])
@pytest.mark.parametrize("kind", ["times", "counts", "many counts"])
def test_likelihood(family, kind):
    theta = LAWS[family][1]
    if kind == "times":
        data, arrays = FailureTimes(T, 80), Times(T, np.ones(6), 80.0)
    else:
        ends = T if kind == "counts" else np.linspace(0.1, 70, 700)
        data = FailureCounts(np.arange(len(ends)) % 3, ends)
        arrays = Counts(ends, data.counts, 70.0)
    fit, seen = log_likelihood_terms(family, theta, data)
    expected = fit + data.n_failures * np.log(9.0) - 9 * seen
    assert_allclose(log_likelihood(family.curve, 9.0, theta, arrays), expected, rtol=1e-12)


def test_padding_leaves_the_gradient_alone():
    def gradient(ends, counts):
        data = Counts(jnp.array(ends), jnp.array(counts), 9.0)
        return jax.jit(jax.grad(lambda theta: log_likelihood(models.Weibull.curve, 9.0, theta, data)))(
            (1.3, 5.0)
        )

    def scipy(shape, scale):
        fit, seen = log_likelihood_terms(models.Weibull, (shape, scale), FailureCounts([3, 0, 2], [1, 4, 9]))
        return fit - 9 * seen

    expected = [(scipy(1.3 + h, 5 + k) - scipy(1.3 - h, 5 - k)) / 2e-6 for h, k in 1e-6 * np.eye(2)]
    assert_allclose(gradient([1.0, 4, 9, 9, 9], [3.0, 0, 2, 0, 0]), expected, atol=1e-8)  # 10 eps |L| / h
