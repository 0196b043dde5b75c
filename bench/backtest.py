"""python -m bench.backtest [PATH ...]: how well `srmjax.assess` forecasts real logs, beside a rival.

Musa's and Tomcat's logs are cut at 40, 60 and 80% of the test, and the next 20% is forecast. The rival is a
Poisson law around pysrat's best model by AIC. Apache's are cut after 20, 30 and 40 periods, and the next 10
are forecast. The rival is a rule with no trend.

Each PATH adds a row. A folder of logs is scored as Musa's are, and a file like bench/apache.csv as Apache's.
"""

import argparse
import json
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import stats

import srmjax
from bench import datasets
from bench.baselines import no_trend, pysrat
from srmjax._assess.backtest import FEWEST, LEVELS, Trial, _until, backtest, score

_BEST_AIC = Path(__file__).parents[1] / "tests" / "reference" / "best-aic-forecasts.json"
_CUTS, _AHEAD = (20, 30, 40), 10


class Outcome(NamedTuple):
    """Of one forecast, or the mean of several."""

    loss: float
    below: float  # its 90% interval
    above: float


class Row(NamedTuple):
    forecasts: int
    ours: Outcome
    rival: Outcome
    error: float  # the standard error of `loss`, by leaving out one project at a time

    @property
    def loss(self) -> float:
        return self.ours.loss / self.rival.loss


def _outcome(quantiles: np.ndarray, observed: int, seen: int) -> Outcome:
    return Outcome(score(quantiles, observed, seen), observed < quantiles[0], observed > quantiles[-1])


def _row(projects: list[str], ours: list[Outcome], rival: list[Outcome]) -> Row:
    if len(set(projects)) < 2:
        raise ValueError(f"a standard error needs two projects with at least {FEWEST} failures before a cut")
    both = np.array([ours, rival], float)
    others = np.unique(projects)[:, None] != np.array(projects)
    ratios = np.divide(*both[:, :, 0] @ others.T)
    our_mean, their_mean = (Outcome(*mean) for mean in both.mean(axis=1).tolist())
    return Row(len(ours), our_mean, their_mean, float(np.sqrt((len(ratios) - 1) * ratios.var())))


def _against_poisson(forecasts: list[tuple[str, Trial, float]]) -> Row:
    """From each forecast's project, our trial, and the failures that the rival expected."""
    ours = [Outcome(t.score, t.observed < t.lower, t.observed > t.upper) for _, t, _ in forecasts]
    rival = [_outcome(stats.poisson.ppf(LEVELS, mean), t.observed, t.seen) for _, t, mean in forecasts]
    return _row([project for project, *_ in forecasts], ours, rival)


def classic() -> Row:
    sets = {f"musa-{name}": datasets.musa(name) for name in datasets.MUSA}
    sets |= {f"tomcat-{name}": datasets.tomcat(name) for name in datasets.TOMCAT}
    trials = {f"{name}@{trial.share}": trial for name, data in sets.items() for trial in backtest(data, 0.9)}
    forecasts = []
    for name, (expected, observed) in json.loads(_BEST_AIC.read_text())["forecasts"].items():
        if (trial := trials[name]).observed != observed:
            raise ValueError(f"{name} has {trial.observed} failures, but the rival saw {observed}")
        forecasts.append((name.split("@")[0].removesuffix("g"), trial, expected))
    return _against_poisson(forecasts)


def logs(folder: Path) -> Row:
    """Of every file in the folder, each taken as one project."""
    forecasts = []
    for path in sorted(folder.glob("[!.]*")):
        data = srmjax.read(path)
        for trial in backtest(data, 0.9):
            past = _until(data, trial.start, trial.seen)
            forecasts.append((path.name, trial, pysrat.best_aic_forecast(past, trial.stop)))
    return _against_poisson(forecasts)


def trackers(series: dict[str, np.ndarray]) -> Row:
    cuts = [(name, x[:cut], x[cut : cut + _AHEAD].sum()) for name, x in series.items() for cut in _CUTS]
    cuts = [cut for cut in cuts if cut[1].sum() >= FEWEST]
    batch = srmjax.Batch([srmjax.FailureCounts(past) for _, past, _ in cuts])
    forecasts = srmjax.assess(batch).future_failures(_AHEAD).ppf(LEVELS)
    ours = [_outcome(q, later, past.sum()) for q, (_, past, later) in zip(forecasts, cuts, strict=True)]
    rival = [_outcome(no_trend.quantiles(past, _AHEAD, LEVELS), later, past.sum()) for _, past, later in cuts]
    return _row([name.split("/")[0] for name, *_ in cuts], ours, rival)


def levelled() -> dict[str, np.ndarray]:
    """Apache's larger projects with early bugs dropped at random, so that they fade 2% a period less."""
    rng = np.random.default_rng(0)
    larger = {name: x for name, x in datasets.apache().items() if "/" not in name and x.sum() > 150}
    return {name: rng.binomial(x, np.exp(0.02 * np.arange(-49, 1))) for name, x in larger.items()}


def own(path: Path) -> Row:
    """Of a folder of logs, or of a file like Apache's."""
    return logs(path) if path.is_dir() else trackers(datasets.tracker_series(path))


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("paths", nargs="*", type=Path, metavar="PATH")
    try:  # these are worked out first, so that bad input is refused at once
        given = {str(path): own(path) for path in parser.parse_args().paths}
    except (OSError, ValueError) as error:
        parser.exit(2, f"error: {error}\n")
    rows = {
        "Musa and Tomcat": classic(),
        "Apache's trackers": trackers(datasets.apache()),
        "Apache's larger projects, with early bugs thinned": trackers(levelled()),
    }
    print("| data | forecasts | our loss divided by the rival's ", end="")
    print("| below, above our 90% interval | the same for the rival |")
    print("|---" * 5 + "|")
    for name, row in (rows | given).items():
        sides = " | ".join(f"{x.below:.0%}, {x.above:.0%}" for x in (row.ours, row.rival))
        print(f"| {name} | {row.forecasts} | {row.loss:.3f} ± {row.error:.3f} | {sides} |")


if __name__ == "__main__":
    main()
