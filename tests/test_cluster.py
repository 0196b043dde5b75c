"""A real Dask cluster: two worker processes, on loopback."""

import os
import signal
import socket
import sys
import tomllib

import pandas as pd
import pytest
from distributed import Client, LocalCluster

from srmjax import DataError, FitWarning, models, study
from srmjax._cli import main
from srmjax._errors import warn
from srmjax._runner import cluster as _cluster
from srmjax._runner.cluster import map_pieces
from srmjax.study import _folder, _pieces
from tests.studies import MODEL, TOML, assert_same, cache_settings, rows


def local_cluster(workers):
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        env=cache_settings(),
    )


@pytest.fixture(scope="module")
def client():
    with local_cluster(2) as cluster, Client(cluster, set_as_default=False) as client:
        yield client


def test_a_batch_gets_its_in_process_summary(client):
    batch = MODEL.simulate(60, 64, bins=8)
    found = study.summarize(MODEL, batch, level=0.9, scheduler=client, chunk=30)
    assert_same(found, MODEL.fit(batch).summary(0.9))


@pytest.mark.slow
def test_the_batch_command_gets_its_in_process_table(client, tmp_path):
    lines = (f"p{i},{n}\n" for i, data in enumerate(MODEL.simulate(30, 64, bins=8)) for n in data.counts)
    (tmp_path / "long.csv").write_text("project,failures\n" + "".join(lines))
    command = ["batch", str(tmp_path / "long.csv"), "--by", "project", "-o"]
    assert main([*command, str(tmp_path / "here.csv")]) == 0
    assert main([*command, str(tmp_path / "there.csv"), "--scheduler", client.scheduler.address]) == 0
    here, there = (pd.read_csv(tmp_path / name) for name in ("here.csv", "there.csv"))
    assert here["status"].tolist() == ["ok"] * 30
    assert_same(there, here)


def test_pieces_keep_their_order_and_are_taken_as_needed(client):
    taken = []
    answers = map_pieces(lambda x: (x, os.getpid()), (taken.append(x) or x for x in range(40)), client)
    first = next(answers)
    assert len(taken) < 12
    values, processes = zip(first, *answers, strict=True)
    assert values == tuple(range(40)) and os.getpid() not in processes


def test_a_curve_of_ones_own_is_unpickled_once_a_worker(client):
    """Compiled kernels are looked up by the curve's identity."""

    class Own(models.NHPP):
        curve = models.Curve.define(lambda t, rate: -1 / (rate * t), {"rate": "rate"})

    def curves_seen(_, model=Own(), seen=set()):  # noqa: B006, B008
        seen.add(model.curve)
        return len(seen), os.getpid(), id(model.curve)

    answers = set(map_pieces(curves_seen, range(20), client))
    assert len(answers) <= 2 and {count for count, *_ in answers} == {1}


def test_errors_and_warnings_come_back(client):
    with pytest.raises(DataError, match="no method 'best'"):
        study.summarize(MODEL, MODEL.simulate(60, 64, bins=8), "best", scheduler=client)

    def warning(x):
        warn(f"{x} is odd")

    with pytest.warns(FitWarning, match="1 is odd"):
        list(map_pieces(warning, [1], client))
    with pytest.warns(FitWarning, match=r"^piece 1: 1 is odd \(and likewise in 2 more") as caught:
        list(_pieces.answers(warning, [(f"piece {x}", 1, x) for x in (1, 3, 5)], 3, client))
    assert len(caught) == 1


def test_warnings_are_grouped_by_kind_whatever_their_words(client):
    def warning(word):
        warn(f"{word} is odd", kind="odd")
        warn(f"{word} is odd", kind=word)

    with pytest.warns(FitWarning) as caught:
        list(_pieces.answers(warning, [("a", 1, "one"), ("b", 1, "three")], 2, client))
    likewise = " (and likewise in 1 more of the pieces)"
    assert [str(w.message) for w in caught] == [
        f"a: one is odd{likewise}",
        "a: one is odd",
        "b: three is odd",
    ]


def test_a_study_survives_a_killed_worker(client, tmp_path, monkeypatch):
    study.run(tomllib.loads(TOML), tmp_path / "here", chunk=60)
    add, processes, killed = _folder.Folder.add, client.run(os.getpid), []

    def add_and_kill(folder, frame):
        add(folder, frame)
        if not killed:
            running, held = client.processing(), client.has_what()
            busiest = max(processes, key=lambda worker: len(running[worker]) + len(held[worker]))
            assert running[busiest] or held[busiest]
            killed.append(processes[busiest])
            os.kill(killed[0], signal.SIGKILL)

    monkeypatch.setattr(_folder.Folder, "add", add_and_kill)
    (tmp_path / "spec.toml").write_text(TOML)
    command = ["study", str(tmp_path / "spec.toml"), "-o", str(tmp_path / "there"), "--chunk", "20"]
    assert main([*command, "--scheduler", client.scheduler.address]) == 0
    assert killed and killed[0] not in client.run(os.getpid).values()
    assert_same(rows(tmp_path / "there"), rows(tmp_path / "here"))


def test_a_scheduler_that_goes_away():
    def pieces():
        yield 1
        cluster.close()
        yield from range(10)

    with local_cluster(0) as cluster, pytest.raises(ConnectionError, match="was lost"):
        list(map_pieces(abs, pieces(), cluster.scheduler_address))


def test_a_dead_scheduler(monkeypatch):
    monkeypatch.setattr(_cluster, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf, pytest.raises(ConnectionError, match="no Dask scheduler answered"):
        deaf.bind(("127.0.0.1", 0))
        list(map_pieces(abs, [1], f"tcp://127.0.0.1:{deaf.getsockname()[1]}"))


@pytest.mark.parametrize("scheduler", ["", 8786, "tcp://127.0.0.1:port"])
def test_not_an_address(scheduler):
    with pytest.raises(DataError, match="address"):
        list(map_pieces(abs, [1], scheduler))


def test_dask_is_not_installed(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert list(map_pieces(abs, [-1])) == [1]
    with pytest.raises(ImportError, match="`cluster` extra"):
        list(map_pieces(abs, [1], object()))
