"""The quadrature and its error estimate against dense uniform grids, on Musa's data."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import logsumexp

from bench.datasets import MUSA, musa
from srmjax import models
from srmjax._inference.model_and_data import ModelAndData
from srmjax_kernels._process.model import log_joint
from tests.oracle import LAWS, dense_grid

pytestmark = pytest.mark.filterwarnings("ignore:.*prior decides")


@pytest.mark.parametrize(("family", "name"), [(models.Weibull, "ss2"), (models.Weibull, "sys17g")])
def test_ridges_against_scipy(family, name):
    data = musa(name)
    post = family().fit(data)
    (u, du), (v, dv) = np.linspace(-1.2, 1.6, 281, retstep=True), np.linspace(-2, 15, 341, retstep=True)
    shape, scale = np.exp(u), data.end * np.exp(v)
    evidence, means = dense_grid(family, post.priors, data, [(shape, shape * du), (scale, scale * dv)])
    assert post.status == "ok"
    assert_allclose(post.log_evidence, evidence, atol=1e-6)
    assert_allclose([post[name].mean() for name in ("omega", "shape", "scale")], means, rtol=1e-6)


def uniform_grid(family, data):
    """The log evidence and the scale's mean on ever finer uniform grids, until they hold still.

    It shares the density, which is tested against SciPy elsewhere, and nothing of the search.
    """
    problem = ModelAndData(family()._spec, data)
    model, arrays = jax.tree.map(lambda x: x[0], problem.groups[0].take(np.zeros(1, int)))
    kernel = jax.jit(log_joint)

    def on(axes):
        u = np.stack(np.meshgrid(*axes, indexing="ij")).reshape(len(axes), -1)
        tiles = np.pad(u, [(0, 0), (0, -u.shape[1] % 1024)], "edge").reshape(len(axes), -1, 1024)
        values = np.hstack([kernel(model, arrays, tuple(tile)) for tile in tiles.swapaxes(0, 1)])
        return u, *values[:, : u.shape[1]]

    dimensions = len(model.free)
    low, high = np.full(dimensions, -60.0 / dimensions**2 - 5), np.full(dimensions, 20.0)
    for _ in range(3):
        u, values, _ = on(np.linspace(low, high, 128).T)
        kept, step = u[:, values > values.max() - 40], (high - low) / 127
        low, high = kept.min(axis=1) - 2 * step, kept.max(axis=1) + 2 * step
    before = np.zeros(2)
    for size in (150, 220, 330, 500, 750, 1100, 1700):
        _, values, log_rate = on(np.linspace(low, high, size if dimensions == 2 else 20 * size).T)
        cell = np.prod((high - low) / ((size if dimensions == 2 else 20 * size) - 1))
        mean = (model.scale.shape + data.n_failures) * np.exp(
            logsumexp(values - log_rate) - logsumexp(values)
        )
        found = np.array([logsumexp(values) + np.log(cell) + problem.log_constant[0], np.log(mean)])
        if np.abs(found - before).max() < 2e-7:
            return found
        before = found
    pytest.skip("the uniform grid does not settle on this ridge")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the default prior of scale conflicts")  # Frechet's, without growth
@pytest.mark.parametrize("name", MUSA)
@pytest.mark.parametrize("family", LAWS, ids=lambda family: family.__name__)
def test_every_family_on_every_set(family, name, x64):
    data = musa(name)
    post = family().fit(data)
    evidence, log_mean = uniform_grid(family, data)
    assert post.status == "ok"
    assert abs(post.log_evidence - evidence) < 1e-6
    if family.curve.bounded:
        assert abs(np.log(post["omega"].mean()) - log_mean) < 1e-6
