"""The Gibbs sampler over (N, F), in many chains at once. Chains run along the last axis.

Given N, Z = -log(1 - F) is a beta-Stacy process. It jumps by an exponential variate at each discovery,
and in between it has the Levy measure

    exp(-c z) / (1 - exp(-z)) dz dx,    c = x + (the faults at risk),    x = alpha(time)

whose jumps above epsilon are compound Poisson. One pool of them is drawn for the whole path, in rounds
of a fixed shape, for as many rounds as the Poisson counts ask: none is ever dropped.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from srmjax_kernels._laws.mixture import Weights
from srmjax_kernels._methods.nonparametric.draws import cells, rate_near
from srmjax_kernels._methods.nonparametric.posterior import Joint
from srmjax_kernels._numerics.elementary import log, log1p
from srmjax_kernels._numerics.special import log_rising
from srmjax_kernels._numerics.status import require_x64
from srmjax_kernels._numerics.trapezoid import log_sum
from srmjax_kernels._numerics.variates import Stream, exponential, sample_poisson, uniform
from srmjax_kernels._process.likelihood import n_failures

_ROUND = 8  # jumps proposed at once in each chain
_BLOCK = 16  # values of N that share one exponential
_CERTAIN = 1e4  # from this Z up, F is 1 in float64 and no fault can be hidden
_COMPARE_ALL = 64  # up to so many discoveries, comparing with each beats a binary search

# (sizes, their places x) -> what they add to each sum that is wanted, along new leading axes
Tally = Callable[[Array, Array], Array]


class Chains(NamedTuple):
    hidden: Array  # [chains, draws]
    rate: Array | None  # [chains, draws], if it is unknown
    paths: Array | None  # [chains, draws, points + 1]: F at the data's points and at the end


def _pool(
    stream: Stream, low: Array, mass: Array, at_risk: Callable[[Array], Array], epsilon: Array, tally: Tally
) -> Array:
    """The jumps for x in (low, low + mass), where at least one fault is at risk.

    For c >= 1 and y = c z the measure lies below dy dx / (y (1 + y / 2)), which inverts in closed form.
    """
    reach = log1p(2 / (epsilon * (low + at_risk(low))))
    count = sample_poisson(stream.at(0), mass * reach)
    shape, slot = (_ROUND, len(count)), jnp.arange(_ROUND)[:, None]

    def propose(done: Array) -> Array:
        for_size, for_rest = stream.at(done + 1), stream.at(done + 2)
        words = for_rest.bits(shape)  # half a word places a jump, and half tests it
        place, test = (
            ((half & 0xFFFFFFFF).astype(jnp.float64) + 0.5) * 2.0**-32 for half in (words, words >> 32)
        )
        x = low + mass * place
        y = 2 / (jnp.exp(reach * uniform(for_size, shape)) - 1)
        z = y / (x + at_risk(x))
        fall = jnp.where(z < 1e-5, z * (1 - z / 2), 1 - jnp.exp(-z))  # expm1 would not vectorise
        under = test * fall < z * (1 + y / 2) * jnp.exp(-y)
        return tally(jnp.where(under & (z > epsilon) & (done + slot < count), z, 0.0), x)

    most, nothing = jnp.max(count), tally(jnp.zeros(shape), jnp.zeros(shape))
    _, sums = lax.while_loop(
        lambda state: state[0] < most,
        lambda state: (state[0] + _ROUND, state[1] + propose(state[0])),
        (jnp.asarray(0), nothing),
    )
    return jnp.ones(_ROUND) @ sums


def _unguarded(
    stream: Stream, high: Array, stretch: Array, epsilon: Array, tally: Tally, enough: float
) -> Array:
    """The further jumps where no fault is at risk, as log x falls by `stretch` from log(high).

    There the measure is that for one fault at risk, plus exp(-x z) dz dx: exponential jumps, which
    arrive at unit rate in log x. They grow as x falls, and a sum of `enough` ends the path.
    """
    shape = (1, len(stretch))

    def arrive(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        round_, gone, sums = state
        for_gap, for_size = stream.at(round_).split(2)
        gone += exponential(for_gap, shape)
        x = high * jnp.exp(-gone)
        z = exponential(for_size, shape) / x
        return round_ + 1, gone, sums + tally(jnp.where((gone < stretch) & (z > epsilon), z, 0.0), x)

    def unfinished(state: tuple[Array, Array, Array]) -> Array:
        return jnp.any((state[1] < stretch) & (state[2][-1] < enough))

    start = jnp.asarray(0), jnp.zeros(shape), tally(jnp.zeros(shape), jnp.zeros(shape))
    return lax.while_loop(unfinished, arrive, start)[2][..., 0, :]


def _whole(z: Array, x: Array) -> Array:
    return z[None]


def increments(key: Array, p: ArrayLike, q: ArrayLike, epsilon: ArrayLike, n: int) -> Array:
    """n compound-Poisson increments over a stretch with prior mass q, and mass p at risk after it.

    They are -log Beta(p, q) less the jumps up to epsilon, whose mean is about epsilon * q.
    """
    require_x64()
    for_pool, for_rest = Stream.of(key).split(2)
    p, q, epsilon = (jnp.full(n, value, jnp.float64) for value in (p, q, epsilon))
    pooled = _pool(for_pool, p, q, jnp.ones_like, epsilon, _whole)
    return (pooled + _unguarded(for_rest, p + q, log1p(q / p), epsilon, _whole, jnp.inf))[0]


def _path(
    stream: Stream, joint: Joint, times: Array, marks: Array | None, m: Array, rate: Array, epsilon: Array
) -> Array:
    """Z at the end of test or, if given, at each of `marks`. `times` has an entry a fault, then inf."""
    for_jumps, for_pool, for_rest = stream.split(3)
    weight, end, k = joint.belief.weight, joint.data.end, n_failures(joint.data)
    levels = jnp.where(times[:, None] <= end, weight * jnp.exp(-rate * times[:, None]), jnp.inf)
    later = k - 1 - jnp.arange(len(times))[:, None]
    jumps = exponential(for_jumps, (len(times), len(m))) / (levels + (later + m))

    def at_risk(x: Array) -> Array:
        if len(times) <= _COMPARE_ALL:
            ahead = sum(jnp.where(level < x, 1.0, 0.0) for level in levels)
        else:
            ahead = k - jnp.searchsorted(times, log(weight / x) / rate, method="scan_unrolled")
        return jnp.maximum(m + ahead, 1.0)

    def tally(z: Array, x: Array) -> Array:
        if marks is None:
            return z[None]
        return jnp.where((x >= weight * jnp.exp(-rate * marks[:, None, None])), z, 0.0).at[-1].set(z)

    last = jnp.max(jnp.where(times <= end, times, 0.0))
    stretch = jnp.where(m == 0, rate * (end - last), 0.0)
    found = jumps[None] if marks is None else jnp.where((times <= marks[:, None])[..., None], jumps, 0.0)
    return (
        jnp.ones(len(times)) @ found
        + _pool(
            for_pool, weight * jnp.exp(-rate * end), -weight * jnp.expm1(-rate * end), at_risk, epsilon, tally
        )
        + _unguarded(for_rest, weight * jnp.exp(-rate * last), stretch, epsilon, tally, _CERTAIN)
    )


def _pick(stream: Stream, weights: Array) -> Array:
    """A row for each column of weights."""
    cumulative = jnp.cumsum(weights, axis=0)
    return jnp.sum(cumulative < uniform(stream, weights.shape[1:]) * cumulative[-1], axis=0, dtype=jnp.int32)


def _hidden_sampler(joint: Joint) -> Callable[[Stream, Array], Array]:
    """Draws m from prior(N) N! / m! exp(-m Z): first a block of values, then one of the block."""
    m = jnp.arange(len(joint.log_mass), dtype=jnp.float64).reshape(-1, _BLOCK)
    logs = joint.belief.log_prior.reshape(m.shape) + log_rising(m + 1, n_failures(joint.data))
    tops = jnp.max(logs, axis=1, keepdims=True)
    table = jnp.where(logs > -jnp.inf, jnp.exp(logs - tops), 0.0)

    def draw(stream: Stream, z: Array) -> Array:
        z = jnp.minimum(z, _CERTAIN)
        powers, levels = jnp.exp(-m[0, :, None] * z), tops - m[:, :1] * z
        block = _pick(stream.at(0), jnp.exp(levels - jnp.max(levels, axis=0)) * (table @ powers))
        return block * _BLOCK + _pick(stream.at(1), table[block].T * powers)

    return draw


def gibbs(
    key: Array | Stream,
    joint: Joint,
    epsilon: Array,
    *,
    faults: int,
    chains: int,
    draws: int,
    warmup: int,
    paths: bool,
) -> Chains:
    """Chains that start from the prior on N. `faults` is at least the number found.

    `joint` serves only to draw an unknown rate given N, with F integrated out, before each path.
    Counted faults are put at the ends of their intervals, which leaves the law of F at those ends as it is.
    """
    for_start, for_sweeps, for_rates = Stream.of(key).split(3)
    points, counts, end = joint.data
    times = jnp.append(points, jnp.inf)[jnp.searchsorted(jnp.cumsum(counts), jnp.arange(faults) + 0.5)]
    marks = jnp.append(points, end) if paths else None
    draw_hidden = _hidden_sampler(joint)
    given_m = jnp.exp(joint.log_mass - jnp.max(joint.log_mass, axis=1, keepdims=True))

    def sweep(m: Array, step: Array) -> tuple[Array, Chains]:
        for_rate, for_path, for_hidden = for_sweeps.at(step).split(3)
        node = None if joint.span is None else _pick(for_rate, given_m[m].T)
        rate = joint.rates if node is None else joint.rates[node]
        z = _path(for_path, joint, times, marks, m.astype(jnp.float64), rate, epsilon)
        return draw_hidden(for_hidden, z[-1]), Chains(m, node, -jnp.expm1(-z) if paths else None)

    prior = Weights(jnp.exp(joint.belief.log_prior - jnp.max(joint.belief.log_prior)))
    start = cells(prior, uniform(for_start, (chains,))).astype(jnp.int32)
    _, kept = lax.scan(sweep, start, jnp.arange(warmup + draws))
    hidden, node, path = (None if x is None else jnp.moveaxis(x[warmup:], -1, 0) for x in kept)
    assert hidden is not None
    return Chains(hidden, None if node is None else rate_near(for_rates, joint, node), path)


def reweighted(joint: Joint, visits: Array) -> Joint:
    """The table with the chains' law of m. All else is known given m, so needs no draws."""
    given_m = joint.log_mass - log_sum(joint.log_mass, jnp.ones(()))[:, None]
    return replace(joint, log_mass=jnp.where(visits[:, None] > 0, given_m + log(visits)[:, None], -jnp.inf))
