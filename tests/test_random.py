"""Goodness of fit of the samplers.

Each check raises a false alarm for about one seed in a million; the file has about 200, so 2e-4 in all.
"""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, special, stats

from srmjax_kernels._numerics.variates import (
    Stream,
    exponential,
    normal,
    sample_gamma,
    sample_log_gamma,
    sample_poisson,
    sample_truncated_gamma,
    uniform,
)

pytestmark = pytest.mark.usefixtures("x64")

ALARM = 1e-6
SIZE = 500_003  # does not fill the rows that rejection sampling works down
TAILS = np.array([1e-5, 1e-4, 1e-3, 1e-2])
LEVELS = np.concatenate([TAILS, np.linspace(0.05, 0.95, 19), 1 - TAILS[::-1]])


def assert_fits(draws, edges, cdf):
    """An exact binomial test of the count at or below each edge, and of the count between edges."""
    assert np.isfinite(draws).all()
    below = np.searchsorted(np.sort(np.ravel(draws)), edges, side="right")
    counts = np.concatenate([below, np.diff(below)])
    law = stats.binom(np.size(draws), np.clip(np.concatenate([cdf, np.diff(cdf)]), 0, 1))
    assert 2 * np.minimum(law.cdf(counts), law.sf(counts - 1)).min() > ALARM / counts.size


def assert_follows(draws, law):
    edges = law.ppf(LEVELS)
    assert_fits(draws, edges, law.cdf(edges))


def assert_poisson(draws, rate):
    spread = np.sqrt(rate) * stats.norm.ppf(LEVELS)
    edges = np.unique(np.concatenate([np.arange(12), np.floor(np.maximum(rate + spread, 0))]))
    assert_fits(draws, edges, special.pdtr(edges, rate))


def test_the_check_notices_a_wrong_law_and_a_missing_tail():
    draws = np.random.default_rng(0).normal(size=SIZE)
    assert_follows(draws, stats.norm)
    for wrong in (1.02 * draws, draws[draws < 3.7]):
        with pytest.raises(AssertionError):
            assert_follows(wrong, stats.norm)


def test_the_generator_is_splitmix64():
    words = Stream(jnp.uint64(1234567), jnp.uint64(0)).bits((3,))
    assert words.tolist() == [6457827717110365317, 3203168211198807973, 9817491932198370423]


@pytest.mark.parametrize(
    ("sampler", "law"), [(uniform, stats.uniform), (exponential, stats.expon), (normal, stats.norm)]
)
def test_basic_variates(sampler, law):
    assert_follows(sampler(jax.random.key(0), (SIZE,)), law)


def test_neighbouring_keys_streams_and_counters_are_independent():
    index = jnp.arange(SIZE)
    stream = Stream.of(jax.random.key(1))
    by_key = jax.jit(jax.vmap(lambda seed: uniform(jax.random.key(seed))))(index)
    by_stream = jax.jit(jax.vmap(lambda step: uniform(stream.at(step))))(index)
    for draws in map(np.asarray, (by_key, by_stream, uniform(stream, (SIZE,)))):
        assert np.unique(draws).size == SIZE
        cells = (32 * draws[:-1]).astype(int).reshape(-1, 2) @ [32, 1]
        assert stats.chisquare(np.bincount(cells, minlength=1024)).pvalue > ALARM


@pytest.mark.parametrize("a", [0.05, 0.5, 0.999, 1.0, 2.5, 48.0, 1e4])
def test_gamma(a):
    assert_follows(sample_gamma(jax.random.key(2), a, (SIZE,)), stats.gamma(a))


def test_gamma_of_huge_shape():
    # The cube root is normal to within 1e-10 here.
    a = 1e8
    draws = np.cbrt(np.asarray(sample_gamma(jax.random.key(3), a, (SIZE,))) / a)
    assert_follows(draws, stats.norm(1 - 1 / (9 * a), (9 * a) ** -0.5))


@pytest.mark.parametrize("a", [1e-3, 0.3, 7.0])
def test_log_gamma(a):
    assert_follows(sample_log_gamma(jax.random.key(4), a, (SIZE,)), stats.loggamma(a))


@pytest.mark.parametrize("rate", [1e-4, 0.3, 2.0, 15.0, 31.99, 32.0, 100.5, 1e4, 1e6, 1e9])
def test_poisson(rate):
    assert_poisson(sample_poisson(jax.random.key(5), rate, (SIZE,)), rate)


@pytest.mark.parametrize(
    ("a", "lower", "upper"),
    [
        (1e-3, 1e-200, np.inf),
        (1e-3, 0.5, np.inf),
        (0.3, 0.0, 1e-30),
        (0.5, 0.0, np.inf),
        (1.0, 0.2, 3.0),
        (2.0, 5.0, 5.0 + 1e-8),
        (2.5, 1e6, np.inf),
        (40.0, 0.0, 0.01),
        (40.0, 38.0, 55.0),
        (40.0, 44.0, np.inf),
        (1e8, 0.0, np.inf),
        (1e8, 0.0, 5e7),
        (1e8, 1.001e8, 1.002e8),
    ],
)
def test_truncated_gamma(a, lower, upper):
    draws = np.asarray(sample_truncated_gamma(jax.random.key(6), a, lower, upper, (SIZE,)))
    assert lower <= draws.min() and draws.max() <= upper

    # Integrate the density of log x, out to three times the range of the draws or to the bounds.
    mode = np.clip(a, lower, upper)
    t = np.log(draws / mode)
    start = max(3 * t.min(), np.log(max(lower, 1e-320)) - np.log(mode))
    stop = min(3 * t.max(), np.log(upper / mode))
    grid = np.linspace(min(start, t.min()), max(stop, t.max()), 400_001)
    mass = integrate.cumulative_trapezoid(np.exp(a * grid - mode * np.expm1(grid)), grid)
    places = np.searchsorted(mass, LEVELS * mass[-1])
    assert_fits(t, grid[1:][places], mass[places] / mass[-1])


def test_each_element_keeps_its_own_parameters():
    key, shape, values = jax.random.key(7), (15_001, 4), np.array([0.4, 1.0, 40.0, 900.0])
    gammas = np.asarray(sample_gamma(key, values, shape))
    counts = np.asarray(sample_poisson(key, values, shape))
    tails = np.asarray(sample_truncated_gamma(key, 1.0, values, np.inf, shape))
    for column, value in enumerate(values):
        assert_follows(gammas[:, column], stats.gamma(value))
        assert_poisson(counts[:, column], value)
        assert_follows(tails[:, column], stats.expon(value))


def test_one_variate_a_key_under_vmap():
    def draw(key):
        return sample_gamma(key, 0.7), sample_poisson(key, 50.0), sample_truncated_gamma(key, 1.0, 0.0, 2.0)

    gammas, counts, truncated = jax.jit(jax.vmap(draw))(jax.random.split(jax.random.key(8), 50_000))
    assert_follows(gammas, stats.gamma(0.7))
    assert_poisson(counts, 50.0)
    assert_follows(truncated, stats.truncexpon(2.0))


def test_raw_and_typed_keys_agree():
    typed, raw, other = (
        sample_gamma(key, 2.0, (SIZE,))
        for key in (jax.random.key(9), jax.random.PRNGKey(9), jax.random.key(10))
    )
    np.testing.assert_array_equal(typed, raw)
    assert not np.any(typed == other)


def test_invalid_and_degenerate_parameters():
    key, bad = jax.random.key(11), np.array([-1.0, np.nan, np.inf, 0.0])
    assert np.isnan(sample_gamma(key, bad)).all()
    assert sample_poisson(key, bad).tolist() == [-1, -1, -1, 0]
    a, lower, upper = np.array([[0, 1, 2], [1, -1, 2], [1, 3, 2], [1, np.nan, 2], [1, 2, 2], [1, 0, 0]]).T
    np.testing.assert_array_equal(sample_truncated_gamma(key, a, lower, upper), [np.nan] * 4 + [2, 0])


def test_misuse_is_named():
    key = jax.random.key(12)
    with pytest.raises(ValueError, match="do not broadcast"):
        sample_gamma(key, np.ones((2, 3)), (3,))
    with pytest.raises(ValueError, match="one random key"):
        sample_gamma(jax.random.split(key), 1.0)
    with jax.enable_x64(False), pytest.raises(RuntimeError, match="float64"):
        sample_poisson(key, 1.0)
