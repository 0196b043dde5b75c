"""The samplers of the kernels: against jax.random, or SciPy where JAX has none."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numpy as np
from scipy import special, stats

from bench.harness import Race, Side, case
from srmjax_kernels._numerics.variates import sample_gamma, sample_poisson, sample_truncated_gamma


def _size(quick: bool) -> int:
    return 10_000 if quick else 1_000_000


def _side(sampler: Callable[..., Any], size: int, *parameters: float) -> Side:
    compiled = jax.jit(partial(sampler, shape=(size,)))

    def run() -> np.ndarray:
        with jax.enable_x64(True):
            return np.asarray(compiled(jax.random.key(0), *parameters))

    return Side(run, size)


def _same_law(ours: np.ndarray, theirs: np.ndarray) -> None:
    assert stats.ks_2samp(ours, theirs, method="asymp").pvalue > 1e-6


def _against_jax(ours: Callable[..., Any], theirs: Callable[..., Any], value: float, quick: bool) -> Race:
    return Race(_side(ours, _size(quick), value), _side(theirs, _size(quick), value), _same_law)


case("sampler-gamma", "gamma variates of shape 2.5", "jax.random.gamma")(
    partial(_against_jax, sample_gamma, jax.random.gamma, 2.5)
)
for _rate in (3, 300):
    case(f"sampler-poisson-{_rate}", f"Poisson variates of rate {_rate}", "jax.random.poisson")(
        partial(_against_jax, sample_poisson, jax.random.poisson, float(_rate))
    )


@case("sampler-truncated-gamma", "gamma variates of shape 2.5 beyond 4", "inversion by SciPy")
def _truncated(quick: bool) -> Race:
    def invert() -> np.ndarray:
        tails = np.random.default_rng(0).random(_size(quick)) * special.gammaincc(2.5, 4)
        return special.gammainccinv(2.5, tails)

    ours = _side(sample_truncated_gamma, _size(quick), 2.5, 4.0, np.inf)
    return Race(ours, Side(invert, _size(quick)), _same_law)
