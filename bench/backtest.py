"""python -m bench.backtest: how well `srmjax.assess` forecasts Musa's and Tomcat's failures.

Each data set is cut at 40, 60 and 80% of its test, and the failures in the next 20% are forecast.
The baseline is a Poisson law around the forecast of pysrat's best model by AIC.
"""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import stats

from bench import datasets
from srmjax._assess.backtest import LEVELS, backtest, score

_BASELINE = Path(__file__).parents[1] / "tests" / "reference" / "best-aic-forecasts.json"


class Row(NamedTuple):
    forecasts: int
    coverage: float  # of the 90% intervals
    score: float  # relative to the baseline's


def run() -> tuple[Row, Row]:
    """The baseline's row, and that of `assess`."""
    sets = {f"musa-{name}": datasets.musa(name) for name in datasets.MUSA}
    sets |= {f"tomcat-{name}": datasets.tomcat(name) for name in datasets.TOMCAT}
    trials = {f"{name}@{trial.share}": trial for name, data in sets.items() for trial in backtest(data, 0.9)}
    baseline, ours = [], []
    for name, (expected, observed) in json.loads(_BASELINE.read_text())["forecasts"].items():
        trial, quantiles = trials[name], stats.poisson.ppf(LEVELS, expected)
        if trial.observed != observed:
            raise ValueError(f"{name} has {trial.observed} failures, but the baseline saw {observed}")
        baseline.append((quantiles[0] <= observed <= quantiles[-1], score(quantiles, observed, trial.seen)))
        ours.append((trial.covered, trial.score))
    (their_coverage, their_score), (coverage, our_score) = np.mean([baseline, ours], axis=1).tolist()
    return Row(len(ours), their_coverage, 1.0), Row(len(ours), coverage, our_score / their_score)


def main() -> None:
    print("| forecast | forecasts | 90% intervals cover | score, relative |\n|---|---|---|---|")
    for name, row in zip(("Poisson around pysrat's best-AIC fit", "`srmjax.assess`"), run(), strict=True):
        print(f"| {name} | {row.forecasts} | {row.coverage:.0%} | {row.score:.2f} |")


if __name__ == "__main__":
    main()
