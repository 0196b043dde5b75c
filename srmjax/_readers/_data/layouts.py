"""What a table's columns mean: a short table of layouts, each with its way to a ledger of failures."""

from collections.abc import Callable

from srmjax._readers._data import counts, events
from srmjax._readers._data.checks import settle
from srmjax._readers._data.columns import Columns
from srmjax._readers._data.dated import dated_counts
from srmjax._readers._data.ledger import Ledger
from srmjax._readers._data.spans import spans
from srmjax._readers._options import option
from srmjax._readers._sheet import LayoutError

# The first layout whose roles are all present reads the table. A running total stands in for counts.
_LAYOUTS: tuple[tuple[set[str], Callable[[Columns], Ledger]], ...] = (
    ({"count", "start"}, spans),
    ({"count", "date"}, dated_counts),
    ({"count", "gap", "indicator"}, counts.counts_with_failure_times),
    ({"count", "interval"}, counts.casre_counts),
    ({"count"}, counts.counts),
    ({"date"}, events.failure_dates),
    ({"time"}, events.failure_times),
    ({"gap"}, events.gaps),
)


def ledger_of(data: Columns) -> Ledger:
    settle(data)
    present = (
        set(data.values) | ({"date"} if data.calendar else set()) | ({"count"} if data.is_counted else set())
    )
    for needed, layout in _LAYOUTS:
        if needed <= present:
            return layout(data)
    raise LayoutError(f"no column holds times, gaps or counts; give {option('columns', 'time=NAME')}")
