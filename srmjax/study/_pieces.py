"""Work in many pieces that reads as one job: one progress bar, and each kind of warning once."""

from collections.abc import Callable, Generator, Hashable, Iterable
from contextlib import closing
from functools import partial
from typing import Any

from srmjax._errors import held_warnings, kind_of, warn
from srmjax._progress import progress
from srmjax._runner import map_pieces

# A name for the piece in warnings, the number of data sets in it, and what the function takes.
Labelled = tuple[str, int, Any]


def answers(
    function: Callable[[Any], Any], pieces: Iterable[Labelled], total: int, scheduler: Any
) -> Generator[Any, None, None]:
    """`function` of each piece, in order, out of `total` data sets."""
    kinds: dict[tuple[Hashable, type[Warning]], tuple[str, int]] = {}
    done = 0
    results = map_pieces(partial(_watched, function), pieces, scheduler)
    with closing(results), progress(total, patience=0) as report:
        for size, answer, caught in results:
            for kind, message in caught.items():
                first, count = kinds.get(kind, (message, 0))
                kinds[kind] = first, count + 1
            yield answer
            done += size
            report(done)
    for (_, category), (first, count) in kinds.items():
        warn(first + f" (and likewise in {count - 1:,} more of the pieces)" * (count > 1), category)


def _watched(function: Callable[[Any], Any], piece: Labelled) -> tuple[int, Any, dict[Any, str]]:
    """The piece's size, its answer, and one warning of each kind that it gave."""
    label, size, argument = piece
    with held_warnings() as held:
        answer = function(argument)
    return size, answer, {(kind_of(warning), type(warning)): f"{label}: {warning}" for warning in held}
