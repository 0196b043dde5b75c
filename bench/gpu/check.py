"""Compile every public kernel, and each of the runner's stages, for an H100. No GPU is needed."""

import argparse
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax

from bench.gpu import calls, h100, stages
from bench.gpu.jobs import JOBS
from srmjax._runner import hardware, own_settings

_ROWS = 1024
_HEADER = "| | rows | seconds | launches | loops of unknown length | MiB | KiB a row |\n" + "|---" * 7 + "|"


def _table(title: str, work: list[stages.Stage], most: float = float("inf")) -> bool:
    """Print a line for each. Gives whether all of them compiled, and need at most so many bytes."""

    def line(stage: stages.Stage) -> tuple[list[Any], bool]:
        try:
            with own_settings():
                seconds, launches, loops, memory = h100.compiled(stage.function, *stage.shapes)
        except Exception as error:
            return [f"**failed**: {str(error).splitlines()[0]}"], False
        total = f"{memory / 2**20:,.0f}" + " **too much**" * (memory > most)
        return [
            f"{seconds:.1f}",
            launches,
            loops,
            total,
            f"{memory / stage.rows / 2**10:,.1f}",
        ], memory <= most

    print(f"\n### {title}\n\n{_HEADER}")
    passed = True
    with ThreadPoolExecutor(hardware.cores()) as pool:
        for stage, (cells, good) in zip(work, pool.map(line, work), strict=True):
            print(f"| {stage.name} | {stage.rows:,} | {' | '.join(map(str, cells))} |", flush=True)
            passed &= good
    jax.clear_caches()
    return passed


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m bench.gpu.check", description=__doc__)
    parser.add_argument("filter", nargs="*", help="the kernels and jobs whose names contain one of these")
    parts = parser.parse_args().filter or [""]
    kernels, jobs = (
        [n for n in names if any(part in n for part in parts)] for names in (calls.KERNELS, JOBS)
    )
    if not kernels and not jobs:
        parser.error(f"nothing matches; the names are {', '.join([*calls.KERNELS, *JOBS])}")
    jax.config.update("jax_platforms", "cpu")
    os.environ["XLA_FLAGS"] = h100.XLA_FLAGS

    rows = (calls.rows(_ROWS, sharding=h100.sharding()),)
    work = [stages.Stage(name, _ROWS, calls.over_rows(name), rows) for name in kernels]
    passed, seen = not work or _table("Public kernels", work), set()
    for name in jobs:
        found = stages.stages(JOBS[name])
        new = [stage for key, stage in found.items() if key not in seen]
        # Two calls are under way at once, and the rest of the memory is for what is kept.
        passed &= _table(f"The runner's stages: {name}", new, most=stages.ALLOWED / 3)
        seen |= found.keys()
    return not passed


if __name__ == "__main__":
    sys.exit(main())
