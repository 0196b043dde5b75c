"""Running a function over pieces of work: in this process, or on a Dask cluster."""

import pickle
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack
from functools import lru_cache
from typing import Any, TypeVar

from srmjax._errors import DataError, held_warnings, issue

Piece = TypeVar("Piece")
Answer = TypeVar("Answer")

_CONNECT_SECONDS = 10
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
            yield from _on_cluster(client, cloudpickle.dumps(function), pieces)
        except distributed.KilledWorker:
            raise ChildProcessError(
                "one piece of work has killed several workers: they may be out of memory"
            ) from None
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


def _on_cluster(client: Any, function: bytes, pieces: Iterable[Any]) -> Iterator[Any]:
    pending: deque[Any] = deque()
    caught: dict[str, Warning] = {}

    def oldest() -> Any:
        answer, said = pending.popleft().result()
        caught.update({str(warning): warning for warning in said})
        return answer

    def workers() -> int:
        if client.status != "running":
            raise CancelledError
        try:
            return len(client.nthreads())
        except OSError:  # it went away before the client noticed
            raise CancelledError from None

    if not workers():
        print("The Dask scheduler has no workers yet: waiting for one.", file=sys.stderr)
    try:
        for piece in pieces:
            # As bytes, so that Dask does not search the piece for tasks of its own.
            pending.append(client.submit(srmjax_piece, function, pickle.dumps(piece), pure=False))
            while len(pending) > 2 + 3 * workers():
                yield oldest()
        while pending:
            yield oldest()
    finally:
        pending.clear()  # Dask drops the tasks that no future refers to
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
