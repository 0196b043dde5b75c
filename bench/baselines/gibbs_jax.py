"""Kuo and Yang's sampler for Goel-Okumoto on failure times, on `jax.random`. Call it with float64 on."""

from functools import partial

import jax
import jax.numpy as jnp


@partial(jax.jit, static_argnames=("chains", "draws", "warmup"))
def kuo_yang(m, total, end, a, b, c, d, chains, draws, warmup, seed):
    def sweep(state, key):
        omega, rate = state
        for_count, for_omega, for_rate = jax.random.split(key, 3)
        unfound = jax.random.poisson(for_count, omega * jnp.exp(-rate * end))
        omega = jax.random.gamma(for_omega, a + m + unfound) / (b + 1)
        rate = jax.random.gamma(for_rate, c + m, (chains,)) / (d + total + unfound * end)
        return (omega, rate), (omega, rate)

    start = jnp.full(chains, (a + m) / (b + 1)), jnp.full(chains, (c + m) / (d + total))
    _, kept = jax.lax.scan(sweep, start, jax.random.split(jax.random.key(seed), warmup + draws))
    return tuple(values[warmup:].T for values in kept)
