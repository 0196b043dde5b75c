"""Jelinski and Moranda's model as the user states it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np

from srmjax import _validate, priors
from srmjax._batch import Batch
from srmjax._cached import cached_property
from srmjax._data import Data
from srmjax._errors import DataError
from srmjax._inference.jelinski.prior import FaultsPrior
from srmjax._inference.jelinski.processes import OfFaults
from srmjax._inference.simulate import MAX_SIZE, drawn_processes
from srmjax._inference.stated_model import StatedModel, checked_prior, is_numpyro
from srmjax_kernels import families


class Stated(StatedModel):
    """Goel and Okumoto's curve, with the number of faults in the place of its amplitude."""

    @classmethod
    def of(cls, name: str, faults: Any, rate: Any) -> Self:
        """From the model's arguments, which it checks."""
        if is_numpyro(rate) or isinstance(rate, priors.Uniform):
            raise DataError(f"the rate of {name} takes a priors.Gamma, a priors.LogNormal or a number")
        if not (faults is None or hasattr(faults, "logpmf")) and np.asarray(faults).dtype.kind not in "iuf":
            raise DataError(
                f"the prior of faults is {faults!r:.60}: give a SciPy distribution of counts, such as "
                "scipy.stats.poisson(20), weights for 0, 1, 2, ... faults, or a number"
            )
        faults = None if faults is None else FaultsPrior(faults)
        return cls(
            name, families.GOEL_OKUMOTO, {"faults": faults, "rate": checked_prior("rate", "rate", rate)}
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return self.of, (self.name, self.faults and self.faults.faults, self.priors["rate"])

    @property
    def faults(self) -> FaultsPrior | None:
        return self.priors["faults"]

    @cached_property
    def as_curve(self) -> StatedModel:
        """Goel and Okumoto's model, with the same prior on the rate and the default on its total."""
        return StatedModel(self.name, self.curve, {**self.priors, "faults": None})

    @cached_property
    def free(self) -> tuple[str, ...]:
        return self.as_curve.free[bool(self.faults and self.faults.fixes_faults) :]

    @cached_property
    def improper(self) -> bool:
        return self.as_curve.improper or bool(self.faults and self.faults.improper)

    def signed(self, name: str) -> bool:
        return name == "faults"  # it need not be positive, and `with_faults` checks it

    def described(self, data: Data | Batch) -> dict[str, Any]:
        found = self.as_curve.described(data)
        if self.faults:
            return found | {"faults": repr(self.faults) if "faults" in self.free else self.faults.support[0]}
        odds = "(2 failures + 3)" if isinstance(data, Batch) else 2 * data.n_failures + 3
        return found | {"faults": f"nbinom(1, 1 / {odds})"}

    def processes(self, *rest: Any, **named: Any) -> OfFaults:
        return OfFaults(self.curve, *rest, **named)

    def with_faults(self, params: Any, size: int, seed: int) -> Any:
        """The `params` of a simulation, with the faults checked, or else drawn from a given prior."""
        if isinstance(params := {} if params is None else params, Mapping) and "faults" in params:
            faults = _validate.nonnegative(params["faults"], "faults")
            _validate.require(faults == np.floor(faults), faults, "faults", "it must be a whole number")
        elif isinstance(params, Mapping) and self.faults:
            ids = np.arange(_validate.whole(size, "size", most=MAX_SIZE))
            levels = replace(self.as_curve, priors={"faults": priors.Uniform(0, 1), "rate": 1.0})
            drawn = drawn_processes(levels, None, _validate.seed(seed), ids).values[0]
            return {**params, "faults": self.faults.ppf(drawn)}
        return params
