"""Which data sets conflict with the nonparametric model's priors."""

import numpy as np

from srmjax._inference.conflict import most_deviance
from srmjax._inference.nonparametric.inputs import Inputs
from srmjax._inference.stated_model import in_kernel_form
from srmjax._runner import rowwise
from srmjax._validate import Floats
from srmjax_kernels import nonparametric, prior_deviance

_TAIL = 5e-4  # on each side, for one data set


def with_faults(inputs: Inputs, faults: Floats) -> np.ndarray:
    """Where the posterior mean of N lies far out in a tail of its prior."""
    if inputs.prior.faults is None:
        return np.zeros(inputs.size, bool)
    with np.errstate(invalid="ignore"):  # n_max may leave the prior nothing
        weights = np.exp(inputs.log_weights - inputs.log_weights.max())
    below, above = np.cumsum(weights), np.cumsum(weights[::-1])[::-1]
    faults = np.nan_to_num(faults).clip(0, len(weights) - 1)
    tail = np.minimum(below[np.ceil(faults).astype(int)], above[faults.astype(int)])
    return tail < below[-1] * _TAIL / inputs.size


def with_rate(inputs: Inputs, rates: Floats) -> np.ndarray:
    """Where the deviance is too large at these posterior means. The default rate stands for the best."""
    if not inputs.unknown_rate:
        return np.zeros(inputs.size, bool)
    best, reached = (
        inputs.given_rates(at).refine(lambda post, _: rowwise(_log_likelihood, post))[0]
        for at in (inputs.default_rates()[0], rates)
    )
    with np.errstate(invalid="ignore"):  # in rows that have no posterior
        deviance = 2 * np.maximum(best - reached, 0) + prior_deviance(
            in_kernel_form(inputs.prior.rate), rates
        )
    return deviance > most_deviance(1, inputs.size)


def _log_likelihood(post: nonparametric.Posterior) -> tuple:
    return post.log_evidence, post.error
