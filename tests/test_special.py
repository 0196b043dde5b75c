"""The special functions against NumPy, SciPy and mpmath."""

import jax
import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from srmjax_kernels._numerics import elementary
from srmjax_kernels._numerics import special as ours

pytestmark = pytest.mark.usefixtures("x64")
WIDE = np.geomspace(1e-300, 1e300, 2000)
UNIT = np.random.default_rng(0).uniform(0, 1, 2000)


def test_logarithms_are_within_a_few_ulps():
    for x in (WIDE, 3 * UNIT, 1 + 1e-9 * UNIT):
        assert_allclose(elementary.log(x), np.log(x), rtol=1.5e-15)
    for x in (WIDE, 3 * UNIT - 1, -np.minimum(WIDE, 0.9)):
        assert_allclose(elementary.log1p(x), np.log1p(x), rtol=1.5e-15)
    for x in (-np.minimum(WIDE, 600), -3 * UNIT):
        expected = np.where(x < -1, np.log1p(-np.exp(np.minimum(x, -1))), np.log(-np.expm1(x)))
        assert_allclose(elementary.log1mexp(x), expected, rtol=3e-15)
    assert_allclose(elementary.softplus(1000 * UNIT - 500), np.logaddexp(0, 1000 * UNIT - 500), rtol=3e-15)


def test_logarithms_at_their_edges():
    edges = np.array([0, -0.0, 1, np.inf, -1, -np.inf, np.nan])
    assert_array_equal(elementary.log(edges), [-np.inf, -np.inf, 0, np.inf, np.nan, np.nan, np.nan])
    assert_array_equal(elementary.log1p(edges - 1), elementary.log(edges))
    assert_array_equal(elementary.log1mexp(np.array([0, -np.inf, 1, np.nan])), [-np.inf, 0, np.nan, np.nan])


def test_log_gamma_and_rising_factorial():
    x = np.geomspace(1e-8, 1e15, 500)
    assert_allclose(ours.lgamma(x), special.gammaln(x), rtol=1e-14, atol=3e-14)
    with mpmath.workdps(50):
        expected = [float(mpmath.log(mpmath.rf(a, 7.5))) for a in x[::20]]
    assert_allclose(ours.log_rising(x[::20], 7.5), expected, rtol=1e-13)


def test_normal_tails_and_their_slope():
    z = np.concatenate([np.linspace(-37, 37, 201), [-1e5]])
    assert_allclose(ours.log_normal_tails(z)[0], special.log_ndtr(z), rtol=1e-12)
    slope = jax.vmap(jax.grad(lambda z: ours.log_normal_tails(z)[0]))(z[:-1])
    assert_allclose(slope, np.exp(stats.norm.logpdf(z) - special.log_ndtr(z))[:-1], rtol=1e-11)


def test_incomplete_gamma_in_both_tails():
    a = np.geomspace(1e-3, 1e5, 41)[:, None]
    tails = np.array([1e-200, 1e-30, 1e-6, 0.01, 0.2, 0.5])
    x = np.maximum(np.hstack([special.gammaincinv(a, tails), special.gammainccinv(a, tails)]), 1e-300)
    below, above = ours.log_incomplete_gamma(a, x)
    assert_allclose(below, np.log(special.gammainc(a, x)), rtol=1e-10, atol=1e-10)
    assert_allclose(above, np.log(special.gammaincc(a, x)), rtol=1e-10, atol=1e-10)


def test_plain_gamma_tails_keep_six_digits_when_tiny():
    a = np.geomspace(0.1, 1e5, 97)[:, None]
    tails = np.geomspace(1e-60, 0.5, 120)
    for upper, inverse, exact in (
        (False, special.gammaincinv, special.gammainc),
        (True, special.gammainccinv, special.gammaincc),
    ):
        x = np.maximum(inverse(a, tails), 1e-300)
        found, density = ours.gamma_tail(a, x, upper)
        assert_allclose(found, exact(a, x), rtol=1e-6)
        assert_allclose(found, exact(a, x), rtol=1e-10, atol=1e-15)
        assert_allclose(density, np.exp(stats.gamma.logpdf(x, a) + np.log(x)), rtol=1e-8)


def test_incomplete_gamma_where_scipy_underflows_and_its_gradient():
    points = [(0.5, 2000.0), (300.0, 1.0), (2.0, 3.0), (40.0, 38.0), (3.5, 0.2)]
    a, x = np.array(points).T
    (values, _), slopes = jax.jit(jax.vmap(jax.value_and_grad(_log_odds, (0, 1), has_aux=True)))(a, x)

    def expected(a, x):
        return mpmath.log(mpmath.gammainc(a, 0, x) / mpmath.gammainc(a, x, mpmath.inf))

    with mpmath.workdps(30):
        assert_allclose(values, [float(expected(*point)) for point in points], rtol=1e-12)
        for slope, order in zip(slopes, [(1, 0), (0, 1)], strict=True):
            assert_allclose(
                slope, [float(mpmath.diff(expected, point, order)) for point in points], rtol=1e-9
            )


def _log_odds(a, x):
    below, above = ours.log_incomplete_gamma(a, x)
    return below - above, None


def test_incomplete_beta():
    a, b, q = np.meshgrid(np.geomspace(0.1, 1e7, 9), np.geomspace(1, 1e7, 8), [1e-8, 0.03, 0.5, 0.9])
    x = special.betaincinv(a, b, q)
    assert_allclose(ours.incomplete_beta(a, b, x, 1 - x), special.betainc(a, b, x), rtol=1e-6, atol=1e-10)
