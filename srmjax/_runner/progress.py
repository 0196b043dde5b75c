"""A progress bar for work that lasts."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from threading import Lock

_on_show = Lock()  # held by the bar on show, so that the work inside it starts no other


@contextmanager
def progress(total: int, things: str = "data sets", patience: float = 2.0) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with the number done. A terminal shows a bar after `patience` seconds."""
    due, update = time.monotonic() + patience, None

    def report(done: int) -> None:
        nonlocal update
        wanted = update is None and done < total and time.monotonic() >= due
        if wanted and sys.stderr is not None and sys.stderr.isatty() and _on_show.acquire(blocking=False):
            stack.callback(_on_show.release)
            update = _bar(stack, total, things)
        if update:
            update(done)

    with ExitStack() as stack:
        report(0)
        yield report


def _bar(stack: ExitStack, total: int, things: str) -> Callable[[int], None]:
    from rich.console import Console
    from rich.progress import Progress

    bar = stack.enter_context(Progress(console=Console(stderr=True), transient=True, redirect_stdout=False))
    task = bar.add_task(f"{total:,} {things}", total=total)
    return lambda done: bar.update(task, completed=done)
