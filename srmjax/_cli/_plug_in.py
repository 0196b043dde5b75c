"""The reliability that a point estimate gives, if it is taken for the truth."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from srmjax import models
from srmjax._batch import Batch
from srmjax._data import Data
from srmjax._runner import map_rows, rowwise
from srmjax_kernels._process.curve import Curve


def reliability(model: Any, point: Any, data: Data | Batch, mission: float) -> Any:
    """The chance of no failure in (end, end + mission]."""
    if isinstance(model, models.DiscreteJelinskiMoranda):
        return (1 - point.probability) ** np.floor(mission)
    if isinstance(model, models.JelinskiMoranda):
        with np.errstate(invalid="ignore"):  # where there is no estimate
            return np.exp(-(point.params["faults"] - data.n_failures) * point.params["rate"] * mission)
    columns = np.broadcast_arrays(np.atleast_1d(data.end), mission, *point.params.values())

    def part(rows: np.ndarray) -> Any:
        return rowwise(_no_failure, *(column[rows] for column in columns), elements=1, curve=model.curve)

    return map_rows(part, np.arange(len(columns[0])), 1).reshape(np.shape(data.end))


def _no_failure(end: Array, mission: Array, scale: Array, *theta: Array, curve: Curve) -> Array:
    expected = jnp.exp(jnp.log(scale) + curve.log_window(end, mission, *theta))
    return jnp.where((mission > 0) & (scale > 0), jnp.exp(-expected), 1.0)
