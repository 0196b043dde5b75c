"""Batched maximum likelihood against pysrat in a loop, for each model that both have."""

from functools import partial

import numpy as np

from bench.baselines import pysrat
from bench.harness import Race, Side, case
from srmjax import models


def prepare(name: str, quick: bool) -> Race:
    # The same series for every model: many have no finite maximum under the richer ones.
    size, looped = (64, 2) if quick else (16_384, 48)
    batch = models.GoelOkumoto().simulate(size, 64, {"omega": 50, "rate": 0.03}, bins=64, seed=0)
    model, series = pysrat.PAIRS[name].ours(), [pysrat.dataset(batch[i]) for i in range(looped)]

    def agree(ours: np.ndarray, theirs: list[float]) -> None:
        # pysrat's EM stops early, so its likelihood is a little lower, and must never be higher.
        ahead = ours[:looped] - theirs
        assert ahead.min() > -1e-6 and np.median(ahead) < 0.5, ahead

    return Race(
        Side(lambda: model.mle(batch).log_likelihood, size),
        Side(lambda: [pysrat.fit(name, data).llf_ for data in series], looped),
        agree,
    )


for _name, _pair in pysrat.PAIRS.items():
    _work = f"MLE of {_pair.ours.__name__}, series of 64 counts"
    case(f"mle-{_name}", _work, "pysrat in a loop", target=20)(partial(prepare, _name))
