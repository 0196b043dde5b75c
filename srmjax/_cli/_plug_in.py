"""The reliability that a point estimate gives, if it is taken for the truth."""

from typing import Any

import numpy as np

from srmjax import models
from srmjax._batch import Batch
from srmjax._data import Data
from srmjax._runner import Rows, map_rows, rowwise
from srmjax_kernels import expected_counts


def reliability(model: Any, point: Any, data: Data | Batch, mission: float) -> Any:
    """The chance of no failure in (end, end + mission]."""
    if isinstance(model, models.DiscreteJelinskiMoranda):
        return (1 - point.probability) ** np.floor(mission)
    if isinstance(model, models.JelinskiMoranda):
        with np.errstate(invalid="ignore"):  # where there is no estimate
            return np.exp(-(point.params["faults"] - data.n_failures) * point.params["rate"] * mission)
    end, scale, *theta = np.broadcast_arrays(np.atleast_1d(data.end), *point.params.values())

    def expected(rows: Rows) -> Any:
        process = model.curve, scale[rows], tuple(column[rows] for column in theta)
        return rowwise(expected_counts, *process, end[rows] + mission, end[rows], elements=1)

    means = map_rows(expected, np.arange(len(end)), 1)[:, 0]
    return np.where(scale > 0, np.exp(-means), 1.0).reshape(np.shape(data.end))
