"""A point estimate, whatever the model."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Any

import numpy as np

from srmjax import _validate
from srmjax._errors import DataError
from srmjax._posterior.marginal import Values


@dataclass(frozen=True, repr=False, eq=False)
class PointFit:
    """The result of `model.mle` or `model.map`. For a batch, every value has a leading axis of data sets.

    `status` is "ok", "no-finite-optimum", "boundary" or "not-converged", and `message` says why.
    Unless it is "ok", `params` is only where the search stopped, and `log_likelihood` what it approached.
    `notes` repeats any warning, which is of a prior that conflicts with the data.
    """

    _model: str
    params: dict[str, Values]
    log_likelihood: Values
    status: Any
    message: Any
    _errors: Mapping[str, Values]  # standard errors: 0 for a fixed parameter, NaN where there is none
    _n_free: int
    _n_failures: Values
    notes: tuple[str, ...] = field(default=(), kw_only=True)

    def __repr__(self) -> str:
        if np.ndim(self.log_likelihood):
            return f"<PointFit of {self._model}, {len(self.log_likelihood):,} data sets>"
        values = ", ".join(f"{name}={value:.6g}" for name, value in self.params.items())
        outcome = values if self.status == "ok" else f"{self.status} ({self.message})"
        return f"<PointFit of {self._model}: {outcome}, log-likelihood {self.log_likelihood:.6g}>"

    @property
    def aic(self) -> Values:
        """2 k - 2 log L, for k free parameters."""
        return 2 * self._n_free - 2 * self.log_likelihood

    @property
    def bic(self) -> Values:
        """k log(failures) - 2 log L, for times and counts alike."""
        return self._n_free * np.log(np.maximum(self._n_failures, 1)) - 2 * self.log_likelihood

    def interval(self, name: str, level: float = 0.95) -> tuple[Values, Values]:
        """The Wald interval, from the curvature at the estimate; NaN unless the status is "ok".

        It is symmetric, so with few failures it can leave the parameter's range.
        """
        if name not in self.params:
            raise DataError(f"{self._model} has no parameter {name!r}: it has {', '.join(self.params)}")
        level = _validate.scalar(_validate.probability(level, "the interval level"), "the interval level")
        reach = -NormalDist().inv_cdf((1 - level) / 2) * self._errors[name]
        return self.params[name] - reach, self.params[name] + reach
