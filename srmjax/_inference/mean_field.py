"""Variational Bayes with one gamma law each for omega and the rate."""

from typing import Any

import numpy as np

from srmjax._inference.problem import Group, Problem
from srmjax._inference.vb_posterior import Solved, VariationalPosterior
from srmjax._runner import Rows, map_rows, rowwise
from srmjax._validate import Floats
from srmjax_kernels._methods.vb import posterior as laws
from srmjax_kernels._methods.vb.mean_field import solve
from srmjax_kernels._numerics.status import Status


class MeanFieldPosterior(VariationalPosterior):
    method = "mean-field"
    _unfound = laws.poisson_unfound


def _solve(group: Group) -> tuple[Solved, tuple[Floats, Floats, np.ndarray]]:
    rows, cost = group.block.rows, 16 * group.block.width

    def run(index: Rows) -> Any:
        return rowwise(solve, *group.take(index), elements=cost)

    found = map_rows(lambda index: run(index)[1], np.arange(len(rows)), cost)
    return Solved(rows, lambda index: run(index)[0], 1), found


def fit(problem: Problem) -> MeanFieldPosterior:
    improper = problem.improper_rows()
    moments, elbo, codes = np.empty((problem.size, 7)), np.empty(problem.size), np.empty(problem.size, int)
    solved, found = zip(*map(_solve, problem.groups), strict=True)
    for (rows, _, _), columns in zip(solved, found, strict=True):
        moments[rows], elbo[rows], codes[rows] = columns
    codes[improper] = Status.IMPROPER
    moments[codes != Status.OK] = np.nan
    post = MeanFieldPosterior(problem, solved, moments, elbo, codes, {})
    if (stuck := codes == Status.NOT_CONVERGED).any():
        post._warn(f'mean-field did not converge{post._mixtures.where(stuck)}: use method="exact"')
    return post
