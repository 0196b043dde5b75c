"""Variational Bayes: against Numba, SciPy and the paper's Mathematica."""

import warnings
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import srmjax
from bench.baselines import vb_scipy
from bench.datasets import musa
from bench.harness import Race, Side, case
from srmjax import models, priors
from srmjax._runner import rowwise
from srmjax_kernels._numerics.elementary import log

_OMEGA = (10.0, 0.2)
_RATES = {"sys17": (10.0, 1e6), "sys17g": (10.0, 300.0)}

# The paper's Table 7, by n_max: Mathematica's seconds, and q(n_max).
_PAPER = {
    "sys17": {100: (0.56, 2.35e-11), 200: (1.44, 4.48e-21), 500: (6.59, 3.67e-46), 1000: (23.22, 1.94e-86)},
    "sys17g": {
        100: (13.28, 1.49e-6),
        200: (58.32, 2.66e-15),
        500: (369.53, 6.56e-40),
        1000: (1429.41, 4.85e-80),
    },
}


def _goel_okumoto(name: str) -> models.GoelOkumoto:
    return models.GoelOkumoto(omega=priors.Gamma(*_OMEGA), rate=priors.Gamma(*_RATES[name]))


def _fit(model: Any, data: Any, n_max: int) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", srmjax.FitWarning)  # the same cap truncates both sides
        return model.fit(data, method="vb", n_max=n_max)


def _means(model: Any, data: Any, n_max: int) -> np.ndarray:
    post = _fit(model, data, n_max)
    return np.stack([post["omega"].mean(), post["rate"].mean()], axis=-1)


def _same(ours: Any, theirs: Any) -> None:
    np.testing.assert_allclose(ours, theirs, rtol=1e-6)


def _counts(quick: bool) -> np.ndarray:
    """Series of 64 daily counts, from 50 faults that are found at a rate of 0.03."""
    expected = -50 * np.diff(np.exp(-0.03 * np.arange(65)))
    return np.random.default_rng(0).poisson(expected, (1000 if quick else 50_000, 64))


def _unequal() -> tuple[models.Gamma, srmjax.FailureCounts]:
    """System 17's daily counts, with the days stretched to lengths from 0.5 to 1.5."""
    model = models.Gamma(omega=priors.Gamma(*_OMEGA), shape=2.5, rate=priors.Gamma(2, 20))
    ends = np.cumsum(np.random.default_rng(0).uniform(0.5, 1.5, 64))
    return model, srmjax.FailureCounts(musa("sys17g").counts, ends)


@case("vb-batch", "VB2 posterior means, 50,000 series of 64 counts, n_max 200", "Numba, same cores", 3)
def _batch(quick: bool) -> Race:
    from bench.baselines.vb_numba import posterior_means

    counts = _counts(quick)
    ours = partial(_means, _goel_okumoto("sys17g"), srmjax.Batch.from_counts(counts), 200)
    theirs = partial(posterior_means, counts, *_OMEGA, *_RATES["sys17g"], 200)
    return Race(Side(ours, len(counts)), Side(theirs, len(counts)), _same)


@case(
    "vb-shape", "VB2, shape 2.5, 64 unequal intervals, n_max 1000", "the paper's substitution in SciPy", 1000
)
def _shape(quick: bool) -> Race:
    (model, data), n_max = _unequal(), 100 if quick else 1000

    def theirs() -> np.ndarray:
        total, q, rate, _ = vb_scipy.solve(data, 2.5, _OMEGA, (2, 20), n_max)
        return np.array([(_OMEGA[0] + q @ total) / (_OMEGA[1] + 1), q @ rate])

    return Race(Side(partial(_means, model, data, n_max)), Side(theirs), _same)


def _paper(name: str, n_max: int, quick: bool) -> Race:
    model, data, (seconds, printed) = _goel_okumoto(name), musa(name), _PAPER[name][n_max]
    return Race(
        Side(lambda: _fit(model, data, n_max).diagnostics["p_n_max"]),
        seconds,
        lambda ours, _: np.testing.assert_allclose(ours, printed, rtol=4e-3),
    )


for _name, _rows in _PAPER.items():
    for _n in _rows:
        case(
            f"vb-paper-{_name}-{_n}",
            f"VB2 on {_name}, n_max {_n}",
            "Mathematica, 2007 hardware",
            section="paper",
        )(partial(_paper, _name, _n))


@case("vb-growth", "VB2, shape 2.5, 64 unequal intervals, n_max 1,000", "n_max 10,000", section="growth")
def _growth(quick: bool) -> Race:
    n_max = 100 if quick else 1000
    return Race(*(Side(partial(_means, *_unequal(), n)) for n in (n_max, 10 * n_max)), _same)


@case(
    "vb-growth-intervals",
    "VB2's intervals for `reliability` and `remaining` on sys17g, n_max 200",
    "n_max 10,000 (target: at most 3x)",
    section="growth",
)
def _growth_of_intervals(quick: bool) -> Race:
    model, data = _goel_okumoto("sys17g"), musa("sys17g")

    def intervals(n_max: int) -> Any:
        post = _fit(model, data, n_max)
        return post.reliability(1).interval(), post.remaining().interval()

    return Race(Side(partial(intervals, 200)), Side(partial(intervals, 10_000)), _same)


def _exp_and_log(weights: jax.Array, nodes: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, ...]:
    """An exp for each N, and 2 exps and 10 logs for each of the 40 fixed points and its weight."""
    return jnp.exp(weights), jnp.exp(nodes[0]), log(nodes[1])


@case("vb-floor", "VB2 posterior means, batch, n_max 200", "its exp and log calls alone", section="floor")
def _floor(quick: bool) -> Race:
    counts, chunk = _counts(quick), 250
    unfound = int(200 - counts.sum(axis=1).mean())
    rng = np.random.default_rng(0)
    arrays = -rng.exponential(size=(chunk, unfound)), *(rng.uniform(0.1, 2, (chunk, 40 * n)) for n in (2, 10))
    with jax.enable_x64(True):
        weights, *nodes = map(jnp.asarray, arrays)

    def calls() -> Any:
        with jax.enable_x64(True):
            for _ in range(len(counts) // chunk):
                results = jax.block_until_ready(rowwise(_exp_and_log, weights, tuple(nodes)))
        return jax.device_get(results)

    def agree(means: np.ndarray, results: Any) -> None:
        # The two sides compute different things, so each is checked on its own.
        total, q, _, _ = vb_scipy.solve(srmjax.FailureCounts(counts[0]), 1, _OMEGA, _RATES["sys17g"], 200)
        _same(means[0, 0], (_OMEGA[0] + q @ total) / (_OMEGA[1] + 1))
        for result, function, array in zip(results, (np.exp, np.exp, np.log), arrays, strict=True):
            _same(result, function(array))

    ours = partial(_means, _goel_okumoto("sys17g"), srmjax.Batch.from_counts(counts), 200)
    return Race(Side(ours, len(counts)), Side(calls, len(counts)), agree)
