"""Rejection sampling over a whole array."""

import math
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import custom_vmap

from srmjax_kernels._numerics.variates.stream import Shape, Stream

REJECTED = -1.0  # every law here is non-negative

# XLA shares a wider loop among threads, which costs more than it saves until the array is very large.
_NARROW, _ROWS_IF_WIDE = 256, 16
_MAX_ROUNDS = 1000  # Never reached by chance: each proposal is accepted more often than not.

# propose(stream, shape, *parameters) returns a candidate or REJECTED for each element.
Proposal = Callable[..., Array]


@custom_vmap
def largest(x: Array) -> Array:
    """The maximum, over any enclosing vmap too: for the bound of a loop whose extra trips change nothing.

    A loop whose bound differs between rows would select over its whole state on every trip.
    """
    return jnp.max(x, initial=jnp.zeros((), x.dtype))


@largest.def_vmap
def _largest_of_rows(_size: int, _batched: Any, x: Array) -> tuple[Array, bool]:
    return largest(x), False


def first_accepted(
    stream: Stream, shape: Shape, wanted: Array, propose: Proposal, *parameters: Array
) -> Array:
    """Each `wanted` element's first accepted proposal, and NaN for the rest. Cheap if none is wanted."""
    draw = _in_passes if math.prod(shape) <= 2 * _NARROW else _in_columns
    values = draw(stream, shape, wanted, propose, parameters)
    return jnp.where(wanted & (values != REJECTED), values, jnp.nan)


def _in_passes(
    stream: Stream, shape: Shape, wanted: Array, propose: Proposal, parameters: tuple[Array, ...]
) -> Array:
    def attempt(state: tuple[Array, Array]) -> tuple[Array, Array]:
        round_, values = state
        return round_ + 1, jnp.where(
            values == REJECTED, propose(stream.at(round_), shape, *parameters), values
        )

    start = jnp.int32(0), jnp.broadcast_to(jnp.where(wanted, REJECTED, 0.0), shape)
    return lax.while_loop(lambda s: (s[0] < _MAX_ROUNDS) & largest(s[1] == REJECTED), attempt, start)[1]


def _in_columns(
    stream: Stream, shape: Shape, wanted: Array, propose: Proposal, parameters: tuple[Array, ...]
) -> Array:
    """Fold the array into rows. Each column works down at its own pace, so a rejection costs no pass."""
    size = math.prod(shape)
    columns = _NARROW if size <= _NARROW**2 else -(-size // _ROWS_IF_WIDE)
    flat = [
        p.reshape(()) if p.size == 1 else jnp.broadcast_to(p, shape).ravel() for p in (wanted, *parameters)
    ]

    def fetch(index: Array) -> list[Array]:
        return [p.at[index].get(mode="clip") if p.ndim else p for p in flat]

    # The parameters are carried, since a gather would keep the proposal from using vector instructions.
    def attempt(state: Any) -> Any:
        round_, index, (wanted, *parameters), values = state
        result = propose(stream.at(round_), (columns,), *parameters)
        values = values.at[index].set(result, mode="drop", unique_indices=True)
        index += jnp.where(wanted & (result == REJECTED), 0, columns)
        return round_ + 1, index, fetch(index), values

    index = jnp.arange(columns) + jnp.where(jnp.any(wanted), 0, size)
    start = jnp.int32(0), index, fetch(index), jnp.full(size, REJECTED)
    values = lax.while_loop(lambda s: (s[0] < _MAX_ROUNDS) & largest(s[1] < size), attempt, start)[-1]
    return values.reshape(shape)
