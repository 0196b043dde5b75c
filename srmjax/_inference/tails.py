"""Whether an expectation exists.

Nodes and draws cover the bulk of a posterior, so on them every moment looks finite. Quadrature of
the posterior times the quantity searches the whole line afresh, and so finds a divergence.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from jax import Array

from srmjax._inference.problem import Problem
from srmjax._posterior.marginal import Tails
from srmjax._runner import Rows
from srmjax._validate import Floats
from srmjax_kernels._laws import quantities
from srmjax_kernels._laws.mixture import Mixture
from srmjax_kernels._laws.release import release_time
from srmjax_kernels._methods.forecast.answers import later_reliability
from srmjax_kernels._numerics.status import Status


@dataclass(frozen=True)
class _Tilt:
    """A method of a quantity's components, in a form that can key a compilation."""

    law: Callable[..., Any]
    method: str

    def __call__(self, mixture: Mixture, x: Array, *scalars: Array) -> Array:
        return getattr(self.law(mixture, *scalars), self.method)(x)


def _log_mass(state: Any, _: Rows) -> tuple[Floats, Floats]:
    log_mass, error, status = map(np.asarray, (state[0].log_mass, state[0].error, state[0].status))
    # Overflow can end a divergent integrand before the rule does, but only at an absurd height.
    diverges = (log_mass > 1e100) | ((status == Status.IMPROPER) & (log_mass > -np.inf))
    value = np.where(diverges, np.inf, log_mass)
    return value, np.where(np.isfinite(value), error, 0.0)


def of(problem: Problem, law: Callable[..., Any], bound: tuple[float, ...], exact: bool) -> Tails | None:
    """The far look for a quantity, whose `law` takes the `bound` scalars before the marginal's own."""
    if not problem.spec.integrable or law in (quantities.reliability, later_reliability, release_time):
        return None

    def log_expectation(method: str, x: float, scalars: tuple[float, ...]) -> Floats:
        source = problem.quadratures(tilt=_Tilt(law, method), scalars=(x, *bound, *scalars))
        source.failed = problem.integral.codes == Status.IMPROPER
        return source.evaluate(_log_mass, "an integral over the tails") - problem.integral.log_mass

    # With proper priors, a bounded curve keeps all but the MTBF below a gamma variate times a mild factor.
    unbounded = not problem.spec.curve.bounded and law is not quantities.parameter
    heavy = problem.spec.improper or unbounded or law is quantities.mtbf
    return Tails(log_expectation, heavy, exponential=law is not quantities.mtbf, exact=exact)
