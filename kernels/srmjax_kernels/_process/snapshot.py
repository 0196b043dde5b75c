"""Recording what a function computes now, since `jit` never notices that an outer variable has changed."""

import hashlib
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr, Literal, jaxpr_as_fun
from jax.typing import ArrayLike


def record(function: Callable[..., Any], arguments: int) -> ClosedJaxpr:
    """The operations that an elementwise function of so many numbers performs, with its constants."""
    with jax.enable_x64(True), jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
        # A new function each time, since JAX would give back its last trace of the same one.
        traced = jax.make_jaxpr(lambda *x: function(*x))(*np.ones(arguments))
    return _copied(traced)


def _copied(value: Any) -> Any:
    """A record, or a part of one, that shares no NumPy array with its author, who may write to it."""
    if isinstance(value, np.ndarray):
        return np.array(value)
    if isinstance(value, Literal):
        return Literal(_copied(value.val), value.aval)
    if type(value) in (tuple, list):
        return type(value)(map(_copied, value))
    if isinstance(value, ClosedJaxpr):  # which, in later versions of JAX, every Jaxpr is
        return ClosedJaxpr(_copied_operations(value.jaxpr), _copied(value.consts))
    return _copied_operations(value) if isinstance(value, Jaxpr) else value


def _copied_operations(jaxpr: Jaxpr) -> Jaxpr:
    equations = [
        e.replace(invars=_copied(e.invars), params={k: _copied(x) for k, x in e.params.items()})
        for e in jaxpr.eqns
    ]
    return jaxpr.replace(eqns=equations, outvars=_copied(jaxpr.outvars))


def digest(*records: ClosedJaxpr) -> bytes | None:
    """Equal for records that compute the same. None if a constant is itself being traced."""
    constants = [x for traced in records for x in _constants(traced)]
    if any(isinstance(x, jax.core.Tracer) for x in constants):
        return None
    parts = [str(traced.jaxpr).encode() for traced in records] + [np.asarray(x).tobytes() for x in constants]
    return hashlib.sha256(b"".join(parts)).digest()


def _constants(value: Any) -> Iterator[Any]:
    """Those of a record and of the calls inside it, which its text leaves out."""
    yield from getattr(value, "consts", ())
    for equation in getattr(value, "eqns", ()):
        for parameter in jax.tree.leaves(equation.params):
            yield from _constants(parameter)


def replay(traced: ClosedJaxpr) -> Callable[..., Any]:
    """The recorded function, elementwise."""
    run, inputs, outputs = jaxpr_as_fun(traced), len(traced.in_avals), len(traced.out_avals)
    signature = f"{','.join(['()'] * inputs)}->{','.join(['()'] * outputs)}"
    each = jnp.vectorize(lambda *x: run(*x)[0] if outputs == 1 else tuple(run(*x)), signature=signature)

    def function(*x: ArrayLike) -> Any:
        return each(*(jnp.asarray(value, jnp.float64) for value in x))

    return function
