"""NumPyro's distributions as priors, and ours as NumPyro's."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srmjax import priors
from srmjax._errors import DataError
from srmjax._inference.spec import Spec, is_numpyro


def support(law: Any) -> Any:
    """Without the wrapper that marks event axes, of which a prior has none."""
    return getattr(law.support, "base_constraint", law.support)


def check(spec: Spec) -> None:
    """Refuse a NumPyro prior that is not a continuous law of one number in its parameter's range."""
    from numpyro.distributions import Distribution

    for name, prior in spec.priors.items():
        if not is_numpyro(prior):
            continue
        said = f"the prior of {name} is of the class {type(prior).__name__}"
        if not isinstance(prior, Distribution):
            raise DataError(f"{said}: give an instance of one of numpyro.distributions")
        if prior.shape():
            raise DataError(f"{said}, with the shape {prior.shape()}: it must describe one number")
        if prior.support.is_discrete:
            raise DataError(f"{said}, which is discrete: NUTS needs a continuous one")
        least = getattr(support(prior), "lower_bound", -np.inf)
        if not spec.signed(name) and not isinstance(least, jax.core.Tracer) and not np.asarray(least) >= 0:
            raise DataError(
                f"{said}, which allows negative values, but {name} is positive: "
                "use a positive law, such as LogNormal or TruncatedNormal(loc, scale, low=0)"
            )


def may_be_improper(spec: Spec) -> bool:
    from numpyro.distributions import ImproperUniform

    return spec.improper or any(isinstance(prior, ImproperUniform) for prior in spec.priors.values())


def sample(name: str, prior: Any) -> Any:
    """A site of the NumPyro model that is running, or the value of a fixed parameter."""
    import numpyro
    import numpyro.distributions as dist

    match prior:
        case float():
            return prior
        case priors.Gamma(shape, rate) if 0 in (shape, rate):
            value = numpyro.sample(name, dist.ImproperUniform(dist.constraints.positive, (), ()))
            numpyro.factor(f"{name}_prior", (shape - 1) * jnp.log(value) - rate * value)
            return value
        case priors.Gamma() | priors.LogNormal() | priors.Normal():
            prior = getattr(dist, type(prior).__name__)(*vars(prior).values())
    return numpyro.sample(name, prior)


class Foreign(NamedTuple):
    """A NumPyro distribution on a coordinate that has no unit, as the kernels' own priors have."""

    law: Any
    centre: Array  # a plausible value, which need not be in the support
    spread: Array | float  # used if the support is the whole line

    def at(self, u: Array) -> tuple[Array, Array]:
        """The parameter, and the log density of u."""
        from numpyro.distributions.transforms import IdentityTransform, biject_to

        transform = biject_to(support(self.law))
        origin = transform.inv(self.centre)
        inside = self.law.support(self.centre) & (jnp.abs(self.centre) < jnp.inf) & jnp.isfinite(origin)
        if isinstance(transform, IdentityTransform):
            x = origin + self.spread * u
        else:
            x = jnp.where(inside, origin, 0.0) + u
        value = transform(x)
        return value, self.law.log_prob(value) + transform.log_abs_det_jacobian(x, value)
