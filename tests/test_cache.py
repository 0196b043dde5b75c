"""The command line's store of compiled kernels."""

import os
import subprocess
import sys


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
