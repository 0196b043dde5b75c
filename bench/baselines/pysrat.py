"""pysrat's 11 parametric models, and how its data and parameters map to ours."""

import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from pysrat.data import NHPPData
from pysrat.nhpp import models as theirs

from srmjax import FailureCounts, FailureTimes, models


class Pair(NamedTuple):
    ours: type[models.NHPP]
    theirs: Any
    convert: Callable[..., tuple[float, ...]] = lambda *theta: theta  # their parameters after omega, as ours


def _from_logs(loc: float, scale: float) -> tuple[float, float]:
    return 1 / scale, math.exp(loc)


PAIRS = {
    "exp": Pair(models.GoelOkumoto, theirs.ExponentialNHPP),
    "gamma": Pair(models.Gamma, theirs.GammaNHPP),
    "pareto": Pair(models.Pareto, theirs.Pareto2NHPP),
    "tnorm": Pair(models.TruncatedNormal, theirs.TruncatedNormalNHPP),
    "lnorm": Pair(models.LogNormal, theirs.LogNormalNHPP),
    "tlogis": Pair(models.TruncatedLogistic, theirs.TruncatedLogisticNHPP),
    "llogis": Pair(models.LogLogistic, theirs.LogLogisticNHPP, _from_logs),
    "txvmax": Pair(models.TruncatedGumbelMax, theirs.TruncatedExtremeValueMaxNHPP),
    "lxvmax": Pair(models.Frechet, theirs.LogExtremeValueMaxNHPP, _from_logs),
    "txvmin": Pair(
        models.TruncatedGumbelMin, theirs.TruncatedExtremeValueMinNHPP, lambda loc, scale: (-loc, scale)
    ),
    "lxvmin": Pair(models.Weibull, theirs.LogExtremeValueMinNHPP, lambda loc, scale: _from_logs(-loc, scale)),
}


def dataset(data: FailureTimes | FailureCounts) -> NHPPData:
    if isinstance(data, FailureCounts):
        return NHPPData.from_intervals(intervals=np.diff(data.ends, prepend=0), counts=data.counts)
    return NHPPData.from_intervals(intervals=np.diff(data.times, prepend=0), te=data.end - data.times[-1])


def fit(name: str, data: NHPPData, **settings: Any) -> Any:
    """pysrat's fit, at its default settings unless others are given."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it warns whenever EM runs out of steps
        return PAIRS[name].theirs().fit(data, **settings)


def best_aic_forecast(data: FailureTimes | FailureCounts, stop: float) -> float:
    """The failures expected from the end of test to `stop`, under the best of the 11 models by AIC."""
    log = dataset(data)
    # The same settings as gave tests/reference/best-aic-forecasts.json.
    fits = [fit(name, log, maxiter=40) if name.endswith("xvmin") else fit(name, log) for name in PAIRS]
    best = fits[np.nanargmin([each.aic_ for each in fits])]
    return float(np.diff(best.mvf(np.array([data.end, stop])))[0])
