"""The command line's store of compiled kernels."""

import os
import subprocess
import sys

import pytest

from srmjax._runner import compile as runner


def test_a_second_run_reuses_kernels_and_mends_a_damaged_one(tmp_path):
    def run():
        command = [sys.executable, "-m", "srmjax", "fit", "ntds", "--json"]
        output = subprocess.check_output(
            command, env=os.environ | {"SRMJAX_CACHE_DIR": str(tmp_path)}, cwd="/"
        )
        return output, {path: path.stat().st_mtime_ns for path in tmp_path.glob("*/*")}

    first, before = run()
    damaged = min(before, key=lambda path: path.stat().st_size)
    damaged.write_bytes(damaged.read_bytes()[:-1])
    second, after = run()
    assert second == first
    assert [path for path in after if after[path] != before.get(path)] == [damaged]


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
