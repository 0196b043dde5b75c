"""Variational Bayes with a factor for each total number of faults."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from srmjax import _validate
from srmjax._errors import DataError
from srmjax._inference.problem import Group, Problem
from srmjax._inference.vb_posterior import Solved, VariationalPosterior
from srmjax._runner import Rows, map_rows, rowwise
from srmjax._validate import Floats
from srmjax_kernels._methods.vb import posterior as laws
from srmjax_kernels._methods.vb.solve import WIDTHS, Summary, solve
from srmjax_kernels._numerics.status import Status
from srmjax_kernels._process.likelihood import Failures
from srmjax_kernels._process.model import Model

_MOST_UNFOUND = WIDTHS[-1] - 1


class VBPosterior(VariationalPosterior):
    method = "vb"
    _unfound = laws.unfound


def _kernel(
    model: Model, data: Failures, n_max: Array, width: int, whole: bool
) -> tuple[laws.Factors | None, Array]:
    """The summary comes as one array, since each that crosses to the host has a cost of its own."""
    factors, summary = solve(model, data, n_max, width)
    return factors if whole else None, jnp.hstack(summary)


def _unpacked(table: Any) -> Any:
    """The `Summary` of each row, as views of the table on the host."""
    return Summary(table[:, :7], *table[:, 7:].T)


def _cost(group: Group, width: int) -> int:
    """Each interval is evaluated at every node. The values of N see only a few passes, so count for less."""
    return width // 4 + group.block.width * (32 if group.block.kind == "counts" else 1)


def _run(group: Group, index: Rows, n_max: Floats, width: int, whole: bool) -> Any:
    arguments = *group.take(index), n_max[group.block.rows[index]]
    return rowwise(_kernel, *arguments, elements=2 * _cost(group, width), width=width, whole=whole)


def _attempt(group: Group, index: Rows, n_max: Floats, width: int) -> Floats:
    # A batch skips the factors until they are asked for. One data set would only compile twice.
    whole = len(index) == 1
    return map_rows(lambda chunk: _run(group, chunk, n_max, width, whole)[1], index, _cost(group, width))


def _solved(group: Group, index: Rows, n_max: Floats, width: int) -> Solved:
    return Solved(group.block.rows[index], lambda i: _run(group, index[i], n_max, width, True)[0], width)


def _solve(
    problem: Problem, cap: int | None, tol: float, hopeless: np.ndarray
) -> tuple[list[Solved], Any, Floats]:
    """Each data set in the narrowest shape that will do for it. Also gives the n_max of each."""
    seen = problem.batch.n_failures
    n_max = np.clip(cap or 0, seen, seen + _MOST_UNFOUND).astype(np.float64)
    solved, table = [], np.empty((problem.size, 6 + len(Summary._fields)))
    for group in problem.groups:
        todo = np.arange(len(group.block.rows))
        for width in WIDTHS:
            rows = group.block.rows[todo]
            if cap is None:
                n_max[rows] = seen[rows] + width - 1
            now = n_max[rows] - seen[rows] < width
            if not now.any():
                continue
            index, rows = todo[now], rows[now]
            table[rows] = part = _attempt(group, index, n_max, width)
            found = _unpacked(part)
            if cap is None and width < WIDTHS[-1]:
                now &= (found.omitted <= tol) | ~(found.reach <= np.log(tol)) | hopeless[rows]
            if now.any():
                solved.append(_solved(group, todo[now], n_max, width))
            todo = todo[~now]
    return solved, _unpacked(table), n_max


def _checked_cap(problem: Problem, n_max: Any) -> int:
    cap, fewest = _validate.whole(n_max, "n_max", least=0), int(problem.batch.n_failures.min())
    if cap < fewest:
        raise DataError(f"n_max is {cap:,}: it caps the total number of faults, and {fewest:,} were found")
    if cap > fewest + _MOST_UNFOUND:
        raise DataError(
            f"n_max is {cap:,}: it can be at most {_MOST_UNFOUND:,} above the {fewest:,} failures seen"
        )
    return cap


def fit(problem: Problem, tol: float = 1e-10, n_max: int | None = None) -> VBPosterior:
    tol = _validate.scalar(_validate.probability(tol, "tol"), "tol")
    cap = None if n_max is None else _checked_cap(problem, n_max)
    if cap is not None and problem.spec.improper:
        improper = problem.integral.codes == Status.IMPROPER
    else:
        improper = problem.improper_rows()
    solved, found, used = _solve(problem, cap, tol, improper)

    stuck = found.status != Status.OK
    short = improper | ~(found.omitted <= tol)
    # A cap that the caller chose leaves an answer, unless the failures seen already pass it.
    failed = stuck | (short if cap is None else used > cap)
    codes = np.where(stuck, Status.NOT_CONVERGED, np.where(short | failed, Status.TRUNCATED, Status.OK))
    codes[improper & failed] = Status.IMPROPER
    if not problem.shape and failed[0]:
        problem.improper_rows()
        if not stuck[0]:
            raise DataError(
                f"vb would need too large an n_max for these data: more than {_MOST_UNFOUND:,} faults may "
                f'remain, with a probability above tol = {tol:g}. Use method="exact", which has no such limit'
            )
    found.moments[failed] = np.nan
    extras = {
        "n_max": used.astype(np.int64) if cap is None else np.full(problem.size, cap),
        "p_n_max": np.where(failed, np.nan, found.last),
        "omitted_mass": np.where(failed, np.nan, np.where(improper, 1.0, found.omitted)),
    }
    post = VBPosterior(problem, solved, found.moments, found.elbo, codes, extras)

    where = post._mixtures.where
    if (which := codes == Status.NOT_CONVERGED).any():
        post._warn(f'the variational fixed points did not converge{where(which)}: use method="exact"')
    if (which := (codes == Status.TRUNCATED) & failed).any():
        cause = (
            "vb would need too large an n_max" if cap is None else f"there are over n_max = {cap:,} failures"
        )
        post._warn(f"{cause}{where(which)}, so the answers there are NaN")
    if (which := improper & ~failed).any():
        post._warn(f"the posterior is improper{where(which)}, so every answer depends on n_max = {cap:,}")
    if (which := short & ~improper & ~failed).any():
        post._warn(
            f"n_max = {cap:,} truncates the posterior{where(which)}: up to {found.omitted[which].max():.2g} "
            "of its mass is left out. Raise n_max, or leave it out so that it grows"
        )
    return post
