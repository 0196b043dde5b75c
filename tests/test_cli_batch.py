"""`srmjax batch` writes a row for each data set, and harms no file."""

import csv
import io
import json
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest

from srmjax import Batch, FailureCounts, models, read
from srmjax._cli import _batch, main
from srmjax._cli._datasets import files_in

INPUTS = Path(__file__).parent / "inputs"
COUNTS = {"b": [5, 9, 7, 0, 6, 4, 3, 0, 2, 1, 0, 1], "a": [20, 11, 7, 5, 3, 2, 2, 1, 0, 1, 0, 0]}


def long_table(path, counts):
    with open(path, "w", newline="", encoding="utf-8") as file:
        rows = [(name, week + 1, series[week]) for week in range(12) for name, series in counts.items()]
        csv.writer(file).writerows([("Project", "Week", "Bugs"), *rows])
    return path


@pytest.fixture
def batch(capsys):
    def run(*args, code=0):
        assert main(["batch", *map(str, args)]) == code
        return capsys.readouterr()

    return run


@pytest.fixture
def folder(tmp_path):
    for name in ("week-bugs.csv", "casre-counts.dat", "time-backwards.csv"):
        shutil.copy(INPUTS / name, tmp_path)
    (tmp_path / ".hidden").write_text("x")
    return tmp_path


def test_a_long_table_gives_the_librarys_rows(batch, tmp_path):
    path = long_table(tmp_path / "long.csv", {"bad": ["x"] * 12} | COUNTS)
    out, err = batch(path, "--by", "project", "--level", 0.8)
    rows = pd.read_csv(io.StringIO(out))
    assert rows["name"].tolist() == ["bad", "b", "a"] and rows["status"].tolist() == [
        "unreadable",
        "ok",
        "ok",
    ]
    assert "line 2: 'x' is not a number" in rows["message"][0] and rows["omega_mean"].isna()[0]
    right = models.GoelOkumoto().fit(Batch(map(FailureCounts, COUNTS.values()))).summary(0.8)
    pd.testing.assert_frame_equal(rows[1:].reset_index()[right.columns], right, check_dtype=False)
    assert "3 data sets: 1 unreadable, 2 ok" in err and "Priors: omega ~ Gamma" in err


def test_a_folder_to_csv_parquet_and_json(batch, folder):
    printed = batch(folder).out
    found = json.loads(batch(folder, "--json").out, parse_constant=pytest.fail)["rows"]
    assert [(row["name"], row["end"]) for row in found] == [
        ("casre-counts", 672),
        ("time-backwards", None),
        ("week-bugs", 12),
    ]
    for _ in range(2):  # the second run does not take the first one's result for an input
        assert not batch(folder, "-o", folder / "out.csv").out
        assert (folder / "out.csv").read_text() == printed
    (folder / "out.csv").unlink()
    for _ in range(2):
        batch(folder, "-o", folder / "out.parquet")
    stored = pd.read_parquet(folder / "out.parquet")
    assert stored["omega_mean"][[0, 2]].tolist() == [found[0]["omega_mean"], found[2]["omega_mean"]]
    assert len(stored) == 3


def test_every_usable_sheet(batch):
    out, err = batch(INPUTS / "workbook.xlsx")
    rows = pd.read_csv(io.StringIO(out))
    assert rows[["name", "kind", "n_failures"]].values.tolist() == [
        ["Alpha", "times", 26],
        ["Beta", "counts", 38],
    ]
    assert rows["omega_mean"][0] == pytest.approx(models.GoelOkumoto().fit(read("ntds"))["omega"].mean())
    assert "skipped the sheet 'Results'" in err


def test_names_stay_text(batch, tmp_path):
    names = ['=HYPERLINK("x")', "+1", "@a", "-2+3", "a\x1b[2J\r=b"]
    counts = dict.fromkeys(names[:2], COUNTS["a"]) | dict.fromkeys(names[2:], ["=x"] * 12)
    path = long_table(tmp_path / "long.csv", counts)
    out, err = batch(path, "--by", "Project")
    rows = list(csv.reader(io.StringIO(out)))
    assert [row[0] for row in rows[1:]] == [*(f"'{name}" for name in names[:4]), r"a\x1b[2J\r=b"]
    assert "\x1b" not in err
    batch(path, "--by", "Project", "-o", tmp_path / "out.parquet")
    assert pd.read_parquet(tmp_path / "out.parquet")["name"].tolist() == names


def test_a_row_says_when_the_prior_decides(batch, tmp_path):
    path = long_table(
        tmp_path / "long.csv", {"rising": [1, 2, 1, 3, 4, 3, 6, 5, 8, 7, 9, 12], "a": COUNTS["a"]}
    )
    rows = json.loads(batch(path, "--by", "Project", "--json").out)["rows"]
    assert [row["message"] for row in rows] == ["the prior decides the total number of faults", ""]


def test_an_input_is_never_overwritten(batch, folder):
    before = (folder / "week-bugs.csv").read_bytes()
    os.link(folder / "week-bugs.csv", folder / ".link.csv")
    for source, out in [(folder, "week-bugs.csv"), (folder / "week-bugs.csv", ".link.csv")]:
        assert "is one of the inputs" in batch(source, "-o", folder / out, code=2).err
    assert (folder / "week-bugs.csv").read_bytes() == before


def test_a_full_disk_leaves_the_old_output(batch, folder, tmp_path_factory, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    out = tmp_path_factory.mktemp("results") / "out.csv"
    out.write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    assert batch(folder, "-o", out, code=1).err == f"error: {out}: No space left on device\n"
    assert out.read_text() == "old" and list(out.parent.iterdir()) == [out]


@pytest.mark.parametrize(
    ("args", "message"),
    [
        ("missing.csv", "no data set could be read; missing.csv: it cannot be read"),
        ("week-bugs.csv --by team", "there is no column 'team'"),
        ("week-bugs.csv --model imprecise", "not counts per interval"),
        ("week-bugs.csv -o out.xlsx", "must end in .csv or .parquet"),
        ("week-bugs.csv -o nowhere/out.csv", "there is no folder nowhere"),
        ("empty", "the folder has no files"),
    ],
)
def test_bad_input(args, message, batch, folder, monkeypatch):
    (folder / "empty").mkdir()
    monkeypatch.chdir(folder)
    out, err = batch(*args.split(), code=2)
    assert not out and message in err


@pytest.mark.slow
@pytest.mark.parametrize("method", ["vb", "mean-field", "laplace", "gibbs", "mle", "map"])
def test_every_method_gives_rows(method, batch, folder):
    rows = pd.read_csv(io.StringIO(batch(folder, "--method", method).out))
    assert rows["status"].tolist() == ["ok", "unreadable", "ok"]
    assert rows["omega_mean"][0] == pytest.approx(rows["omega_mean"][2], rel=0.02)  # the same counts


def test_a_cluster_gives_the_same_rows(batch, tmp_path, monkeypatch):
    from distributed import LocalCluster

    path = long_table(tmp_path / "long.csv", COUNTS | {"c": COUNTS["a"], "d": COUNTS["b"]})
    alone = batch(path, "--by", "Project").out
    monkeypatch.setattr(_batch, "_PIECE", 2)
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **local) as cluster:
        assert batch(path, "--by", "Project", "--scheduler", cluster.scheduler_address).out == alone
        assert cluster.workers[0].state.executed_count == 2


def test_a_folder_within_a_folder_is_reported(tmp_path, capsys):
    (tmp_path / "older").mkdir()
    (tmp_path / "a.csv").touch()
    assert files_in([str(tmp_path)], None) == [str(tmp_path / "a.csv")]
    assert "skipped the folders within it: 'older'" in capsys.readouterr().err
