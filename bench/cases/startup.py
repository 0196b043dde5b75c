"""Whole commands against importing JAX and running one operation."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from bench.harness import Race, Side, case

_JAX = "importing jax and running one operation"
_SCRATCH = tempfile.TemporaryDirectory()


def _python(*args: str, cache: str = _SCRATCH.name) -> str:
    # Both sides get compiled bytecode, as any installed package has.
    own = {"SRMJAX_CACHE_DIR": cache, "PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": _SCRATCH.name}
    return subprocess.check_output([sys.executable, *args], env=os.environ | own, text=True)


def _race(*command: str, failures: int, cold: bool = False) -> Race:
    def ours() -> str:
        cache = tempfile.mkdtemp(dir=_SCRATCH.name) if cold else _SCRATCH.name
        return _python("-m", "srmjax", *command, "--json", cache=cache)

    def agree(document: str, one: str) -> None:
        assert json.loads(document)["data"]["n_failures"] == failures and float(one) == 1

    return Race(Side(ours), Side(lambda: _python("-c", "import jax; print(jax.numpy.exp(0.0))")), agree)


@case("startup-fit-warm", "`srmjax fit ntds`, whole process, warm cache", _JAX, 1 / 2)
def _warm(quick: bool) -> Race:
    return _race("fit", "ntds", failures=26)


@case("startup-fit-cold", "the same, cold cache", _JAX, 1 / 5)
def _cold(quick: bool) -> Race:
    return _race("fit", "ntds", failures=26, cold=not quick)


@case("startup-assess", "`srmjax assess` on 1,000 failures, whole process, warm cache", _JAX, 1 / 4)
def _assess(quick: bool) -> Race:
    path = Path(_SCRATCH.name, "failures.csv")
    np.savetxt(
        path, np.sort(np.random.default_rng(0).exponential(100, 1100))[:1000], header="FT", comments=""
    )
    return _race("assess", str(path), failures=1000)
