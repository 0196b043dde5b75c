"""Pure JAX kernels for software reliability: arrays in, arrays out, under your own jit, vmap and grad.

They need float64, so call them inside `with jax.enable_x64(True):`.
"""

from srmjax_kernels import families
from srmjax_kernels._curve import Curve
from srmjax_kernels._fits import exact, gibbs, log_evidence, variational
from srmjax_kernels._likelihood import Counts, Times, log_likelihood
from srmjax_kernels._model import GammaPrior, LogNormalPrior, Model, NormalPrior
from srmjax_kernels._random import sample_gamma, sample_log_gamma, sample_poisson, sample_truncated_gamma
from srmjax_kernels._special import log_incomplete_gamma
from srmjax_kernels._status import Status

__all__ = [
    "Counts",
    "Curve",
    "GammaPrior",
    "LogNormalPrior",
    "Model",
    "NormalPrior",
    "Status",
    "Times",
    "exact",
    "families",
    "gibbs",
    "log_evidence",
    "log_incomplete_gamma",
    "log_likelihood",
    "sample_gamma",
    "sample_log_gamma",
    "sample_poisson",
    "sample_truncated_gamma",
    "variational",
]
