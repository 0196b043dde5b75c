"""`srmjax read`, and the manual's table of names."""

import json
import re
import subprocess
import sys
from pathlib import Path

from srmjax._cli import main
from srmjax._readers._names import NAMES, meaning

ROOT = Path(__file__).parents[1]
MISREAD = ROOT / "tests" / "inputs" / "misread"


def test_it_shows_roles_rows_left_out_and_the_first_data(capsys):
    assert main(["read", str(MISREAD / "bugzilla-bug-type.csv")]) == 0
    shown = " ".join(capsys.readouterr().out.split())
    assert "bug_id not read bug_type tells the bugs short_desc not read opendate time" in shown
    assert "3 lines (3, 6, 9): not marked as a bug" in shown
    assert "2 8.5 8.125 2024-02-13 12:00" in shown


def test_json(capsys):
    assert main(["read", str(MISREAD / "event-start-fail-end.csv"), "--json"]) == 0
    document = json.loads(capsys.readouterr().out)
    assert document["data"]["times"] == [12, 47, 105, 230, 410]
    assert [column["role"] for column in document["columns"]] == ["indicator", "time"]
    assert [entry["rows"] for entry in document["left_out"]] == [[2, 8]]


def test_a_refusal_still_shows_the_roles_and_groups_are_listed(capsys):
    assert main(["read", str(MISREAD / "several-systems.csv")]) == 2
    said = capsys.readouterr()
    assert "Failure time  time" in said.out and "--by System" in said.err
    assert main(["read", str(MISREAD / "several-systems.csv"), "--by", "System"]) == 0
    shown = capsys.readouterr().out
    assert "B: 3 failure times up to time 390" in shown and shown.count("Read 'Failure time'") == 1


def test_it_does_not_import_jax():
    code = (
        "import sys; from srmjax._cli import main; sys.exit(main(['read', 'ntds']) or 'jax' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=ROOT)
    assert done.returncode == 0 and "26 failure times" in done.stdout


def test_the_manual_has_an_example_of_every_name_under_its_role():
    page = (ROOT / "docs" / "data.md").read_text(encoding="utf-8")
    rows = re.findall(
        r"^\| `(\w+)` \|.*\| (.+) \|$", page.partition("| role |")[2].partition("\n\n")[0], re.M
    )
    listed = [(role.replace("length", "gap"), name) for role, names in rows for name in names.split(", ")]
    assert [(role, name) for role, name in listed if not meaning(name) or meaning(name).role != role] == []
    assert set(NAMES) - {meaning(name) for _, name in listed} == set()
