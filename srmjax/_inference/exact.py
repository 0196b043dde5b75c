"""The exact posterior, by quadrature."""

import math
from typing import Any

import numpy as np

from srmjax._errors import DataError
from srmjax._inference.posterior import CurvePosterior
from srmjax._inference.problem import Problem
from srmjax._posterior.marginal import Marginal, Values, on_nodes
from srmjax._runner import Rows, rowwise
from srmjax._validate import Floats
from srmjax_kernels._laws import quantities
from srmjax_kernels._laws.gamma import GammaMixture
from srmjax_kernels._methods.exact.quadrature import GRIDS, draw, outer_parameter
from srmjax_kernels._numerics.status import Status


class ExactPosterior(CurvePosterior):
    method = "exact"

    @property
    def log_evidence(self) -> Values:
        if self._spec.improper:
            return super().log_evidence
        return (self._problem.integral.log_mass + self._problem.log_constant).reshape(self._shape)[()]

    def _diagnostics(self) -> dict[str, Any]:
        integral = self._problem.integral
        nodes = np.array([math.prod(grid) for grid in GRIDS[len(self._spec.free_theta)]])[
            integral.source.level
        ]
        return {"error": integral.error.reshape(self._shape)[()], "nodes": nodes.reshape(self._shape)[()]}

    def _scale(self, name: str) -> Marginal:
        laws = self._mixtures.view(lambda m: GammaMixture(m.weights, m.shape, np.negative(m.log_rate)))
        moments = self._problem.integral.moments[:, :1]
        return Marginal(name, laws, tails=self._tails(quantities.scale), moments=moments)

    def _theta(self, name: str, index: int, support: tuple[float, float]) -> Marginal:
        # Only the outer axis has a continuous cdf, so each parameter takes its turn there.
        axis, source = self._spec.free_theta.index(name), self._problem.integral.source
        if axis != self._problem.outer:
            source, first = self._problem.quadratures(axis), source
            source.failed = first.failed
        laws = source.view(lambda state: on_nodes(outer_parameter, state[0], state[1].free[axis]))
        tails, moments = (
            self._tails(quantities.parameter, index),
            self._problem.integral.moments[:, 1 + axis, None],
        )
        return Marginal(name, laws, support=support, tails=tails, moments=moments)

    def _sample(self, n: int, seed: int) -> dict[str, Floats]:
        def query(state: Any, rows: Rows) -> Any:
            result, model, data = state
            keys, elements = self._problem.keys(seed, rows), n * data[0].shape[1] // 32
            draws = rowwise(draw, keys, model, data, result, elements=max(elements, n), n=n)
            return np.stack(draws, axis=1), result.error

        source = self._problem.quadratures(share=False)
        source.parts = [part._replace(costs=tuple(max(c, n) for c in part.costs)) for part in source.parts]
        # Draws are uniform within a cell, so they need smaller cells than an integral does.
        source.level[:] = np.maximum(self._mixtures.level, len(source.parts[0].costs) - 2)
        source.failed = self._mixtures.failed
        draws = source.evaluate(query, "sampling")
        if isinstance(scale := self._spec.priors[self._names[0]], float):
            draws[~source.failed, 0] = scale  # the kernels take it for a very narrow gamma law
        return dict(zip(self._names, np.moveaxis(draws, 1, 0), strict=True))


def fit(problem: Problem) -> ExactPosterior:
    problem.improper_rows()
    source, _, error, codes, _ = problem.integral
    if not problem.shape and codes[0] == Status.IMPROPER:
        raise DataError(
            f"{problem.spec.name} gives these data no probability: check its priors and fixed values"
        )
    post = ExactPosterior(problem, source.view(lambda state: state[0].mixture), codes)
    if (rough := codes == Status.NOT_CONVERGED).any():
        post._warn(
            f"the quadrature did not converge{source.where(rough)}: its relative error may be "
            f"{error[rough].max():.1g}. Less diffuse priors would help"
        )
    return post
