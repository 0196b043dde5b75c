"""Running a team of Markov chains, which lie along the last axis of every array."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax.numpy as jnp
from jax import Array, lax

from srmjax_kernels._numerics.variates.rejection import largest

_State = TypeVar("_State")
Draws = tuple[Array, ...]


class Schedule(NamedTuple):
    """Traced, so that a longer run needs no new compilation. Rows under a vmap must share it."""

    warmup: Array | int
    thin: Array | int

    def shared(self) -> "Schedule":
        return Schedule(*(largest(jnp.asarray(count)) for count in self))


def run(
    sweep: Callable[[Array, _State], _State],
    record: Callable[[_State], Draws],
    state: _State,
    schedule: Schedule,
    draws: int,
) -> Draws:
    """[chains, draws] values of `record`, one for every `thin` sweeps after the warm-up.

    One loop does both phases, so the sweep is compiled once. Each sweep overwrites the next draw.
    """
    warmup, thin = schedule

    def step(number: Array, carry: tuple[_State, Draws]) -> tuple[_State, Draws]:
        state, place = sweep(number, carry[0]), lax.div(jnp.maximum(number - warmup, 0), thin)
        pairs = zip(carry[1], record(state), strict=True)
        return state, tuple(lax.dynamic_update_index_in_dim(kept, new, place, 0) for kept, new in pairs)

    empty = tuple(jnp.zeros((draws, len(values))) for values in record(state))
    return tuple(kept.T for kept in lax.fori_loop(0, warmup + draws * thin, step, (state, empty))[1])
