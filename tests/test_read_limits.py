"""Large input loads, larger input is refused before the memory is spent, and nothing crashes."""

import io
import json
import tracemalloc
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from srmjax import DataError, read
from srmjax._readers import Options, _limits, read_many

INPUTS = Path(__file__).parent / "inputs"
SAMPLES = [path.read_bytes() for path in sorted(INPUTS.rglob("*.*"))]
MB = 2**20


def assert_refused(source, limit, memory):
    tracemalloc.start()
    try:
        with pytest.raises(DataError, match=f"too large: the limit is [\\d,]+ {limit}"):
            read(source)
        assert tracemalloc.get_traced_memory()[1] < memory
    finally:
        tracemalloc.stop()


def repacked(sample, part, chunks):
    """A sample workbook with one part replaced."""
    file = io.BytesIO()
    with zipfile.ZipFile(INPUTS / sample) as old, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            with new.open(name, "w") as entry:
                entry.writelines(chunks if name == part else [old.read(name)])
    return io.BytesIO(file.getvalue())


def test_a_million_rows_load():
    data = read(io.StringIO("T,FC\n" + "".join(f"{i},{i % 3}\n" for i in range(1, 10**6 + 1))))
    assert (len(data.counts), data.n_failures, data.end) == (10**6, 10**6, 10**6)


def test_a_large_file_is_not_read(tmp_path):
    with open(tmp_path / "large.csv", "wb") as file:
        file.truncate(_limits.LIMITS["bytes"] + 1)
    assert_refused(tmp_path / "large.csv", "bytes", MB)


def test_an_endless_stream_is_cut_off(monkeypatch):
    class Endless:
        def read(self, size):
            return b"1\n" * (size // 2)

    monkeypatch.setitem(_limits.LIMITS, "bytes", 4 * MB)
    assert_refused(Endless(), "bytes", 8 * MB)


@pytest.mark.parametrize(
    ("head", "piece", "times", "limit"),
    [
        (b"FT\n", b"1\n", 2_000_001, "rows"),
        (b"FT\r", b"1\r", 2_000_001, "rows"),
        (b"[", b"1,", 2_000_001, "rows"),
        (b"FT\n", b"9", 2 * MB, "characters in a line"),
        (b"", b"1,", 20_000, "columns"),
    ],
)
def test_text_past_a_limit(head, piece, times, limit):
    assert_refused(io.BytesIO(head + piece * times), limit, 20 * MB)


def test_rows_are_counted_in_quoted_text(monkeypatch):
    monkeypatch.setitem(_limits.LIMITS, "rows", 2000)
    assert_refused(io.BytesIO(b'"T",FC\n' + b"1,1\n" * 200_000), "rows", 8 * MB)


def test_a_zip_bomb_is_not_unpacked(monkeypatch):
    bomb = repacked("workbook.xlsx", "xl/worksheets/sheet1.xml", [b" " * MB] * 40)
    assert_refused(bomb, "times its packed size", 8 * MB)
    monkeypatch.setitem(_limits.LIMITS, "unpacked bytes", 32 * MB)
    assert_refused(io.BytesIO(bomb.getvalue()), "unpacked bytes", 8 * MB)


def test_a_sheet_with_far_apart_cells():
    sheet = b'<sheetData><row><c r="A1"><v>1</v></c><c r="XFD5000"><v>1</v></c></row></sheetData>'
    assert_refused(repacked("workbook.xlsx", "xl/worksheets/sheet1.xml", [sheet]), "cells", 8 * MB)


def test_a_sheet_of_repeated_cells():
    sheet = b"""<table:table><table:table-row table:number-rows-repeated="5000">
        <table:table-cell table:number-columns-repeated="16000" office:value="1"/>
        </table:table-row></table:table>"""
    assert_refused(repacked("week-bugs.ods", "content.xml", [sheet]), "cells", 8 * MB)


def test_parquet_is_measured_by_its_footer():
    pq.write_table(pa.table({"FC": np.zeros(2_000_001, np.int8)}), file := io.BytesIO())
    assert_refused(io.BytesIO(file.getvalue()), "rows", 8 * MB)


def data_or_error(content, **options):
    with suppress(DataError):
        data = read(io.BytesIO(content), **options)
        assert data.n_failures >= 0 and 0 < data.end < np.inf and data.notes


@st.composite
def damaged(draw):
    content = bytearray(draw(st.sampled_from(SAMPLES)))
    for _ in range(draw(st.integers(1, 4))):
        at = draw(st.integers(0, len(content)))
        piece = draw(st.binary(max_size=3) | st.text('0123456789,;."-\n\t ', max_size=3).map(str.encode))
        content[at : at + draw(st.integers(0, 3))] = piece
    return bytes(content)


NAMES = [
    "T",
    "FC",
    "CFC",
    "FN",
    "IF",
    "FT",
    "time",
    "fault",
    "indicator",
    "Week",
    "Bugs",
    "Date",
    "Type",
    "x",
    "",
]
CELLS = ["0", "1", "2", "3", "7", "-4", "2.5", "1.200", "1e99", "1e-320", "", "nan", "Bug", "Total", "45304"]
CELLS += ["2024-01-31", "2024-02-29", "2199-12-31T23:59Z", "03/04/24", "13/01/2024", "Jan 2024", "Week 2"]
OPTIONS = {
    "kind": ["gaps", "times", "counts", "cumulative"],
    "columns": ["time=1", "gap=1", "count=1", "indicator=1", "time=1,count=2", "length=1,cumulative=2"],
    "where": ["all", "1=1", "2!=0"],
    "start": [0, 2, "2024-02-01"],
    "end": [0, 2.5, 1e300, "2024-03-01"],
    "range": ["2:", ":1", "2:3"],
    "decimal": [".", ","],
}


@st.composite
def tables(draw):
    names = draw(st.lists(st.sampled_from(NAMES), min_size=1, max_size=4))
    columns = [draw(st.lists(st.sampled_from(CELLS), min_size=1, max_size=3)) for _ in names]
    rows = [[column[i % len(column)] for column in columns] for i in range(draw(st.integers(0, 4)))]
    return "\n".join(map(draw(st.sampled_from(",;\t ")).join, [names, *rows])).encode()


options = st.fixed_dictionaries({}, optional={k: st.sampled_from(v) for k, v in OPTIONS.items()})
documents = st.recursive(
    st.none() | st.floats() | st.sampled_from(CELLS),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(NAMES), inner, max_size=3),
    max_leaves=8,
)
magic = st.sampled_from([b"", b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1", b"\xff\xfe", b"[", b"T,FC\n"])


@pytest.mark.filterwarnings("ignore::srmjax.DataWarning")
class TestAnyInputGivesDataOrADataError:
    @settings(max_examples=200)
    @given(magic, st.binary())
    def test_bytes(self, head, content):
        data_or_error(head + content)

    @settings(max_examples=300)
    @given(damaged())
    def test_damaged_samples(self, content):
        data_or_error(content)

    @settings(max_examples=100)
    @given(documents)
    def test_json(self, document):
        data_or_error(json.dumps(document).encode())

    @settings(max_examples=300)
    @given(tables(), options)
    def test_tables_and_options(self, content, options):
        data_or_error(content)
        data_or_error(content, **options)
        with suppress(DataError):
            list(read_many(io.BytesIO(content), Options(**options), by="1"))


def test_a_stray_cell_far_from_the_table(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["A2"], book.active["IV65536"] = "FT", 3, 1
    book.save(tmp_path / "sparse.xlsx")
    assert_refused(tmp_path / "sparse.xlsx", "cells for each that is filled", 10 * MB)

    content = (INPUTS / "week-bugs.xls").read_bytes()
    number = content.rindex(b"\xbd\x00\x12\x00") + 4  # two numbers, whose row and column follow
    moved = content[:number] + b"\xff\xff\xfe\x00" + content[number + 4 :]
    assert_refused(io.BytesIO(moved), "cells for each that is filled", 10 * MB)
