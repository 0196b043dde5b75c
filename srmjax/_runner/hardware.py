"""What this process may use: its cores, and its devices' memory."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import jax

CPU_ELEMENTS = 2**18  # few enough to stay in cache
_BYTES = 128  # of working memory and results, for each element: `make gpu-check` shows each stage's
_UNKNOWN_MEMORY = 2**33
_MOST_THREADS, _CALLS_ON_ACCELERATOR = 16, 2


def chunk_elements() -> int:
    """The most array elements in a chunk, on each device."""
    # Half of an accelerator's memory is left for the posteriors that are kept, and for the caller's arrays.
    return CPU_ELEMENTS if on_cpu() else _memory() // (2 * _BYTES * _CALLS_ON_ACCELERATOR)


def host_threads() -> int:
    """One for each core. One more fills in while another runs Python."""
    return min(cores() + 1, _MOST_THREADS)


def calls_at_once() -> int:
    return host_threads() if on_cpu() else _CALLS_ON_ACCELERATOR


@contextmanager
def memory_errors() -> Iterator[None]:
    """Within this, a device that runs out of memory raises Python's own error."""
    try:
        yield
    except (jax.errors.JaxRuntimeError, ValueError) as error:
        # The second is from a CPU, when a kernel's working memory is refused as it starts.
        if not str(error).startswith("RESOURCE_EXHAUSTED") and "Out of memory" not in str(error):
            raise
        raise MemoryError("the device has too little free memory for even one step of this work") from error


def on_cpu() -> bool:
    return jax.default_backend() == "cpu"


def _memory() -> int:
    """The bytes that JAX may allocate on the smallest device."""
    return min((d.memory_stats() or {}).get("bytes_limit", _UNKNOWN_MEMORY) for d in jax.local_devices())


def cores() -> int:
    """Those that this process may run on, or fewer if its container has a quota of processor time."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(allowed, _quota(Path("/"))))


@cache
def _quota(root: Path) -> float:
    """In cores: the least of this process's control group and of those above it, in version 1 or 2."""
    quotas = [math.inf]
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if controllers and "cpu" not in controllers.split(","):
                continue
            files = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)
            # A container may have its own group mounted as the top one.
            for group in ((own := Path(name.lstrip("/"))), *own.parents):
                folder = root / "sys/fs/cgroup" / controllers / group
                with suppress(OSError, ValueError):  # no such file, or a quota of "max"
                    quota, period = map(int, " ".join((folder / file).read_text() for file in files).split())
                    quotas.append(quota / period if quota > 0 else math.inf)
    return min(quotas)
