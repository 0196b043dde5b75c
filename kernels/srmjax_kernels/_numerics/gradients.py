"""Giving a function its gradient, or refusing one that would be silently wrong.

Each `custom_jvp` goes inside a `jit`. It is then traced only once, and escapes an assertion that JAX 0.10
fails when one is mapped over a NumPy array.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
from jax.custom_derivatives import SymbolicZero, zero_from_primal


def with_derivative(change: Callable[..., Any]) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """For a function of one array x, whose value moves by `change(dx, value, x)`."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        custom = jax.custom_jvp(function)
        custom.defjvps(change)
        return jax.jit(custom)

    return decorate


@partial(jax.jit, static_argnums=0)
def without_gradient(name: str, arguments: Any) -> Any:
    """The arguments of the function of this name. Differentiating in any of them raises TypeError."""
    return _held(name, arguments)


_held = jax.custom_jvp(lambda _, arguments: arguments, nondiff_argnums=(0,))


@partial(_held.defjvp, symbolic_zeros=True)
def _refuse(name: str, primals: tuple[Any], tangents: tuple[Any]) -> tuple[Any, Any]:
    if not all(isinstance(tangent, SymbolicZero) for tangent in jax.tree.leaves(tangents)):
        raise TypeError(
            f"{name} has no gradient: to hold it constant, use jax.lax.stop_gradient on its inputs"
        )
    return primals[0], zero_from_primal(primals[0], symbolic_zeros=True)
