"""Whether an expectation exists.

Nodes and draws cover the bulk of a posterior, so on them every moment looks finite. Quadrature of
the posterior times the quantity searches the whole line afresh, and so finds a divergence.
"""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from srmjax._inference.problem import Problem
from srmjax._posterior.marginal import Tails
from srmjax._run import Rows, rowwise
from srmjax._validate import Floats
from srmjax_kernels import _quantities as quantities
from srmjax_kernels._laws import Answer
from srmjax_kernels._likelihood import Failures
from srmjax_kernels._model import Model
from srmjax_kernels._quadrature import integrate
from srmjax_kernels._release import release_time
from srmjax_kernels._status import Status


def _log_expectation(model: Model, data: Failures, x: Array, *scalars: Array, **static: Any) -> Answer:
    def tilt(mixture: Any) -> Array:
        return getattr(static["law"](mixture, *scalars), static["method"])(x)

    result = integrate(model, data, level=static["level"], tilt=tilt)
    # Overflow can end a divergent integrand before the rule does, but only at an absurd height.
    diverges = (result.log_mass > 1e100) | ((result.status == Status.IMPROPER) & (result.log_mass > -jnp.inf))
    value = jnp.where(diverges, jnp.inf, result.log_mass)
    return value, jnp.where(jnp.isfinite(value), result.error, 0.0)


def of(problem: Problem, law: Callable[..., Any], bound: tuple[float, ...], exact: bool) -> Tails | None:
    """The far look for a quantity, whose `law` takes the `bound` scalars before the marginal's own."""
    if not problem.spec.integrable or law in (quantities.reliability, release_time):
        return None

    def log_expectation(method: str, x: float, scalars: tuple[float, ...]) -> Floats:
        def state(model: Model, data: Failures, rows: Rows, level: int) -> Any:
            columns = (np.full(len(rows), value, np.float64) for value in (x, *bound, *scalars))
            return rowwise(_log_expectation, model, data, *columns, law=law, method=method, level=level)

        source = problem.grid_source(state)
        source.failed = problem.integral.codes == Status.IMPROPER
        return (
            source.evaluate(lambda answer, _: answer, "an integral over the tails")
            - problem.integral.log_mass
        )

    # With proper priors, a bounded curve keeps all but the MTBF below a gamma variate times a mild factor.
    unbounded = not problem.spec.curve.bounded and law is not quantities.parameter
    heavy = problem.spec.improper or unbounded or law is quantities.mtbf
    return Tails(log_expectation, heavy, exponential=law is not quantities.mtbf, exact=exact)
