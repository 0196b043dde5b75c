"""A batch gives what single fits give."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from srmjax import Batch, FailureCounts, FailureTimes, models
from srmjax.priors import Gamma
from srmjax_kernels import Times, compress_times

pytestmark = pytest.mark.filterwarnings("ignore:.*prior decides")
RAGGED = [
    FailureTimes([3, 8, 20, 41], end=90),
    FailureCounts([5, 3, 1, 0, 1]),
    FailureTimes([], end=4),
    FailureCounts([4, 0, 2], [1, 3, 9]),
]


@pytest.mark.parametrize("family", [models.GoelOkumoto, pytest.param(models.Weibull, marks=pytest.mark.slow)])
def test_ragged_batch(family):
    def answers(post):
        return np.stack([post.log_evidence, post["omega"].mean(), post["omega"].var()], axis=-1)

    post = family().fit(Batch(RAGGED))
    assert list(post.status) == ["ok"] * 4
    assert_allclose(answers(post), [answers(family().fit(data)) for data in RAGGED], rtol=1e-7)


def test_shapes_are_the_batchs_then_the_quantitys_then_the_methods():
    counts = np.array([[9, 5, 3, 1], [8, 7, 2, 2], [20, 4, 1, 0]])
    marginal = models.GoelOkumoto().fit(Batch.from_counts(counts)).reliability([0.5, 2])
    assert marginal.mean().shape == (3, 2)
    found = marginal.ppf([[0.1, 0.5, 0.9]])
    assert found.shape == (3, 2, 1, 3)
    alone = models.GoelOkumoto().fit(FailureCounts(counts[1])).reliability(2)
    assert_allclose(found[1, 1, 0], alone.ppf([0.1, 0.5, 0.9]), rtol=1e-7)


@pytest.mark.slow
def test_an_improper_row_keeps_to_itself():
    model, good = models.GoelOkumoto(Gamma(0, 0), Gamma(5, 5)), [9, 5, 3, 1]
    post = model.fit(Batch.from_counts([good, [0, 0, 0, 0]]))
    assert list(post.status) == ["ok", "improper"]
    assert_allclose(post["omega"].mean(), [model.fit(FailureCounts(good))["omega"].mean(), np.nan], rtol=1e-7)


def test_many_chunks_that_are_not_kept(monkeypatch):
    monkeypatch.setattr("srmjax._runner.hardware.CPU_ELEMENTS", 4 * 96)
    counts = np.random.default_rng(0).poisson([20, 9, 5, 2], (23, 4))
    expected = [models.GoelOkumoto().fit(FailureCounts(row)).remaining().mean() for row in counts]
    for room in (0, 2**14, 2**28):  # for none of the chunks, for some, and for all
        monkeypatch.setattr("srmjax._runner.posteriors._KEEP_BYTES", room)
        post = models.GoelOkumoto().fit(Batch.from_counts(counts))
        assert_allclose(post.remaining().mean(), expected, rtol=1e-7)


def test_equal_statistics_share_their_answers_but_not_their_draws(monkeypatch):
    monkeypatch.setattr("srmjax._batch._block._WORTH_SORTING", 2)
    counts = np.array([[5, 2, 1, 0], [9, 5, 3, 1], [4, 4, 0, 0], [5, 2, 1, 0]])
    post = models.GoelOkumoto().fit(Batch.from_counts(counts))
    assert len(post._posteriors.parts[0].rows) == 2
    alone = [models.GoelOkumoto().fit(FailureCounts(row)) for row in counts]
    assert_allclose(post.log_evidence, [one.log_evidence for one in alone], rtol=1e-9)
    assert_allclose(post.remaining().mean(), [one.remaining().mean() for one in alone], rtol=1e-7)
    assert len(np.unique(post.sample(1)["omega"])) == 4


def test_a_batch_gives_its_data_back():
    for before, after in zip(RAGGED, Batch(RAGGED), strict=True):
        for name, value in vars(before).items():
            assert_array_equal(getattr(after, name), value)


@given(st.integers(0, 999), st.integers(129, 3000), st.floats(0.2, 5), st.booleans())
def test_a_gauss_rule_stands_in_for_many_times(seed, n, shape, tied):
    times = np.sort(np.random.default_rng(seed).weibull(shape, n))
    times = np.ceil(times * 5) / 5 if tied else times
    with jax.enable_x64(True):
        padding = 0, 3000 - n
        data = Times(np.pad(times, padding, "edge"), np.pad(np.ones(n), padding), times[-1])
        nodes, weights, _ = map(np.asarray, compress_times(data))
    for f in (np.log, np.sqrt, lambda t: np.log1p(t**shape), np.ones_like):
        assert_allclose(np.sum(weights * f(nodes)), f(times).sum(), rtol=1e-9, atol=1e-8)
