"""The exact posterior: the scale in closed form, and up to two more parameters by quadrature.

In two dimensions, each value of the outer parameter gets its own rule for the inner one. The nodes
so follow a ridge however thin and curved it is.
"""

import math
from collections.abc import Callable
from types import ModuleType
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.ndimage import map_coordinates
from jax.typing import ArrayLike

from srmjax_kernels._laws.gamma import GammaMixture
from srmjax_kernels._laws.law import TOLERANCE, Smooth, Table
from srmjax_kernels._laws.mixture import Mixture, Weights
from srmjax_kernels._numerics.status import Status
from srmjax_kernels._numerics.trapezoid import Span, locate
from srmjax_kernels._numerics.variates import sample_log_gamma
from srmjax_kernels._process.curve import Curve, Theta
from srmjax_kernels._process.likelihood import Failures, n_failures
from srmjax_kernels._process.model import Model, Prior, log_joint

# Nodes along each axis, by the number of free parameters and then by level.
GRIDS: dict[int, tuple[tuple[int, ...], ...]] = {
    0: ((),),
    1: ((48,), (112,), (512,), (4096,)),
    2: ((48, 40), (144, 112), (512, 384)),
}

Coordinates = tuple[Array, ...]
Tilt = Callable[..., Array]  # (a mixture, scalars) -> the log of a factor for each component


class Quadrature(NamedTuple):
    mixture: Mixture
    coordinates: Coordinates  # in two dimensions; in one, the span gives them
    span: Span  # of the outer parameter
    log_mass: Array  # the log evidence less `log_constant(data)`
    error: Array  # relative change in the evidence when half of the nodes are left out
    status: Array
    moments: Array  # see `parameter_moments`


def outer_axis(curve: Curve, dimensions: int) -> int:
    """A location and a scale make a funnel, whose slices at one scale are tame."""
    return int(dimensions == 2 and next(iter(curve.parameters.values())) == "location")


def plane_rule(
    log_density: Callable[[Coordinates], Array], grid: tuple[int, ...], swap: Any, xp: ModuleType = jnp
) -> tuple[Coordinates, Array, Span]:
    """Nodes and weights of shape `grid` that cover a density, and the outer axis's span.

    With `swap`, the second parameter is the outer. Its shape is that of a batch of densities.
    """

    def ordered(outer: Array, inner: Array) -> Coordinates:
        flag, outer = swap[..., None, None], outer[..., None]
        return xp.where(flag, inner, outer), xp.where(flag, outer, inner)

    def conditionals(outer: Array) -> tuple[Span, Array]:
        return locate(lambda inner: log_density(ordered(outer, inner)), 16, outer.shape, xp=xp)

    span, _ = locate(lambda outer: conditionals(outer)[1], 16, swap.shape, slices=False, xp=xp)
    outer, outer_weights = span.nodes(grid[0], xp)
    inner, inner_weights = conditionals(outer)[0].nodes(grid[1], xp)
    return ordered(outer, inner), outer_weights[..., None] * inner_weights, span


def density(
    model: Model, data: Failures, u: Coordinates, *scalars: Array, tilt: Tilt | None = None
) -> tuple[Array, Mixture]:
    """The log posterior density at u, plus the tilt if given, and the components there, unweighted."""
    values, log_rate = log_joint(model, data, u)
    shape = model.scale.shape + n_failures(data)
    mixture = Mixture(model.curve, data.end, Weights(jnp.ones(())), model.values(u), shape, log_rate)
    if tilt is not None:
        values += tilt(mixture, *scalars)
    return jnp.where(jnp.isnan(values), -jnp.inf, values), mixture


def weigh(values: Array, widths: Array, grid: tuple[int, ...]) -> tuple[Weights, Array, Array, Array]:
    """A rule's normalised weights, log mass, error and status, from the log density at its nodes."""
    # The weights are normalised by their own sum, since a huge log mass has lost its last digits.
    top = lax.stop_gradient(jnp.max(values))
    masses = widths * jnp.exp(values - jnp.where(jnp.isfinite(top), top, 0.0))
    weights, log_mass = Weights(masses / masses.sum(), grid), top + jnp.log(masses.sum())
    error = weights.error(jnp.ones(()))
    # The rule ends where the density vanishes. If it never does, there is no finite mass.
    rim = np.pad(np.zeros([n - 2 for n in grid]), 1, constant_values=1).ravel() if grid else np.zeros(1)
    contained = (jnp.sum(weights.values * rim) < 1e-7) & jnp.isfinite(log_mass)
    status = jnp.where(error < TOLERANCE, Status.OK, Status.NOT_CONVERGED)
    return weights, log_mass, error, jnp.where(contained, status, Status.IMPROPER)


def parameter_moments(weights: Weights, shape: Array, log_rate: Array, theta: Theta) -> Array:
    """[1 + free parameters, 3]: the mean, the variance and their error, which most callers want."""
    laws = GammaMixture(weights, shape, -log_rate), *(Table(weights, x) for x in theta if jnp.ndim(x))
    return jnp.stack([jnp.append(*law.estimate_moments()) for law in laws])


def integrate(
    model: Model,
    data: Failures,
    swap: ArrayLike | None = None,
    *scalars: Array,
    level: int,
    tilt: Tilt | None = None,
) -> Quadrature:
    """Integrate the posterior, times exp(tilt(mixture, *scalars)) if given."""
    grid = GRIDS[len(model.free)][level]
    frozen = lax.stop_gradient((model, data))

    def log_density(u: Coordinates) -> Array:
        return density(*frozen, u, *scalars, tilt=tilt)[0]

    u: Coordinates = ()
    widths, span = jnp.ones(()), Span(*jnp.zeros(4))
    if len(grid) == 1:
        span, _ = locate(lambda x: log_density((x,)), 24)
        nodes, widths = span.nodes(*grid)
        u = (nodes,)
    elif grid:
        u, widths, span = plane_rule(
            log_density, grid, jnp.asarray(outer_axis(model.curve, 2) if swap is None else swap, bool)
        )
    u = tuple(x.ravel() for x in u)
    values, mixture = density(model, data, u, *scalars, tilt=tilt)
    weights, log_mass, error, status = weigh(values.ravel(), widths.ravel(), grid)
    mixture = mixture._replace(weights=weights, log_rate=mixture.log_rate.ravel())
    moments = parameter_moments(weights, mixture.shape, mixture.log_rate, mixture.theta)
    return Quadrature(mixture, u if len(u) == 2 else (), span, log_mass, error, status, moments)


def outer_parameter(result: Quadrature, prior: Prior) -> Smooth:
    """The law of the parameter on the outer axis, which has this prior."""
    weights = result.mixture.weights
    size = weights.grid[0]
    marginal = Weights(weights.values.reshape(size, -1).sum(axis=1), (size,))
    return Smooth(marginal, prior.value(result.span.nodes(size)[0]), result.span, prior)


def draw(key: Array, model: Model, data: Failures, result: Quadrature, n: int) -> tuple[Array, ...]:
    """n draws of the scale and of each parameter: a cell of the rule, then a uniform point in it."""
    pick, spread, scale = jax.random.split(key, 3)
    grid = result.mixture.weights.grid
    u: Coordinates = ()
    if grid:
        cells = jax.random.choice(pick, math.prod(grid), (n,), p=result.mixture.weights.values)
        places = jnp.stack(jnp.unravel_index(cells, grid)) + jax.random.uniform(spread, (len(grid), n)) - 0.5
        u = tuple(map_coordinates(x.reshape(grid), list(places), 1, "nearest") for x in result.coordinates)
        u = u or (result.span.at(places[0] / (grid[0] - 1)),)
    theta = model.values(u)
    log_scale = sample_log_gamma(scale, result.mixture.shape, (n,)) - log_joint(model, data, u)[1]
    return jnp.exp(log_scale), *(jnp.broadcast_to(value, n) for value in theta)
