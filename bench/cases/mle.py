"""Batched maximum likelihood against pysrat in a loop, for each model that both have."""

from functools import partial

import numpy as np

from bench.baselines import pysrat
from bench.harness import Race, Side, case
from srmjax import models

# Every model gets the same series. Of the concave ones, many have no finite maximum under a richer curve.
_SERIES = {
    "concave": (models.GoelOkumoto(), {"omega": 50, "rate": 0.03}),
    "S-shaped": (models.DelayedSShaped(), {"omega": 80, "rate": 0.08}),
}


def prepare(name: str, shape: str, quick: bool) -> Race:
    (size, looped), (source, truth) = (64, 2) if quick else (8192, 24), _SERIES[shape]
    batch = source.simulate(size, 64, truth, bins=64, seed=0)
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


for _shape in _SERIES:
    for _name, _pair in pysrat.PAIRS.items():
        _work = f"{_pair.ours.__name__}, {_shape} series"
        case(f"mle-{_name}-{_shape}", _work, "pysrat in a loop", 20, "mle")(partial(prepare, _name, _shape))
