"""Compiled kernels kept on disk.

JAX's own cache is keyed by the lowered program, so a new process still traces and lowers every kernel,
which takes several times as long as importing JAX. This one is keyed by the call, and skips both.
"""

import contextlib
import hashlib
import io
import os
import pickle
import re
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy as np
from jax.experimental.serialize_executable import deserialize_and_load, serialize

import srmjax_kernels
from srmjax_kernels import families
from srmjax_kernels.forecast import TREND

# Curves compare by identity, so they are stored by name.
_NAMED = {"TREND": TREND} | {name: getattr(families, name) for name in families.__all__}
_CURVES = {id(curve): name for name, curve in _NAMED.items()}
_JITTED: Any = type(jax.jit(abs))


class _Pickler(pickle.Pickler):
    def persistent_id(self, value: Any) -> str | None:
        return _CURVES.get(id(value))

    def reducer_override(self, value: Any) -> Any:
        # A jitted function would pickle the function inside it, which no longer goes by that name.
        return value.__qualname__ if isinstance(value, _JITTED) else NotImplemented


class _Unpickler(pickle.Unpickler):
    def persistent_load(self, name: str) -> Any:
        return _NAMED[name]


def _pickled(value: Any) -> bytes:
    buffer = io.BytesIO()
    pickler = _Pickler(buffer)
    pickler.fast = True  # no back-references, so that equal values give equal bytes
    pickler.dump(value)
    return buffer.getvalue()


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]


def _fingerprint() -> str:
    """Of all that a compiled kernel depends on, besides its call."""
    roots = Path(__file__).parents[1], Path(srmjax_kernels.__file__).parent
    sources = [path.read_bytes() for root in roots for path in sorted(root.rglob("*.py"))]
    machine = np.show_config(mode="dicts")["SIMD Extensions"], [d.device_kind for d in jax.local_devices()]
    settings = os.environ.get("XLA_FLAGS"), jax.config.values["jax_default_prng_impl"]
    return _digest(
        b"".join(sources) + repr((jax.__version__, jaxlib.__version__, machine, settings)).encode()
    )


@cache
def _set_up_lapack() -> None:
    """JAX binds all of LAPACK's routines when it first lowers a call to one. Until then they are null."""
    jax.jit(jax.numpy.linalg.cholesky).lower(np.eye(1, dtype=np.float32))


class Store:
    """A folder of executables. A damaged or unwritable one only costs a compilation."""

    def __init__(self, root: Path) -> None:
        self._folder = root / _fingerprint()
        self._loaded: dict[Any, Callable[..., Any]] = {}

    def executable(self, name: Any, function: Any, args: tuple[Any, ...]) -> Callable[..., Any]:
        """The jitted `function`, which `name` identifies, compiled for these arguments."""
        leaves, tree = jax.tree.flatten(args)
        types = tuple((leaf.shape, str(leaf.dtype), getattr(leaf, "weak_type", False)) for leaf in leaves)
        key = name, tree, types
        if key not in self._loaded:
            self._loaded[key] = self._find(key, function, args)
        return self._loaded[key]

    def _find(self, key: Any, function: Any, args: tuple[Any, ...]) -> Callable[..., Any]:
        try:
            path = self._folder / _digest(_pickled(key))
        except (pickle.PicklingError, AttributeError):  # a user's own curve has no lasting name
            return function
        with contextlib.suppress(Exception):
            stored = path.read_bytes()
            if stored[:32].decode() == _digest(stored[32:]):
                needs_lapack, (code, inputs, outputs) = _Unpickler(io.BytesIO(stored[32:])).load()
                if needs_lapack:
                    _set_up_lapack()
                return deserialize_and_load(code, inputs, outputs, execution_devices=jax.local_devices()[:1])
        lowered = function.lower(*args)
        compiled, outside = lowered.compile(), re.findall(r"custom_call @(\w+)", lowered.as_text())
        # Lowering sets up the outside code that a kernel calls, and a stored kernel is never lowered.
        if not all(target.startswith("lapack_") for target in outside):
            return compiled
        with contextlib.suppress(OSError):
            content = _pickled((bool(outside), serialize(compiled)))
            self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            with tempfile.NamedTemporaryFile(dir=self._folder, delete=False) as file:
                file.write(_digest(content).encode() + content)
            os.replace(file.name, path)
        return compiled
