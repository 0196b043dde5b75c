"""One chain of NumPyro's No-U-Turn sampler. Data and priors are arguments, so a refit does not compile."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from srmjax._inference.nuts_priors import Foreign
from srmjax_kernels._numerics.elementary import log, logaddexp
from srmjax_kernels._process.curve import Curve
from srmjax_kernels._process.likelihood import Failures, data_term, n_failures
from srmjax_kernels._process.model import GammaPrior, Model, Prior

_CANDIDATES = 128  # for a chain's start
_ACCEPTANCE = 0.9  # above NumPyro's 0.8, for the curved ridges of weak growth


class Native(NamedTuple):
    prior: Prior
    origin: Array | float  # an improper prior has no centre of its own

    def at(self, u: Array) -> tuple[Array, Array]:
        return self.prior.value(self.origin + u), self.prior.log_density(self.origin + u)


class Scale(NamedTuple):
    """A scale on the positive half-line, as a multiple of the mean that `guide` would give it given theta.

    If the prior is `guide` itself, the multiple is independent of theta: the ridge between them is gone.
    """

    guide: GammaPrior
    law: Any  # a NumPyro distribution, or None for `guide`
    anchor: Array | None

    def at(
        self, u: Array, curve: Curve, theta: tuple[Array, ...], log_seen: Array, m: Array
    ) -> tuple[Array, Array]:
        """The log of the scale, and the log density of u."""
        (a, b), log_unit = self.guide, Model(curve, self.guide, theta, self.anchor).log_unit(theta)
        log_value = log(a + m) + u / jnp.sqrt(a + m) - logaddexp(log(b), log_seen - log_unit)
        if self.law is None:
            return log_value - log_unit, a * log_value - b * jnp.exp(log_value)
        return log_value, self.law.log_prob(jnp.exp(log_value)) + log_value


Parameter = Scale | Native | Foreign | Array  # the last is fixed


def _density(
    curve: Curve, parameters: tuple[Parameter, ...], data: Failures, u: Array
) -> tuple[Array, Array]:
    """The log posterior of the free parameters' coordinates up to a constant, and every parameter's value."""
    coordinates, m = iter(u), n_failures(data)

    def at(parameter: Any) -> tuple[Array, Any]:
        return (
            parameter.at(next(coordinates)) if isinstance(parameter, Native | Foreign) else (parameter, 0.0)
        )

    scale = parameters[0]
    theta, log_priors = zip(*map(at, parameters[1:]), strict=True)
    log_seen = curve.log_value(data.end, *theta)
    if isinstance(scale, Scale):
        log_scale, log_prior = scale.at(next(coordinates), curve, theta, log_seen, m)
    else:
        value, log_prior = at(scale)
        log_scale = log(value)
    total = (
        log_prior
        + sum(log_priors)
        + data_term(curve, theta, data)
        + m * log_scale
        - jnp.exp(log_scale + log_seen)
    )
    return jnp.where(total < jnp.inf, total, -jnp.inf), jnp.stack([jnp.exp(log_scale), *theta])


def chain(
    key: Array, curve: Curve, parameters: tuple[Parameter, ...], data: Failures, draws: int, warmup: int
) -> tuple[Array, Array, Array]:
    """[parameters, draws] values, how many of the draws diverged, and whether the start was possible."""
    from numpyro.infer.hmc import hmc

    def density(u: Array) -> tuple[Array, Array]:
        return _density(curve, parameters, data, u)

    # Each chain starts at the best of its own random points, since curves overflow far from the data.
    size = sum(isinstance(parameter, Scale | Native | Foreign) for parameter in parameters)
    first, key = jax.random.split(key)
    reach = jnp.geomspace(1, 16, _CANDIDATES)[:, None]
    candidates = reach * jax.random.uniform(first, (_CANDIDATES, size), minval=-1)
    heights = jax.vmap(density)(candidates)[0]

    start, step = hmc(lambda u: -density(u)[0], algo="NUTS")
    options = {
        "dense_mass": True,
        "target_accept_prob": _ACCEPTANCE,
        "trajectory_length": None,
        "rng_key": key,
    }
    state = start(candidates[jnp.argmax(heights)], warmup, step_size=0.25, **options)

    def advance(state: Any, _: None) -> tuple[Any, tuple[Array, Array]]:
        state = step(state)
        return state, (state.z, state.diverging)

    _, (u, diverged) = jax.lax.scan(advance, state, length=warmup + draws)
    return jax.vmap(density)(u[warmup:])[1].T, diverged[warmup:].sum(), jnp.isfinite(heights.max())
