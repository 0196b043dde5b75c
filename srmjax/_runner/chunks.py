"""Running a kernel over many data sets: in float64, in chunks of a few fixed sizes, on every device."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from srmjax._runner.compile import rowwise
from srmjax._runner.progress import progress
from srmjax._runner.settings import own_settings
from srmjax._runner.threads import in_threads

Rows = NDArray[np.intp]

# Array elements in a chunk: on a CPU few enough to stay in cache, elsewhere enough to fill the device.
_CPU_ELEMENTS, _ACCELERATOR_ELEMENTS = 2**18, 2**25
WHOLE_CORE = _CPU_ELEMENTS  # the cost of a row that should have a call, and so a core, to itself


def keys(seed: int, rows: Rows) -> jax.Array:
    """A key for each row that depends on the seed and the row alone, so not on how rows are chunked."""
    return rowwise(_key, np.full(len(rows), seed), rows, elements=1)


def _key(seed: jax.Array, row: jax.Array) -> jax.Array:
    # This is `jax.random.key(seed)`, less the offset that a caller's settings may add to a seed.
    words = jax.numpy.stack([seed >> 32, seed]).astype(np.uint32)
    return jax.random.fold_in(jax.random.wrap_key_data(words), row)


def _chunk_size(n_rows: int, cost: int) -> int:
    devices = jax.local_device_count()
    budget = _CPU_ELEMENTS if jax.default_backend() == "cpu" else _ACCELERATOR_ELEMENTS
    size = 4
    while size * devices < n_rows:
        size *= 4
    return devices * min(size, 2 ** max(0, (budget // cost).bit_length() - 1))


def map_rows(function: Callable[[Rows], Any], rows: Rows, cost: int, among: int = 0) -> Any:
    """Join `function(chunk)` over chunks of `rows`, as NumPy arrays with a leading axis of rows.

    `cost` is the number of array elements that one row keeps busy. The last chunk repeats a row to
    fill up. If the rows are a few `among` many, chunks have the size that suits the many, so that how few
    they are compiles nothing new. Work that lasts shows its progress on a terminal.
    """
    if max(len(rows), among) == 1:
        with own_settings():
            return jax.tree.map(np.array, function(rows))
    size = _chunk_size(max(len(rows), among), cost)
    # glibc returns freed memory to the system unless it has seen a block half as large, and faulting it
    # back in for each chunk would take a third of the time. This block is freed at once, untouched.
    np.empty(2**25 - 2**16, np.uint8)

    def work(start: int) -> Any:
        chunk = rows[np.minimum(np.arange(start, start + size), len(rows) - 1)]
        with own_settings():
            return jax.tree.map(lambda x: np.asarray(x)[: len(rows) - start], function(chunk))

    starts = range(0, len(rows), size)
    with progress(len(rows)) as report:
        for start, part in zip(starts, in_threads(work, starts), strict=True):
            if start == 0:
                joined = jax.tree.map(lambda x: np.empty((len(rows), *x.shape[1:]), x.dtype), part)
            for whole, piece in zip(jax.tree.leaves(joined), jax.tree.leaves(part), strict=True):
                whole[start : start + size] = piece
            report(start + size)
    return joined
