"""Working through a large array a tile at a time, which keeps the work in cache and bounds its memory."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax


def map_tiles(function: Callable[[Any], Any], tiles: Any) -> Any:
    """`lax.map`, for a function that spreads each tile's values over a further axis.

    XLA would fuse the cutting out of a tile into the function's loops, and then fail to vectorise them. So
    each step cuts out the tile of the next.
    """
    first = jax.tree.map(lambda x: x[0], tiles)
    following = jax.tree.map(lambda x: jnp.roll(x, -1, axis=0), tiles)
    return lax.scan(lambda tile, next_tile: (next_tile, function(tile)), first, following)[1]
