"""Kuo and Yang's Gibbs sampler, for omega times the gamma cdf of a known shape k.

With omega ~ Gamma(a, b), rate ~ Gamma(c, d) and m failures seen, a sweep draws

    r     ~ Poisson(omega S(end))                       the faults not yet found
    omega ~ Gamma(a + m + r, b + 1)
    rate  ~ Gamma(c + (m + r) k, d + the sum of all m + r times)

after drawing the times that were not seen: those within intervals, and those beyond the end.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from srmjax_kernels._methods.gibbs.chains import Draws, Schedule, run
from srmjax_kernels._numerics.elementary import log
from srmjax_kernels._numerics.status import require_x64
from srmjax_kernels._numerics.variates.gamma import marsaglia_tsang, truncated_gamma
from srmjax_kernels._numerics.variates.poisson import poisson
from srmjax_kernels._numerics.variates.rejection import REJECTED, largest
from srmjax_kernels._numerics.variates.stream import Key, Stream, normal, uniform
from srmjax_kernels._process.likelihood import Counts, Failures, n_failures
from srmjax_kernels._process.model import GammaPrior, Model

_LANES = 256  # unseen times drawn at once; XLA would share more among threads, at a loss


class _State(NamedTuple):
    omega: Array
    rate: Array


def _gamma_step(stream: Stream, shape: Array, rate: Array, current: Array) -> Array:
    """A Gamma(shape, rate) variate, or else `current` on the rare occasion that its one proposal fails.

    The chance of that depends on the shape alone, so the law is preserved exactly, without a loop.
    """
    variate = marsaglia_tsang(stream, current.shape, shape)
    return jnp.where(variate == REJECTED, current, variate / rate)


def _bounds(data: Failures, slots: Array) -> tuple[Array, Array]:
    """The interval that holds each of these faults, numbered in the order of finding."""
    if not isinstance(data, Counts):
        return data.end, jnp.asarray(jnp.inf)
    passed = jnp.cumsum(data.counts) <= slots
    lower = jnp.max(jnp.where(passed, data.ends, 0.0), axis=1, keepdims=True)
    upper = jnp.min(jnp.where(passed, jnp.inf, data.ends), axis=1, keepdims=True)
    return jnp.where(upper < jnp.inf, lower, data.end), upper


def _drawn_time(stream: Stream, data: Failures, k: Array | None, rate: Array, stop: Array) -> Array:
    """Each chain's sum of the unseen times among its first `stop` faults; exponential without `k`."""
    first = 0.0 if isinstance(data, Counts) else n_failures(data)
    size = max(_LANES // len(rate), 1), len(rate)

    def add(trip: Array, total: Array) -> Array:
        slots = first + size[0] * trip + jnp.arange(size[0], dtype=jnp.float64)[:, None]
        lower, upper = (bound * rate for bound in _bounds(data, slots))
        if k is None:
            times = lower - log(1 - uniform(stream.at(trip), size) * (1 - jnp.exp(lower - upper)))
        else:
            times = truncated_gamma(stream.at(trip), k, lower, upper, size)
        return total + jnp.where(slots + 0.5 < stop, times, 0.0)  # a Gauss rule's m is not quite whole

    trips = largest(jnp.ceil((stop - first) / size[0]).astype(jnp.int32))
    return jnp.sum(lax.fori_loop(jnp.int32(0), trips, add, jnp.zeros(size)), axis=0) / rate


def kuo_yang(
    key: Key,
    model: Model,
    data: Failures,
    k: Array,
    reach: Array,
    schedule: Schedule,
    *,
    chains: int,
    draws: int,
) -> Draws:
    """[chains, draws] of omega and of the rate. Chains start with between 0 and `reach` faults unfound.

    It needs a + m >= 1 and c + m k >= 1. Unless k is 1 and the data are times, a sweep's cost grows
    with the number of faults. It mixes slowly if the variance of r is far above its mean.
    """
    require_x64()
    (prior,), (a, b), m = model.free, model.scale, n_failures(data)
    assert isinstance(prior, GammaPrior)
    for_start, for_sweeps = Stream.of(key).split(2)
    memoryless, known = model.curve.memoryless, jnp.sum(data[0] * data[1])

    def rate_shape(unfound: Array) -> Array:
        return prior.shape + (m if memoryless else (m + unfound) * k)

    def sweep(number: Array, state: _State) -> _State:
        for_count, for_omega, for_times, for_rate = for_sweeps.at(number).split(4)
        log_rest = model.curve.log_split(data.end, *model.theta[:-1], state.rate)[1]
        unfound = poisson(for_count, state.omega * jnp.exp(log_rest), (chains,))
        total = prior.rate + (0.0 if isinstance(data, Counts) else known)
        if not memoryless:
            total += _drawn_time(for_times, data, k, state.rate, m + unfound)
        else:
            # Exponential times beyond the end integrate out, and leave `end` each.
            total += unfound * data.end
            if isinstance(data, Counts):
                total += _drawn_time(for_times, data, None, state.rate, m)
        return _State(
            _gamma_step(for_omega, a + m + unfound, b + 1, state.omega),
            _gamma_step(for_rate, rate_shape(unfound), total, state.rate),
        )

    unfound = reach * uniform(for_start.at(0), (chains,))
    spread = jnp.exp(normal(for_start.at(1), (2, chains)) * 2 / jnp.sqrt(m + 16))
    rate = (prior.shape + m * k) / (prior.rate + known + unfound * data.end)
    return run(
        sweep,
        tuple,
        _State((a + m + unfound) / (b + 1) * spread[0], rate * spread[1]),
        schedule.shared(),
        draws,
    )
