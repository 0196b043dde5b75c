"""Independent draws from the nonparametric model, before and after the data."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from srmjax_kernels._laws.mixture import Weights
from srmjax_kernels._methods.nonparametric.posterior import Joint
from srmjax_kernels._numerics.variates import Stream, exponential, sample_gamma, uniform
from srmjax_kernels._process.model import GammaPrior

# Streams apart from those of a fit, so that one seed may serve to simulate and to fit.
_PRIOR, _HISTORY = 100, 101


def cells(weights: Weights, u: Array) -> Array:
    """The inverse cdf of a table, at levels in (0, 1)."""
    cumulative = lax.cummax(jnp.where(weights.values > 0, jnp.cumsum(weights.values), 0.0))
    return jnp.searchsorted(cumulative, u * cumulative[-1])


def rate_near(stream: Stream, joint: Joint, node: Array) -> Array:
    """A rate from the cell of the rule around each node."""
    prior = joint.belief.rate
    if joint.span is None or not isinstance(prior, GammaPrior):
        return jnp.broadcast_to(joint.rates[0], node.shape)
    return prior.value(joint.span.at((node + uniform(stream, node.shape) - 0.5) / (len(joint.rates) - 1)))


def parameters(key: Array | Stream, joint: Joint, n: int) -> tuple[Array, Array]:
    """n draws of the number of hidden faults and of the rate."""
    for_cell, for_rate = Stream.of(key).split(2)
    hidden, node = jnp.divmod(cells(joint.weights, uniform(for_cell, (n,))), len(joint.rates))
    return hidden.astype(jnp.float64), rate_near(for_rate, joint, node)


def urn(key: Array | Stream, faults: Array, mass: Array, rate: Array, width: int) -> Array:
    """The sorted discovery times of so many faults, padded with inf, when F has this prior mass.

    In Polya's urn, fault i shares the time of one of the i before it with probability i / (mass + i).
    """
    for_choice, for_time = Stream.of(key).split(2)
    own = jnp.arange(width)
    choice = uniform(for_choice, (width,)) * (own + mass)
    source = jnp.where(choice < own, choice.astype(own.dtype), own)
    source = lax.while_loop(lambda s: jnp.any(s[s] != s), lambda s: s[s], source)
    return jnp.sort(jnp.where(own < faults, exponential(for_time, (width,))[source] / rate, jnp.inf))


def future(key: Array, joint: Joint, n: int) -> Array:
    """[n, m] draws of the hidden faults' discovery times."""
    for_parameters, for_urns = Stream.of(key).split(2)
    hidden, rate = parameters(for_parameters, joint, n)
    mass, width = joint.belief.weight * jnp.exp(-rate * joint.data.end), len(joint.log_mass)

    def one(index: Array, hidden: Array, mass: Array, rate: Array) -> Array:
        return urn(for_urns.at(index), hidden, mass, rate, width)

    return joint.data.end + jax.vmap(one)(jnp.arange(n), hidden, mass, rate)


def prior_variates(key: Array, shape: Array) -> tuple[Array, Array]:
    """A uniform variate for a simulated data set's N, and a gamma variate for its rate."""
    for_faults, for_rate = Stream.of(key).at(_PRIOR).split(2)
    return uniform(for_faults), sample_gamma(for_rate, shape)


def history(key: Array, faults: Array, weight: Array, rate: Array, width: int) -> Array:
    """Every discovery time of a simulated data set."""
    return urn(Stream.of(key).at(_HISTORY), faults, weight, rate, width)
