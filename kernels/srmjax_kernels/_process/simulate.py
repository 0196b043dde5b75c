"""Drawing parameters and failures, for any curve.

Measured in expected failures, m(t) - m(start), every model is a Poisson process of rate 1. So
times are drawn on that scale, and carried back through the inverse of the curve.
"""

import jax
import jax.numpy as jnp
from jax import Array

from srmjax_kernels._numerics.elementary import log, log1mexp, logaddexp
from srmjax_kernels._numerics.roots import halley
from srmjax_kernels._numerics.variates import (
    Stream,
    normal,
    sample_gamma,
    sample_log_gamma,
    sample_poisson,
    uniform,
)
from srmjax_kernels._process.curve import Curve, Theta
from srmjax_kernels._process.model import GammaPrior, NormalPrior, Prior

_REACH = 700.0  # exp() is finite and positive this far out
_STRICT = 1e4  # magnifies a residual, since `halley` stops at a tolerance meant for quantiles


def stream(key: Array, purpose: Array, draw: Array) -> Stream:
    """A stream that no sampler uses, so that one seed can serve to simulate, to fit and to predict."""
    return Stream.of(key).at(2**60 + purpose).at(draw)


def parameter(source: Stream, prior: Prior) -> Array:
    """A draw from a proper prior."""
    if isinstance(prior, NormalPrior):
        return prior.value(normal(source))
    if isinstance(prior, GammaPrior):
        value = sample_log_gamma(source, prior.shape) - log(prior.rate)
    else:
        value = prior.meanlog + prior.sdlog * normal(source)
    return jnp.exp(jnp.clip(value, -_REACH, _REACH))


def _split(curve: Curve, theta: Theta, t: Array) -> tuple[Array, Array]:
    value, rest = curve.log_split(jnp.where(t > 0, t, 1.0), *theta)
    return jnp.where(t > 0, value, -jnp.inf), jnp.where(t > 0, rest, 0.0)


def expected(curve: Curve, scale: Array, theta: Theta, edges: Array) -> Array:
    """The mean number of failures between each edge and the next."""
    value, rest = _split(curve, theta, edges)
    used = edges[1:] > edges[:-1]
    log_mass = curve.log_difference((value[:-1], rest[:-1]), (value[1:], rest[1:]), used)
    return jnp.where(used, jnp.exp(log(scale) + log_mass), 0.0)


def counts(source: Stream, curve: Curve, scale: Array, theta: Theta, edges: Array) -> Array:
    """The failures between each edge and the next, or -1 where their mean is not a usable number."""
    return sample_poisson(source, expected(curve, scale, theta, edges))


def count(source: Stream, mean: Array) -> Array:
    return sample_poisson(source.at(0), mean)


def wait(source: Stream, failures: Array) -> Array:
    """The failures expected by the time that so many have come."""
    return sample_gamma(source.at(0), failures)


def _height(curve: Curve, value: Array, rest: Array) -> Array:
    """The log of the cumulative hazard or, if unbounded, of G. Most curves are near lines in it and log t."""
    return jnp.where(value < -37, value, log(-rest)) if curve.bounded else value


def arrival(curve: Curve, scale: Array, theta: Theta, start: Array, level: Array, guess: Array) -> Array:
    """The t at which m(t) - m(start) reaches `level`, or inf if it never does. `guess` is a positive time."""
    value, rest = _split(curve, theta, start)
    share = log(level) - log(scale)
    never = curve.bounded & (share >= rest)
    share = jnp.where(never, rest - 1, share)
    target = _height(curve, logaddexp(value, share), rest + log1mexp(jnp.minimum(share - rest, 0.0)))

    def residual(x: Array) -> tuple[Array, Array, Array, Array]:
        t = jnp.exp(jnp.clip(x, -_REACH, _REACH))
        value, rest = curve.log_split(t, *theta)
        height = _height(curve, value, rest)
        slope = jnp.exp(x + curve.log_slope(t, *theta) - height - (rest if curve.bounded else 0.0))
        miss = jnp.where(jnp.abs(x) < _REACH, height - target, x)
        return _STRICT * miss, _STRICT * slope, jnp.zeros(()), jnp.zeros(())

    x, _ = halley(residual, log(guess), jnp.asarray(4.0))
    return jnp.where(never | (x > _REACH - 1), jnp.inf, jnp.maximum(jnp.exp(x), start))


def times(
    source: Stream,
    curve: Curve,
    scale: Array,
    theta: Theta,
    start: Array,
    guess: Array,
    total: Array,
    closed: Array,
    part: Array,
    size: int,
) -> Array:
    """`size` unordered times among the first `total` expected failures after `start`.

    A data set is made of parts 0, 1, ..., so that its length is no part of the compiled shape.
    If it is `closed`, it ends at a failure: the first time of part 0 is at `total` itself.
    """
    last = closed & (part == 0) & (jnp.arange(size) == 0)
    levels = total * jnp.where(last, 1.0, uniform(source.at(1 + part), (size,)))
    return jax.vmap(lambda level: arrival(curve, scale, theta, start, level, guess))(levels)
