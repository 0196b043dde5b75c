"""The exact posterior of a curve with a change point: one lattice, at every node of a rule in pieces.

That makes up to millions of nodes. But only their weights are rough in the change point, and what follows the
test is smooth in it. So at each of the lattice's nodes, the rule is merged to two points in each of a few
panels, by Gauss's rule for those very weights.
"""

from dataclasses import KW_ONLY, replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from srmjax_kernels._laws import quantities
from srmjax_kernels._laws.law import Law
from srmjax_kernels._laws.mixture import Mixture, Weights
from srmjax_kernels._laws.piecewise import Piecewise
from srmjax_kernels._laws.posterior import Quantity
from srmjax_kernels._methods.change_point.rule import (
    SIZES,
    Rule,
    by_tiles,
    find_rule,
    holding,
    is_logged,
    log_joints,
    whole_range,
)
from srmjax_kernels._methods.exact.lattice import Coordinates
from srmjax_kernels._methods.exact.posterior import ExactPosterior, verdict
from srmjax_kernels._methods.exact.tails import CONTAINED, Beyond, WithTails
from srmjax_kernels._numerics.elementary import log
from srmjax_kernels._numerics.gradients import without_gradient
from srmjax_kernels._numerics.pieces import ORDER, gauss_legendre, two_points
from srmjax_kernels._numerics.pytree import pytree
from srmjax_kernels._process.change import in_order
from srmjax_kernels._process.likelihood import Failures, log_constant, n_failures
from srmjax_kernels._process.model import Model, log_marginal

_AT_A_TIME = quantities.mean_value, quantities.intensity, quantities.mtbf  # which may lie within the test


@pytree
class _Weights(Weights):
    """The pieces and panels give about four digits, so the lattice is not held to its usual eight."""

    def error(self, f: Array) -> Array:
        return Weights.error(self, f) / 20


class _Sums(NamedTuple):
    """The joint density over the whole rule, in units of exp(top)."""

    top: Array
    density: Float[Array, "pieces points"]  # of the summed parameter
    moments: Float[Array, "4 panels nodes"]  # of the summed parameter, scaled to run from -1 to 1


def _sums(model: Model, data: Failures, rule: Rule) -> _Sums:
    edges, panels, lattice = rule
    x, weights = gauss_legendre(edges[:-1], edges[1:])
    panel = jnp.searchsorted(panels[1:-1], x.mean(axis=1), "right")
    scaled = (2 * x - edges[0] - edges[-1]) / (edges[-1] - edges[0])

    powers = weights[..., None] * scaled[..., None] ** np.arange(4)

    def tile(u: Coordinates, widths: Array) -> tuple[Array, Array, Array]:
        values = log_joints(model, data, x, u)
        masses = widths * jnp.exp(values - jnp.nan_to_num(top := values.max(), neginf=0.0))
        moments = sum(powers[:, i, :, None] * masses[:, i, None] for i in range(ORDER))
        return top, masses.sum(axis=-1), jax.ops.segment_sum(moments, panel, len(panels) - 1)

    tops, density, moments = by_tiles(tile, *lattice.nodes())
    # XLA keeps the result of a division, and so does not transpose anew in each loop that reads the moments.
    shrink = jnp.exp(tops.max() - tops)
    moments = (moments.transpose(2, 1, 0, 3) / shrink[:, None]).reshape(4, len(panels) - 1, -1)
    return _Sums(tops.max(), jnp.tensordot(1 / shrink, density, 1), moments)


def _merged(
    model: Model, data: Failures, u: Coordinates, panels: Array, moments: Array, grid: tuple[int, ...] = ()
) -> Mixture:
    """Two nodes for each panel, at each u. If those are a whole lattice, give its `grid`."""
    points, masses = two_points(moments)
    x = (panels[0] + panels[-1] + points * (panels[-1] - panels[0])) / 2
    held = holding(model, jnp.clip(x, panels[:-1, None], panels[1:, None]))
    theta = held.values(u)
    m, log_seen = n_failures(data), model.curve.log_value(data.end, *theta)
    log_rate = log_marginal(held, theta, m, jnp.zeros(()), log_seen, 0.0)[1]
    theta = tuple(jnp.broadcast_to(value, x.shape).ravel() if value.ndim else value for value in theta)
    weights = _Weights(masses.ravel() / masses.sum(), grid, condense=len(grid) == 2)
    return Mixture(model.curve, data.end, weights, theta, model.scale.shape + m, log_rate.ravel())


def _mixture(model: Model, data: Failures, rule: Rule, moments: Array) -> Mixture:
    """The merged nodes. They are NaN if the change may come after the test, which only the evidence bears."""
    nodes = _merged(model, data, rule.lattice.nodes()[0], rule.panels, moments, rule.lattice.grid)
    return nodes._replace(log_rate=jnp.where(_is_late(model, data), jnp.nan, nodes.log_rate))


def _is_late(model: Model, data: Failures) -> Array | bool:
    return not is_logged(model) and whole_range(model)[1] > data.end


def _merging_error(model: Model, data: Failures, rule: Rule, moments: Array) -> Array:
    """From half as many panels, in about the cdfs of the scale and of the present failure rate.

    A rule of two points is of the fourth order, so halving divides its error by 16. To be safe, this takes 8.
    """
    _, panels, lattice = rule
    every = 5 if len(lattice.grid) == 2 else 1  # so many nodes are enough
    u, moments = tuple(x[::every] for x in lattice.nodes()[0]), moments[..., ::every]
    fine = _merged(model, data, u, panels, moments)
    coarse = _merged(model, data, u, panels[::2], moments[:, ::2] + moments[:, 1::2])

    def logs(nodes: Mixture) -> Array:
        slope = nodes.curve.log_slope(nodes.end, *nodes.theta)
        factors = jnp.where(np.array([[False], [True]]), slope, 0.0)  # a stack would not vectorise
        return jnp.clip(factors - nodes.log_rate, -800, 800)

    own, mean = logs(fine), jax.vmap(fine.weights.mean)
    centre = mean(own)[:, None]
    sd = jnp.sqrt(mean((own - centre) ** 2)[:, None] + 1 / fine.shape)
    sharpness = 1.7 * jnp.sqrt(jnp.minimum(fine.shape, 1e4 / sd**2))

    def cdfs(nodes: Mixture, z: Array) -> Array:
        steps = (jax.nn.sigmoid(sharpness * (centre + k * sd - z)) for k in (-1.5, 0, 1.5))
        return jnp.stack([jax.vmap(nodes.weights.mean)(step) for step in steps])

    return jnp.max(jnp.abs(cdfs(fine, own) - cdfs(coarse, logs(coarse)))) / 8


@pytree
class _WithTailsAtEnds(WithTails):
    """An expectation diverges first with the summed parameter at an end of its range."""

    _: KW_ONLY
    ends: Array

    def _log_integral(self, of_component: str, x: Array) -> Beyond:
        def at(end: Array) -> Beyond:
            return WithTails._log_integral(replace(self, model=holding(self.model, end)), of_component, x)

        return jax.tree.map(jnp.max, lax.map(at, self.ends))


@pytree
class ChangePosterior(ExactPosterior):
    """The result of `posterior`, for a model whose last free parameter is summed out."""

    summed: Piecewise
    panels: Array

    def parameter(self, index: int) -> Law:
        return self.summed if index == len(self.model.free) else super().parameter(index)

    def law(self, quantity: Quantity, *arguments: Array) -> Law:
        if quantity not in _AT_A_TIME or self.summed.logged:
            return super().law(quantity, *arguments)
        # Whether the change comes before that time matters, so a panel must end there.
        rule = Rule(self.summed.edges, self.panels, self.lattice).cut_at(*arguments)
        nodes = _mixture(self.model, self.data, rule, _sums(self.model, self.data, rule).moments)
        return ExactPosterior.law(replace(self, nodes=nodes), quantity, *arguments)

    def _with_tails(self, bulk: Law, amended: tuple[str, ...], quantity: Quantity, *arguments: Array) -> Law:
        low, high = self.summed.edges[np.array([0, -1])] if self.summed.logged else whole_range(self.model)
        ends, level = low + (high - low) * np.array([1e-9, 1 - 1e-9]), int(len(self.lattice.grid) == 1)
        given = bulk, amended, self.model, self.data, arguments, None, jnp.asarray(True), quantity, level
        return _WithTailsAtEnds(*given, ends=ends)  # type: ignore[arg-type]

    def _given(self, key: Array, u: Coordinates, n: int) -> Model:
        edges = self.summed.edges
        x = gauss_legendre(edges[:-1], edges[1:])[0]

        def tile(u: Coordinates, chances: Array) -> Array:
            values = jnp.broadcast_to(log_joints(self.model, self.data, x, u), (*x.shape, len(chances)))
            draw = jax.vmap(lambda row, q: Piecewise.through(edges, row, False).estimate_ppf(q)[0], (2, 0))
            return draw(values, chances)

        padded = jax.tree.map(
            lambda column: jnp.pad(column, (0, -n % 64), "edge"), (u, jax.random.uniform(key, (n,)))
        )
        return holding(self.model, by_tiles(tile, *padded).ravel()[:n])


def summed_posterior(
    model: Model, data: Failures, level: int, outer: Array | None, deeper: Array | float
) -> ChangePosterior:
    """`posterior`, for a model that `is_summed`."""
    model, data = without_gradient("a change point's posterior", (model, in_order(data)))
    sizes = SIZES[model.on_lattice]
    edges, panels, lattice = rule = find_rule(model, data, sizes[level], outer, deeper)
    sums, one = _sums(model, data, rule), jnp.ones(())
    law = Piecewise.through(edges, log(sums.density), is_logged(model))
    nodes = _mixture(model, data, rule, sums.moments)
    merging = jnp.where(_is_late(model, data), 0.0, _merging_error(model, data, rule, sums.moments))
    errors = nodes.weights.error(one), merging, law.doubt / 3  # a sum of whole pieces is better than a cdf
    # The density must have vanished at each end of the range that is not the prior's own.
    inside = (edges[np.array([0, -1])] != whole_range(model)) | law.logged
    outermost = jnp.sum(inside * sums.density[[0, -1], [0, -1]]) / sums.density.max()
    error = jnp.where(nodes.weights.rim(one) + outermost < CONTAINED, jnp.stack(errors).max(), jnp.inf)
    log_mass = sums.top + log(sums.moments[0].sum())
    status = verdict(model, log_mass, error, last=level == len(sizes) - 1)
    return ChangePosterior(
        model, data, status, log_mass + log_constant(data), error, nodes, lattice, outer, level, law, panels
    )
