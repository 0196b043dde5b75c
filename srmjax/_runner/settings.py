"""The state of JAX that the kernels need, whatever the caller has done with it."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import jax
import numpy as np
from jax._src import xla_bridge

_PATIENCE = 10.0  # seconds that a JAX which seems to have lost its threads gets for a small matrix product
_forked: dict[int, bool] = {}  # by process: whether JAX had started in its parent


@contextmanager
def own_settings() -> Iterator[None]:
    """Float64, JAX's usual rules and random numbers, and no `jit` of the caller's. For this thread alone."""
    _refuse_fork()
    with (
        jax.core.eval_context(),
        jax.enable_x64(True),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        jax.transfer_guard("allow"),
        jax.debug_nans(False),  # NaN and inf are answers here
        jax.debug_infs(False),
        jax.debug_key_reuse(False),
        jax.check_tracer_leaks(False),
        jax.disable_jit(False),
        jax.default_prng_impl("threefry2x32"),
        jax.threefry_partitionable(True),
    ):
        yield


def _refuse_fork() -> None:
    if (process := os.getpid()) not in _forked:
        _forked[process] = bool(xla_bridge._backends) and _has_lost_its_threads()
    if _forked[process]:
        raise RuntimeError(
            "this process was forked from one that had already run JAX, whose threads do not survive a "
            'fork. Start workers with multiprocessing.get_context("spawn"), or fit a srmjax.Batch instead'
        )


def _has_lost_its_threads() -> bool:
    """For a fork that came before srmjax was imported. XLA's threads have names that start with "tf_"."""
    with suppress(OSError):
        if any(name.read_text().startswith("tf_") for name in Path("/proc/self/task").glob("*/comm")):
            return False
    # Other systems list no threads, and names can change, so only a JAX that hangs is refused.
    large = np.ones((512, 512), np.float32)
    trial = threading.Thread(target=lambda: np.asarray(jax.jit(lambda x: x @ x)(large)), daemon=True)
    trial.start()
    trial.join(_PATIENCE)
    return trial.is_alive()


def _after_fork() -> None:
    # JAX has no public way to ask. Its private one takes this lock, which a lost thread may hold for ever.
    _forked[os.getpid()] = bool(xla_bridge._backends) or xla_bridge._backend_lock.locked()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
