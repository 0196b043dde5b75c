"""Point estimates: the maximum of the likelihood, and the mode of the posterior."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from srmjax._batch._block import Block
from srmjax._inference.point_newton import stencil
from srmjax._inference.point_search import End, search
from srmjax._inference.point_status import verdicts
from srmjax._inference.problem import Group, Problem
from srmjax._inference.spec import Spec
from srmjax._posterior.base import labels
from srmjax._posterior.point import PointFit
from srmjax._run import Rows, _chunk_size, map_rows, rowwise
from srmjax._validate import Floats
from srmjax_kernels import _optimise as densities
from srmjax_kernels._optimise import LOG_LIKELIHOOD, Density
from srmjax_kernels._status import Status

__all__ = ["Optimum", "PointFit", "mle", "mode", "optimum"]

_SPIKE = 1e-3  # a relative width: a likelihood still rising there has no bound
_STATE = 16  # the cost of a row to the search itself, which bounds the rows searched at once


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
    report, heading = np.empty((2, problem.size, len(names) + 3))
    root, ends = np.zeros((problem.size, len(names), len(problem.spec.free))), np.empty(problem.size, int)
    for group in problem.groups:
        rows = group.block.rows
        if spec is not None:
            group = replace(group, model=spec.model(group.block.end, seen[rows]))
        # The log density has this multiple of log(scale), and otherwise only a term linear in the scale.
        power = seen[rows] + (0 if density is densities.likelihood else group.model.scale.shape - 1)
        empty = (power <= 0) & (names[0] in problem.spec.free)
        ends[rows], report[rows], heading[rows], spread = _maximise(group, density, empty)
        root[rows, :, root.shape[2] - spread.shape[2] :] = spread / np.sqrt(seen[rows, None, None].clip(1))
        if root.shape[2] > spread.shape[2]:
            root[rows, 0, 0] = 1 / np.sqrt(np.where(empty, np.nan, power))

    # A peak whose scale overflows is of no more use than none.
    ends[(ends == End.PEAK) & (np.abs(report[:, 0]) > 700)] = End.WALL
    empty = ends == End.EMPTY
    report[empty], report[empty, 0] = np.nan, -np.inf
    report[empty, LOG_LIKELIHOOD] = np.where(seen[empty] > 0, -np.inf, 0)
    report[ends == End.UNBOUNDED, LOG_LIKELIHOOD] = np.inf
    report[:, LOG_LIKELIHOOD] += problem.log_constant
    root[ends != End.PEAK] = np.nan
    what = "likelihood" if density is densities.likelihood else "posterior density"
    return Optimum(report, root, *verdicts(problem, what, ends, report, heading))


def _maximise(group: Group, density: Density, empty: np.ndarray) -> tuple[Any, ...]:
    """For each row: how the search ended, its report and heading, and a root of the inverse curvature."""
    size = len(group.model.free)
    cost = 8 * len(stencil(size)) * min(group.block.width, 256)  # small chunks, for the last few rows
    chunk = _chunk_size(len(empty), cost)
    ceiling = _spike(group.raw) if density is densities.likelihood else np.full(len(empty), np.inf)

    def run(kernel: Callable[..., Any], rows: Rows, u: Floats) -> Floats:
        def part(index: Rows) -> Any:
            return rowwise(kernel, *group.take(rows[index]), u.T[index], density=density)

        # However few rows are left, fill the chunk that is already compiled.
        index = np.minimum(np.arange(max(len(rows), chunk)), len(rows) - 1)
        return map_rows(part, index, cost)[: len(rows)].T.copy()

    def solve(index: Rows) -> tuple[Any, ...]:
        index = np.unique(index)

        def evaluate(rows: Rows, u: Floats) -> Floats:
            return run(densities.evaluate, index[rows], u)

        def approach(rows: Rows, u: Floats) -> Floats:
            from srmjax_kernels._optimise_lbfgs import approach

            return run(approach, index[rows], u)

        with np.errstate(all="ignore"):  # a row with no optimum may hold anything
            at, end, heading = search(
                evaluate, approach, np.zeros((size, len(index))), empty[index], ceiling[index]
            )
            last_step = np.sum(at.report_slopes * (at.slope / at.curvature), axis=1)
            report = at.report + np.where(end == End.PEAK, last_step, 0)
            spread = at.report_slopes[:LOG_LIKELIHOOD] / np.sqrt(at.curvature)
        return end, report.T, heading.T, np.moveaxis(spread, -1, 0)

    return tuple(map_rows(solve, np.arange(len(empty)), _STATE))


def _spike(block: Block) -> Floats:
    """Where all failures fall at one time, the log-likelihood for each of a curve that closes in on it."""
    if block.kind == "counts":
        return np.full(len(block.rows), np.inf)
    times, seen = block.off_zero().points, block.n_failures.clip(1)
    tied = np.all((times == times[:, :1]) | (block.counts == 0), axis=1)
    return np.where(tied, np.log(seen / (_SPIKE * times[:, 0])) - 1, np.inf)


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
