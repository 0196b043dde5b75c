"""The laws that Marginals are made of, against SciPy."""

import jax
import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from srmjax._posterior.marginal import _estimate
from srmjax._runner.compile import rowwise
from srmjax_kernels._laws.gamma import GammaMixture, PoissonMixture, Reciprocal, Survival
from srmjax_kernels._laws.law import Table
from srmjax_kernels._laws.mixture import Weights

WEIGHTS = np.random.default_rng(0).dirichlet(np.ones(48))
shapes = st.floats(-1, 7).map(lambda power: 10**power)
# Past 1e5, SciPy's incomplete gamma is itself off by more than 1e-6 in the lower tail.
scipy_shapes = st.floats(0, 5).map(lambda power: 10**power)
levels = st.sampled_from([1e-6, 0.005, 0.025, 0.3, 0.5])


def ask(law, method, x):
    with jax.enable_x64(True):
        row = jax.tree.map(lambda leaf: np.asarray(leaf, float)[None], (law, np.asarray(x)))
        return np.asarray(rowwise(_estimate, *row, elements=48, question=method)[0][0])


def scales(spread, seed):
    return np.exp(spread * np.random.default_rng(seed).normal(size=48))


def test_laws_with_the_same_fields_cannot_share_a_compilation():
    assert jax.tree.structure(GammaMixture(1, 2, 3)) != jax.tree.structure(PoissonMixture(1, 2, 3))


@pytest.mark.parametrize(
    ("kind", "inverse", "rising"),
    [
        (GammaMixture, lambda x: x, True),
        (Reciprocal, lambda x: 1 / x, False),
        (Survival, lambda x: -np.log(x), False),
    ],
)
@given(shape=scipy_shapes, spread=st.floats(0, 0.7), seed=st.integers(0, 99), q=levels)
def test_quantiles_invert_scipys_cdf(kind, inverse, rising, shape, spread, seed, q):
    scale = scales(spread, seed) / shape
    x = inverse(ask(kind(Weights(WEIGHTS, (48,)), shape, np.log(scale)), "ppf", [q, 1 - q]))
    low, high = x if rising else x[::-1]
    law = stats.gamma(shape, scale=scale)
    assert_allclose([WEIGHTS @ law.cdf(low), WEIGHTS @ law.sf(high)], q, rtol=1e-6)


def test_far_quantile_of_a_huge_shape_against_mpmath():
    low, high = ask(GammaMixture(Weights(WEIGHTS, (48,)), 1e6, np.zeros(48)), "ppf", [1e-6, 1 - 1e-6])
    with mpmath.workdps(30):
        above = [mpmath.gammainc(10**6, x, mpmath.inf, regularized=True) for x in (low, high)]
        assert_allclose([float(1 - above[0]), float(above[1])], 1e-6, rtol=1e-6)


@given(shape=shapes, spread=st.floats(0, 2), seed=st.integers(0, 99), q=levels, mean=st.floats(-3, 6))
def test_count_quantiles_are_the_first_to_reach_their_level(shape, spread, seed, q, mean):
    scale = scales(spread, seed) * 10**mean / shape
    found = ask(PoissonMixture(Weights(WEIGHTS, (48,)), shape, np.log(scale)), "ppf", [q, 1 - q])
    for k, level in zip(found, (q, 1 - q), strict=True):
        below, at = (WEIGHTS @ stats.nbinom.cdf(j, shape, 1 / (1 + scale)) for j in (k - 1, k))
        assert below - 1e-9 < level < at + 1e-9


@given(seed=st.integers(0, 99), q=levels)
def test_table_quantiles_match_a_sort(seed, q):
    values = np.random.default_rng(seed).normal(size=48).round(1)
    expected = np.quantile(values, [q, 1 - q], weights=WEIGHTS, method="inverted_cdf")
    assert_array_equal(ask(Table(Weights(WEIGHTS), values), "ppf", [q, 1 - q]), expected)
