"""Optax's L-BFGS, on exact gradients: the first part of the climb when there are many parameters."""

from typing import Any

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax

from srmjax_kernels._methods.point.newton import Function

_STEPS = 60
_LEVEL = 1e-4  # a slope at which to hand over: further on, rounding can pass for a gain


def approach(function: Function, u: Array) -> Array:
    """A point near the maximum, for Newton's method to finish from."""

    def loss(u: Array) -> Array:
        value = -function(u)[0]
        return jnp.where(jnp.isfinite(value), value, jnp.inf)

    solver = optax.lbfgs(linesearch=optax.scale_by_backtracking_linesearch(20, increase_factor=jnp.inf))

    def advance(state: Any) -> Any:
        u, memory, count, _ = state
        value, slope = jax.value_and_grad(loss)(u)
        step, memory = solver.update(slope, memory, u, value=value, grad=slope, value_fn=loss)
        going = (jnp.max(jnp.abs(slope)) > _LEVEL) & jnp.isfinite(jnp.sum(step))
        return (
            jnp.where(going, u + step / jnp.maximum(jnp.max(jnp.abs(step)), 1), u),
            memory,
            count + 1,
            going,
        )

    return lax.while_loop(
        lambda state: state[3] & (state[2] < _STEPS), advance, (u, solver.init(u), 0, True)
    )[0]
