"""Refusing a gradient that would be silently wrong."""

from functools import partial
from typing import Any

import jax
from jax.custom_derivatives import SymbolicZero, zero_from_primal


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def without_gradient(name: str, arguments: Any) -> Any:
    """The arguments of the function of this name. Differentiating in any of them raises TypeError."""
    return arguments


@partial(without_gradient.defjvp, symbolic_zeros=True)
def _refuse(name: str, primals: tuple[Any], tangents: tuple[Any]) -> tuple[Any, Any]:
    if not all(isinstance(tangent, SymbolicZero) for tangent in jax.tree.leaves(tangents)):
        raise TypeError(
            f"{name} has no gradient: to hold it constant, use jax.lax.stop_gradient on its inputs"
        )
    return primals[0], zero_from_primal(primals[0], symbolic_zeros=True)
