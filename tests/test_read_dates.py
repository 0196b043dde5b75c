"""Trackers' exports and dated counts."""

import io
import json
from datetime import UTC, datetime
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

from srmjax import DataError, read

INPUTS = Path(__file__).parent / "inputs"
JIRA = """Summary,Issue key,Issue Type,Priority,Created,Resolved,Labels,Labels,Sprint
Total,A-4,Bug,Low,07/Jan/24 6:00 PM,,,,Sprint 2
Plan,A-3,Story,High,05/Jan/24 12:00 PM,,ui,bug,Sprint 1
Crash,A-1,Bug,High,03/Jan/24 6:00 AM,04/Feb/24 1:00 PM,,,Sprint 1
Hang,A-2,Defect,High,04/Jan/24 12:00 AM,,db,ui,Sprint 1
"""


def text(lines, **options):
    return read(io.StringIO(lines.replace("|", "\n")), **options)


def test_bugs_are_kept_in_days_from_the_first_failures_day():
    data = text(JIRA)
    assert data.times.tolist() == [0.25, 1, 4.75]
    assert (data.start, data.unit) == (datetime(2024, 1, 3), "days")
    assert "Kept 3 bugs ('Issue Type' is 'Bug', 'Defect') and left out 1 other row." in data.notes


@pytest.mark.parametrize(
    ("options", "times", "end"),
    [
        ({"where": "all"}, [0.25, 1, 2.5, 4.75], 4.75),
        ({"where": "Priority=High"}, [0.25, 1], 4.75),
        ({"where": ["Issue Type!=Bug", "Labels=ui"]}, [1, 2.5], 4.75),
        ({"start": "2024-01-01", "end": "2024-01-10"}, [2.25, 3, 6.75], 10),
        ({"start": datetime(2024, 1, 2, 12), "end": 30}, [0.75, 1.5, 5.25], 30),
    ],
)
def test_options_on_an_export(options, times, end):
    data = text(JIRA, **options)
    assert (data.times.tolist(), data.end) == (times, end)


def test_github_labels():
    labels = [["type: bug"], [], ["docs", "kind/bug"], ["not a bug"], ["debug"]]
    issues = [
        {"createdAt": f"2024-01-0{day}T12:00:00Z", "labels": [{"name": name} for name in names]}
        for day, names in enumerate(labels, 1)
    ]
    data = text(json.dumps(issues))
    assert (data.times.tolist(), data.start) == ([0.5, 2.5], datetime(2024, 1, 1, tzinfo=UTC))


@pytest.mark.parametrize(
    "dates",
    [
        "2024-01-13 06:00|2024-02-02 18:00",
        "2024/01/13 06:00:00|2024/02/02 18:00:00",
        "13.01.2024 06:00|02.02.2024 18:00",
        "1/13/24 6:00 AM|2/2/24 6:00 PM",
        '"Jan 13, 2024 6:00 AM"|"February 2, 2024 6:00 PM"',
        "2024-01-13T01:00-05:00|2024-02-03T03:00+09:00",
        "2024-01-13 01:00 EST|2024-02-02 19:00 GMT+1",
        "45304.25|45324.75",
        "1705125600|1706896800",
    ],
)
def test_ways_to_write_a_date(dates):
    data = text(f"Created|{dates}")
    assert_allclose(data.times, [0.25, 20.75])
    assert data.start.replace(tzinfo=None) == datetime(2024, 1, 13)


def test_date_and_time_in_two_columns():
    assert text("Date,Time|2024-01-13,06:00|2024-01-14,18:00").times.tolist() == [0.25, 1.75]


def test_what_the_trackers_apis_give():
    jira = {
        "issues": [{"key": "A-1", "fields": {"created": "2024-01-01T06:00Z", "issuetype": {"name": "Bug"}}}]
    }
    assert text(json.dumps(jira)).times.tolist() == [0.25]
    issue = {"created_at": "2024-01-01T06:00Z", "labels": [{"name": "bug"}]}
    pages = json.dumps([issue, issue | {"pull_request": {"url": "x"}}]) + json.dumps([issue])
    assert text(pages).times.tolist() == [0.25, 0.25]


def test_the_zone_of_the_start_counts():
    assert text("Created|2024-01-02T00:00Z", start="2024-01-01T00:00+06:00").times.tolist() == [1.25]


def test_date_order_settles_day_or_month():
    path = INPUTS / "day-or-month.csv"
    assert read(path, date_order="dmy").times.tolist() == [0, 32, 93, 125, 218, 252]
    assert read(path, date_order="mdy").times.tolist() == [0, 32, 63, 125, 159, 252]


@pytest.mark.parametrize(
    ("lines", "counts", "ends", "start"),
    [
        ("Date,Bugs|2024-01-03,3|2024-01-01,2|2024-01-02,1", [2, 1, 3], [1, 2, 3], "2024-01-01"),
        ("Date,Bugs|2024-01-01,2|2024-01-01,1|2024-01-08,4", [3, 4], [7, 14], "2024-01-01"),
        ("Month,Bugs|Jan 2024,3|Feb 2024,2", [3, 2], [31, 60], "2024-01-01"),
        ("Date,Bugs|2024-01-31,3|2024-02-29,2", [3, 2], [31, 60], "2024-01-01"),
        ("Week ending,Cumulative bugs|2024-01-07,3|2024-01-14,5", [3, 2], [7, 14], "2024-01-01"),
        ("Date,Type,Count|2024-01-01,Bug,3|2024-01-01,Task,9|2024-01-02,Bug,1", [3, 1], [1, 2], "2024-01-01"),
    ],
)
def test_dated_counts(lines, counts, ends, start):
    data = text(lines)
    assert (data.counts.tolist(), data.ends.tolist()) == (counts, ends)
    assert data.start == datetime.fromisoformat(start)


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        ("Created|13/01/2024|01/14/2024", {}, "line 2: .* day first, but .* on line 3 has the month first"),
        ("Created|2024-01-01T10:00Z|2024-01-02T10:00", {}, "line 3: .* has no time zone"),
        ("Created|2024-01-01|2024-01-02|2024-02-30", {}, "line 4: '2024-02-30' is not a date"),
        ("Created,Type|2024-01-01,Task", {}, "no row is marked as a bug.* --where Type=VALUE or --where all"),
        (JIRA, {"where": "Priority=Top"}, "no row is left .* holds 'High', 'Low'"),
        (JIRA, {"start": "01/02/2024"}, "start is '01/02/2024': give a date"),
        (JIRA, {"start": "2025-01-01"}, "but the data end at 2024-01-07"),
    ],
)
def test_refusal_names_the_cause(lines, options, message):
    with pytest.raises(DataError, match=message):
        text(lines, **options)
