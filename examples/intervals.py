"""Which interval for reliability can be trusted? Six methods, on two families at three sample sizes."""

import argparse
from pathlib import Path

import pandas as pd

from srmjax import study

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--out", type=Path, help="the study's folder, new or to resume")
parser.add_argument("--quick", action="store_true", help="64 replicates a cell, in place of 1,000")
given = parser.parse_args()
folder = given.out or Path("intervals-quick" if given.quick else "intervals")

# Each test is 20 weeks of counts, and finds about 95% of the faults. The mission shrinks as they grow,
# so that the true reliability stays near 0.8.
scenarios = [
    {"model": model, "params": {"omega": omega, "rate": rate}, "end": 20, "bins": 20, "mission": 30 / omega}
    for model, rate in [("GoelOkumoto", 0.15), ("DelayedSShaped", 0.25)]
    for omega in (25, 75, 225)
]
spec = {
    "replicates": 64 if given.quick else 1000,
    "level": 0.9,
    "methods": ["exact", "vb", "laplace", "wald", "profile", "bootstrap"],
    "options": {"vb": {"n_max": 1000, "tol": 1e-4}, "bootstrap": {"draws": 199}},
    "parameters": [],
    "quantities": ["reliability"],
    "scenario": scenarios,
}
table = study.run(spec, folder).table

for measure in ("coverage", "width", "bias", "failure_rate"):
    wide = table.pivot(index=["model", "omega"], columns="method", values=measure)[spec["methods"]]
    print(f"{measure}, with Monte Carlo errors of at most {table[f'{measure}_se'].max():.3f}")
    print(wide.round(3), end="\n\n")

fits = pd.read_parquet(folder / "parts").query("status == 'ok'")
for title, event in {
    "the truth is below the interval": fits.truth < fits.lower,
    "the truth is above the interval": fits.truth > fits.upper,
    "the upper bound is above 1": fits.upper > 1,
}.items():
    shares = event.groupby([fits.cell, fits.method]).mean().unstack()[spec["methods"]]
    shares.index = pd.MultiIndex.from_frame(table.groupby("cell")[["model", "omega"]].first())
    print(f"share of tests in which {title}")
    print(shares.sort_index().round(3), end="\n\n")
print(f"The whole table is in {folder / 'summary.csv'}, and its plot in {folder / 'summary.png'}.")
