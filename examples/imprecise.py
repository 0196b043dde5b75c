"""The imprecise beta-geometric model: the paper's worked example and its forecasts of the NTDS data.

Prints the paper's figures beside ours, and draws its five plots.
"""

import numpy as np
import pandas as pd
from _shared import options, save
from matplotlib.figure import Figure

import srmjax
from srmjax import plots
from srmjax.models import DiscreteJelinskiMoranda, ImpreciseGeometric

RUNS = [10, 30, 60]
PRINTED_PROBABILITY = 0.0882  # the paper's Jelinski-Moranda forecast for those runs

# The paper's R1, R2 and R3, by strength, upper limit of gamma, forecast and number of forecasts.
PRINTED = {
    (1, 1, "lower"): {23: (84.398, 8.233, 3.988), 10: (4.919, 3.199, 1.078)},
    (1, 1, "upper"): {23: (84.098, 8.427, 3.988), 10: (8.065, 3.530, 1.269)},
    (1, 1, "jelinski_moranda"): {23: (75.062, 11.762, 4.215), 10: (8.823, 5.205, 1.858)},
    (1, 1, "running_mean"): {23: (np.nan,) * 3, 10: (np.nan,) * 3},  # not in the paper
    (4, 1, "lower"): {23: (84.885, 8.201, 4.004), 10: (5.249, 3.137, 1.045)},
    (4, 1, "upper"): {23: (83.774, 8.933, 4.050), 10: (18.925, 4.523, 2.165)},
    (1, 0.05, "lower"): {23: (84.113, 8.291, 3.981), 10: (6.629, 3.239, 1.149)},
    (1, 0.05, "upper"): {23: (84.098, 8.303, 3.982), 10: (6.895, 3.259, 1.116)},
    (1, 0.01, "lower"): {23: (84.101, 8.646, 4.003), 10: (8.884, 4.039, 1.493)},
    (1, 0.01, "upper"): {23: (84.098, 8.649, 4.003), 10: (8.885, 4.045, 1.497)},
}


def worked_example() -> Figure:
    fit, point = ImpreciseGeometric().fit(RUNS), DiscreteJelinskiMoranda().mle(RUNS)
    lower, upper = fit.mean_bounds()
    rows = {
        "growth": (25.2, fit.growth),
        "lower mean": (58.5, lower),
        "upper mean": (87.8, upper),
        "Jelinski-Moranda faults": (0.774, point.params["faults"]),
        "Jelinski-Moranda rate": (-0.0396, point.params["rate"]),
        "Jelinski-Moranda next chance": (PRINTED_PROBABILITY, point.probability),
    }
    print(f"Runs {RUNS}")
    print(pd.DataFrame(rows, ["printed", "ours"]).T.round(4))
    print(f"Jelinski-Moranda: {point.message}.\n")

    figure, m = Figure((9, 3.4), layout="constrained"), np.arange(401)
    alone, beside = figure.subplots(1, 2, sharey=True)
    for axes in (alone, beside):
        plots.imprecise(fit, m[-1], ax=axes).label_outer()
    beside.plot(m, 1 - (1 - PRINTED_PROBABILITY) ** m, "k:", label="Jelinski-Moranda, as printed")
    beside.plot(m, 1 - (1 - point.probability) ** m, "C3", label="Jelinski-Moranda, ours")
    beside.legend(loc="center right")
    return figure


def errors(runs: np.ndarray) -> None:
    rows = {}
    for (strength, high, forecast), spans in PRINTED.items():
        for count, printed in spans.items():
            scores = ImpreciseGeometric(strength, (0, high)).backtest(runs[: 3 + count]).scores
            rows[count, strength, high, forecast] = (*printed, *scores.loc[forecast])
    table = pd.DataFrame(rows, pd.MultiIndex.from_product([["printed", "ours"], ["R1", "R2", "R3"]])).T
    table = table.rename_axis(["forecasts", "strength", "gamma to", ""]).loc[[23, 10]]
    print("NTDS, one step ahead")
    print(table.to_string(float_format="{:.3f}".format, na_rep="-"))


def forecasts(runs: np.ndarray) -> Figure:
    figure = Figure((11, 3.4), layout="constrained")
    panels = figure.subplots(1, 3)
    for axes, (strength, last) in zip(panels, [(1, 25), (1, 16), (4, 16)], strict=True):
        table = ImpreciseGeometric(strength).backtest(runs).forecasts.loc[:last]
        axes.fill_between(table.index, table.lower, table.upper, color="C0", alpha=0.6, label="imprecise")
        axes.plot(table.jelinski_moranda, "C3^-", markersize=4, label="Jelinski-Moranda")
        axes.plot(table.observed, "kx-", label="observed")
        axes.set(title=f"strength {strength}", xlabel="failures seen")
        axes.locator_params(axis="x", integer=True)
    panels[0].set_ylabel("runs to the next failure")
    panels[0].legend()
    return figure


def main() -> None:
    out = options(__doc__).out
    runs = np.diff(srmjax.read("ntds").times, prepend=0)
    figures = {"imprecise-bounds": worked_example(), "imprecise-forecasts": forecasts(runs)}
    errors(runs)
    if out:
        save(figures, out)


if __name__ == "__main__":
    main()
