"""Whole fits of one data set, for callers who bring their own jit, vmap and grad."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Float

from srmjax_kernels import families
from srmjax_kernels._laws.law import TOLERANCE
from srmjax_kernels._methods.exact.quadrature import integrate
from srmjax_kernels._methods.gibbs.chains import Schedule
from srmjax_kernels._methods.gibbs.metropolis import metropolis
from srmjax_kernels._methods.vb import solve as _vb
from srmjax_kernels._numerics.status import Status, float64
from srmjax_kernels._process.likelihood import Failures, log_constant, n_failures
from srmjax_kernels._process.model import GammaPrior, Model


class Fit(NamedTuple):
    """Moments are of the scale and then of each free parameter. Use them only if `status` is OK."""

    log_evidence: Float[Array, ""]
    mean: Float[Array, " parameters"]
    var: Float[Array, " parameters"]
    status: Array


@partial(jax.jit, static_argnames="level")
def exact(model: Model, data: Failures, level: int = 0) -> Fit:
    """The posterior by quadrature, for up to two free parameters.

    If the status is NOT_CONVERGED, ask again at `level` 1 or 2, which have more nodes.
    """
    model, data = float64((model, data))
    result = integrate(model, data, level=level)
    mean, var, error = result.moments.T
    rough = (result.status == Status.OK) & ~jnp.all(error < TOLERANCE)
    return Fit(
        result.log_mass + log_constant(data), mean, var, jnp.where(rough, Status.NOT_CONVERGED, result.status)
    )


@partial(jax.jit, static_argnames="level")
def log_evidence(model: Model, data: Failures, level: int = 1) -> Array:
    """log p(data), differentiable in the priors and fixed values. NaN unless the quadrature converges."""
    model, data = float64((model, data))
    result = integrate(model, data, level=level)
    return (result.log_mass + log_constant(data)) * jnp.where(result.status == Status.OK, 1.0, jnp.nan)


@partial(jax.jit, static_argnames="unfound")
def variational(model: Model, data: Failures, unfound: int = 255, tol: ArrayLike = 1e-10) -> Fit:
    """Okamura et al.'s VB2 for a gamma-type curve of fixed shape, with at most `unfound` faults left.

    `log_evidence` is its lower bound. The status is TRUNCATED if over `tol` of the mass may lie beyond.
    """
    model, data = float64((model, data))
    gamma_type = model.curve in (families.GOEL_OKUMOTO, families.DELAYED_S_SHAPED, families.GAMMA)
    if not (gamma_type and len(model.free) == 1 and isinstance(model.theta[-1], GammaPrior)):
        raise ValueError("variational needs a gamma-type curve of fixed shape, with a GammaPrior on its rate")
    if not 0 <= unfound < _vb.WIDTHS[-1]:
        raise ValueError(f"unfound is {unfound}: it must be at least 0 and below {_vb.WIDTHS[-1]}")
    width = min(width for width in _vb.WIDTHS if width > unfound)
    _, summary = _vb.solve(model, data, n_failures(data) + unfound, width)
    status = jnp.where(summary.omitted <= tol, summary.status, Status.TRUNCATED)
    return Fit(summary.elbo + log_constant(data), summary.moments[:2], summary.moments[3:5], status)


@partial(jax.jit, static_argnames=("chains", "draws"))
def gibbs(
    key: Array, model: Model, data: Failures, chains: int = 64, draws: int = 1000, warmup: int = 400
) -> Float[Array, "parameters chains draws"]:
    """Metropolis-within-Gibbs draws of the scale and each free parameter. Convergence is not checked."""
    return jnp.stack(
        metropolis(key, *float64((model, data)), Schedule(warmup, 1), chains=chains, draws=draws)
    )
