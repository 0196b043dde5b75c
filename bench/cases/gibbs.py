"""Gibbs sampling: against jax.random, Numba, NumPyro's NUTS and the paper's Mathematica."""

import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import srmjax
from bench.baselines import gibbs_jax
from bench.datasets import musa
from bench.harness import Race, Side, case
from srmjax import models, priors
from srmjax._posterior.chains import diagnose, effective_size
from srmjax._runner import rowwise
from srmjax._runner.hardware import cores
from srmjax_kernels._numerics.elementary import log
from srmjax_kernels._numerics.variates import Stream, uniform

_PRIORS = {
    "sys17": {"omega": (10.0, 0.2), "rate": (10.0, 1e6)},
    "sys17g": {"omega": (10.0, 0.2), "rate": (10.0, 300.0)},
    "ntds": {"omega": (81.0, 2.25), "mean": (756.0, 2.75), "shape": (100.0, 1.0)},
}
_MATHEMATICA = {"sys17": 541.97, "sys17g": 4036.38}
_WARMUP = 200


def _job(name: str) -> tuple[Any, Any]:
    family, data = (models.InverseGaussian, srmjax.read) if name == "ntds" else (models.GoelOkumoto, musa)
    return family(**{key: priors.Gamma(*prior) for key, prior in _PRIORS[name].items()}), data(name)


def _fit(model: Any, data: Any, method: str, **options: int) -> Any:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the prior decides")  # as the inverse Gaussian paper's does
        return model.fit(data, method, **options)


def _gibbs(name: str, chains: int, draws: int, warmup: int = _WARMUP, thin: int = 1) -> Side:
    """A whole fit, with its check of convergence. Its units are sweeps."""
    model, data = _job(name)
    fit = partial(_fit, model, data, "gibbs", chains=chains, draws=draws, warmup=warmup, thin=thin)
    return Side(fit, chains * (warmup + draws * thin))


def _draws(result: Any) -> dict[str, np.ndarray]:
    return result if isinstance(result, dict) else result._chains()


def _right(name: str) -> Callable[[Any, Any], None]:
    """Each side's means must lie within five Monte Carlo errors of the exact ones."""

    def agree(*results: Any) -> None:
        model, data = _job(name)
        exact = _fit(model, data, "exact")
        for draws in (_draws(result) for result in results if result is not None):
            for key, error in diagnose(draws)["mcse"].items():
                np.testing.assert_allclose(draws[key].mean(), exact[key].mean(), rtol=0, atol=5 * error)

    return agree


def _against_port(port: Callable[..., Any], quick: bool) -> Race:
    data, draws = musa("sys17"), 200 if quick else 1000
    known = float(data.n_failures), data.times.sum(), data.end, *np.ravel(list(_PRIORS["sys17"].values()))

    def theirs() -> dict[str, np.ndarray]:
        with jax.enable_x64(True):
            omega, rate = port(*known, 1024, draws, _WARMUP, 0)
        return {"omega": np.asarray(omega), "rate": np.asarray(rate)}

    ours = _gibbs("sys17", 1024, draws)
    return Race(ours, Side(theirs, ours.units), _right("sys17"))


@case("gibbs-jax-random", "Gibbs on sys17, 1,024 chains", "the same sampler on jax.random", 10)
def _jax_random(quick: bool) -> Race:
    return _against_port(gibbs_jax.kuo_yang, quick)


@case("gibbs-numba-one", "Gibbs on sys17, 1,024 chains", "one Numba thread", 1)
def _numba_one(quick: bool) -> Race:
    from bench.baselines import gibbs_numba

    return _against_port(gibbs_numba.one_thread, quick)


@case("gibbs-numba-all", "Gibbs on sys17, 1,024 chains", "Numba on all cores", 1.5)
def _numba_all(quick: bool) -> Race:
    from bench.baselines import gibbs_numba

    return _against_port(gibbs_numba.all_cores, quick)


def _effective(result: Any) -> float:
    """The least effective sample size among the parameters."""
    return min(float(effective_size(values)) for values in _draws(result).values())


def _against_nuts(name: str, quick: bool) -> Race:
    from bench.baselines import gibbs_numpyro as peer

    family, draws = peer.inverse_gaussian if name == "ntds" else peer.goel_okumoto, 200 if quick else 1000
    theirs = peer.nuts(family(_job(name)[1], **_PRIORS[name]), 16, draws, _WARMUP)
    return Race(Side(_gibbs(name, 1024, draws).run, _effective), Side(theirs, _effective), _right(name))


_NUTS = "NumPyro's NUTS, compiled whole, 16 chains a core"
case("gibbs-nuts-counts", "Gibbs on sys17g, effective draws", _NUTS, 100)(partial(_against_nuts, "sys17g"))
case("gibbs-nuts-ntds", "inverse Gaussian on NTDS: Gibbs, effective draws", _NUTS, 20)(
    partial(_against_nuts, "ntds")
)


def _paper(name: str, quick: bool) -> Race:
    """One chain: 10,000 sweeps of warm-up, then every tenth of 200,000. Quick mode scales both sides down."""
    share = 10 if quick else 1
    ours = _gibbs(name, 1, 20_000 // share, 10_000 // share, thin=10)
    return Race(Side(ours.run, 1 / share), _MATHEMATICA[name], _right(name))


for _name in _MATHEMATICA:
    _work = f"Gibbs on {_name}, 210,000 sweeps of one chain"
    case(f"gibbs-paper-{_name}", _work, "Mathematica, 2007 hardware", section="paper")(partial(_paper, _name))


@case("gibbs-growth-chains", "Gibbs on sys17, 1,024 chains", "ten times the chains", section="growth")
def _growth(quick: bool) -> Race:
    few, many = (Side(_gibbs("sys17", chains, 200 if quick else 1000).run) for chains in (1024, 10_240))
    return Race(few, many, _right("sys17"))


def _unavoidable(seed: jax.Array, sweeps: int) -> jax.Array:
    """For 128 chains, a sweep's five random words, four logarithms and four exponentials, and their mean."""
    stream = Stream.of(jax.random.key(seed))

    def sweep(number: jax.Array, total: jax.Array) -> jax.Array:
        first, *rest = (uniform(child, (128,)) for child in stream.at(number).split(5))
        return total + first + sum(jnp.exp(log(u)) for u in rest)

    return jax.lax.fori_loop(0, sweeps, sweep, jnp.zeros(128)).mean() / (5 * sweeps)


@case("gibbs-floor", "Gibbs on sys17, 1,024 chains", "its random words, exp and log alone", section="floor")
def _floor(quick: bool) -> Race:
    draws = 200 if quick else 1000

    def team(seed: int) -> np.ndarray:
        with jax.enable_x64(True):
            return np.asarray(rowwise(_unavoidable, np.array([seed]), sweeps=_WARMUP + draws))

    def floor() -> float:
        with ThreadPoolExecutor(cores()) as pool:
            return float(np.mean(list(pool.map(team, range(8)))))

    def agree(post: Any, mean: float) -> None:
        _right("sys17")(post, None)
        np.testing.assert_allclose(mean, 0.5, atol=5 / np.sqrt(12 * 5 * ours.units))

    ours = _gibbs("sys17", 1024, draws)
    return Race(ours, Side(floor, ours.units), agree)
