"""Running a kernel over many data sets: in float64, in chunks of a few fixed sizes, on every device."""

import os
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from srmjax._compile import rowwise

Rows = NDArray[np.intp]

# Array elements in a chunk: on a CPU few enough to stay in cache, elsewhere enough to fill the device.
_CPU_ELEMENTS, _ACCELERATOR_ELEMENTS = 2**18, 2**25
_owner: list[int] = []  # the process that first ran a kernel
_bars: list[Any] = []  # the progress bar on show: the work inside it starts no other


def keys(seed: int, rows: Rows) -> jax.Array:
    """A key for each row that depends on the seed and the row alone, so not on how rows are chunked."""
    return rowwise(_key, np.full(len(rows), seed), rows, elements=1)


def _key(seed: jax.Array, row: jax.Array) -> jax.Array:
    return jax.random.fold_in(jax.random.key(seed), row)


def _chunk_size(n_rows: int, cost: int) -> int:
    devices = jax.local_device_count()
    budget = _CPU_ELEMENTS if jax.default_backend() == "cpu" else _ACCELERATOR_ELEMENTS
    size = 4
    while size * devices < n_rows:
        size *= 4
    return devices * min(size, 2 ** max(0, (budget // cost).bit_length() - 1))


def _refuse_fork() -> None:
    _owner[:] = _owner or [os.getpid()]
    if _owner[0] != os.getpid():
        raise RuntimeError(
            "this process was forked from one that had already run JAX, whose threads do not survive a "
            'fork. Start workers with multiprocessing.get_context("spawn"), or fit a srmjax.Batch instead'
        )


def _in_order(work: Callable[[int], Any], starts: range) -> Iterator[Any]:
    """Results of `work`, with one chunk a core in flight: XLA does not split a small chunk among cores."""
    yield work(starts[0])  # alone, so that it compiles once
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if len(starts) < 3 or jax.local_device_count() > 1 or jax.default_backend() != "cpu":
        yield from map(work, starts[1:])
        return
    workers = min(cores + 1, 16)
    with ThreadPoolExecutor(workers) as pool:
        pending: deque[Future[Any]] = deque()
        for start in starts[1:]:
            pending.append(pool.submit(work, start))
            if len(pending) > 2 * workers:
                yield pending.popleft().result()
        yield from (future.result() for future in pending)


def map_rows(function: Callable[[Rows], Any], rows: Rows, cost: int) -> Any:
    """Join `function(chunk)` over chunks of `rows`, as NumPy arrays with a leading axis of rows.

    `cost` is the number of array elements that one row keeps busy. The last chunk repeats a row to
    fill up. Work that lasts shows its progress on a terminal.
    """
    _refuse_fork()
    if len(rows) == 1:
        with jax.enable_x64(True):
            return jax.tree.map(np.array, function(rows))
    size = _chunk_size(len(rows), cost)

    def work(start: int) -> Any:
        chunk = rows[np.minimum(np.arange(start, start + size), len(rows) - 1)]
        with jax.enable_x64(True):
            return jax.tree.map(lambda x: np.asarray(x)[: len(rows) - start], function(chunk))

    starts, began, bar = range(0, len(rows), size), time.monotonic(), None
    with ExitStack() as stack:
        for start, part in zip(starts, _in_order(work, starts), strict=True):
            if start == 0:
                joined = jax.tree.map(lambda x: np.empty((len(rows), *x.shape[1:]), x.dtype), part)
            for whole, piece in zip(jax.tree.leaves(joined), jax.tree.leaves(part), strict=True):
                whole[start : start + size] = piece
            if bar is None and start < starts[-1] and time.monotonic() - began > 2 and _on_terminal():
                bar = _progress(stack, len(rows))
            if bar is not None:
                bar(start + size)
    return joined


def _on_terminal() -> bool:
    return not _bars and sys.stderr is not None and sys.stderr.isatty()


def _progress(stack: ExitStack, total: int, things: str = "data sets") -> Callable[[int], None]:
    from rich.console import Console
    from rich.progress import Progress

    bar = stack.enter_context(Progress(console=Console(stderr=True), transient=True, redirect_stdout=False))
    _bars.append(bar)
    stack.callback(_bars.remove, bar)
    task = bar.add_task(f"{total:,} {things}", total=total)
    return lambda done: bar.update(task, completed=done)
