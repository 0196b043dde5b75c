"""Bayesian software reliability: from a log of failures to the whole posterior."""

from srmjax._data import FailureCounts, FailureTimes
from srmjax._errors import DataError, DataWarning, FitWarning

__all__ = ["DataError", "DataWarning", "FailureCounts", "FailureTimes", "FitWarning"]
