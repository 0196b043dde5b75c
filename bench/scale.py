"""Time and memory as a batch grows, each size in a process of its own."""

import json
import os
import resource
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

from bench.cases import exact, families
from srmjax import Batch, models


def _peak_bytes() -> int:
    # On Linux, getrusage starts from the parent's peak.
    if (status := Path("/proc/self/status")).exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _weibull(counts: Any) -> Any:
    return families.omega(models.Weibull(), Batch.from_counts(counts))


def _summary(counts: Any) -> Any:
    return models.Weibull().fit(Batch.from_counts(counts)).summary(mission=1)


_WORK = {
    "Goel-Okumoto means, 64 counts": (exact.series, exact.means, [10**4, 10**5, 10**6]),
    "Weibull, omega's mean and interval, 40 counts": (families.table, _weibull, [10**4, 10**5]),
    "Weibull, a whole `summary(mission=1)`, 40 counts": (families.table, _summary, [30_000]),
}


def _one(work: str, size: int) -> dict[str, Any]:
    draw, fit, _ = _WORK[work]
    counts = draw(size)
    before = _peak_bytes()
    fit(counts[:20_000])  # compiles
    began = time.perf_counter()
    fit(counts)
    seconds = time.perf_counter() - began
    return {"work": work, "data_sets": size, "seconds": seconds, "bytes": _peak_bytes() - before}


def measure(quick: bool) -> list[dict[str, Any]]:
    """`bytes` is the rise in peak memory beyond the input, the compiler's included."""
    runs = [(work, str(size)) for work, (*_, sizes) in _WORK.items() for size in ([100] if quick else sizes)]
    env = os.environ if quick else os.environ | {"SRMJAX_NO_CACHE": "1"}
    return [
        json.loads(subprocess.check_output([sys.executable, "-m", __name__, *run], env=env)) for run in runs
    ]


if __name__ == "__main__":
    print(json.dumps(_one(sys.argv[1], int(sys.argv[2]))))
