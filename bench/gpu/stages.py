"""The calls that the runner would make on an H100, found by watching it work on this CPU."""

import warnings
from contextlib import ExitStack
from typing import Any, NamedTuple
from unittest.mock import patch

import jax

from bench.gpu import h100
from bench.gpu.jobs import Job
from srmjax import FitWarning
from srmjax._runner import chunks, hardware
from srmjax._runner import compile as compiler

_BATCH = 2**20
ALLOWED = h100.MEMORY * 3 // 4  # what JAX takes by default


class Stage(NamedTuple):
    name: str
    rows: int
    function: Any
    shapes: Any


def _chunk_on_h100(cost: int) -> int:
    with patch.multiple(hardware, on_cpu=lambda: False, _memory=lambda: ALLOWED):
        return _chunk_size(_BATCH, cost)


_chunk_size, _compiled, _options = chunks._chunk_size, compiler._compiled, compiler._options


def stages(job: Job) -> dict[Any, Stage]:
    """Each at the size of chunk that a batch of a million would get, and under a key that tells it apart."""
    found, costs = {}, [1]

    def sized(n_rows: int, cost: int) -> int:
        costs.append(cost)
        return _chunk_size(n_rows, cost)

    def watched(kernel: Any, static: Any, *settings: Any) -> Any:
        def call(*args: Any) -> Any:
            leaves, tree = jax.tree.flatten(args)
            rows = _chunk_on_h100(costs[-1]) if max(map(len, leaves)) > 1 else 1
            shapes = [((rows if len(x) > 1 else 1, *x.shape[1:]), x.dtype) for x in leaves]
            on_h100 = tree.unflatten(jax.ShapeDtypeStruct(*x, sharding=h100.sharding()) for x in shapes)
            # The function inside has none of the CPU's compiler options.
            key, plain = (kernel, static, tree, *shapes), jax.jit(function.__wrapped__)
            words = [function.__name__.lstrip("_"), *(f"{x}" for _, x in static if isinstance(x, str))]
            words += [type(args[0]).__name__] * (words[0] == "estimate")
            found[key] = Stage(" ".join(words), rows, plain, on_h100)
            return function(*args)

        function = _compiled(kernel, static, *settings)
        return call

    with ExitStack() as stack, warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        stack.enter_context(patch.dict("os.environ", SRMJAX_NO_CACHE="1"))
        stack.enter_context(
            patch.multiple(chunks, _chunk_size=sized, in_threads=lambda work, items, _: map(work, items))
        )
        stack.enter_context(patch.multiple(compiler, _compiled=watched, _options=lambda _: _options("small")))
        job()
    return found
