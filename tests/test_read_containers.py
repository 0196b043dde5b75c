"""Each container, and each way of saving a file, gives the clean file's numbers."""

import io
import json
import sys
from datetime import datetime
from pathlib import Path

import openpyxl
import pandas as pd
import polars as pl
import pytest

from srmjax import DataError, read

INPUTS = Path(__file__).parent / "inputs"
TABLE = {"T": [0.5, 20.25, 1200.5], "FC": [1500, 9, 0], "Note": ["José", "Zoë", "Ann"]}
CLEAN = "T,FC,Note\n0.5,1500,José\n20.25,9,Zoë\n1200.5,0,Ann\n"
FRAME = pd.DataFrame(TABLE)


def assert_clean(data):
    assert (data.ends.tolist(), data.counts.tolist()) == (TABLE["T"], TABLE["FC"])


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return io.BytesIO(file.getvalue())


SAVED = {
    "clean": CLEAN,
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned": CLEAN.replace(",", "    "),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "quoted decimal commas": 'T,FC\n"0,5",1500\n"20,25",9\n"1200,5",0\n',
    "thousands commas": CLEAN.replace("1500", '"1,500"').replace("1200.5", '"1,200.5"'),
    "thousands points": "T;FC\n0,5;1.500\n20,25;9\n1.200,5;0\n",
    "thousands spaces": "T;FC\n0,5;1\u00a0500\n20,25;9\n1\u00a0200,5;0\n",
    "lower case": CLEAN.lower(),
    "stray spaces": CLEAN.replace(",", " , ").replace("\n", " \n "),
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "title": "Release 2.1, test log\nExported,2024-01-31\n\n" + CLEAN,
    "comments": "# release 2\n" + CLEAN.replace("20.25", "# patched\n20.25"),
    "units row": CLEAN.replace("Note\n", "Note\nhours,-,-\n"),
    "dashes for units": CLEAN.replace("Note\n", "Note\n-,-,\n"),
    "totals": CLEAN + "Total,1509,\n",
    "totals with no label": CLEAN + ",1509,\n",
    "multi-line field": CLEAN.replace("Zoë", '"one, ""two""\n\n3,4,five"'),
    "markdown": "| T | FC |\n|---|---|\n| 0.5 | 1500 |\n| 20.25 | 9 |\n| 1200.5 | 0 |\n",
    "json records": FRAME.to_json(orient="records"),
    "json lines": FRAME.to_json(orient="records", lines=True),
    "json of pandas": FRAME.to_json(),
    "json split": FRAME.to_json(orient="split"),
    "json columns": json.dumps(TABLE),
}


@pytest.mark.parametrize("way", SAVED)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_saved_text(way, encoding):
    assert_clean(read(io.BytesIO(SAVED[way].encode(encoding))))


@pytest.mark.parametrize(("encoding", "name"), [("cp1251", "Иван"), ("cp932", "表示"), ("gbk", "错误")])
def test_legacy_code_pages(encoding, name):
    content = CLEAN.replace("Zoë", name).encode(encoding, "replace")
    assert_clean(data := read(io.BytesIO(content)))
    assert any("--encoding" in note for note in data.notes)
    assert read(io.BytesIO(content), encoding=encoding, where=f"Note={name}").n_failures == 9


def test_a_stray_byte_does_not_hide_the_first_column():
    assert_clean(read(io.BytesIO(CLEAN.encode("utf-8-sig").replace(b"Ann", b"\xff"))))


@pytest.mark.parametrize("cells", ['"1,200"\n"2,500"', "1 200\n2\u202f500", "1200,0\n2500,0"])
def test_separators_in_a_single_column(cells):
    assert read(io.StringIO(f"FT\n{cells}\n")).times.tolist() == [1200, 2500]


def test_decimal_settles_the_mark():
    content = "FN;FT\n1;1.200\n2;2.500\n"
    assert read(io.StringIO(content), decimal=",").times.tolist() == [1200, 2500]
    assert read(io.StringIO(content), decimal=".").times.tolist() == [1.2, 2.5]


def test_frames():
    for frame in (
        FRAME,
        FRAME.set_index("T"),
        FRAME.convert_dtypes(),
        pl.DataFrame(TABLE),
        pl.LazyFrame(TABLE),
    ):
        assert_clean(read(frame))
    assert read(pd.Series([3, 2], name="gap")).times.tolist() == [3, 5]
    with pytest.raises(DataError, match="row 2: 'FT' is empty"):
        read(pd.DataFrame({"FT": [1, None, 3]}))


def test_dates_in_typed_containers():
    dates = [datetime(2024, 1, 3, 6), datetime(2024, 1, 5)]
    table = {"created": dates}
    sources = [pd.DataFrame(table), pl.DataFrame(table), io.BytesIO(pd.DataFrame(table).to_parquet())]
    for source in (*sources, workbook(Log=[["created"], *zip(dates)])):
        assert read(source).times.tolist() == [0.25, 2]


def test_the_content_tells_the_container(tmp_path):
    FRAME.to_parquet(tmp_path / "log.csv")
    FRAME.to_excel(tmp_path / "log.xlsx", startrow=2, startcol=1, index=False)
    assert_clean(read(tmp_path / "log.csv"))
    assert_clean(read((tmp_path / "log.xlsx").rename(tmp_path / "log.txt")))


@pytest.mark.parametrize("suffix", ["xls", "ods"])
def test_other_workbooks(suffix):
    data, right = read(INPUTS / f"week-bugs.{suffix}"), read(INPUTS / "week-bugs.csv")
    assert (data.counts.tolist(), data.ends.tolist()) == (right.counts.tolist(), right.ends.tolist())


def test_sheets():
    assert read(INPUTS / "workbook.xlsx", "alpha").kind == "times"
    assert read(INPUTS / "workbook.xlsx", 2).kind == "counts"
    assert read(workbook(Notes=[["Read me"]], Log=[["FT"], [3], [5]])).end == 5
    with pytest.raises(DataError, match="no sheet 'Gamma'; the sheets are 'Alpha', 'Beta', 'Results'"):
        read(INPUTS / "workbook.xlsx", "Gamma")
    with pytest.raises(DataError, match="sheet 'Log': row 5: 'x' is not a number"):
        read(workbook(Log=[[], ["FT"], [3], [], ["x"], [9]]))


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode("utf-16"))))
    assert_clean(read("-"))


def test_what_is_not_a_file(tmp_path):
    for source, message in [
        (tmp_path / "none.csv", "cannot be read"),
        (tmp_path, "cannot be read"),
        ([1], "list"),
    ]:
        with pytest.raises(DataError, match=message):
            read(source)
