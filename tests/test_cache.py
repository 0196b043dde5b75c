"""The store of compiled kernels."""

import os
import resource
import subprocess
import sys
import time
from pathlib import Path

import jax
import numpy as np
import pytest

from srmjax import models
from srmjax._runner import compile as runner
from srmjax._runner import store
from srmjax_kernels import Curve
from tests.studies import host_devices


def find(root, name="double", function=lambda x: 2 * x):
    """What a new process gets for 3 from the kernel of this name, if it would compile `function` for it."""
    three = np.array([3], np.float32)
    return store.Store(root).executable(name, jax.jit(function), (three,))(three)[0]


def triple(x):
    return 3 * x


def entries(root):
    return sorted(root.glob("*/*"))


def test_a_kernel_is_reused_and_a_damaged_one_mended(tmp_path):
    assert find(tmp_path) == find(tmp_path, function=triple) == 6
    (entry,) = entries(tmp_path)
    entry.write_bytes(entry.read_bytes()[:-1])
    assert find(tmp_path, function=triple) == find(tmp_path) == 9


@pytest.mark.parametrize("mode", [0o620, 0o602])
def test_an_entry_that_others_can_write_is_replaced(tmp_path, mode):
    find(tmp_path)
    entries(tmp_path)[0].chmod(mode)
    assert find(tmp_path, function=triple) == 9
    assert entries(tmp_path)[0].stat().st_mode & 0o777 == 0o600


def test_a_folder_that_others_can_write_is_not_used(tmp_path):
    find(tmp_path)
    entries(tmp_path)[0].parent.chmod(0o777)
    with pytest.warns(UserWarning, match="others can write"):
        assert find(tmp_path, function=triple) == find(tmp_path, "other", triple) == 9
    assert len(entries(tmp_path)) == 1


def test_another_users_file_is_not_private(tmp_path, monkeypatch):
    assert store._private(tmp_path.stat())
    monkeypatch.setattr(store, "_USER", os.getuid() + 1)
    assert not store._private(tmp_path.stat())


def test_an_entry_under_anothers_name_is_not_loaded(tmp_path):
    find(tmp_path)
    (double,) = entries(tmp_path)
    find(tmp_path, "triple", triple)
    double.replace(*(set(entries(tmp_path)) - {double}))
    assert find(tmp_path, "triple", triple) == 9


def test_another_processor_gets_kernels_of_its_own(tmp_path, monkeypatch):
    find(tmp_path)
    facts = store._processor()
    assert any(fact.startswith(("flags", "Features")) for fact in facts)
    monkeypatch.setattr(store, "_processor", lambda: [*facts, "one more instruction"])
    assert find(tmp_path, function=triple) == 9


def test_a_kernel_that_calls_unknown_outside_code_is_not_kept(tmp_path):
    def through_python(x):
        return jax.pure_callback(lambda x: 2 * x, jax.ShapeDtypeStruct(x.shape, x.dtype), x)

    assert find(tmp_path, function=through_python) == 6
    assert not entries(tmp_path)


def test_unused_entries_go_and_other_files_stay(tmp_path, monkeypatch):
    find(tmp_path, "used")
    (used,) = entries(tmp_path)
    stale, litter = tmp_path / ("a" * 32) / ("b" * 32), used.with_name(".srmjax-0.tmp")
    theirs = [tmp_path / "notes" / ("c" * 32), used.with_name("notes.txt")]
    for path in stale, litter, *theirs:
        path.parent.mkdir(exist_ok=True)
        path.touch(0o600)
    for path in entries(tmp_path):
        os.utime(path, (0, time.time() - 31 * 86_400))
    find(tmp_path, "used")
    find(tmp_path, "new")
    (new,) = set(entries(tmp_path)) - {used, *theirs}
    assert used.exists() and not stale.parent.exists() and all(path.exists() for path in theirs)

    monkeypatch.setattr(store, "_MOST_BYTES", new.stat().st_size)
    os.utime(used, (0, time.time() - 60))
    find(tmp_path, "newest")
    assert new.exists() and not used.exists()


def test_a_full_disk_costs_only_the_compiling(tmp_path):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        answer = find(tmp_path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert answer == 6 and not entries(tmp_path)


def test_a_python_caller_gets_the_store_and_can_turn_it_off(tmp_path, monkeypatch):
    before = dict(jax.config.values)
    monkeypatch.setenv("SRMJAX_CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("SRMJAX_NO_CACHE", "1")
    compiled = models.ImpreciseGeometric().fit([3, 8, 20, 31])
    assert not entries(tmp_path)
    monkeypatch.delenv("SRMJAX_NO_CACHE")
    assert repr(models.ImpreciseGeometric().fit([3, 8, 20, 31])) == repr(compiled)
    assert entries(tmp_path) and jax.config.values == before


@pytest.mark.parametrize("own", [triple, Curve({}, np.log, np.log, pure=True)], ids=["function", "curve"])
def test_a_kernel_of_a_users_own_code_is_not_kept(tmp_path, own):
    assert find(tmp_path, own) == 6 and find(tmp_path, own, triple) == 9


def test_nothing_is_kept_or_loaded_once_the_source_has_changed_on_disk(tmp_path, monkeypatch):
    find(tmp_path)
    monkeypatch.setattr(store, "_IMPORTED", 0.0)
    assert find(tmp_path, function=triple) == find(tmp_path, "other", triple) == 9
    assert len(entries(tmp_path)) == 1


def test_a_kernel_from_jaxs_own_cache_is_not_kept(tmp_path):
    script = "import sys, pathlib, tests.test_cache as t; print(t.find(pathlib.Path(sys.argv[1])))"
    settings = os.environ | {
        "JAX_COMPILATION_CACHE_DIR": str(tmp_path / "jax"),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }
    for root in tmp_path / "first", tmp_path / "second":
        command = [sys.executable, "-c", script, root]
        assert subprocess.check_output(command, env=settings, cwd=Path(__file__).parents[1]).split() == [
            b"6.0"
        ]
    assert entries(tmp_path / "first") and not entries(tmp_path / "second")


def test_kernels_are_kept_with_two_devices(tmp_path):
    script = """
import sys, numpy as np
from srmjax._runner import rowwise, store
store._LASTING.add("__main__")
def scaled(x):
    return int(sys.argv[1]) * x
for rows in 1, 4:
    print(rowwise(scaled, rowwise(scaled, np.ones(rows))).sum())
"""
    settings = os.environ | host_devices(2) | {"SRMJAX_CACHE_DIR": str(tmp_path)}
    for factor in "23":  # the second run must find the first's kernels
        output = subprocess.check_output([sys.executable, "-c", script, factor], env=settings)
        assert output.split() == [b"4.0", b"16.0"]


@pytest.mark.skipif(not runner._MAPPINGS.exists(), reason="the limit is Linux's")
def test_kernels_are_let_go_before_the_process_runs_out_of_mappings(tmp_path):
    script = """
import pathlib, numpy as np
from srmjax._runner import compile as runner
def used():
    return runner._MAPPINGS.read_text().count("\\\\n")
def power(x, n):
    return x**n
runner.rowwise(power, np.ones(2), n=1)
runner._MOST_MAPPINGS, most = pathlib.Path("limit"), used() + 30
runner._MOST_MAPPINGS.write_text(str(most * 4 // 3))
for n in range(2, 40):
    assert runner.rowwise(power, np.full(2, 2.0), n=n)[0] == 2.0**n
    assert used() < most + 15, n
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
