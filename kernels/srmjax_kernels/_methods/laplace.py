"""A normal law for the parameters, and the delta method for whatever follows from them.

The law is laid out as a Mixture whose nodes are the mode, with all the weight, and a small step up and
down each of its axes. The slope of any quantity is then a difference of that quantity's own components.
"""

from collections.abc import Callable
from functools import cache

import jax
import jax.numpy as jnp
from jax import Array, lax

from srmjax_kernels._laws.gamma import PoissonMixture, Reciprocal, Survival
from srmjax_kernels._laws.law import Estimate, Law, Normal, Table
from srmjax_kernels._laws.mixture import Mixture, Weights
from srmjax_kernels._laws.release import ReleaseTime
from srmjax_kernels._numerics.roots import bisect
from srmjax_kernels._process.curve import Curve
from srmjax_kernels._process.model import POINT_MASS

_STEP = 1e-4  # in standard deviations
_NEAR, _FAR = 30.0, 200.0  # a release time is sought between exp(-_NEAR) and exp(_FAR) times the test


def around(curve: Curve, end: Array, mode: Array, root: Array) -> Mixture:
    """`mode` is log(scale) and theta, and `root` times its transpose is their covariance."""
    nodes = mode[:, None] + _STEP * jnp.hstack([jnp.zeros((len(mode), 1)), root, -root])
    weights = Weights(jnp.zeros(nodes.shape[1]).at[0].set(1))
    return Mixture(curve, end, weights, tuple(nodes[1:]), jnp.ones(()), -nodes[0])


def _sd(values: Array) -> Array:
    up, down = jnp.split(values[1:], 2)
    # Where a quantity is stuck at a limit, such as the log of a mean of 0, it has no slope.
    return jnp.where(jnp.isinf(values[0]), 0.0, jnp.linalg.norm(up - down) / (2 * _STEP))


def _release_times(law: ReleaseTime) -> Array:
    curve, end, _, theta, _, log_rate = law.mixture

    def allowed(y: Array) -> Estimate:
        start = jnp.maximum(end * (1 + jnp.exp(y)), law.worst)
        log_mass = curve.log_window(start, law.mission, *theta) - log_rate
        return (law.worst < jnp.inf) & ~(log_mass > law.log_allowance), jnp.zeros(())

    y, _ = bisect(allowed, True, jnp.full_like(log_rate, -_NEAR), _FAR, 60)
    return jnp.where(y == _FAR, jnp.inf, jnp.where(y < 1e-6 - _NEAR, 0.0, end * jnp.exp(y)))


@cache
def linearised(quantity: Callable[..., Law]) -> Callable[..., Law]:
    """The delta method's version of a kernel from `_quantities`, for a mixture from `around`."""

    def law(mixture: Mixture, *arguments: Array) -> Law:
        exact = quantity(mixture, *arguments)
        if isinstance(exact, Table | ReleaseTime):
            values = exact.values if isinstance(exact, Table) else _release_times(exact)
            return Normal(values[0], _sd(values))
        log_x = exact.log_scale  # type: ignore[attr-defined]
        x, relative = jnp.exp(log_x[0]), _sd(log_x)
        if isinstance(exact, PoissonMixture):
            # A Poisson count whose mean has these two moments: a negative binomial.
            shape = jnp.minimum(relative**-2, POINT_MASS)
            return PoissonMixture(Weights(jnp.ones(1)), shape, log_x[:1] - jnp.log(shape))
        if isinstance(exact, Survival):
            return Normal(jnp.exp(-x), jnp.exp(log_x[0] - x) * relative)
        x = 1 / x if isinstance(exact, Reciprocal) else x
        return Normal(x, jnp.where(relative > 0, x * relative, 0.0))

    return law


def draw(key: Array, mean: Array, root: Array, lowest: Array, n: int) -> Array:
    """[parameters, n] draws of a normal law, kept above `lowest` by drawing again; NaN if that fails."""

    def again(state: tuple[Array, Array]) -> tuple[Array, Array]:
        kept, count = state
        new = mean[:, None] + root @ jax.random.normal(jax.random.fold_in(key, count), (root.shape[1], n))
        return jnp.where(jnp.isnan(kept) & jnp.all(new > lowest[:, None], axis=0), new, kept), count + 1

    def wanting(state: tuple[Array, Array]) -> Array:
        return jnp.isnan(state[0]).any() & jnp.isfinite(root.sum() + mean.sum()) & (state[1] < 1000)

    return lax.while_loop(wanting, again, (jnp.full((len(mean), n), jnp.nan), jnp.asarray(0)))[0]
