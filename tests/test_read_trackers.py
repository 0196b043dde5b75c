"""Trackers' exports as they come, and the made-up files of each kind that was once misread."""

import io
import json
from datetime import datetime
from pathlib import Path

import pytest
from babel.dates import format_datetime

from srmjax import DataError, DataWarning, read

MISREAD = Path(__file__).parent / "inputs" / "misread"
EXPECTED = json.loads((MISREAD / "expected.json").read_text())
REFUSALS = {
    "bugzilla-changed-only.csv": "'changeddate' are those of changes.* date of opening.*--columns",
    "several-systems.csv": "starts again .* 'System' .*--where System=A.*batch --by System",
    "two-tables.dat": "a second table starts on line 11; choose one with --table 1 or --table 2",
    "jira-export.xml": "it is XML.* CSV or JSON",
}
DAYS = [f"2024-01-0{day}T12:00:00Z" for day in (1, 2, 3, 4)]


def text(content, **options):
    return read(io.StringIO(content if isinstance(content, str) else json.dumps(content)), **options)


@pytest.mark.parametrize("name", EXPECTED)
def test_sample(name):
    case = EXPECTED[name]
    if "error" in case:
        with pytest.raises(DataError, match=REFUSALS[name]):
            read(MISREAD / name)
        return
    flag, value = case.get("options", ["--sheet", None])
    data = read(MISREAD / name, **{flag[2:]: value})
    assert (data.kind, data.n_failures, data.end) == (case["kind"], case["n_failures"], case["end"])


def test_each_of_two_tables():
    first, second = (read(MISREAD / "two-tables.dat", table=number) for number in (1, 2))
    assert (first.times.tolist(), second.counts.tolist()) == ([4, 13, 20, 50, 91], [3, 1, 1])


@pytest.mark.parametrize(
    "language", ["de", "fr", "es", "it", "pt", "nl", "pl", "cs", "sv", "ru", "ja", "ko", "zh"]
)
def test_jira_dates_in_the_users_language(language):
    moments = [datetime(2024, month, 2 * month, 2 * month - 1, 30) for month in range(1, 13)]
    dates = [format_datetime(moment, "dd/MMM/yy h:mm a", locale=language) for moment in moments]
    days = [(moment - datetime(2024, 1, 2)).total_seconds() / 86_400 for moment in moments]
    assert text("\n".join(["Issue Type,Created", *(f"Bug,{date}" for date in dates)])).times.tolist() == days


def test_the_date_order_holds_beside_month_names():
    export = "Created\n24/Dec/14 3:05 PM\n24/Oct/02 12:14 AM\n24/May/25 9:00 AM"
    assert text(export, date_order="ymd").start == datetime(2024, 5, 25)
    with pytest.raises(DataError, match="could be day first or year first"):
        text(export)


def github(day, **fields):
    usual = {"number": day, "title": "x", "updated_at": DAYS[3], "labels": [], "type": None, "comments": 2}
    return usual | {"created_at": DAYS[day]} | fields


def azure(day, kind):
    fields = {"System.WorkItemType": kind, "System.ChangedDate": DAYS[3], "System.CreatedDate": DAYS[day]}
    return {"id": day, "rev": 3, "fields": fields}


def table(header, *kinds):
    return "\n".join([header, *(f"{i},{DAYS[3]},{kind},{DAYS[i]}" for i, kind in enumerate(kinds))])


BUG = [{"name": "bug"}]
GITHUB = [
    github(0, type={"name": "Bug"}),
    github(1, labels=BUG, pull_request={"url": "x"}),
    github(2, labels=BUG),
    github(3, type={"name": "Task"}),
]


@pytest.mark.parametrize(
    "export",
    [
        GITHUB,
        json.dumps(GITHUB[:2]) + json.dumps(GITHUB[1:]),
        [GITHUB[:2], GITHUB[2:]],
        {"total_count": 4, "items": GITHUB},
        {"data": {"repository": {"issues": {"nodes": GITHUB}}}},
        {"count": 3, "value": [azure(0, "Bug"), azure(1, "User Story"), azure(2, "Bug")]},
        {
            "bugs": [
                {"id": i, "type": t, "creation_time": DAYS[i]}
                for i, t in enumerate(["defect", "task", "defect"])
            ]
        },
        [
            {"iid": i, "type": "ISSUE", "labels": ["type::bug"] * (i != 1), "created_at": DAYS[i]}
            for i in range(3)
        ],
        table("ID,Changed Date,Work Item Type,Created Date", "Bug", "Task", "Bug"),
        table("Issue ID,Updated At (UTC),Labels,Created At (UTC)", "bug", "feature", '"ui,bug"'),
        table("Bug ID,Changed,cf_kind_of_work,Opened", "defect", "enhancement", "defect"),
        table("Schlüssel,Aktualisiert,Vorgangstyp,Erstellt", "Fehler", "Aufgabe", "Fehler"),
        table("Key,Last modified,Category,Entered", "Bug", "Feature request", "Bug"),
    ],
)
def test_only_bugs_count_by_the_date_of_their_report(export):
    data = text(export)
    assert (data.times.tolist(), data.end) == ([0.5, 2.5], 2.5)


@pytest.mark.parametrize("name", ["Updated", "Last modified", "Resolved", "closed_at", "Mise à jour"])
def test_the_date_of_a_change_is_never_taken(name):
    export = f"Summary,Sprint,{name}\nCrash,1,{DAYS[0]}\nHang,2,{DAYS[1]}"
    with pytest.raises(DataError, match=f"'{name}' are those of changes"):
        text(export)
    assert text(export, columns=f"time={name}").n_failures == 2


def test_missing_pages_warn():
    with pytest.warns(DataWarning, match="4 records of 90"):
        text({"total_count": 90, "items": GITHUB})


def test_a_component_with_no_bugs_is_left_out_of_a_batch_with_a_warning():
    export = "Component,Type,Created\nAPI,Bug,2024-01-01\nUI,Task,2024-01-02\n,Bug,2024-01-05"
    with pytest.warns(DataWarning) as said:
        batch = text(export, by="Component")
    assert (batch.names, batch.end.tolist(), len(said)) == (("API",), [4], 2)
