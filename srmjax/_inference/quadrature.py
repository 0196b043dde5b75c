"""Quadrature on a chunk of data sets.

Compiled whole, a two-dimensional rule holds four copies of the likelihood, for each family and each
level. So on a CPU the host steers the same search, and one small kernel evaluates tiles of nodes.
"""

import math
from typing import Any

import jax
import numpy as np

from srmjax._runner import rowwise
from srmjax_kernels._methods.exact.quadrature import (
    GRIDS,
    Quadrature,
    Tilt,
    density,
    integrate,
    parameter_moments,
    plane_rule,
    weigh,
)
from srmjax_kernels._process.likelihood import Failures
from srmjax_kernels._process.model import Model

_TILE = 256  # nodes
_TILES_IN_A_BATCH = 16


def steered(dimensions: int) -> bool:
    return dimensions == 2 and jax.default_backend() == "cpu"


def integrate_rows(
    model: Model, data: Failures, swap: bool, *scalars: Any, level: int, alone: bool, tilt: Tilt | None = None
) -> Quadrature:
    """The kernels' `integrate` for each row. `alone` says that the whole problem is one data set."""
    flags, grid = np.full(len(data.end), swap), GRIDS[len(model.free)][level]
    if not steered(len(model.free)):
        elements = math.prod(grid) * data[0].shape[1]
        return rowwise(integrate, model, data, flags, *scalars, elements=elements, level=level, tilt=tilt)
    width = 1 if alone else _TILES_IN_A_BATCH * jax.local_device_count()
    given = jax.device_put((model, data, scalars)) if alone else (model, data, scalars)

    def evaluate(u: Any) -> tuple[list[Any], Any]:
        """The kernel's answer for each `width` tiles, and a function that joins one part of them."""
        size = math.prod(u[0].shape[1:])
        per_row = -(-size // _TILE)
        tiles = [_filled(x.reshape(-1, size), per_row * _TILE, axis=1).reshape(-1, _TILE) for x in u]
        count = len(flags) * per_row
        answers = []
        for index in _filled(np.arange(count), count + -count % width, axis=0).reshape(-1, width):
            model, data, scalars = given if alone else _rows(given, index // per_row)
            answers.append(rowwise(density, model, data, tuple(x[index] for x in tiles), *scalars, tilt=tilt))

        def join(*parts: Any) -> np.ndarray:
            whole = np.concatenate([np.asarray(part) for part in parts])[:count]
            return whole.reshape(len(flags), -1)[:, :size] if whole.ndim > 1 else whole[::per_row]

        return answers, join

    def log_density(u: Any) -> Any:
        answers, join = evaluate(u)
        return join(*(values for values, _ in answers)).reshape(u[0].shape)

    with np.errstate(all="ignore"):
        u, widths, span = plane_rule(log_density, grid, flags, np)
    answers, join = evaluate(u)
    values, mixture = jax.tree.map(join, *answers)
    nodes = math.prod(grid)
    weights, log_mass, error, status = rowwise(
        weigh, values, widths.reshape(-1, nodes), elements=nodes, grid=grid
    )
    moments = rowwise(
        parameter_moments, weights, mixture.shape, mixture.log_rate, mixture.theta, elements=nodes
    )
    u = tuple(x.reshape(-1, nodes) for x in u)
    return Quadrature(mixture._replace(weights=weights), u, span, log_mass, error, status, moments)


def _filled(x: np.ndarray, size: int, axis: int) -> np.ndarray:
    """x with its last entry repeated, up to `size`."""
    return x if x.shape[axis] == size else x.take(np.arange(size), axis, mode="clip")


def _rows(tree: Any, index: np.ndarray) -> Any:
    return jax.tree.map(lambda column: column[index], tree)
