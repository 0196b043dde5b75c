"""What the fuzzer calls. Any input must give a result or a DataError, and no warning but ours."""

import io
import tempfile
import warnings
from contextlib import contextmanager, suppress
from pathlib import Path

from srmjax import DataError, DataWarning
from srmjax._readers import Options, read_many

# The first byte of an input chooses among these, so that the fuzzer reaches the options too.
CHOICES = [
    ({}, None),
    ({"kind": "times"}, None),
    ({"kind": "gaps"}, None),
    ({"kind": "counts"}, None),
    ({"kind": "cumulative"}, None),
    ({"columns": "time=1,count=2"}, None),
    ({"columns": "time=1,count=2+3"}, None),
    ({"columns": "start=1,time=2,count=3"}, None),
    ({"columns": "gap=1,censored=2,quantity=3"}, None),
    ({"where": "Severity=High,Major"}, None),
    ({"where": ["2!=A", "bugs"]}, None),
    ({"where": "all", "unit": "minutes"}, None),
    ({"start": 2, "end": 500}, None),
    ({"start": "2024-02-07", "end": "2024-09-01"}, None),
    ({"range": "2:3", "decimal": ",", "date_order": "ymd"}, None),
    ({"table": 2}, None),
    ({}, "1"),
    ({}, "2"),
    ({}, "Severity"),
    ({"where": "3!=0"}, "2"),
]


@contextmanager
def only_our_complaints():
    with warnings.catch_warnings(), suppress(DataError):
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", DataWarning)
        yield


def readers(content):
    options, by = CHOICES[sum(content[:1]) % len(CHOICES)]
    with only_our_complaints():
        for _, data in read_many(io.BytesIO(content[1:]), Options(**options), by):
            assert isinstance(data, DataError) or 0 < data.end < float("inf")


def spec(content):
    from srmjax.study._plan import plan

    with tempfile.TemporaryDirectory() as folder, only_our_complaints():
        (path := Path(folder, "spec.toml")).write_bytes(content)
        plan(path)
