"""Whole fits in one call, for callers who want only the evidence and the parameters' moments."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Float

from srmjax_kernels._laws.law import TOLERANCE
from srmjax_kernels._methods.exact.posterior import posterior
from srmjax_kernels._methods.vb.posterior import vb_posterior
from srmjax_kernels._numerics.status import Status
from srmjax_kernels._process.likelihood import Failures
from srmjax_kernels._process.model import Model


class Fit(NamedTuple):
    """Moments are of the scale and then of each free parameter. Use them only if `status` is OK."""

    log_evidence: Float[Array, ""]
    mean: Float[Array, " parameters"]
    var: Float[Array, " parameters"]
    status: Array


@partial(jax.jit, static_argnames="level")
def exact(model: Model, data: Failures, level: int = 0) -> Fit:
    """The evidence and moments of `posterior`. The status is NOT_CONVERGED if any of them is rough."""
    post = posterior(model, data, level)
    mean, var, error = post.moments().T
    rough = (post.status == Status.OK) & ~jnp.all(error < TOLERANCE)
    return Fit(post.log_marginal, mean, var, jnp.where(rough, Status.NOT_CONVERGED, post.status))


@partial(jax.jit, static_argnames="level")
def log_evidence(model: Model, data: Failures, level: int = 1) -> Array:
    """log p(data), differentiable in the priors and fixed values. NaN unless the quadrature converges."""
    post = posterior(model, data, level)
    return post.log_marginal * jnp.where(post.status == Status.OK, 1.0, jnp.nan)


@partial(jax.jit, static_argnames="unfound")
def variational(model: Model, data: Failures, unfound: int = 255, tol: ArrayLike = 1e-10) -> Fit:
    """The lower bound on the evidence, and the moments, of `vb_posterior`."""
    post = vb_posterior(model, data, unfound, tol)
    mean, var, _ = post.moments().T
    return Fit(post.log_evidence, mean, var, post.status)
