"""Compiling a kernel, written for one data set, for a chunk of them."""

from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import jax
import numpy as np

# XLA keeps to 256-bit vectors unless asked, even where the processor has wider ones.
# It also splits loops among threads, which only gets in the way of chunks that have a core each.
_FAST_TO_RUN = {"xla_cpu_prefer_vector_width": 512, "xla_disable_hlo_passes": "cpu-parallel-task-assigner"}
# These compile five times as fast and run ten times as slowly, which is still microseconds on small arrays.
_FAST_TO_COMPILE = {"xla_cpu_use_fusion_emitters": False, "xla_backend_optimization_level": 0}
_SMALL = 4096
_folders: list[Path] = []


def rowwise(kernel: Callable[..., Any], *args: Any, elements: int | None = None, **static: Any) -> Any:
    """Call `kernel` on each row: every array in `args` has a leading axis of rows.

    Other keywords are static, and `kernel` must be a module-level function, since both key the
    compilation. A kernel with no long loop may say how many array `elements` a row works on.
    """
    rows, devices = len(jax.tree.leaves(args)[0]), jax.local_device_count()
    small = elements is not None and rows * elements <= _SMALL
    name = kernel, tuple(static.items()), devices > 1 and rows % devices == 0, small
    if _folders and devices == 1:
        return _store(_folders[-1]).executable(name, _compiled(*name), args)(*args)
    return _compiled(*name)(*args)


def keep_in(folder: Path) -> None:
    """From now on, keep compiled kernels in this folder and look for them there."""
    _folders[:] = [folder]


@cache
def _store(folder: Path) -> Any:
    from srmjax._runner.store import Store

    return Store(folder)


@cache
def _compiled(
    kernel: Callable[..., Any], static: tuple[tuple[str, Any], ...], sharded: bool, small: bool
) -> Any:
    function = jax.vmap(partial(kernel, **dict(static)))
    if sharded:
        # Rows are independent, so each device runs its own loops and none waits for another.
        mesh = jax.sharding.Mesh(np.array(jax.local_devices()), ("rows",))
        rows = jax.sharding.PartitionSpec("rows")
        function = jax.shard_map(function, mesh=mesh, in_specs=rows, out_specs=rows, check_vma=False)
    return jax.jit(function, compiler_options=_options(small))


@cache
def _options(small: bool) -> dict[str, Any] | None:
    if jax.default_backend() != "cpu":
        return None
    options: dict[str, Any] = _FAST_TO_COMPILE if small else _FAST_TO_RUN
    return {name: value for name, value in options.items() if _known(name, value)}


def _known(option: str, value: Any) -> bool:
    """XLA's options come and go between releases."""
    try:
        jax.jit(lambda: ()).lower().compile({option: value})
    except jax.errors.JaxRuntimeError:
        return False
    return True
