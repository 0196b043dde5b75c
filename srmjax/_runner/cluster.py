"""Running a function over pieces of work: in this process, or on a Dask cluster."""

import pickle
import sys
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from functools import lru_cache
from typing import Any, TypeVar

from srmjax._errors import DataError, held_warnings, issue

Piece = TypeVar("Piece")
Answer = TypeVar("Answer")

_CONNECT_SECONDS = 10
_WATCH_SECONDS = 2.0
# A worker runs one piece at a time, since a piece keeps all its cores busy.
_turn = threading.Lock()


def map_pieces(
    function: Callable[[Piece], Answer], pieces: Iterable[Piece], scheduler: Any = None
) -> Generator[Answer, None, None]:
    """`function(piece)` for each piece, in order. `scheduler` is None, an address or a Dask client.

    Pieces are taken only as workers need them. Dask repeats the pieces of a worker that dies, so
    `function` must not write anything. Its errors and warnings are raised here.
    """
    if scheduler is None:
        yield from map(function, pieces)
        return
    try:
        import cloudpickle
        import distributed
    except ImportError:
        raise ImportError("a scheduler needs Dask: install srmjax with its `cluster` extra") from None

    with ExitStack() as stack:
        client = scheduler
        if not isinstance(client, distributed.Client):
            client = stack.enter_context(_connect(scheduler))
        try:
            with _watching(client):
                yield from _on_cluster(client, cloudpickle.dumps(function), pieces)
        except (CancelledError, distributed.comm.CommClosedError, distributed.client.ClosedClientError):
            raise ConnectionError("the connection to the Dask scheduler was lost") from None


def _connect(address: Any) -> Any:
    from distributed import Client

    if not isinstance(address, str) or not address.strip():
        raise DataError(f"the scheduler is {address!r}: give its address, or a Dask client")
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (ValueError, OverflowError) as error:
        raise DataError(f"{address!r} is not the address of a scheduler ({error})") from None
    except OSError:
        raise ConnectionError(
            f"no Dask scheduler answered at {address} within {_CONNECT_SECONDS} s: "
            "start one with `dask scheduler`"
        ) from None


def _workers(client: Any) -> set[str]:
    """The addresses of the workers that the scheduler has now."""
    if client.status != "running":
        raise CancelledError
    try:
        return set(client.nthreads())
    except OSError:  # it went away before the client noticed
        raise CancelledError from None


@contextmanager
def _watching(client: Any) -> Iterator[None]:
    """Say so whenever there are no workers. A thread looks, since ours is blocked on an answer by then."""
    finished = threading.Event()

    def watch(had: bool) -> None:
        with suppress(Exception):  # whoever waits for an answer reports a lost scheduler
            while not finished.wait(_WATCH_SECONDS):
                has = bool(_workers(client))
                if had and not has:
                    print("The Dask scheduler has lost all of its workers: waiting for one.", file=sys.stderr)
                had = has

    if not (workers := _workers(client)):
        print("The Dask scheduler has no workers yet: waiting for one.", file=sys.stderr)
    watcher = threading.Thread(target=watch, args=(bool(workers),), daemon=True)
    watcher.start()
    try:
        yield
    finally:
        finished.set()
        watcher.join(_WATCH_SECONDS)


class _Pending:
    """The pieces that have been sent and not yet answered, oldest first."""

    def __init__(self, client: Any, function: bytes) -> None:
        self._client, self._function = client, function
        self._sent: dict[int, tuple[bytes, Any]] = {}  # each piece and its future, by its place

    def __len__(self) -> int:
        return len(self._sent)

    def send(self, place: int, piece: bytes) -> None:
        # As bytes, so that Dask does not search the piece for tasks of its own.
        future = self._client.submit(srmjax_piece, self._function, piece, pure=False, priority=-place)
        self._sent[place] = piece, future

    def clear(self) -> None:
        self._sent.clear()  # Dask drops the tasks that no future refers to

    def pop(self) -> tuple[Any, list[Warning]]:
        """Wait for the oldest piece's answer.

        Dask gives up on a piece once four workers have died holding it, started or not, which a
        queue's time limit does to a sound one. So we send it again, and blame it only for a worker
        that joined later, and so had its whole life for the piece.
        """
        from distributed import KilledWorker

        oldest, excused = next(iter(self._sent)), None
        while True:
            try:
                answer = self._sent[oldest][1].result()
            except KilledWorker as error:
                if excused is None:
                    excused = _workers(self._client)
                elif error.last_worker.address not in excused:
                    raise ChildProcessError(
                        "one piece of work has killed several workers: they may be out of memory, "
                        "or their time limit may be too short for it"
                    ) from None
                excused.discard(error.last_worker.address)  # its successor may have the same address
                for place, (piece, future) in list(self._sent.items()):
                    if future.status == "error" and isinstance(future.exception(), KilledWorker):
                        self.send(place, piece)
            else:
                del self._sent[oldest]
                return answer


def _on_cluster(client: Any, function: bytes, pieces: Iterable[Any]) -> Iterator[Any]:
    pending = _Pending(client, function)
    caught: dict[str, Warning] = {}

    def oldest() -> Any:
        answer, said = pending.pop()
        caught.update({str(warning): warning for warning in said})
        return answer

    try:
        for place, piece in enumerate(pieces):
            pending.send(place, pickle.dumps(piece))
            while len(pending) > 2 + 3 * len(_workers(client)):
                yield oldest()
        while pending:
            yield oldest()
    finally:
        pending.clear()
    for warning in caught.values():
        issue(warning)


@lru_cache(maxsize=8)
def _unpickled(function: bytes) -> Callable[[Any], Any]:
    """Once for all pieces: a fresh copy of a user's own curve would be compiled afresh."""
    return pickle.loads(function)


def srmjax_piece(function: bytes, piece: bytes) -> tuple[Any, list[Warning]]:
    """What a worker runs. Dask's dashboard shows its name."""
    with _turn, held_warnings() as said:
        return _unpickled(function)(pickle.loads(piece)), said
