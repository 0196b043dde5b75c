"""The future of the data under the nonparametric model: the hidden faults' times, by Polya's urn."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from srmjax import _validate
from srmjax._errors import DataError
from srmjax._inference.nonparametric.inputs import Inputs
from srmjax._runner import Rows, Source, keys, rowwise
from srmjax._validate import Floats
from srmjax_kernels import nonparametric

_MAX_VALUES, _MAX_URN = 2 * 10**8, 2**25


def _draw(
    inputs: Inputs, source: Source, n: int, seed: int, each: int, keep: Callable[[Floats, Rows], Floats]
) -> Floats:
    """[*batch, n, each]: what `keep` makes of each chunk's sorted times."""
    most = min(_MAX_URN // int(inputs.widths.max()), _MAX_VALUES // (inputs.size * each))
    n, seed = _validate.whole(n, "n", most=most), _validate.whole(seed, "seed", least=0)

    def query(post: Any, rows: Rows) -> Any:
        drawn = rowwise(nonparametric.predict_times, keys(seed, inputs.batch._ids[rows]), post, n=n)
        return keep(np.asarray(drawn), rows), np.zeros(len(rows))

    return (
        inputs.with_room(source, n * each, n)
        .evaluate(query, "the prediction")
        .reshape(*inputs.shape, n, each)
    )


def times(inputs: Inputs, source: Source, failures: int, n: int, seed: int) -> Floats:
    """[*batch, n, failures] times from time 0."""
    failures = _validate.whole(failures, "failures", most=_MAX_VALUES // inputs.size)

    def first(drawn: Floats, _: Rows) -> Floats:
        missing = max(0, failures - drawn.shape[-1])
        return np.pad(drawn[..., :failures], ((0, 0), (0, 0), (0, missing)), constant_values=np.inf)

    return _draw(inputs, source, n, seed, failures, first)


def counts(inputs: Inputs, source: Source, ends: ArrayLike, n: int, seed: int) -> np.ndarray:
    """[*batch, n, intervals] whole numbers; floats with NaN if some data set has no posterior."""
    ends = np.atleast_1d(_validate.positive(ends, "ends"))
    if ends.shape[:-1] not in ((), inputs.shape) or not ends.size:
        raise DataError(f"ends has the shape {ends.shape}: give a list of times, or one for each data set")
    ends = np.broadcast_to(ends, (*inputs.shape, ends.shape[-1]))
    rising = np.diff(ends, prepend=inputs.batch.end.reshape(*inputs.shape, 1)) >= 0
    _validate.require(rising, ends, "ends", "ends count from time 0, and must rise from the end of test")
    table = ends.reshape(inputs.size, -1)

    def binned(drawn: Floats, rows: Rows) -> Floats:
        so_far = [np.sum(drawn <= end[:, None, None], axis=-1) for end in table[rows].T]
        return np.diff(np.stack(so_far, axis=-1), prepend=0.0)

    drawn = _draw(inputs, source, n, seed, table.shape[1], binned)
    return drawn if np.isnan(drawn).any() else drawn.astype(np.int64)
