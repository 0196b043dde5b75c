"""The nonparametric model's Gibbs sampler, on the NTDS data with the paper's settings."""

import warnings

import jax
import jax.numpy as jnp
import numpy as np

import srmjax
from bench.harness import Race, Side, case
from srmjax_kernels._numerics.variates import Stream, exponential, uniform

_END, _RATE, _N_MAX, _EPSILON = 600.0, 0.0064, 200, 1e-7
_LATER = [337, 384, 396, 405, 540]  # the paper adds the failures of the test and user phases
_CHAINS, _WARMUP = 256, 1000
_AUTOCORRELATION_TIME = 112
_WORK = "beta-Stacy sweeps with compound-Poisson increments, NTDS"


def _data() -> srmjax.FailureTimes:
    return srmjax.FailureTimes([*srmjax.read("ntds").times, *_LATER], _END)


def _mean(data: srmjax.FailureTimes, method: str, **options: int) -> tuple[float, float]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", srmjax.FitWarning)  # n_max decides, and these chains are short
        faults = srmjax.models.Nonparametric(1, _RATE, _N_MAX).fit(data, method, **options)["faults"]
    return faults.mean(), faults.std()


def _ours(draws: int) -> Side:
    data = _data()
    options = {"chains": _CHAINS, "draws": draws, "warmup": _WARMUP}
    return Side(lambda: _mean(data, "gibbs", **options)[0], _CHAINS * (_WARMUP + draws))


def _check(draws: int, *means: float) -> None:
    mean, sd = _mean(_data(), "exact")
    np.testing.assert_allclose(means, mean, atol=5 * sd * np.sqrt(_AUTOCORRELATION_TIME / (_CHAINS * draws)))


@case("beta-stacy", _WORK, "one Numba thread", target=1)
def _numba(quick: bool) -> Race:
    from bench.baselines.beta_stacy import gibbs

    draws = 500 if quick else 4000
    settings = _data().times, _END, 1.0, _RATE, _N_MAX, _EPSILON, _CHAINS, draws, _WARMUP
    theirs = Side(lambda: gibbs(np.random.default_rng(0), *settings).mean(), _CHAINS * (_WARMUP + draws))
    return Race(_ours(draws), theirs, lambda *means: _check(draws, *means))


@jax.jit
def _variates(key: jax.Array, sweeps: jax.Array) -> jax.Array:
    """A sweep's 31 exponential jumps, and two uniforms and an exp for each of its 16 or so small ones."""

    def sweep(step: jax.Array, sums: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        jumps, sizes, places = stream.at(step).split(3)
        small = jnp.exp(uniform(sizes, sums[1].shape)) * uniform(places, sums[1].shape)
        return sums[0] + exponential(jumps, sums[0].shape), sums[1] + small

    stream = Stream.of(key)
    sums = jax.lax.fori_loop(0, sweeps, sweep, (jnp.zeros((31, _CHAINS)), jnp.zeros((16, _CHAINS))))
    return jnp.stack([x.mean() for x in sums]) / sweeps


@case("beta-stacy-floor", _WORK, "its random numbers, logs and exps alone", section="floor")
def _floor(quick: bool) -> Race:
    draws = 500 if quick else 4000

    def calls() -> np.ndarray:
        with jax.enable_x64(True):
            return np.asarray(_variates(jax.random.key(0), _WARMUP + draws))

    def agree(mean: float, means: np.ndarray) -> None:
        # The two sides compute different things, so each is checked on its own.
        _check(draws, mean)
        np.testing.assert_allclose(means, [1, (np.e - 1) / 2], rtol=2e-3)

    return Race(_ours(draws), Side(calls, _CHAINS * (_WARMUP + draws)), agree)
