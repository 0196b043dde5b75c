"""Rejection sampling over a whole array."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from srmjax_kernels._random_stream import Stream

PENDING = -1.0  # Marks an element still to be drawn; every law here is non-negative.

_ROWS = 16
_MIN_SIZE_TO_REPAIR = 512
_MAX_ROUNDS = 1000  # Never reached by chance: each proposal is accepted more often than not.

# propose(stream, shape, *parameters) returns a candidate for each element and whether it is accepted.
Proposal = Callable[..., tuple[Array, Array]]


def fill_pending(stream: Stream, values: Array, propose: Proposal, *parameters: Array) -> Array:
    """Replace each PENDING element by its first accepted proposal. Costs next to nothing if there is none."""
    for_passes, for_repairs = stream.split(2)
    left_to_repair = values.size // 4 if values.size >= _MIN_SIZE_TO_REPAIR else 0

    def unfinished(state: tuple[Array, Array]) -> Array:
        round_, values = state
        return (round_ < _MAX_ROUNDS) & (jnp.sum(values == PENDING, dtype=jnp.int32) > left_to_repair)

    def whole_pass(state: tuple[Array, Array]) -> tuple[Array, Array]:
        round_, values = state
        candidate, accepted = propose(for_passes.at(round_), values.shape, *parameters)
        return round_ + 1, jnp.where((values == PENDING) & accepted, candidate, values)

    _, values = lax.while_loop(unfinished, whole_pass, (jnp.int32(0), values))
    if left_to_repair:
        values = _repair(for_repairs, values, propose, parameters)
    return jnp.where(values == PENDING, jnp.nan, values)


def _repair(stream: Stream, values: Array, propose: Proposal, parameters: tuple[Array, ...]) -> Array:
    """Fold the array into a few rows and retry one element of each column a round.

    A round then costs a fraction of a pass, with no sort, scan or scatter to gather the rejected elements.
    """
    columns = -(-values.size // _ROWS)
    table = jnp.pad(values.ravel(), (0, _ROWS * columns - values.size)).reshape(_ROWS, columns)
    flat = [p.reshape(()) if p.size == 1 else jnp.broadcast_to(p, values.shape).ravel() for p in parameters]
    rows = jnp.arange(_ROWS, dtype=jnp.int32)[:, None]

    def pending_row(table: Array) -> Array:
        return jnp.max(jnp.where(table == PENDING, rows, -1), axis=0)

    def retry(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        round_, row, table = state
        index = jnp.maximum(row, 0) * columns + jnp.arange(columns)
        chosen = [p.at[index].get(mode="clip") if p.ndim else p for p in flat]
        candidate, accepted = propose(stream.at(round_), (columns,), *chosen)
        # Without the barrier XLA may fuse the proposal into the update, and repeat it for every row.
        result = lax.optimization_barrier(jnp.where(accepted, candidate, PENDING))
        table = jnp.where(rows == row, result, table)
        return round_ + 1, pending_row(table), table

    *_, table = lax.while_loop(
        lambda state: (state[0] < _MAX_ROUNDS) & (state[1].max() >= 0),
        retry,
        (jnp.int32(0), pending_row(table), table),
    )
    return table.ravel()[: values.size].reshape(values.shape)
