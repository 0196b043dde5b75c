"""Seeded simulations by every route: each design, each kind of prior, and predictions."""

import numpy as np
from numpyro.distributions import Uniform

from srmjax import Batch, FailureTimes, models, priors
from srmjax._inference import predictive
from srmjax._inference.model_and_data import ModelAndData

GO = models.GoelOkumoto(priors.Gamma(10, 0.2), priors.LogNormal(-3.5, 0.4))
SIGNED = models.TruncatedLogistic(30, priors.Normal(-5, 2), 20)


def numbers(batch):
    """The parameters, the end and the data of each data set, as one list."""
    data = [data.times if data.kind == "times" else data.counts for data in batch]
    return np.hstack([*batch.params.values(), batch.end, *data]).tolist()


def predicted(predict, what):
    """From two given draws for each of two data sets, so that no fit enters."""
    problem = ModelAndData(GO._spec, Batch([FailureTimes([1], 50), FailureTimes([1], 20)]))
    draws = {"omega": np.array([[90.0, 70], [50, 60]]), "rate": np.full((2, 2), 0.01)}
    return predict(problem, draws, what, seed=7).ravel().tolist()


SIMULATIONS = {
    "counts": lambda: numbers(GO.simulate(4, 64, bins=8, seed=7)),
    "many counts": lambda: numbers(GO.simulate(4, 64, {"omega": 1e4}, bins=[1, 3, 10, 64], seed=7)),
    "times": lambda: numbers(GO.simulate(4, 64, seed=7)),
    "40 failures or the end": lambda: numbers(GO.simulate(4, 64, failures=40, seed=7)),
    "5 failures": lambda: numbers(models.MusaOkumoto(10, 0.1).simulate(4, failures=5, seed=7)),
    "a normal prior": lambda: numbers(SIGNED.simulate(4, 64, bins=8, seed=7)),
    "a prior from NumPyro": lambda: numbers(
        models.GoelOkumoto(Uniform(20, 30), 0.03).simulate(4, 64, bins=8, seed=7)
    ),
    "predicted counts": lambda: predicted(predictive.counts, [60, 70, 100]),
    "predicted times": lambda: predicted(predictive.times, 5),
}
