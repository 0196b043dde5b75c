"""A posterior of many parameters, by importance sampling nested inside a trapezoid rule.

The rule runs along the rate or the time scale. At each of its nodes, the other parameters get quasi-random
points from a Student law that is fitted to that slice. The scale stays in closed form.
"""

from collections.abc import Callable
from dataclasses import field
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from srmjax_kernels._laws.law import Law
from srmjax_kernels._laws.mixture import Mixture, Weights
from srmjax_kernels._laws.posterior import Quantity
from srmjax_kernels._methods.base import ModelPosterior
from srmjax_kernels._methods.regression.points import (
    Halves,
    Scattered,
    Sliced,
    rotations,
    sampled,
    student_points,
)
from srmjax_kernels._methods.regression.slices import along, find_slices, in_order, inverse_root, outer_place
from srmjax_kernels._numerics.gradients import without_gradient
from srmjax_kernels._numerics.pytree import pytree
from srmjax_kernels._numerics.status import Status
from srmjax_kernels._numerics.tiles import map_tiles
from srmjax_kernels._numerics.trapezoid import Span
from srmjax_kernels._numerics.variates import sample_log_gamma
from srmjax_kernels._process.likelihood import Failures, log_constant, n_failures
from srmjax_kernels._process.model import Model, log_joint

NESTED_TOLERANCE = 6e-3
"""The largest error that counts as converged under importance sampling: about two standard errors."""
GRIDS = (48, 256), (64, 1024), (96, 4096), (128, 16384)  # slices, and points in each, by level
_DEEPER = -10.0, 0.0, 10.0, 10.0  # than a trapezoid rule's usual reach
_PASSES = 1, 2, 3, 3  # each but the last only refits the Student law to the slice's own moments

# The free parameters' coordinates -> the log density, the log of the scale's rate, and one more value to keep
Joint = Callable[[tuple[Array, ...]], tuple[Array, Array, Array]]


@pytree
class NestedPosterior(ModelPosterior):
    log_marginal: Array
    error: Array  # the evidence's, relative
    nodes: Mixture
    span: Span
    modes: Array  # [slices, inner parameters]
    inner: Array  # [inner parameters, nodes]: their coordinates
    outer: int = field(metadata={"static": True})  # its place among the free parameters

    def mixture(self) -> Mixture:
        return self.nodes

    def parameter(self, index: int) -> Law:
        if index == 0:
            return super().parameter(0)
        place, weights, size = index - 1, self.nodes.weights, len(self.modes)
        prior = self.model.free[place]
        if place != self.outer:
            u = self.inner[place - (place > self.outer)]
            return sampled(Scattered(weights, prior.value(u), u, prior))
        masses = Weights(weights.values.reshape(size, -1).sum(axis=1), (size,))
        return Sliced(masses, prior.value(self.span.nodes(size)[0]), self.span, prior, self.error / 2)

    def sample(self, key: Array, n: int) -> Array:
        """A point by its weight, moved along the ridge of the modes to anywhere in its slice's cell."""
        weights, size = without_gradient("sample", self.nodes.weights.values), len(self.modes)
        pick, spread, scale = jax.random.split(key, 3)
        points = jax.random.choice(pick, len(weights), (n,), p=weights)
        slices = points // (len(weights) // size)
        outer = self.span.at((slices + jax.random.uniform(spread, (n,)) - 0.5) / (size - 1))
        shift = along(outer, self.span.nodes(size)[0], self.modes) - self.modes[slices]
        u = in_order(self.outer, outer, self.inner[:, points] + shift.T)
        log_scale = sample_log_gamma(scale, self.nodes.shape, (n,)) - log_joint(self.model, self.data, u)[1]
        values = self.model.scale.unless_fixed(jnp.exp(log_scale)), *self.model.values(u)
        return jnp.stack([jnp.broadcast_to(value, n) for value in values])

    def _bulk(self, quantity: Quantity, *arguments: Array) -> Law:
        return sampled(super()._bulk(quantity, *arguments))

    def _integral(self) -> None:
        return None


def _refitted(law: tuple[Array, ...], z: Array, log_masses: Array) -> tuple[Array, ...]:
    """A law's centre, root and log volume, moved to its points' moments as far as those can be trusted."""
    centre, root, log_volume = law
    weights, size = jnp.nan_to_num(jax.nn.softmax(log_masses)), len(z)
    trust = weights.sum() / (1 + 4 * size * jnp.sum(weights**2))
    mean = trust * (z @ weights)
    offsets = z - mean[:, None]
    covariance = trust * (offsets * weights) @ offsets.T + (1 - trust) * jnp.eye(size)
    inverse = inverse_root(covariance, 1e-12)
    return centre + root @ mean, root @ covariance @ inverse, log_volume - jnp.log(jnp.diag(inverse)).sum()


def nested_posterior(model: Model, data: Failures, joint: Joint, level: int) -> tuple[NestedPosterior, Array]:
    """The posterior of two or more free parameters, and at each of its nodes the last value of `joint`."""
    place, inner, (size, points) = outer_place(model), len(model.free) - 1, GRIDS[level]
    span, peaks = find_slices(lambda *u: joint(in_order(place, *u))[0], inner, size, _DEEPER[level])
    standard, log_weights = student_points(points, inner)

    def one_slice(given: tuple[Array, ...]) -> tuple[Array, ...]:
        outer, mode, root, log_volume, turns = given

        def place_points(law: Any, turn: Array) -> tuple[Any, tuple[Array, ...]]:
            mode, root, log_volume = law
            z = jnp.hstack(turn @ standard)
            u = mode[:, None] + root @ z
            log_density, *more = joint(in_order(place, outer, u))
            log_masses = log_density + log_weights.ravel() + log_volume
            return _refitted(law, z, log_masses) if len(turns) > 1 else law, (u, log_masses, *more)

        return tuple(x[-1] for x in lax.scan(place_points, (mode, root, log_volume), turns)[1])

    outer, widths = span.nodes(size)
    log_volumes = jnp.log(widths) + jnp.log(jnp.diagonal(peaks.roots, axis1=1, axis2=2)).sum(axis=1)
    turns = rotations((size, _PASSES[level], 2), inner)
    u, *columns = map_tiles(one_slice, (outer, peaks.modes, peaks.roots, log_volumes, turns))
    u, (log_masses, log_rate, kept) = jnp.moveaxis(u, 0, 1).reshape(inner, -1), map(jnp.ravel, columns)

    top = jnp.max(log_masses)
    masses = jnp.exp(log_masses - top)
    weights, log_mass = Halves(masses / masses.sum(), GRIDS[level]), top + jnp.log(masses.sum())
    error = weights.error(jnp.ones(())) + weights.rim(jnp.ones(()))
    status = jnp.where(error < NESTED_TOLERANCE, Status.OK, Status.NOT_CONVERGED)
    status = jnp.where(jnp.isfinite(log_mass), status, Status.IMPROPER)
    theta = model.values(in_order(place, jnp.repeat(outer, points), u))
    nodes = Mixture(model.curve, data.end, weights, theta, model.scale.shape + n_failures(data), log_rate)
    found = log_mass + log_constant(data), error, nodes, span, peaks.modes, u, place
    return NestedPosterior(model, data, status, *found), kept
