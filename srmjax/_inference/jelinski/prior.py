"""A given prior on the number of faults, as the sum over them needs it."""

from typing import Any

import numpy as np

from srmjax import _validate
from srmjax._cached import cached_property
from srmjax._errors import DataError
from srmjax._inference.nonparametric.prior import Faults
from srmjax._validate import Floats
from srmjax_kernels import jelinski_moranda, prior_tail

_MOST_LISTED = 2**20  # a distribution that ends below this is listed value by value
_FAR = 1e100


class FaultsPrior(Faults):
    """`faults` is an array of weights, or anything with a `logpmf`. SciPy's other methods are optional."""

    def __init__(self, faults: Any) -> None:
        super().__init__(faults)
        try:
            self._log_pmf(np.arange(2.0))
        except TypeError:
            raise DataError("the prior of faults lacks its parameters: write, say, poisson(20)") from None

    def __repr__(self) -> str:
        return self.faults_name()

    @cached_property
    def support(self) -> tuple[float, float]:
        """Its least and its greatest value."""
        if isinstance(self.faults, np.ndarray):
            least, most = np.flatnonzero(self.faults)[[0, -1]]
        else:
            least, most = self.faults.support() if hasattr(self.faults, "support") else (0, np.inf)
        return max(float(least), 0.0), float(most)

    @property
    def improper(self) -> bool:
        """Whether it falls no faster than 1 / N. SciPy's own distributions never do."""
        if isinstance(self.faults, np.ndarray) or hasattr(self.faults, "support"):
            return False
        return bool(self._log_pmf(np.array([_FAR]))[0] + np.log(_FAR) > -10)

    @property
    def dispersion(self) -> float:
        """Its variance over its mean, or inf if it does not tell them."""
        if self._listed is not None:
            values = np.arange(len(self._listed))
            mean = self._listed @ values
            return self._listed @ (values - mean) ** 2 / mean
        mean, var = self.faults.stats() if hasattr(self.faults, "stats") else (1, np.inf)
        return var / mean if np.isfinite(var) else np.inf

    @cached_property
    def _listed(self) -> Floats | None:
        """The probabilities of 0, 1, 2, ... faults, if there are few enough."""
        if isinstance(self.faults, np.ndarray):
            return self.faults / self.faults.sum()
        return (
            np.exp(self._log_pmf(np.arange(self.support[1] + 1))) if self.support[1] < _MOST_LISTED else None
        )

    def _log_pmf(self, n: Floats) -> Floats:
        with np.errstate(all="ignore"):
            if isinstance(self.faults, np.ndarray):
                return np.log(self.faults.take(n.astype(int), mode="clip") / self.faults.sum())
            values = np.broadcast_to(_validate.floats(self.faults.logpmf(n), "the prior of faults"), n.shape)
        if not np.all(values < np.inf):
            raise DataError(f"the prior of faults, {self}, is not a number: check its parameters")
        return values

    def table(self, seen: Floats, level: int) -> jelinski_moranda.Totals:
        """For data sets with so many failures."""
        (least, most), (distinct, places) = self.support, np.unique(seen, return_inverse=True)
        firsts, sizes, log_pmf = jelinski_moranda.tabulate(
            self._log_pmf, np.maximum(distinct, least), most, level
        )
        if self._listed is not None:  # weights need not be smooth, so a run gets their mean
            beyond = np.append(np.cumsum(self._listed[::-1])[::-1], 0)
            masses = beyond[firsts.astype(int)] - beyond[(firsts + sizes).astype(int)]
            with np.errstate(all="ignore"):
                log_pmf = np.where(sizes > 1, np.log(masses / sizes), log_pmf)  # type: ignore[assignment]
        return jelinski_moranda.Totals(firsts[places], sizes[places], log_pmf[places])

    def tail(self, n: Floats) -> Floats:
        """The lesser of the probabilities of at most and of at least so many; NaN if that is too costly."""
        known = (n < _MOST_LISTED) & (not self.improper)
        n = np.where(known, n, 0)
        listed = self._log_pmf(np.arange(np.ceil(n.max()) + 1))
        rest = np.log(max(1 - np.exp(listed).sum(), 1e-300))
        return np.where(known, prior_tail(np.append(listed, rest), n), np.nan)

    def ppf(self, levels: Floats) -> Floats:
        """The least number whose cdf reaches each level."""
        if self._listed is not None:
            so_far = np.cumsum(self._listed)
            return np.searchsorted(so_far, levels * so_far[-1]).astype(float)
        if not hasattr(self.faults, "ppf"):
            raise DataError("faults cannot be drawn from its prior: give it a value in `params`")
        return self.faults.ppf(levels)
