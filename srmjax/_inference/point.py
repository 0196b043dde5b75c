"""Point estimates: the maximum of the likelihood, and the mode of the posterior."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from srmjax._inference.point_search import End, Search
from srmjax._inference.problem import Problem
from srmjax._inference.spec import Spec
from srmjax._posterior.base import labels
from srmjax._posterior.point import PointFit
from srmjax._validate import Floats
from srmjax_kernels import _optimise_density as densities
from srmjax_kernels._optimise_density import LOG_LIKELIHOOD, Density
from srmjax_kernels._status import Status

__all__ = ["Optimum", "PointFit", "mle", "mode", "optimum"]

_MOVING = 0.02  # the relative change, in a unit step along a ridge, of a parameter that has no limit there


class Optimum(NamedTuple):
    """A row for each data set."""

    report: Floats  # as the kernels' densities give it, with the log-likelihood's constant
    root: Floats  # times its transpose, the covariance of log(scale) and theta; NaN unless the status is OK
    codes: np.ndarray
    messages: np.ndarray


def mle(problem: Problem) -> PointFit:
    """The maximum of the likelihood. Of the priors, only fixed values count."""
    fixed = {name: prior if isinstance(prior, float) else None for name, prior in problem.spec.priors.items()}
    spec = replace(problem.spec, priors=fixed)
    return _fit(problem, optimum(problem, densities.likelihood, spec))


def mode(problem: Problem) -> PointFit:
    """The maximum of the posterior density of the natural parameters."""
    return _fit(problem, optimum(problem, densities.posterior))


def optimum(problem: Problem, density: Density, spec: Spec | None = None) -> Optimum:
    """Maximise a density for every data set, under the priors of `spec` if it is given."""
    names, seen = problem.spec.names, problem.batch.n_failures
    profiled, size = names[0] in problem.spec.free, len(problem.spec.free_theta)
    report, heading = np.empty((2, problem.size, len(names) + 3))
    root, ends = np.zeros((problem.size, len(names), profiled + size)), np.empty(problem.size, int)
    for group in problem.groups:
        rows = group.block.rows
        if spec is not None:
            group = replace(group, model=spec.model(group.block.end, seen[rows]))
        # The log density is this multiple of log(scale), less a term linear in the scale.
        power = seen[rows] + (0 if density is densities.likelihood else group.model.scale.shape - 1)
        with np.errstate(all="ignore"):  # a row with no optimum may hold anything
            search = Search(group, density, size, empty=profiled & (power <= 0))
            at, peak = search.best, (search.end == End.PEAK)[:, None]
            last_step = np.einsum("ijk,ik->ij", at.report_slopes, at.slope / at.curvature)
            report[rows] = at.report + np.where(peak, last_step, 0)
            spread = 1 / np.sqrt(at.curvature * np.maximum(seen[rows, None], 1))
            root[rows, :, profiled:] = at.report_slopes[:, : len(names)] * spread[:, None]
            root[rows, 0, :profiled] = 1 / np.sqrt(power[:, None])
        ends[rows], heading[rows] = search.end, search.heading

    # A peak whose scale overflows is of no more use than none.
    ends[(ends == End.PEAK) & (np.abs(report[:, 0]) > 700)] = End.WALL
    empty = ends == End.EMPTY
    report[empty], report[empty, 0] = np.nan, -np.inf
    report[empty, LOG_LIKELIHOOD] = np.where(seen[empty] > 0, -np.inf, 0)
    report[ends == End.UNBOUNDED, LOG_LIKELIHOOD] = np.inf
    report[:, LOG_LIKELIHOOD] += problem.log_constant
    root[ends != End.PEAK] = np.nan
    what = "likelihood" if density is densities.likelihood else "posterior density"
    return Optimum(report, root, *_verdicts(problem, what, ends, report, heading))


def _verdicts(
    problem: Problem, what: str, ends: np.ndarray, report: Floats, heading: Floats
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's status and message. Rows that ended alike share the work."""
    spec, codes = problem.spec, np.zeros(problem.size, np.int8)
    messages = np.full(problem.size, f"the {what} has a maximum here", object)
    if not len(rows := np.flatnonzero(ends != End.PEAK)):
        return codes, messages
    values, change = (x[rows, : len(spec.names)] for x in (report, heading))
    values[:, 0] = 1  # the scale is reported as its log
    with np.errstate(all="ignore"):
        # 2 is off to infinity, -2 to minus infinity, and 1 down to zero.
        change = change / values
        trends = np.where(change > _MOVING, 2 * np.sign(values), change < -_MOVING)
    trends[(trends == 1) & [spec.signed(name) for name in spec.names]] = 0
    table = np.column_stack([ends[rows], np.minimum(problem.batch.n_failures[rows], 2), trends]).astype(int)
    kinds, which = np.unique(table, axis=0, return_inverse=True)
    for k, (end, seen, *trend) in enumerate(kinds):
        alike = rows[which.ravel() == k]
        codes[alike], messages[alike] = _verdict(spec, what, End(end), seen, trend)
    return codes, messages


def _verdict(spec: Spec, what: str, end: End, seen: int, trends: list[int]) -> tuple[Status, str]:
    cause = ("there are no failures: ", "there is only one failure: ", "")[seen]
    if end == End.EMPTY:
        return Status.BOUNDARY, f"{cause}the {what} is highest at {spec.names[0]} = 0"
    if end == End.LOST:
        return Status.NOT_CONVERGED, f"{cause}the search found no maximum of the {what}, nor that it has none"
    if end == End.FLAT:
        return (
            Status.NO_FINITE_OPTIMUM,
            f"{cause}the data cannot tell the parameters apart: the {what} is flat",
        )
    limits = {2: "infinity", -2: "minus infinity", 1: "0"}
    moves = [f"{name} goes to {limits[t]}" for name, t in zip(spec.names, trends, strict=True) if t]
    way = f"as {' and '.join(moves)}" if moves else "along a ridge"
    if end == End.UNBOUNDED:
        return Status.NO_FINITE_OPTIMUM, f"{cause}the {what} grows without bound {way}"
    if trends[0] == 2 and spec.curve.bounded:
        cause = cause or "the data show too little growth to bound the total: "
    status = Status.BOUNDARY if set(trends) - {0} == {1} else Status.NO_FINITE_OPTIMUM
    beyond = ", and is still rising where the numbers overflow" if end == End.WALL else ""
    return status, f"{cause}the {what} keeps rising {way}{beyond}"


def _fit(problem: Problem, found: Optimum) -> PointFit:
    spec, shape = problem.spec, problem.shape
    values = found.report[:, : len(spec.names)].copy()
    with np.errstate(over="ignore"):
        errors = np.linalg.norm(found.root, axis=2)
        values[:, 0] = np.exp(values[:, 0])
        errors[:, 0] *= np.where(found.codes == Status.OK, values[:, 0], np.nan)
    for k, prior in enumerate(spec.priors.values()):
        if isinstance(prior, float):
            values[:, k], errors[:, k] = prior, 0

    def named(table: Floats) -> dict[str, Floats]:
        return {name: column.reshape(shape)[()] for name, column in zip(spec.names, table.T, strict=True)}

    return PointFit(
        spec.name,
        named(values),
        found.report[:, LOG_LIKELIHOOD].reshape(shape)[()],
        labels(found.codes, shape),
        found.messages.reshape(shape)[()],
        named(errors),
        len(spec.free),
        problem.batch.n_failures.reshape(shape)[()],
    )
