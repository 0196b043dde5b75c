"""The future of the data under the nonparametric model: the hidden faults' times, by Polya's urn."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from srmjax import _validate
from srmjax._errors import DataError
from srmjax._inference.nonparametric.problem import Group, Problem
from srmjax._runner import Rows, Source, keys, rowwise
from srmjax._validate import Floats
from srmjax_kernels._methods.nonparametric.draws import future

_MAX_VALUES, _MAX_URN = 2 * 10**8, 2**25

Sources = Callable[[Callable[[Group], int]], Source]


def _draw(
    problem: Problem, sources: Sources, n: int, seed: int, each: int, keep: Callable[[Floats, Rows], Floats]
) -> Floats:
    """[*batch, n, each]: what `keep` makes of each chunk's sorted times."""
    most = min(_MAX_URN // max(group.width for group in problem.groups), _MAX_VALUES // (problem.size * each))
    n, seed = _validate.whole(n, "n", most=most), _validate.whole(seed, "seed", least=0)

    def query(joint: Any, rows: Rows) -> Any:
        drawn = rowwise(future, keys(seed, problem.batch._ids[rows]), joint, n=n)
        return keep(np.asarray(drawn), rows), np.zeros(len(rows))

    source = sources(lambda group: n * max(group.width, each))
    return source.evaluate(query, "the prediction").reshape(*problem.shape, n, each)


def times(problem: Problem, sources: Sources, failures: int, n: int, seed: int) -> Floats:
    failures = _validate.whole(failures, "failures", most=_MAX_VALUES // problem.size)

    def first(drawn: Floats, _: Rows) -> Floats:
        missing = max(0, failures - drawn.shape[-1])
        return np.pad(drawn[..., :failures], ((0, 0), (0, 0), (0, missing)), constant_values=np.inf)

    return _draw(problem, sources, n, seed, failures, first)


def counts(problem: Problem, sources: Sources, ends: ArrayLike, n: int, seed: int) -> np.ndarray:
    """Whole numbers; floats with NaN if some data set has no posterior."""
    ends = np.atleast_1d(_validate.positive(ends, "ends"))
    if ends.shape[:-1] not in ((), problem.shape) or not ends.size:
        raise DataError(f"ends has the shape {ends.shape}: give a list of times, or one for each data set")
    ends = np.broadcast_to(ends, (*problem.shape, ends.shape[-1]))
    rising = np.diff(ends, prepend=problem.batch.end.reshape(*problem.shape, 1)) >= 0
    _validate.require(rising, ends, "ends", "ends count from time 0, and must rise from the end of test")
    table = ends.reshape(problem.size, -1)

    def binned(drawn: Floats, rows: Rows) -> Floats:
        so_far = [np.sum(drawn <= end[:, None, None], axis=-1) for end in table[rows].T]
        return np.diff(np.stack(so_far, axis=-1), prepend=0.0)

    drawn = _draw(problem, sources, n, seed, table.shape[1], binned)
    return drawn if np.isnan(drawn).any() else drawn.astype(np.int64)
