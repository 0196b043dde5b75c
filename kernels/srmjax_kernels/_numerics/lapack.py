"""Calling LAPACK from kernels that run side by side."""

from collections.abc import Callable
from typing import Any

import jax
from jax import Array, lax
from jax.custom_batching import sequential_vmap


def one_at_a_time(factorise: Callable[[Array], Any]) -> Callable[[Array], Any]:
    """A function that calls LAPACK, made a loop under vmap on a CPU.

    jaxlib 0.10 splits a large batch of matrices among its pool of threads, and waits for them on a thread
    of that same pool. As many such calls at once as there are cores then wait for each other for ever.
    """

    @jax.custom_jvp
    def looped(x: Array) -> Any:
        return lax.platform_dependent(x, cpu=sequential_vmap(factorise), default=factorise)

    looped.defjvp(lambda primals, tangents: jax.jvp(factorise, primals, tangents))  # the loop has no reverse
    return looped
