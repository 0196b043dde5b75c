"""Data sets drawn from the nonparametric model's prior."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from srmjax import _validate, priors
from srmjax._batch import Batch
from srmjax._batch._block import Block, bucket
from srmjax._errors import DataError
from srmjax._inference.nonparametric.prior import Prior
from srmjax._inference.simulate import MAX_COUNTS, MAX_SIZE, MAX_TIMES, design
from srmjax._runner import Rows, keys, map_rows, rowwise
from srmjax._validate import Floats
from srmjax_kernels._methods.nonparametric.draws import history, prior_variates


def datasets(
    prior: Prior, size: int, end: Any, params: Mapping[str, ArrayLike] | None, bins: Any, seed: int
) -> Batch:
    size, seed = _validate.whole(size, "size", most=MAX_SIZE), _validate.whole(seed, "seed", least=0)
    end, ends, _ = design(end, bins, None)
    values = _parameters(prior, size, dict(params or {}), seed)
    widths = np.maximum(32, 2 ** np.ceil(np.log2(np.maximum(values["faults"], 1))))
    if widths.sum() > MAX_TIMES or size * (0 if ends is None else len(ends)) > MAX_COUNTS // 10:
        raise DataError(f"that would be over {MAX_TIMES:.0e} faults or counts: simulate fewer at a time")

    blocks, table = [], np.zeros((size, 0 if ends is None else len(ends)), np.int64)
    for width in np.unique(widths).astype(int).tolist():

        def draw(rows: Rows, width: int = width) -> Any:
            weight = np.full(len(rows), prior.weight)
            return rowwise(
                history, keys(seed, rows), values["faults"][rows], weight, values["rate"][rows], width=width
            )

        rows = np.flatnonzero(widths == width)
        times = map_rows(draw, rows, width)
        if ends is None:
            blocks += _blocks(rows, times, end)
        else:
            owner, place = np.nonzero(times <= end)
            np.add.at(table, (rows[owner], np.searchsorted(ends, times[owner, place])), 1)
    return Batch._from_blocks(blocks if ends is None else Batch.from_counts(table, ends)._blocks, values)


def _blocks(rows: Rows, times: Floats, end: float) -> list[Block]:
    seen = times <= end
    sizes, inverse = np.unique(seen.sum(axis=1), return_inverse=True)
    widths = np.array([bucket(max(3, int(n))) for n in sizes])[inverse]
    return [
        Block(
            "times",
            rows[own],
            np.minimum(times[own, :w], end),
            seen[own, :w].view(np.uint8),
            np.full(own.sum(), end),
        )
        for w in np.unique(widths)
        for own in [widths == w]
    ]


def _parameters(prior: Prior, size: int, given: dict[str, Any], seed: int) -> dict[str, Floats]:
    """Each data set's N and rate: as given, or drawn."""
    if unknown := given.keys() - {"faults", "rate"}:
        raise DataError(f"Nonparametric has no parameter {min(unknown)!r}: it has faults, rate")
    rate = prior.rate
    proper = isinstance(rate, priors.Gamma) and rate.shape > 0 and rate.rate > 0
    shape = rate.shape if proper else 1.0
    level, gamma = map_rows(
        lambda rows: rowwise(prior_variates, keys(seed, rows), np.full(len(rows), shape)), np.arange(size), 64
    )
    if "rate" not in given:
        if not (proper or isinstance(rate, float)):
            raise DataError("rate cannot be drawn: give it a value, or a proper prior")
        given["rate"] = np.maximum(gamma / rate.rate, 1e-300) if proper else rate
    if "faults" not in given:
        if prior.n_max is None and prior.faults is None:
            raise DataError("faults cannot be drawn, since the default n_max depends on the data: give n_max")
        logs = np.logaddexp.accumulate(prior.log_weights(int(prior.limits(np.zeros(1, np.int64))[0])))
        if logs[-1] == -np.inf:
            raise DataError("faults cannot be drawn: its prior has no weight up to n_max")
        given["faults"] = np.searchsorted(logs, np.log(level) + logs[-1])
    faults, rates = (
        _validate.nonnegative(given["faults"], "faults"),
        _validate.positive(given["rate"], "rate"),
    )
    _validate.require(faults == np.floor(faults), faults, "faults", "it must be a whole number")
    if not {faults.shape, rates.shape} <= {(), (size,)}:
        raise DataError("each of params must be one value, or one for each data set")
    return {"faults": np.full(size, faults), "rate": np.full(size, rates)}
