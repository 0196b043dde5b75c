"""Whether an expectation exists, and its value where the tails matter.

Nodes and draws cover the bulk of a posterior, so on them every moment looks finite. Quadrature of the
posterior times the quantity searches the whole line afresh, and so finds a divergence.
"""

from dataclasses import field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from srmjax_kernels._laws.law import Amended, Estimate, Law
from srmjax_kernels._laws.mixture import Mixture, Weights
from srmjax_kernels._laws.posterior import Quantity
from srmjax_kernels._methods.exact.lattice import GRIDS, Coordinates, find_lattice
from srmjax_kernels._numerics.pytree import pytree
from srmjax_kernels._process.likelihood import Failures, n_failures
from srmjax_kernels._process.model import Model, log_joint

CONTAINED = 1e-7  # a rule ends where its density vanishes, so more mass than this on its rim has no end
_FAR = np.array([[-400.0, 400.0], [-200.0, 200.0]])  # coordinates at which a tail has taken its last form
_STATIC = {"static": True}


@pytree
class WithTails(Amended):
    """A quantity's law over the bulk of a posterior, with expectations that look beyond it."""

    model: Model
    data: Failures
    arguments: tuple[Array, ...]
    log_mass: Array | None  # the exact posterior's; an approximation only asks whether a moment exists
    proper: Array  # a cap can give an improper posterior a law, which has no tails to look at
    quantity: Quantity = field(metadata=_STATIC)
    level: int = field(metadata=_STATIC)
    signed: bool = field(default=False, metadata=_STATIC)

    def _log_integral(self, of_component: str, x: Array) -> Estimate:
        """The log integral of the joint density times a component's `of_component(x)`, or 1 at x = 0."""
        model, data, arguments, x = lax.stop_gradient((self.model, self.data, self.arguments, x))
        shape = model.scale.shape + n_failures(data)

        def log_density(u: Coordinates) -> Array:
            values, log_rate = log_joint(model, data, u)
            mixture = Mixture(model.curve, data.end, Weights(jnp.ones(())), model.values(u), shape, log_rate)
            values += jnp.where(x == 0, 0.0, getattr(self.quantity(mixture, *arguments), of_component)(x))
            return jnp.where(jnp.isnan(values), -jnp.inf, values)

        lattice = find_lattice(log_density, model, GRIDS[len(model.free)][self.level], None)
        _, log_mass, error, rim = lattice.integrate(lattice.evaluate(log_density))
        # Overflow can end a divergent integrand before the rule does, but only at an absurd height.
        diverges = (log_mass > 1e100) | (~(rim < CONTAINED) & (log_mass > -jnp.inf))
        if model.maybe_improper and len(model.free) == 1:
            # An integrand that levels off diverges too, however far below its peak it does so.
            far, near = log_density((jnp.asarray(_FAR),))
            diverges |= jnp.any((far > -jnp.inf) & (far > near - 1e-6))
        log_mass = jnp.where(diverges & self.proper, jnp.inf, jnp.where(diverges, jnp.nan, log_mass))
        return log_mass, jnp.where(jnp.isfinite(log_mass), error, 0.0)

    def estimate_moments(self) -> Estimate:
        near, error = self.bulk.estimate_moments()
        if "moments" not in self.amended:
            return near, error
        exact, drawn = self.log_mass is not None, self.log_mass is None and self.bulk.is_drawn
        orders = jnp.arange(0.0 if drawn else 1.0, 3)
        logs, errors = jax.vmap(lambda n: self._log_integral("component_log_moment", n))(orders)
        (mean, var), diverges = near, jnp.isposinf(logs[-2:])
        first, second = jnp.exp(logs[-2:] - (logs[0] if self.log_mass is None else self.log_mass))
        if exact:
            diverges |= jnp.isinf(jnp.stack([first, second]))
            # The bulk gives more digits of the variance, unless the tails beyond it matter.
            moved = ~jnp.isclose(var + mean**2, second, rtol=1e-6, atol=0) & (not self.signed)
            mean, var = jnp.where(moved, first, mean), jnp.where(moved, second - first**2, var)
            error = jnp.maximum(jnp.where(moved | diverges[1], 0.0, error), errors.max())
        elif drawn and not self.signed:
            # Draws can miss a rare tail that holds most of the variance, and no check of the chains shows it.
            least = second - first**2 - second * (10 * errors.max() + 1e-9)
            error = jnp.where(least > 2 * var, least / var - 1, error)
        mean, var = jnp.where(diverges.all(), jnp.inf, mean), jnp.where(diverges[1], jnp.inf, var)
        return _replaced(near, jnp.stack([mean, var])), jnp.where(diverges[1] & (not exact), 0.0, error)

    def estimate_log_mgf(self, t: Array) -> Estimate:
        near, error = self.bulk.estimate_log_mgf(t)
        if "log_mgf" not in self.amended:
            return near, error
        far, far_error = self._log_integral("component_log_mgf", t)
        if exact := self.log_mass is not None:
            far -= self.log_mass
        moved = jnp.isposinf(far) | (exact & ~jnp.isclose(near, far, rtol=0, atol=1e-7))
        return _replaced(near, jnp.where(moved, far, near)), jnp.where(exact | moved, far_error, error)


def _replaced(near: Array, value: Array) -> Array:
    """`value`, with the gradient of `near`: the search for the tails has none."""
    slope: Any = jnp.where(jnp.isfinite(near), near - lax.stop_gradient(near), 0.0)
    return jnp.where(jnp.isnan(near), near, lax.stop_gradient(value) + slope)


def amendments(kind: Law, model: Model, place: int) -> tuple[str, ...]:
    """The questions whose answers, for a law of this kind, can be infinite or lie beyond the bulk.

    `place` is that of the parameter whose tail the law has: 0 for the scale, and then theta's from 1.
    """
    if kind.tail is None:
        return ()
    # Under proper priors, a bounded curve keeps most quantities below a gamma variate times a mild factor.
    scaled = kind.tail == "gamma" and not model.curve.bounded
    moments = model.maybe_improper or scaled or kind.tail == "polynomial" or place in model.vague
    return ("moments",) * moments + ("log_mgf",) * (kind.tail != "polynomial")
