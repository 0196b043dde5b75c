"""Running a command twice on one cache of compiled kernels, each time in a process of its own.

The second process loads what the first compiled, so it lacks whatever compiling sets up on the side.
Each is forked from a server that has imported the libraries and run nothing, which saves seconds a run.
"""

import multiprocessing
import os
import sys

from srmjax._cli import main

_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(["srmjax._cli", "pandas", "pytest", "scipy.stats", "matplotlib.figure"])

CHAINS = "--chains 4 --draws 20 --warmup 20"


def _command(args, cache, folder):
    os.chdir(folder)
    os.environ["SRMJAX_CACHE_DIR"] = str(cache)
    for descriptor, name in enumerate(("stdout", "stderr"), 1):
        os.dup2(os.open(name, os.O_WRONLY | os.O_CREAT | os.O_TRUNC), descriptor)
    sys.argv[1:] = args
    sys.exit(main())


def run(command, cache, folder):
    """What `srmjax <command>` prints on each stream when it is run in `folder`. It must succeed."""
    process = _FORKS.Process(target=_command, args=(command.split(), cache, folder), daemon=True)
    process.start()
    process.join()
    out, err = ((folder / name).read_text() for name in ("stdout", "stderr"))
    assert process.exitcode == 0, f"exit code {process.exitcode}: {err}"
    return out, err


def assert_repeats(command, cache, folder, between=lambda: None):
    """The second run prints what the first did, and stores no kernel anew."""

    def stored():
        return {path: path.stat().st_ino for path in cache.glob("*/*")}

    first, before = run(command, cache, folder), stored()
    between()
    assert run(command, cache, folder) == first
    assert first[0] and before and stored() == before
