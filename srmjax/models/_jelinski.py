"""Jelinski and Moranda's model."""

from dataclasses import dataclass

import numpy as np

from srmjax._batch import Batch, as_batch
from srmjax._data import Data
from srmjax._inference.nonparametric.problem import exponential_fit
from srmjax._posterior.base import labels
from srmjax._posterior.marginal import Values
from srmjax._posterior.point import PointFit
from srmjax_kernels._numerics.status import Status


@dataclass(frozen=True)
class JelinskiMoranda:
    """A whole number of `faults`, each found after an exponential time with the same `rate`.

    With k failures seen, a mission of length x has the reliability exp(-(faults - k) * rate * x).
    """

    def mle(self, data: Data | Batch) -> PointFit:
        """The maximum-likelihood estimate, from times or counts. Where there is none, the limit."""
        batch, shape = as_batch(data)
        found = exponential_fit(batch, np.full(len(batch), np.inf))
        cases = {
            "the likelihood has a maximum here": found.status == Status.OK,
            "there are no failures: the data say nothing of the rate": batch.n_failures == 0,
            "the data show no growth: the likelihood keeps rising as faults goes to infinity": found.rate
            == 0,
            "all failures lie in the first interval: the likelihood keeps rising with the rate": np.isinf(
                found.rate
            ),
            "the likelihood is highest with no fault left": found.status == Status.BOUNDARY,
        }
        messages = np.array(list(cases), object)[np.argmax(list(cases.values()), axis=0)]

        def shaped(column: np.ndarray) -> Values:
            return column.reshape(shape)[()]

        return PointFit(
            type(self).__name__,
            {"faults": shaped(found.faults), "rate": shaped(found.rate)},
            shaped(found.log_likelihood),
            labels(found.status, shape),
            shaped(messages),
            {"faults": shaped(found.faults_error), "rate": shaped(found.rate_error)},
            2,
            shaped(batch.n_failures),
        )
