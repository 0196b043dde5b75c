"""Keeping every core busy. XLA does not split a small kernel among cores, so each gets a call of its own."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from threading import Lock
from typing import TypeVar

from srmjax._runner.hardware import host_threads

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

# Held while we make a picture: Matplotlib's style and its parser of labels are the whole process's.
drawing = Lock()


def in_threads(
    work: Callable[[_Item], _Result], items: Sequence[_Item], threads: int = 0
) -> Iterator[_Result]:
    """`work(item)` for each item, in order. Only a few are under way at once, which bounds memory."""
    if len(items) == 1:
        yield work(items[0])
        return
    threads = threads or host_threads()
    pool, pending = ThreadPoolExecutor(threads), deque[Future[_Result]]()
    try:
        for item in items:
            pending.append(pool.submit(copy_context().run, work, item))
            if len(pending) > 2 * threads:
                yield pending.popleft().result()
        yield from (future.result() for future in pending)
    finally:
        pool.shutdown(cancel_futures=True)  # so that an interrupt does not wait for the queue
