"""Our maximum log-likelihood beside pysrat's, for its 11 models on Musa's 32 data sets.

python -m bench.likelihoods            # fits with pysrat too, which takes minutes
python -m bench.likelihoods --stored   # uses pysrat's values from tests/reference/pysrat.json
"""

import argparse
import json
import sys
from pathlib import Path

import numpy as np

from bench.baselines import pysrat
from bench.datasets import MUSA, musa
from srmjax import Batch

STORED = Path(__file__).parents[1] / "tests" / "reference" / "pysrat.json"
SLACK = 1e-6


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--stored", action="store_true", help="use pysrat's stored values")
    choice.add_argument("--store", action="store_true", help="replace them with this run's")
    options = parser.parse_args()

    datasets = {name: musa(name) for name in MUSA}
    batch, stored, passed = Batch(datasets.values()), json.loads(STORED.read_text()), True
    theirs = stored["log_likelihood"]
    print("Our log-likelihood less pysrat's\n")
    print(f"{'model':20}{'least':>10}{'median':>10}{'most':>10}{'finite maxima':>15}")
    for name, pair in pysrat.PAIRS.items():
        if not options.stored:
            theirs[name] = {key: pysrat.fit(name, pysrat.dataset(d)).llf_ for key, d in datasets.items()}
        fit = pair.ours().mle(batch)
        ahead = fit.log_likelihood - [theirs[name][key] for key in MUSA]
        figures = "".join(f"{value:10.2g}" for value in np.quantile(ahead, [0, 0.5, 1]))
        print(f"{pair.ours.__name__:20}{figures}{np.sum(fit.status == 'ok'):15}", flush=True)
        for i in np.flatnonzero(~(ahead >= -SLACK) | (fit.status == "not-converged")):
            print(f"  FAILED on {MUSA[i]}: {ahead[i]:.3g}, {fit.status[i]}")
            passed = False
    if options.store:
        STORED.write_text(json.dumps(stored, indent=1) + "\n")
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
