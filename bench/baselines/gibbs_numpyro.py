"""NumPyro's NUTS at its best: compiled whole, with a dense metric, and a vector of chains on each core."""

from concurrent.futures import ThreadPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jax.scipy.special import log_ndtr, ndtr
from numpyro.distributions import Gamma
from numpyro.infer import NUTS, init_to_mean

from srmjax._runner.hardware import cores as allowed_cores


def goel_okumoto(data, omega, rate):
    """For counts in equal intervals, by their sufficient statistics. Priors are (shape, rate)."""
    m, width = data.counts.sum(), data.ends[0]
    starts = data.counts @ (data.ends - width)

    def model():
        w, b = numpyro.sample("omega", Gamma(*omega)), numpyro.sample("rate", Gamma(*rate))
        seen = m * jnp.log(-w * jnp.expm1(-b * width)) - b * starts
        numpyro.factor("data", seen + w * jnp.expm1(-b * data.end))

    return model


def inverse_gaussian(data, omega, mean, shape):
    """For failure times, by their sufficient statistics."""
    m, total, inverses, end = data.n_failures, data.times.sum(), (1 / data.times).sum(), data.end

    def model():
        w, mu = numpyro.sample("omega", Gamma(*omega)), numpyro.sample("mean", Gamma(*mean))
        lam = numpyro.sample("shape", Gamma(*shape))
        root = jnp.sqrt(lam / end)
        cdf = ndtr(root * (end / mu - 1)) + jnp.exp(2 * lam / mu + log_ndtr(-root * (end / mu + 1)))
        spread = total / mu**2 - 2 * m / mu + inverses
        numpyro.factor("data", m * jnp.log(w * jnp.sqrt(lam)) - lam * spread / 2 - w * cdf)

    return model


def nuts(model, chains, draws, warmup):
    """A function that returns [cores * chains, draws] for each parameter. All of them are positive."""

    @jax.jit
    @jax.vmap
    def run(key):
        kernel = NUTS(model, dense_mass=True, init_strategy=init_to_mean)

        def step(state, _):
            state = kernel.sample(state, (), {})
            return state, state.z

        _, logs = jax.lax.scan(step, kernel.init(key, warmup, None, (), {}), length=warmup + draws)
        return {name: jnp.exp(values[warmup:]) for name, values in logs.items()}

    def on_one_core(seed):
        with jax.enable_x64(True):
            return jax.device_get(run(jax.random.split(jax.random.key(seed), chains)))

    def sample():
        cores = allowed_cores()
        with ThreadPoolExecutor(cores) as pool:
            parts = list(pool.map(on_one_core, range(cores)))
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    on_one_core(0)  # NumPyro's tracing is not thread-safe
    return sample
