"""Check this machine's accelerator against its CPU, on every method and every family."""

import argparse
import multiprocessing
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import jax
import numpy as np

from bench.baselines.pysrat import PAIRS
from bench.gpu import jobs
from srmjax import FitWarning

_JOBS = {f"exact {p.ours.__name__}": partial(jobs.omega, p.ours()) for p in PAIRS.values()} | jobs.JOBS
_EXACT = 2e-5  # what a batch promises, since rounding can send a data set to another lattice
# Rounding can send chains apart. These are five Monte Carlo errors of a difference, at 400 effective draws.
_SAMPLED = 5 * 0.15 * (2 / 400) ** 0.5


def _answers(name: str) -> np.ndarray:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        return np.asarray(_JOBS[name](), float)


def _use_cpu() -> None:
    jax.config.update("jax_platforms", "cpu")


def difference(found: np.ndarray, expected: np.ndarray) -> float:
    """The largest, relative to the answer or, for one near 0, to its like in other data sets."""
    scale = np.maximum(np.abs(expected), np.median(np.abs(expected), axis=0) / 100)
    with np.errstate(invalid="ignore", divide="ignore"):
        each = np.where(found == expected, 0, np.abs(found - expected) / scale)
    return float(np.nan_to_num(each, nan=np.inf, posinf=np.inf).max())


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m bench.gpu.against_cpu", description=__doc__)
    parser.add_argument("filter", nargs="*", help="the jobs whose names contain one of these")
    parser.add_argument("--allow-cpu", action="store_true", help="run even if JAX finds no accelerator")
    args = parser.parse_args()
    if not (names := [name for name in _JOBS if any(part in name for part in args.filter or [""])]):
        parser.error(f"no job matches; the jobs are {', '.join(_JOBS)}")
    if jax.default_backend() == "cpu" and not args.allow_cpu:
        parser.error("JAX finds no accelerator: check the driver with nvidia-smi")
    print(f"On {', '.join(device.device_kind for device in jax.local_devices())}, against the CPU:")
    wrong = 0
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _use_cpu) as cpu:
        for name, expected in zip(names, cpu.map(_answers, names), strict=True):
            off, limit = difference(_answers(name), expected), _SAMPLED if "Gibbs" in name else _EXACT
            print(
                f"{'ok   ' if off <= limit else 'WRONG'} {name}: off by {off:.1g}, of {limit:.1g}", flush=True
            )
            wrong += off > limit
    return bool(wrong)


if __name__ == "__main__":
    sys.exit(main())
