"""Showing that long work is moving: a bar on a terminal, or now and then a line in a command's log.

A thread of its own does the showing, since one step of the work, such as a compilation, may be long.
"""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from threading import Event, Lock, Thread

_on_show = Lock()  # held by the outermost work, so that its parts show nothing more
_LEAST_GAP, _MOST_GAP = 15.0, 600.0  # seconds between lines of a log: a quarter of the time so far


@dataclass
class _Work:
    what: str
    total: int | None
    done: int = 0
    over: Event = field(default_factory=Event)

    def report(self, done: int) -> None:
        self.done = done


class _Log:
    def __init__(self, write: Callable[[str], None]) -> None:
        self._write, self._began = write, time.monotonic()
        self._due = self._began + _LEAST_GAP

    def show(self, work: _Work, _patience: float) -> None:
        while not work.over.wait(self._due - time.monotonic()):
            spent = time.monotonic() - self._began
            self._due = self._began + spent + min(max(spent / 4, _LEAST_GAP), _MOST_GAP)
            count = "" if work.total is None else f"{min(work.done, work.total):,} of {work.total:,} "
            with suppress(OSError):  # whoever read the log has left
                self._write(f"progress: {count}{work.what}, after {spent:.0f} s")


_log: ContextVar[_Log | None] = ContextVar("log", default=None)


@contextmanager
def progress_lines(write: Callable[[str], None]) -> Iterator[None]:
    """Within this, progress that has no terminal goes to `write`."""
    before = _log.set(_Log(write))
    try:
        yield
    finally:
        _log.reset(before)


@contextmanager
def progress(
    total: int | None, what: str = "data sets", patience: float = 2.0
) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with the number done. A terminal shows a bar after `patience` seconds."""
    work, log = _Work(what, total), _log.get()
    show = _bar if _on_terminal() else log.show if log else None
    if not show or os.environ.get("SRMJAX_NO_PROGRESS") or not _on_show.acquire(blocking=False):
        yield work.report
        return
    watcher = Thread(target=show, args=(work, patience), daemon=True)
    try:
        with suppress(RuntimeError):  # there is no thread to spare
            watcher.start()
        yield work.report
    finally:
        work.over.set()
        try:
            if watcher.is_alive():
                watcher.join()  # so that the bar is gone before anything else is printed
        finally:
            _on_show.release()


def _on_terminal() -> bool:
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # there is none, or it is closed
        return False


def _bar(work: _Work, patience: float) -> None:
    if work.over.wait(patience):
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn

    columns = SpinnerColumn(), *Progress.get_default_columns()
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(f"{work.total:,} {work.what}" if work.total else work.what, total=work.total)
        while not work.over.wait(0.1):
            bar.update(task, completed=work.done)
