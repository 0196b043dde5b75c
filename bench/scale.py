"""Time and memory as a batch grows, each size in a process of its own."""

import json
import resource
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

from bench.cases.exact import means, series


def _peak_bytes() -> int:
    # On Linux, getrusage starts from the parent's peak.
    if (status := Path("/proc/self/status")).exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _one(size: int) -> dict[str, Any]:
    counts = series(size)
    before = _peak_bytes()
    means(counts)  # compiles
    began = time.perf_counter()
    means(counts)
    return {"data_sets": size, "seconds": time.perf_counter() - began, "bytes": _peak_bytes() - before}


def measure(quick: bool) -> list[dict[str, Any]]:
    """`bytes` is the rise in peak memory beyond the input, the compiler's included."""
    sizes = [100] if quick else [10**4, 10**5, 10**6]
    return [json.loads(subprocess.check_output([sys.executable, "-m", __name__, str(n)])) for n in sizes]


if __name__ == "__main__":
    print(json.dumps(_one(int(sys.argv[1]))))
