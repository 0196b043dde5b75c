"""Packed input is measured as its decoder will unpack it, and refused before that."""

import csv
import io
import json
import struct
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import python_calamine

from srmjax import DataError, read
from srmjax._readers import _limits, unpacked_sizes
from srmjax._readers._bytes import parquet_pages, xls
from srmjax._readers._cells import json_text

INPUTS = Path(__file__).parent / "inputs"
MB = 2**20
LONG = "x" * 20_000


@pytest.fixture
def refuses(monkeypatch):
    """Check for a refusal, under a small limit, with the decoders out of reach."""

    def check(content, message):
        monkeypatch.setitem(_limits.LIMITS, "unpacked bytes", 4 * MB)
        monkeypatch.setattr(python_calamine, "CalamineWorkbook", None)
        monkeypatch.setattr(pq.ParquetFile, "read", None)
        monkeypatch.setattr(json_text, "_documents", None)
        with pytest.raises(DataError, match=message):
            read(io.BytesIO(content))

    return check


def parquet(column, **options):
    pq.write_table(
        pa.table({"FT": np.arange(1, len(column) + 1), "x": column}), file := io.BytesIO(), **options
    )
    return file.getvalue()


def by_prefix(leaf):
    return {"use_dictionary": False, "column_encoding": {leaf: "DELTA_BYTE_ARRAY"}}


@pytest.mark.parametrize(
    ("column", "options"),
    [
        (pa.array([LONG] * 300), {}),
        (pa.array([LONG] * 300), {"row_group_size": 7, "compression": "zstd"}),
        (pa.array([LONG] * 300), {"use_dictionary": False, "compression": "zstd"}),
        (pa.array([LONG] * 300), by_prefix("x")),
        (pa.array([LONG, "a"] * 300).dictionary_encode(), {}),
        (pa.array([LONG.encode()] * 300, pa.large_binary()), {"data_page_version": "2.0"}),
        (pa.array([[LONG] * 300]), {}),
        (pa.array([[LONG] * 300]), by_prefix("x.list.element")),
        (pa.array([{"name": LONG}] * 300), {}),
        (pa.array([[("key", LONG)]] * 300, pa.map_(pa.string(), pa.string())), {}),
        (pa.nulls(300, pa.binary(len(LONG))), {}),
    ],
    ids=lambda value: str(getattr(value, "type", value)),
)
def test_parquet_of_one_long_text(refuses, column, options):
    refuses(parquet(column, **options), "too large.*unpacked bytes")


def test_parquet_of_long_lists(refuses, monkeypatch):
    monkeypatch.setitem(_limits.LIMITS, "cells", 1000)
    refuses(parquet(pa.array([[0] * 2000])), "too large.*cells")
    refuses(parquet(pa.array([[None] * 2000])), "too large.*cells")


@pytest.mark.parametrize("version", ["1.0", "2.0"])
@pytest.mark.parametrize("compression", ["none", "snappy", "gzip", "brotli", "lz4", "zstd"])
@pytest.mark.parametrize("leaf", ["x", "x.list.element"])
@pytest.mark.parametrize("is_dictionary", [True, False])
def test_parquet_text_is_measured_closely(version, compression, leaf, is_dictionary):
    rng = np.random.default_rng(0)
    words = [None, *("x" * n for n in rng.integers(0, 2000, 40))]
    texts = [words[i] for i in np.repeat(rng.integers(0, 41, 300), rng.choice([1, 1, 1, 20], 300))]
    column = pa.array(texts if leaf == "x" else [texts[i : i + 5] for i in range(0, len(texts), 5)])
    options = {"data_page_version": version, "compression": compression, "row_group_size": 1000}
    content = parquet(column, **options, **({} if is_dictionary else by_prefix(leaf)))
    measured = sum(unpacked_sizes(content, pq.read_metadata(pa.BufferReader(content))))
    assert 1 <= measured / sum(map(len, filter(None, texts))) < 1.03
    assert read(io.BytesIO(content), columns="time=FT").n_failures == len(column)


@pytest.mark.parametrize("options", [{}, {"data_page_version": "2.0"}, by_prefix("x")])
@pytest.mark.parametrize("texts", [[None] * 9, [""] * 9, ["a"], [LONG] + ["a"] * 50_000])
def test_parquet_within_the_limits_loads(texts, options):
    assert read(io.BytesIO(parquet(pa.array(texts, pa.string()), **options))).n_failures == len(texts)


def test_both_framings_of_hadoops_lz4():
    block = pa.compress(text := LONG.encode(), "lz4_raw", asbytes=True)
    framed = struct.pack(">2I", len(text), len(block)) + block
    for packed, whole in (block, text), (framed * 2, text * 2):
        assert parquet_pages._decompressed(memoryview(packed), len(whole), "UNKNOWN") == whole


def zipped(parts, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(file := io.BytesIO(), "w", method) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return file.getvalue()


def xlsx(rows, strings="", *, sheets=(0,), prefix="", encoding="utf-8"):
    """Each of `sheets` is the number of a part, and every part holds `rows`."""

    def written(xml):
        xml = xml.replace("</", "\0").replace("<", f"<{prefix}").replace("\0", f"</{prefix}")
        return f'<?xml version="1.0" encoding="{encoding}"?>{xml}'.encode(encoding)

    kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    link = '<Relationship Id="r{}" Type="' + kind + '/{}" Target="{}"/>'
    listed = "".join(f'<sheet name="s{i}" sheetId="{i + 1}" r:id="r{i}"/>' for i in range(len(sheets)))
    links = "".join(link.format(i, "worksheet", f"worksheets/{n}.xml") for i, n in enumerate(sheets))
    sheet = written(f'<worksheet xmlns:x="x"><sheetData>{rows}</sheetData></worksheet>')
    root = link.format("", "officeDocument", "xl/workbook.xml")
    return {
        "_rels/.rels": f"<Relationships>{root}</Relationships>",
        "xl/workbook.xml": f'<workbook xmlns:r="{kind}"><sheets>{listed}</sheets></workbook>',
        "xl/_rels/workbook.xml.rels": f"<Relationships>{links}</Relationships>",
        "xl/sharedStrings.xml": written(f'<sst xmlns:x="x">{strings}</sst>'),
        **{f"xl/worksheets/{n}.xml": sheet for n in sheets},
    }


ONE, FIRST_TEXT = "<c><v>1</v></c>", '<c t="s"><v>0</v></c>'


@pytest.mark.parametrize("spelling", [{}, {"prefix": "x:"}, {"encoding": "utf-16"}, {"encoding": "cp1251"}])
@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (f'<row>{ONE}</row><row r="99999">{"<c/>" * 90}{ONE}</row>', "for each that is filled"),
        (f"<row>{'<c/>' * 999}{ONE}</row>{'<row/>' * 3000}<row>{ONE}</row>", "for each that is filled"),
        (f"<row>{ONE}<c s=\"/>\" r = 'zz9999'\n><is><t>a</t></is></c></row>", "for each that is filled"),
        (f'<row><c r="ZZ1"/>{ONE}</row><row r="9999">{ONE}</row>', "for each that is filled"),
        (f"<row>{'<c/>' * 20_000}{ONE}</row>", "columns"),
        (f'<row r="3000000">{ONE}</row>', "rows"),
        (f"<row>{FIRST_TEXT}</row>" * 300, "unpacked bytes"),
        ('<row><c t = "s"><f>A1</f><v a="">0</v></c></row>' * 300, "unpacked bytes"),
    ],
    ids=range(8),
)
def test_xlsx_past_a_limit(refuses, rows, message, spelling):
    refuses(zipped(xlsx(rows, f"<si><t>{LONG}</t></si>", **spelling)), f"too large.*{message}")


@pytest.mark.parametrize("spelling", [{}, {"prefix": "x:"}])
def test_xlsx_without_references_loads(spelling):
    rows = (
        f"<row>{FIRST_TEXT}</row>" + f"<row>{ONE}</row>" * 3 + '<row r="99999"><c r="XFD99999" s="0"/></row>'
    )
    parts = xlsx(rows, "<si><t>gap</t></si><si><t>\x0b é &amp;</t></si>", **spelling)
    assert read(io.BytesIO(zipped(parts))).times.tolist() == [1, 2, 3]


def test_sheets_count_together(refuses):
    rows = f'<row>{ONE}<c r="CV19999"><v>1</v></c></row>'
    refuses(zipped(xlsx(rows, sheets=(0, 1))), "too large.*for each that is filled")
    refuses(zipped(xlsx(rows, sheets=(0, 0))), "one and the same")


def test_archives_that_cannot_be_measured(refuses):
    parts = xlsx(f"<row>{ONE}</row>")
    refuses(zipped(parts, zipfile.ZIP_BZIP2), "packed by a method")
    refuses(zipped(parts | {"xl/workbook.bin": ""}), "xlsb workbook: save it as xlsx")
    refuses(zipped(xlsx("<a>" * 400_000)), "nested too deeply")
    content = bytearray(zipped(parts))
    struct.pack_into("<I", content, content.rindex(b"PK\x01\x02") + 24, 10)  # the last part's size
    refuses(bytes(content), "cannot be read as a workbook")


def ods_row(cells, copies=1):
    return f'<table:table-row table:number-rows-repeated="{copies}">{cells}</table:table-row>'


def ods_cell(attributes="", content="", copies=1):
    attributes += f' table:number-columns-repeated="{copies}"'
    return f"<table:table-cell {attributes}>{content}</table:table-cell>"


TEXT, NUMBER = 'office:value-type="string"', 'office:value="1"'


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (ods_row(ods_cell(TEXT, f"<text:p>{' ' * 20_000}</text:p>"), 300), "unpacked bytes"),
        (ods_row(ods_cell(TEXT, "<text:p/>" * 2000), 3000), "unpacked bytes"),
        (ods_row(ods_cell(TEXT, '<text:s text:c="-9999999"/><text:s text:c="9999999"/>')), "unpacked bytes"),
        (ods_row(ods_cell(f'table:formula="{LONG}"', copies=300)), "unpacked bytes"),
        (ods_row(ods_cell(f'office:date-value="{LONG}"'), 300), "unpacked bytes"),
        (ods_row(ods_cell(copies=16_000) + ods_cell()) * 2000, "cells"),
        (ods_row(ods_cell(NUMBER, "<table:table/>"), 1_500_000) * 2, "rows"),
    ],
    ids=range(7),
)
def test_ods_past_a_limit(refuses, rows, message):
    refuses(zipped({"content.xml": f"<table:table>{rows}</table:table>"}), f"too large.*{message}")


def record(kind, body=b""):
    return struct.pack("<2H", kind, len(body)) + body


def xls_stream(cells, sheets=1):
    """Its shared strings are "FT" with a font, and 9,000 letters that go on in a wider encoding."""
    texts = record(0xFC, struct.pack("<2IHBH2s4xHB", 2, 2, 2, 8, 1, b"FT", 9000, 0) + b"x" * 6000)
    texts += record(0x3C, b"\1" + b"x\0" * 3000)
    start = 12 * sheets + len(texts) + 4
    listed = record(0x85, struct.pack("<I4x", start)) * sheets
    return listed + texts + record(0x0A) + record(0x809) + cells + record(0x0A)


def xls_text(row, column, index):
    return record(0xFD, struct.pack("<3HI", row, column, 0, index))


@pytest.mark.parametrize(
    ("stream", "message"),
    [
        (xls_stream(b"".join(xls_text(row, 0, 1) for row in range(500))), "too large.*unpacked bytes"),
        (xls_stream(record(0x200, struct.pack("<2I3H", 0, 2**31, 0, 256, 0))), "too large.*cells"),
        (xls_stream(xls_text(65535, 0, 0) + record(0x809) + record(0x0A) + xls_text(0, 255, 0)), "filled"),
        (xls_stream(xls_text(0, 0, 0), sheets=2), "one and the same"),
        (record(0x2F, b"\0\0"), "password"),
    ],
    ids=range(5),
)
def test_xls_past_a_limit(refuses, monkeypatch, stream, message):
    monkeypatch.setattr(xls, "_workbook_stream", lambda content: stream)
    refuses((INPUTS / "week-bugs.xls").read_bytes(), message)


def json_of(rows):
    note = 'a, "b" [{\\'
    records = [{"FT": i + 1, "note": note, "x": [1, 2]} for i in range(rows)]
    yield json.dumps(records)
    yield json.dumps({"issues": records})
    yield "\n".join(map(json.dumps, records))
    yield json.dumps({"FT": list(range(1, rows + 1)), "note": [note] * rows})
    yield json.dumps({"FT": {i: i + 1 for i in range(rows)}, "note": dict.fromkeys(range(rows), note)})


@pytest.mark.parametrize("form", range(5))
def test_json_rows_are_counted_before_parsing(refuses, monkeypatch, form):
    monkeypatch.setitem(_limits.LIMITS, "rows", 50)
    assert read(io.StringIO(list(json_of(50))[form])).n_failures == 50
    refuses(list(json_of(51))[form].encode(), "too large.*rows")


def test_a_lazy_frame_is_collected_only_to_the_limit(monkeypatch):
    monkeypatch.setitem(_limits.LIMITS, "rows", 50)
    frame = pl.LazyFrame({"FT": ["1"] * 999 + ["past the limit"]}).select(pl.col("FT").cast(int))
    with pytest.raises(DataError, match=r"too large.*rows"):
        read(frame)


def test_the_process_limit_on_a_csv_field_is_neither_used_nor_changed(monkeypatch):
    content = 'Time,Description\n1,"' + "stack frame\n" * 15_000 + '"\n2,x\n'
    set_limit = csv.field_size_limit
    monkeypatch.setattr(csv, "field_size_limit", None)
    before = set_limit(3)
    try:
        with ThreadPoolExecutor(4) as pool:
            assert {data.n_failures for data in pool.map(read, map(io.StringIO, [content] * 8))} == {2}
        assert set_limit() == 3
    finally:
        set_limit(before)
