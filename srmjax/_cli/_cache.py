"""Keeping compiled kernels from one command to the next."""

import os
from pathlib import Path

import jax
import platformdirs

from srmjax._runner import keep_in


def enable() -> None:
    """Store compiled kernels in $SRMJAX_CACHE_DIR, or else in the user's cache folder."""
    # An executable that comes from JAX's own cache loses its code when it is serialised again.
    jax.config.update("jax_enable_compilation_cache", False)
    keep_in(Path(os.environ.get("SRMJAX_CACHE_DIR") or platformdirs.user_cache_dir("srmjax")))
