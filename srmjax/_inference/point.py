"""Point estimates: the maximum of the likelihood, and the mode of the posterior."""

import math
from collections.abc import Callable
from dataclasses import astuple, replace
from typing import Any, NamedTuple

import numpy as np

from srmjax._batch._block import Block
from srmjax._inference.point_newton import stencil
from srmjax._inference.point_search import End, search
from srmjax._inference.point_status import verdicts
from srmjax._inference.problem import Group, Problem
from srmjax._inference.spec import Spec, is_numpyro
from srmjax._posterior.base import labels
from srmjax._posterior.point import PointFit
from srmjax._runner import Rows, map_rows, rowwise
from srmjax._runner.chunks import _chunk_size
from srmjax._validate import Floats
from srmjax.priors import LogNormal
from srmjax_kernels._methods.point import objective as _optimise
from srmjax_kernels._methods.point.objective import LOG_LIKELIHOOD, Density, Foreign
from srmjax_kernels._process.model import LogNormalPrior

__all__ = ["Optimum", "PointFit", "mle", "mode", "natural", "optimum"]

_SPIKE = 1e-3  # a relative width: a likelihood still rising there has no bound
_STATE = 16  # the cost of a row to the search itself, which bounds the rows searched at once


class Optimum(NamedTuple):
    """A row for each data set."""

    report: Floats  # as the kernels' objective gives it, with the log-likelihood's constant
    root: Floats  # times its transpose, the covariance of log(scale) and theta; NaN unless the status is OK
    codes: np.ndarray
    messages: np.ndarray


def mle(problem: Problem) -> PointFit:
    """The maximum of the likelihood. Of the priors, only fixed values count."""
    return _fit(problem, optimum(problem, priors=False))


def mode(problem: Problem) -> PointFit:
    """The maximum of the posterior density of the natural parameters."""
    return _fit(problem, optimum(problem, priors=True))


def optimum(problem: Problem, priors: bool) -> Optimum:
    spec, names, seen = problem.spec, problem.spec.names, problem.batch.n_failures
    if not priors:
        spec = replace(spec, priors={n: p if isinstance(p, float) else None for n, p in spec.priors.items()})
    density = Density(priors, tuple(_foreign(spec, name) for name in names))
    profiled = names[0] in spec.free and not density.foreign[0]

    report, heading = np.empty((2, problem.size, len(names) + 3))
    root, ends = np.zeros((problem.size, len(names), len(spec.free))), np.empty(problem.size, int)
    for group in problem.groups:
        rows = group.block.rows
        if not priors:  # so that models which differ only in their priors share a compiled kernel
            group = replace(group, model=spec.model(group.block.end, group.block.n_failures))
        # The log density has this multiple of log(scale), and otherwise only a term linear in the scale.
        power = seen[rows] + (group.model.scale.shape - 1 if priors else 0)
        empty = profiled & (power <= 0)
        ends[rows], report[rows], heading[rows], spread = _maximise(group, density, empty)
        root[rows, :, int(profiled) :] = spread / np.sqrt(seen[rows, None, None].clip(1))
        if profiled:
            root[rows, 0, 0] = 1 / np.sqrt(np.where(empty, np.nan, power))

    # A peak whose scale overflows is of no more use than none.
    ends[(ends == End.PEAK) & (np.abs(report[:, 0]) > 700)] = End.OVERFLOW
    empty = ends == End.EMPTY
    report[empty], report[empty, 0] = np.nan, -np.inf
    report[empty, LOG_LIKELIHOOD] = np.where(seen[empty] > 0, -np.inf, 0)
    report[ends == End.UNBOUNDED, LOG_LIKELIHOOD] = np.inf
    report[:, LOG_LIKELIHOOD] += problem.log_constant
    root[ends != End.PEAK] = np.nan
    what = "posterior density" if priors else "likelihood"
    return Optimum(report, root, *verdicts(spec, what, seen, ends, report, heading))


def natural(spec: Spec, found: Optimum) -> tuple[Floats, Floats]:
    """The parameters, and the root of their covariance, with the scale in place of its log."""
    values, root = found.report[:, :LOG_LIKELIHOOD].copy(), found.root.copy()
    with np.errstate(over="ignore"):
        values[:, 0] = np.exp(values[:, 0])
        root[:, 0] *= values[:, :1]
    for k, prior in enumerate(spec.priors.values()):
        if isinstance(prior, float):
            values[:, k], root[:, k] = prior, 0
    return values, root


def _foreign(spec: Spec, name: str) -> Foreign | None:
    prior, lowest = spec.priors[name], -math.inf if spec.signed(name) else 0.0
    if is_numpyro(prior):
        low, high = (
            getattr(prior.support, "lower_bound", lowest),
            getattr(prior.support, "upper_bound", math.inf),
        )
        return Foreign(prior, max(float(low), lowest), float(high))
    if name == spec.names[0] and isinstance(prior, LogNormal):
        return Foreign(LogNormalPrior(*astuple(prior)), 0.0, math.inf)
    return None


def _maximise(group: Group, density: Density, empty: np.ndarray) -> tuple[Any, ...]:
    """For each row: how the search ended, its report and heading, and a root of the inverse curvature."""
    size = len(group.model.free) + bool(density.foreign[0])
    cost = 8 * len(stencil(size)) * min(group.block.width, 256)  # small chunks, for the last few rows
    chunk = _chunk_size(len(empty), cost)
    ceiling = np.full(len(empty), np.inf) if density.priors else _spike(group.raw)

    def run(kernel: Callable[..., Any], rows: Rows, u: Floats, **options: Any) -> Floats:
        def part(index: Rows) -> Any:
            return rowwise(kernel, *group.take(rows[index]), u.T[index], density=density, **options)

        # However few rows are left, fill the chunk that is already compiled.
        index = np.minimum(np.arange(max(len(rows), chunk)), len(rows) - 1)
        return map_rows(part, index, cost)[: len(rows)].T.copy()

    def solve(index: Rows) -> tuple[Any, ...]:
        index = np.unique(index)  # without the padding

        def evaluate(rows: Rows, u: Floats) -> Floats:
            return run(_optimise.evaluate, index[rows], u, elements=u.shape[1] * group.block.width)

        def approach(rows: Rows, u: Floats) -> Floats:
            from srmjax_kernels._methods.point.lbfgs import approach

            return run(approach, index[rows], u)

        start = np.zeros((size, len(index)))
        with np.errstate(all="ignore"):  # a row with no optimum may hold anything
            at, end, heading = search(evaluate, approach, start, empty[index], ceiling[index])
            # So narrow a spike can leave the stencil around it infinite, and the search at a loss.
            height = at.report[LOG_LIKELIHOOD] / group.block.n_failures[index]
            end[(end == End.LOST) & (height > ceiling[index])] = End.UNBOUNDED
            spread = at.report_slopes[:LOG_LIKELIHOOD] / np.sqrt(at.curvature)
        return end, at.report.T, heading.T, np.moveaxis(spread, -1, 0)

    return tuple(map_rows(solve, np.arange(len(empty)), _STATE))


def _spike(block: Block) -> Floats:
    """Where all failures fall at one time, the log-likelihood for each of a curve that closes in on it."""
    if block.kind == "counts":
        return np.full(len(block.rows), np.inf)
    times, seen = block.off_zero().points, block.n_failures.clip(1)
    tied = np.all((times == times[:, :1]) | (block.counts == 0), axis=1)
    return np.where(tied, np.log(seen / (_SPIKE * times[:, 0])) - 1, np.inf)


def _fit(problem: Problem, found: Optimum) -> PointFit:
    spec, (values, root) = problem.spec, natural(problem.spec, found)

    def shaped(column: np.ndarray) -> Any:
        return column.reshape(problem.shape)[()]

    return PointFit(
        spec.name,
        dict(zip(spec.names, map(shaped, values.T), strict=True)),
        shaped(found.report[:, LOG_LIKELIHOOD]),
        labels(found.codes, problem.shape),
        shaped(found.messages),
        dict(zip(spec.names, map(shaped, np.hypot.reduce(root, axis=2, initial=0).T), strict=True)),
        len(spec.free),
        shaped(problem.batch.n_failures),
    )
