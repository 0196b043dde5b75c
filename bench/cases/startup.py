"""Whole programs and commands against importing JAX and running one operation."""

import json
import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from bench.harness import Race, Side, case

_JAX = "importing jax and running one operation"
_SCRATCH = tempfile.TemporaryDirectory()


def _python(*args: str, cache: str = _SCRATCH.name) -> str:
    # Both sides get compiled bytecode, as any installed package has.
    own = {"SRMJAX_CACHE_DIR": cache, "PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": _SCRATCH.name}
    return subprocess.check_output([sys.executable, *args], env=os.environ | own, text=True)


def _race(args: list[str], agree: Callable[[str], bool], cold: bool) -> Race:
    def ours() -> str:
        return _python(*args, cache=tempfile.mkdtemp(dir=_SCRATCH.name) if cold else _SCRATCH.name)

    def both(printed: str, one: str) -> None:
        assert agree(printed) and float(one) == 1

    return Race(Side(ours), Side(lambda: _python("-c", "import jax; print(jax.numpy.exp(0.0))")), both)


def _command(*command: str, failures: int, cold: bool = False) -> Race:
    def agree(document: str) -> bool:
        return json.loads(document)["data"]["n_failures"] == failures

    return _race(["-m", "srmjax", *command, "--json"], agree, cold)


def _program(table: str, cold: bool, quick: bool) -> Race:
    """It must print the numbers that it does here, where the kernels are warm."""
    code = f"import srmjax; data = srmjax.read('ntds'); table = {table}"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        exec(code, names := {})

    def agree(printed: str) -> bool:
        return np.allclose(json.loads(printed), names["table"].iloc[:, 0], rtol=1e-7)

    return _race(
        ["-W", "ignore", "-c", f"{code}; print(table.iloc[:, 0].tolist())"], agree, cold and not quick
    )


# What each computes, and the most that it may take, cold and warm, as multiples of the time of the rival.
_PROGRAMS = {
    "weibull": ("a Weibull fit and its summary", "srmjax.models.Weibull().fit(data).summary()", 6, 2.5),
    "compare": ("`compare` of all 15 families", "srmjax.compare(data)", 15, 4),
}
for _name, (_words, _table, _if_cold, _if_warm) in _PROGRAMS.items():
    case(f"startup-{_name}-cold", f"a new process reads `ntds`: {_words}, no cache", _JAX, 1 / _if_cold)(
        partial(_program, _table, True)
    )
    case(f"startup-{_name}-warm", "the same, the second time", _JAX, 1 / _if_warm)(
        partial(_program, _table, False)
    )


@case("startup-fit-warm", "`srmjax fit ntds`, whole process, warm cache", _JAX, 1 / 2)
def _warm(quick: bool) -> Race:
    return _command("fit", "ntds", failures=26)


@case("startup-fit-cold", "the same, cold cache", _JAX, 1 / 5)
def _cold(quick: bool) -> Race:
    return _command("fit", "ntds", failures=26, cold=not quick)


@case("startup-assess", "`srmjax assess` on 1,000 failures, whole process, warm cache", _JAX, 1 / 4)
def _assess(quick: bool) -> Race:
    path = Path(_SCRATCH.name, "failures.csv")
    np.savetxt(
        path, np.sort(np.random.default_rng(0).exponential(100, 1100))[:1000], header="FT", comments=""
    )
    return _command("assess", str(path), failures=1000)
