"""The nonparametric posterior with F integrated out."""

import numpy as np

from srmjax._inference.nonparametric.posterior import NonparametricPosterior
from srmjax._inference.nonparametric.problem import Problem
from srmjax._posterior.marginal import Values


class ExactPosterior(NonparametricPosterior):
    method = "exact"

    @property
    def log_evidence(self) -> Values:
        rate = self._problem.prior.rate
        if self._problem.unknown_rate and not (rate.shape and rate.rate):
            return super().log_evidence
        return self._shaped(np.where(self._joints.failed, np.nan, self._log_evidence))


def fit(problem: Problem) -> ExactPosterior:
    return ExactPosterior(problem)
