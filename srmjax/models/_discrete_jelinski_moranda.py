"""Jelinski and Moranda's model, for the numbers of runs between failures."""

from dataclasses import dataclass

import numpy as np

from srmjax._posterior.base import labels
from srmjax._posterior.marginal import Values
from srmjax._posterior.point import PointFit
from srmjax.models._discrete_runs import RunsLike, as_runs
from srmjax_kernels._methods.jelinski_moranda.discrete import discrete_jelinski_moranda
from srmjax_kernels._numerics.status import Status


@dataclass(frozen=True, repr=False, eq=False)
class DiscreteFit(PointFit):
    """`probability` is the chance that the next run fails, so 1 / probability runs are expected.

    It is 0 if no fault is left, and failures / runs if the number of faults is infinite.
    """

    probability: Values


@dataclass(frozen=True)
class DiscreteJelinskiMoranda:
    """After j fixes a run fails with probability rate * (faults - j), where `faults` is any real number."""

    def mle(self, runs: RunsLike) -> DiscreteFit:
        """The maximum-likelihood estimate from the runs of each period, the failing run included.

        Failure times with whole gaps will do. A list of sequences, or a Batch, is a batch.
        """
        data = as_runs(runs)
        found, seen = data.map(discrete_jelinski_moranda), data.lengths()
        cases = {
            "the likelihood has a maximum here": found.status == Status.OK,
            "there are fewer than two failures: the data cannot tell the parameters apart": seen < 2,
            "the data show no growth: the likelihood rises as faults goes to infinity": found.rate == 0,
            "the likelihood is highest with no fault left, so that no run fails again": found.faults == seen,
            "the likelihood is highest where the very first run is certain to fail": seen >= 2,
        }
        messages = np.array(list(cases), object)[np.argmax(list(cases.values()), axis=0)]

        def shaped(column: np.ndarray) -> Values:
            return column.reshape(data.shape)[()]

        return DiscreteFit(
            type(self).__name__,
            {"faults": shaped(found.faults), "rate": shaped(found.rate)},
            shaped(found.log_likelihood),
            labels(found.status, data.shape),
            shaped(messages),
            {"faults": shaped(found.faults_error), "rate": shaped(found.rate_error)},
            2,
            shaped(seen),
            shaped(found.probability),
        )
