"""XLA's GPU compiler, aimed at an NVIDIA H100. It needs JAX's CUDA plug-in, but no GPU and no driver."""

import re
import time
from functools import cache
from typing import Any, NamedTuple

import jax
from jax.experimental import topologies

MEMORY = 84_929_347_584
# Without a GPU nothing can be tried out, so the compiler must choose by its rules.
XLA_FLAGS = "--xla_gpu_enable_triton_gemm=false --xla_gpu_autotune_level=0"
_LIMITS = {
    "core_count": 132,
    "fpus_per_core": 128,
    "clock_rate_ghz": 1.98,
    "device_memory_size": MEMORY,
    "memory_bandwidth": 3_352_320_000_000,
    "l2_cache_size": 50 * 2**20,
    "shared_memory_per_core": 228 * 2**10,
    "shared_memory_per_block": 48 * 2**10,
    "shared_memory_per_block_optin": 227 * 2**10,
    "registers_per_core_limit": 2**16,
    "registers_per_block_limit": 2**16,
    "threads_per_warp": 32,
    "threads_per_core_limit": 2048,
    "threads_per_block_limit": 1024,
    "block_dim_limit_x": 2**31 - 1,
    "block_dim_limit_y": 2**16 - 1,
    "block_dim_limit_z": 2**16 - 1,
}


class Program(NamedTuple):
    seconds: float  # to trace and compile
    launches: int  # places that start a kernel; those in a loop count once
    open_loops: int  # whose length the compiler does not know
    memory: int  # bytes of working memory and of results


@cache
def sharding() -> Any:
    """What places an argument on the H100."""
    limits = " ".join(f"{name}: {value}" for name, value in _LIMITS.items())
    description = (
        'platform_name: "CUDA" device_description_str: "NVIDIA H100" runtime_version { major: 13 } '
        "dnn_version_info { major: 9 minor: 7 } "
        f"gpu_device_info {{ cuda_compute_capability {{ major: 9 }} {limits} }}"
    )
    topology = topologies.get_topology_desc(platform="cuda", target_config=description, topology="1x1x1")
    return jax.sharding.SingleDeviceSharding(topology.devices[0])


def compiled(function: Any, *shapes: Any) -> Program:
    began = time.perf_counter()
    executable = function.lower(*shapes).compile()
    seconds, text, memory = time.perf_counter() - began, executable.as_text(), executable.memory_analysis()
    return Program(
        seconds,
        len(re.findall(r" (?:fusion|custom-call|fft|sort|copy)\(", text)),
        sum(" while(" in line and "known_trip_count" not in line for line in text.splitlines()),
        memory.temp_size_in_bytes + memory.output_size_in_bytes,
    )
