"""Each layout gives the right numbers, and what is unclear is refused by cause, line and option."""

import io
import json
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bench import datasets
from srmjax import DataError, DataWarning, read
from srmjax._readers import Options, read_many

INPUTS = Path(__file__).parent / "inputs"
EXPECTED = json.loads((INPUTS / "expected.json").read_text())
GAPS = [9, 12, 11, 4, 7, 2, 5, 8, 5, 7, 1, 6, 1, 9, 4, 1, 3, 3, 6, 1, 11, 33, 7, 91, 2, 1]
COUNTS = [5, 9, 7, 0, 6, 4, 3, 0, 2, 1, 0, 1]


def text(lines, **options):
    return read(io.BytesIO(lines.replace("|", "\n").encode()), **options)


@pytest.mark.parametrize(
    "name", [name for name, case in EXPECTED.items() if "kind" in case and name != "columns-disagree.csv"]
)
def test_sample(name):
    case = EXPECTED[name]
    flag, value = case.get("options", ["--sheet", None])
    data = read(INPUTS / name, **{flag[2:]: value})
    assert (data.kind, data.n_failures, data.end) == (case["kind"], case["n_failures"], case["end"])
    if data.kind == "times":
        assert_allclose(data.times, np.cumsum(GAPS), rtol=1e-12)
    else:
        assert_array_equal(data.counts, COUNTS)
    assert any(note.startswith("Read ") for note in data.notes)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("one-column.txt", "could be gaps or counts; give --kind gaps or --kind counts"),
        ("time-backwards.csv", "line 8: time goes backwards"),
        ("letter-in-number.csv", "line 20: 'l04' is not a number"),
        ("day-or-month.csv", "line 4: '03/04/2024' could be day first or month first; give --date-order"),
        ("workbook.xlsx", "the sheets 'Alpha', 'Beta' hold failure data; choose with --sheet"),
    ],
)
def test_refused_sample(name, message):
    with pytest.raises(DataError, match=f"{name}: .*{message}"):
        read(INPUTS / name)


def test_gaps_and_times_in_different_units_warn():
    with pytest.warns(DataWarning, match="constant factor of 1000"):
        assert read(INPUTS / "columns-disagree.csv").end == 250
    assert read(INPUTS / "columns-disagree.csv", columns="gap=IF").end == 250_000


def test_bundled_example():
    data = read("ntds")
    assert_array_equal(data.times, np.cumsum(GAPS))
    assert data.unit == "days"


@pytest.mark.parametrize(
    ("name", "unit"),
    [("casre-counts.dat", "weeks"), ("handbook-gaps.dat", "days"), ("sfrat-times.csv", None)],
)
def test_unit(name, unit):
    assert read(INPUTS / name).unit == unit


@pytest.mark.parametrize("name", [*datasets.MUSA, *datasets.TOMCAT])
def test_real_files_of_pysrat(name):
    is_musa = name in datasets.MUSA
    path = f"musa/{name}.csv" if is_musa else f"smetrics/tomcat5_{name}.csv"
    data, right = (
        read(files("pysrat") / "datasets" / path),
        (datasets.musa if is_musa else datasets.tomcat)(name),
    )
    assert (data.kind, data.end) == (right.kind, right.end)
    for field in ("times",) if right.kind == "times" else ("counts", "ends"):
        assert_array_equal(getattr(data, field), getattr(right, field))


@pytest.mark.parametrize(
    ("lines", "options", "times", "end"),
    [
        ("FT|3|5|9", {}, [3, 5, 9], 9),
        ("IF,FN|3,1|2,2|4,3", {}, [3, 5, 9], 9),
        ("Time between failures (h)|3|2|4", {}, [3, 5, 9], 9),
        ("failure,time|1,3|2,5|3,9", {}, [3, 5, 9], 9),
        ("time,cumulative failures|3,1|5,2|9,3|20,4|21,5", {}, [3, 5, 9, 20, 21], 21),
        ("time,fault,type|3,0,1|2,0,1|4,0,0", {}, [3, 5], 9),
        ("time|3|2|-4", {}, [3, 5], 9),
        ("-50", {}, [], 50),
        ("Failure  Time to|Number   Failure|1  3|2  2|3  4", {}, [3, 5, 9], 9),
        ("Failure Number,Failure Interval Length,Day of Failure|1,3,1|2,2,1", {}, [3, 5], 5),
        ("1.5|0.5|2", {}, [1.5, 2, 4], 4),
        ("id,type,time|1,bug,3|2,story,5|3,bug,9", {}, [3, 9], 9),
        ("id,type,time|1,UI,3|2,DB,5", {}, [3, 5], 5),
        ("3|5|9", {"kind": "times"}, [3, 5, 9], 9),
        ("3|5|9", {"kind": "gaps", "end": 20}, [3, 8, 17], 20),
        ("a,b|7,3|1,5", {"columns": {"time": "b"}}, [3, 5], 5),
        ("7,3|1,5", {"columns": "gap=2"}, [3, 8], 8),
        ("FT|3|5|9|20", {"range": "2:3"}, [2, 6], 6),
        ("FT|13|15|19", {"start": 10, "end": 30}, [3, 5, 9], 20),
        ("FT,Severity|3,High|5,low|9,HIGH", {"where": "severity=high"}, [3, 9], 9),
    ],
)
def test_times(lines, options, times, end):
    data = text(lines, **options)
    assert (data.times.tolist(), data.end) == (times, end)


@pytest.mark.parametrize(
    ("lines", "options", "counts", "ends"),
    [
        ("CFC|3|4|4", {}, [3, 1, 0], [1, 2, 3]),
        ("Failure-count data|Week,Bugs|1,1|2,2|3,3|4,5|5,6|6,8", {}, [1, 2, 3, 5, 6, 8], [1, 2, 3, 4, 5, 6]),
        ("T,FC|1,1|3,2|6,3|10,4|20,5", {}, [1, 2, 3, 4, 5], [1, 3, 6, 10, 20]),
        ("Week,Bugs found,Bugs fixed|1,5,2|2,3,3", {}, [5, 3], [1, 2]),
        ("Sprint,Defects|Sprint 7,5|Sprint 8,3", {}, [5, 3], [1, 2]),
        ("Month,Defects|Jan,5|Feb,3", {}, [5, 3], [1, 2]),
        ("Year,Failures|2019,5|2020,3", {}, [5, 3], [1, 2]),
        ("Day,Bugs|0,0|1,3|2,1", {}, [3, 1], [1, 2]),
        ("time,fault|1,3|0,0|40,5", {}, [3, 5], [1, 41]),
        ("Hours|1 5 40 1|1 3 40 2|2 4 30 1|3 0 40 1|3 1 40 3", {}, [8, 4, 1], [40, 70, 110]),
        ("5|9|7", {"kind": "counts"}, [5, 9, 7], [1, 2, 3]),
        ("5|9|10", {"kind": "cumulative"}, [5, 4, 1], [1, 2, 3]),
        ("Woche;Fehler|2;5|4;3", {"kind": "counts"}, [5, 3], [2, 4]),
        ("a,b|2,5|4,3", {"columns": "length=a,count=b"}, [5, 3], [2, 6]),
        ("T,FC|1,5|2,9|4,7|5,1", {"range": (2, 3)}, [9, 7], [1, 3]),
        ("T,FC|1,5|2,9", {"end": 6}, [5, 9, 0], [1, 2, 6]),
    ],
)
def test_counts(lines, options, counts, ends):
    data = text(lines, **options)
    assert (data.counts.tolist(), data.ends.tolist()) == (counts, ends)


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        ("", {}, "it is empty"),
        ("T,FC", {}, "no rows of data"),
        ("Week|1|2|3", {}, "line 2: one column of numbers could be gaps or times or counts; give --kind"),
        ("a,b|1,5|2,3", {}, "line 2: .* could be gaps, failure times or counts .* --kind .* --columns"),
        ("Hours|1 3 40|2 5 40", {}, "not recognised .* --columns"),
        ("Week,Bugs|1,1|2,2|3,4|4,8|5,9|6,12", {}, "counts or their running total; give --kind"),
        ("Week,Bugs,Defects|1,2,3", {}, "both 'Bugs' and 'Defects' could be the count.* --columns"),
        ("FN,IF,FT|1,3,3|2,2,5|3,4,10", {}, "line 4: the gap '4' disagrees with 'FT'.* --columns time=FT"),
        ("T,FC,CFC|1,5,5|2,3,9", {}, "line 3: the running total '9' disagrees .* --columns time=T,count=FC"),
        ("CFC|3|4|2", {}, "line 4: the running total falls"),
        ("FN,IF|1,3|3,2", {}, "line 3: failure '3' is out of turn"),
        ("Hours|1 5 40 1|3 4 40 1", {}, "line 3: interval '3' is out of turn"),
        ("Hours|1 5 40 1|1 4 30 2", {}, "line 3: its length changes"),
        ("FT|3|5|-4", {}, "line 4: time goes backwards, to '-4'.* --columns gap=FT"),
        ("IF|3|-2|4", {}, "line 3: '-2' is negative"),
        ("IF|3|nan|4", {}, "line 3: 'nan' is not a number"),
        ("IF|3|1e400", {}, "line 3: '1e400' is too large"),
        ("T,FC|1,3|2,1.5", {}, "line 3: '1.5' is not a whole number"),
        ("T,FC|1,3|2,|3,4", {}, "line 3: 'FC' is empty"),
        ("T,FC|1,3|1,2", {}, "line 3: the interval has failures but length 0"),
        ("T,FC|1,3|2,1,200", {}, "line 3: there are more values than the header's 2 columns"),
        ('T,FC|1,3|2,"4|3,1', {}, "line 3: a quoted field is not closed"),
        ("FN;FT|1;900|2;1.200", {}, "line 3: '1.200' could have a decimal mark .* --decimal"),
        ("FT|3|9", {"end": 5}, r"end of test \(5\) is before the last failure \(9\).* --range :1"),
        ("FT|3|9", {"end": "2024-01-01"}, "the data have no dates"),
        ("FT|3|9", {"range": "1:5"}, "the data have 2 failures"),
        ("FT|3|9", {"range": "x"}, "range is 'x'"),
        ("FT|3|9", {"kind": "dates"}, "kind is 'dates'"),
        ("FT|3|9", {"columns": "time=when"}, "there is no column 'when'; the columns are 'FT'"),
        ("FT|3|9", {"sheet": "A"}, "only a workbook has sheets"),
    ],
)
def test_refusal_names_the_cause(lines, options, message):
    with pytest.raises(DataError, match=message):
        text(lines, **options)


def test_data_that_are_left_out_warn():
    with pytest.warns(DataWarning, match="left out 1 failure before the start"):
        assert text("FT|3|15", start=10).times.tolist() == [5]
    with pytest.warns(DataWarning, match="empty from line 4 on"):
        assert text("Week,Bugs|1,5|2,3|3,|4,").end == 2


def test_counts_mixed_with_times_become_counts():
    with pytest.warns(DataWarning, match="mix counts and failure times"):
        data = text("time,fault,indicator|3,2,1|0,0,1|4,1,0")
    assert (data.counts.tolist(), data.ends.tolist()) == ([4, 1], [3, 7])


def test_start_cannot_divide_an_interval():
    with pytest.raises(DataError, match="inside the interval from 2 to 4"):
        text("T,FC|2,3|4,1", start=3)


def test_groups_fail_one_by_one():
    table = io.StringIO("project,week,bugs\na,1,5\nb,1,x\na,2,3\nc,1,2\n")
    groups = dict(read_many(table, Options(), by="project"))
    assert (groups["a"].counts.tolist(), groups["c"].counts.tolist()) == ([5, 3], [2])
    assert "line 3: 'x' is not a number" in str(groups["b"])
