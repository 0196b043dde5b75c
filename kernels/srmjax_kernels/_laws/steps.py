"""Summing a step over a fine lattice.

If the scale is known, or nearly so, a component's cdf is a step. Its sum over the nodes is then a staircase,
whose error falls only as fast as their spacing. So each step is blurred over its neighbours along the inner
axis, by a Gaussian kernel whose second and fourth moments are 0. That leaves an error of the sixth order.
"""

import math

import jax.numpy as jnp
from jax import Array

from srmjax_kernels._laws.mixture import Weights
from srmjax_kernels._numerics.special import gamma_tail, scaled_normal_tail

_WIDTH = 1.3  # of the kernel, in spacings
_STRAIGHT = 0.15  # the most that a spacing may differ from the next, for the kernel to keep its moments


def gamma_tails(
    nodes: Weights, shape: Array, log_x: Array, upper: Array | bool
) -> tuple[Array, Array, Array]:
    """At each node, P(X <= x) or P(X > x) for X ~ Gamma(shape); the density of log X; and its slope."""
    x = jnp.exp(jnp.minimum(log_x, 600.0))
    tail, density = gamma_tail(shape, x, upper)
    if not nodes.blur:
        return tail, density, density * (shape - x)
    # Only what blurring changes is taken from the normal law, so a component that is wide stays exact.
    offset, own = log_x - jnp.log(shape) + 0.5 / shape, 1 / shape
    blurred, sharp = _step(offset, own, _blur(nodes, offset)), _step(offset, own, jnp.zeros(()))
    step, bell, slope = (a - b for a, b in zip(blurred, sharp, strict=True))
    return tail + jnp.where(upper, -step, step), density + bell, density * (shape - x) + slope


def is_positive(nodes: Weights, values: Array) -> Array:
    """1 where a smooth function of the nodes is positive, and 0 elsewhere, for a sum over a fine lattice."""
    return _step(jnp.nan_to_num(values, nan=-1.0), jnp.asarray(1e-200), _blur(nodes, values))[0]


def _blur(nodes: Weights, values: Array) -> Array:
    """The kernel's variance at each node. It is 0 where the values bend, so that the step stays in sight."""
    rises = jnp.diff(jnp.broadcast_to(values, nodes.values.shape).reshape(-1, nodes.grid[-1]))
    mean, bend = (rises[:, 1:] + rises[:, :-1]) / 2, rises[:, 1:] - rises[:, :-1]
    spacing = jnp.where(jnp.abs(bend) < _STRAIGHT * jnp.abs(mean), jnp.clip(mean, -1e100, 1e100), 0.0)
    return (_WIDTH * jnp.pad(spacing, [(0, 0), (1, 1)]).ravel()) ** 2


def _step(x: Array, own: Array, blur: Array) -> tuple[Array, Array, Array]:
    """The cdf, the density and its slope, for a normal law of its `own` variance under the kernel."""
    sd, share = jnp.sqrt(own + blur), blur / (own + blur)
    t = jnp.clip(x / sd, -40, 40)
    bell = jnp.exp(-t * t / 2)
    tail = bell * scaled_normal_tail(t)
    hermite = [jnp.ones_like(t), t]
    for n in range(1, 5):
        hermite.append(t * hermite[n] - n * hermite[n - 1])
    density = bell / math.sqrt(math.tau)
    odd, even, last = (density * share * (hermite[n] / 2 - share * hermite[n + 2] / 8) for n in (1, 2, 3))
    return jnp.where(t < 0, tail, 1 - tail) + odd, (density - even) / sd, (last - t * density) / sd**2
