"""What was written against release 1 keeps working. The folder release-1 is the record of it."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from srmjax import FitWarning, study
from srmjax._cli import main
from tests import surface
from tests.studies import assert_same, rows

RECORD = Path(__file__).parent / "release-1"
SURFACE, DEFAULTS = (json.loads((RECORD / f"{name}.json").read_text()) for name in ("surface", "defaults"))


def entries(prefix):
    found = [entry for entry in SURFACE if entry.startswith(prefix)]
    assert found
    return found


@pytest.mark.filterwarnings("ignore:n_max decides")
@pytest.mark.parametrize("entry", entries(("srmjax", "result:")))
def test_a_name_takes_the_arguments_that_it_took(entry):
    found = surface.find(entry)
    assert surface.is_function(found) == (entry in DEFAULTS)
    if entry not in DEFAULTS:
        return
    now = {argument.name: argument for argument in surface.arguments(found)}
    for place, listed in enumerate(SURFACE[entry]):
        argument = now[listed.strip("*=")]
        assert argument.kind != argument.POSITIONAL_ONLY
        if not listed.startswith("*"):
            assert (argument.kind, list(now)[place]) == (argument.POSITIONAL_OR_KEYWORD, argument.name)
        if listed.endswith("="):
            assert repr(argument.default) == DEFAULTS[entry][argument.name]
    required = {name for name, argument in now.items() if argument.default is argument.empty}
    assert required <= {listed.strip("*") for listed in SURFACE[entry]}


@pytest.mark.parametrize("command", ["assess", "batch", "fit", "study"])
def test_a_command_takes_the_flags_that_it_took(command):
    now = surface.flags(command)
    for entry in entries(f"command:{command} "):
        flag = entry.split()[1]
        option = now[flag]
        # The help option is the library's own, and its default differs between versions.
        assert flag in ("-h", "--help") or repr(option.default) == DEFAULTS[entry]
    assert {option.name for option in now.values() if option.required} <= {"file", "paths", "spec", "out"}


@pytest.mark.parametrize("command", ["assess", "fit"])
def test_json_has_the_keys_that_it_had(command, capsys):
    assert main([command, "ntds", "--json"]) == 0
    document = json.loads(capsys.readouterr().out)
    for entry in entries(f"json:{command} "):
        surface.json_value(document, entry.split(" ", 1)[1])
    assert document["format_version"] == 1


def test_a_study_opens_whole_and_resumes_to_the_table_of_a_fresh_run(tmp_path):
    old = Path(shutil.copytree(RECORD / "study", tmp_path / "old"))
    stored = {path: path.read_bytes() for path in old.rglob("*.*")}
    with pytest.warns(FitWarning, match="40 replicates are still to run"):
        half = study.load(old).table
    then = pd.read_csv(RECORD / "study-table.csv")
    assert_same(half[then.columns], then.astype(half.dtypes[then.columns]))

    resumed = study.run(RECORD / "study.toml", old, chunk=20).table
    fresh = study.run(RECORD / "study.toml", tmp_path / "fresh", chunk=20).table
    assert all(path.read_bytes() == content for path, content in stored.items())
    assert (resumed["replicates"] == 40).all()
    # The data are the same. Two releases' fits of them agree as far as each is accurate.
    ours, theirs = rows(tmp_path / "fresh"), rows(old)
    assert_same(*(frame.drop(columns=["estimate", "lower", "upper"]) for frame in (ours, theirs)))
    pd.testing.assert_frame_equal(ours, theirs, rtol=2e-5, atol=0)
    # A bias is a small difference of estimates, so the table is compared in units of its interval widths.
    measures = fresh.columns[fresh.columns.get_loc("bias") :]
    assert_same(resumed.drop(columns=measures), fresh.drop(columns=measures))
    assert (
        (resumed[measures] - fresh[measures]).abs().max(axis=1, skipna=False) <= 1e-4 * fresh["width"]
    ).all()
