"""Bayesian software reliability: from a log of failures to the whole posterior."""

from srmjax import checks, models, plots, priors, study
from srmjax._assess import assess
from srmjax._batch import Batch
from srmjax._data import FailureCounts, FailureTimes
from srmjax._errors import DataError, DataWarning, FitWarning
from srmjax._posterior.marginal import Marginal
from srmjax._readers import read
from srmjax.checks._compare import compare

__version__ = "0.1.0"
__all__ = [
    "Batch",
    "DataError",
    "DataWarning",
    "FailureCounts",
    "FailureTimes",
    "FitWarning",
    "Marginal",
    "assess",
    "checks",
    "compare",
    "models",
    "plots",
    "priors",
    "read",
    "study",
]
