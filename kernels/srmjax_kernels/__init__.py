"""Pure JAX kernels for software reliability: arrays in, arrays out, under your own jit, vmap and grad.

They need float64, so call them inside `with jax.enable_x64(True):`.
"""

from srmjax_kernels import families, forecast, imprecise, jelinski_moranda, nonparametric
from srmjax_kernels._laws.law import TOLERANCE, Law
from srmjax_kernels._laws.posterior import Posterior, future_failures, release_time
from srmjax_kernels._methods.fits import exact, gibbs, log_evidence, variational
from srmjax_kernels._methods.nonparametric.gibbs import beta_stacy_increments
from srmjax_kernels._methods.point.estimates import mle, posterior_mode
from srmjax_kernels._methods.point.optimum import Optimum
from srmjax_kernels._methods.point.reason import Reason
from srmjax_kernels._numerics.special import log_incomplete_gamma
from srmjax_kernels._numerics.status import Status
from srmjax_kernels._numerics.variates import (
    sample_gamma,
    sample_log_gamma,
    sample_poisson,
    sample_truncated_gamma,
)
from srmjax_kernels._process.curve import Curve
from srmjax_kernels._process.likelihood import Counts, Times, log_constant, log_likelihood
from srmjax_kernels._process.model import GammaPrior, LogNormalPrior, Model, NormalPrior
from srmjax_kernels._process.simulate import (
    expected_counts,
    sample_prior,
    simulate_counts,
    simulate_next_times,
    simulate_times,
)

__all__ = [
    "TOLERANCE",
    "Counts",
    "Curve",
    "GammaPrior",
    "Law",
    "LogNormalPrior",
    "Model",
    "NormalPrior",
    "Optimum",
    "Posterior",
    "Reason",
    "Status",
    "Times",
    "beta_stacy_increments",
    "exact",
    "expected_counts",
    "families",
    "forecast",
    "future_failures",
    "gibbs",
    "imprecise",
    "jelinski_moranda",
    "log_constant",
    "log_evidence",
    "log_incomplete_gamma",
    "log_likelihood",
    "mle",
    "nonparametric",
    "posterior_mode",
    "release_time",
    "sample_gamma",
    "sample_log_gamma",
    "sample_poisson",
    "sample_prior",
    "sample_truncated_gamma",
    "simulate_counts",
    "simulate_next_times",
    "simulate_times",
    "variational",
]
