"""The nonparametric order-statistic model."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from srmjax import _validate, priors
from srmjax._batch import Batch
from srmjax._data import Data
from srmjax._errors import DataError, FitWarning, held_warnings
from srmjax._inference.nonparametric.gibbs import Sampler
from srmjax._inference.nonparametric.inputs import Inputs
from srmjax._inference.nonparametric.posterior import NonparametricPosterior
from srmjax._inference.nonparametric.prior import Prior
from srmjax._posterior.base import Origin

if TYPE_CHECKING:
    import pandas as pd

_METHODS: dict[str, Any] = {"exact": lambda inputs: None, "gibbs": Sampler}  # what makes each one's sampler


class Nonparametric:
    """N faults are found at independent times from an unknown distribution F, with a Dirichlet prior.

    The prior mean of F is exponential with this `rate`, and is worth `weight` faults. `rate` is a number
    or a `priors.Gamma`; by default it is the Jelinski-Moranda MLE. N is at most `n_max`, by default
    10 (failures + 1). Its prior is uniform, or `faults`: a frozen SciPy distribution of counts,
    weights for N = 0, 1, 2, ..., or a number that fixes it.
    """

    def __init__(
        self,
        weight: float = 1.0,
        rate: float | priors.Gamma | None = None,
        n_max: int | None = None,
        faults: Any = None,
    ) -> None:
        self._prior = Prior(weight, rate, n_max, faults)

    def __repr__(self) -> str:
        prior = self._prior
        faults = None if prior.faults is None else prior.faults_name()
        settings = {"weight": prior.weight, "rate": prior.rate, "n_max": prior.n_max, "faults": faults}
        return f"Nonparametric({', '.join(f'{k}={v}' for k, v in settings.items() if v is not None)})"

    def fit(self, data: Data | Batch, method: str | None = None, **options: Any) -> NonparametricPosterior:
        """The posterior, by "exact" (the default) or "gibbs".

        "gibbs" takes `chains`, `draws`, `warmup`, `seed`, `epsilon` (the least jump of -log(1 - F) that
        is drawn) and `paths` (to keep the draws of F for `to_arviz`).
        """
        method = "exact" if method is None else method
        if method not in list(_METHODS):
            raise DataError(f"there is no method {method!r}: Nonparametric supports {', '.join(_METHODS)}")
        _validate.options(options, method, _METHODS[method])
        inputs = Inputs(self._prior, data)
        post = NonparametricPosterior(inputs, _METHODS[method](inputs, **options))
        post._origin = Origin(self, data, method, options)
        return post

    def sensitivity(
        self,
        data: Data,
        *,
        weight: Sequence[float] | None = None,
        rate: Sequence[float] | None = None,
        n_max: Sequence[int] | None = None,
        mission: float | None = None,
        level: float = 0.95,
    ) -> "pd.DataFrame":
        """The exact posterior of the remaining faults, with one setting changed at a time.

        By default the weight is times 0.1, 10 and 100, and the rate and the room above the failures seen
        are halved and doubled. `mission`, by default a tenth of the test, is for the mean reliability.
        """
        import pandas as pd

        if isinstance(data, Batch):
            raise DataError("sensitivity is for one data set: pass batch[i]")
        inputs = Inputs(self._prior, data)
        seen, limit, prior = data.n_failures, int(inputs.n_max[0]), self._prior
        mission = data.end / 10 if mission is None else mission
        mission = _validate.scalar(_validate.nonnegative(mission, "mission"), "mission")
        level = _validate.scalar(_validate.probability(level, "the interval level"), "the interval level")
        base: dict[str, Any] = {
            "weight": prior.weight,
            "rate": prior.rate or inputs.rates[0],
            "n_max": limit,
        }

        def row(changed: str, **change: Any) -> dict[str, Any]:
            settings = base | change
            with held_warnings(FitWarning):  # the table says the same, and has each status
                post = Nonparametric(**settings, faults=prior.faults).fit(data)
            left = post.remaining()
            return {
                "changed": changed,
                **settings,
                "rate": post["rate"].mean(),
                "none_left": left.pmf(0),
                "mean": left.mean(),
                "median": left.median(),
                **dict(zip(("lower", "upper"), left.interval(level), strict=True)),
                "reliability": post.reliability(mission).mean(),
                "status": post.status,
            }

        rows = [row("nothing")]
        limits = [(seen + limit + 1) // 2, min(2 * limit - seen, seen + inputs.max_hidden - 1)]
        if isinstance(prior.faults, np.ndarray):
            limits = []  # listed weights end where they end
        values = {
            "weight": prior.weight * np.array([0.1, 10, 100]) if weight is None else weight,
            "rate": rows[0]["rate"] * np.array([0.5, 2]) if rate is None else rate,
            "n_max": limits if n_max is None else n_max,
        }
        rows += [row(name, **{name: x}) for name, each in values.items() for x in np.ravel(each).tolist()]
        return pd.DataFrame(rows).set_index("changed")

    def simulate(
        self,
        size: int,
        end: float | None = None,
        params: Mapping[str, ArrayLike] | None = None,
        *,
        bins: ArrayLike | None = None,
        seed: int = 0,
    ) -> Batch:
        """`size` data sets from the prior, each with its own F: times until `end`, or counts in `bins`.

        `params` may fix `faults` and `rate`. The batch's `params` holds their true values.
        """
        from srmjax._inference.nonparametric import simulate

        return simulate.datasets(self._prior, size, end, params, bins, seed)
