"""Goel-Okumoto on Musa's System 17 by five methods, after Okamura, Grottke, Dohi and Trivedi.

Prints the paper's Tables 1 to 5 beside ours, and draws its contour figure.
"""

import warnings

import numpy as np
from _shared import options, save, show
from matplotlib.figure import Figure

import srmjax
from srmjax import plots
from srmjax.models import GoelOkumoto
from srmjax.priors import Gamma

METHODS = {"NINT": "exact", "LAPL": "laplace", "MCMC": "gibbs", "VB1": "mean-field", "VB2": "vb"}
RATE_PRIORS = {"times": Gamma(10, 1e6), "counts": Gamma(10, 300)}

# fmt: off
DATA = {  # John Musa's, in seconds of execution and in working days
    "times": srmjax.FailureTimes.from_gaps([
        8100, 4800, 900, 450, 450, 6000, 2400, 2100, 2100, 1260, 1200, 300, 9000, 600, 2400, 600, 15060, 120,
        360, 1200, 300, 1200, 1200, 3300, 19800, 3000, 600, 9600, 8400, 8100, 15600, 1800, 5400, 3900, 2400,
        1200, 79500, 9000,
    ], end=282_600),
    "counts": srmjax.FailureCounts([
        0, 0, 1, 0, 0, 0, 0, 0, 4, 0, 1, 0, 0, 1, 2, 0, 1, 2, 1, 1, 2, 0, 3, 1, 1, 2, 1, 0, 0, 1, 0, 2,
        0, 0, 1, 0, 1, 1, 0, 0, 3, 2, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 0, 0, 0, 0, 0, 0, 0, 0,
    ]),
}
# fmt: on

# By data and priors, a row for each method: five moments from Table 1, then four limits from Table 2 or 3.
PRINTED = {
    ("times", "Info"): [
        [41.78, 1.11e-5, 37.69, 4.26e-12, -2.13e-6, 27.74, 59.45, 6.27e-6, 1.69e-5],
        [40.69, 1.10e-5, 36.07, 4.20e-12, -1.88e-6, 25.22, 56.16, 5.70e-6, 1.63e-5],
        [41.82, 1.11e-5, 37.50, 4.27e-12, -2.21e-6, 27.81, 59.28, 6.20e-6, 1.67e-5],
        [41.37, 1.14e-5, 34.47, 2.60e-12, 0, 27.81, 58.05, 7.63e-6, 1.59e-5],
        [41.75, 1.12e-5, 37.57, 4.15e-12, -2.08e-6, 27.73, 59.38, 6.41e-6, 1.69e-5],
    ],
    ("counts", "Info"): [
        [48.63, 2.57e-2, 65.35, 3.51e-5, -2.20e-2, 31.20, 73.80, 1.27e-2, 4.29e-2],
        [47.08, 2.50e-2, 60.21, 3.53e-5, -2.15e-2, 27.09, 67.06, 9.72e-3, 4.03e-2],
        [48.68, 2.56e-2, 65.49, 3.46e-5, -2.18e-2, 31.15, 73.46, 1.29e-2, 4.23e-2],
        [47.11, 2.64e-2, 39.26, 1.23e-5, 0, 32.54, 64.81, 9.93e-3, 1.84e-2],
        [48.39, 2.59e-2, 63.90, 3.31e-5, -2.13e-2, 31.10, 73.18, 1.35e-2, 4.28e-2],
    ],
    ("times", "NoInfo"): [
        [40.66, 1.23e-5, 44.62, 6.83e-12, -3.23e-6, 25.68, 60.35, 5.98e-6, 1.95e-5],
        [39.26, 1.22e-5, 41.44, 6.56e-12, -2.41e-6, 22.68, 55.84, 5.58e-6, 1.88e-5],
        [39.80, 1.18e-5, 44.11, 6.84e-12, -3.78e-6, 24.88, 59.59, 5.53e-6, 1.90e-5],
        [39.20, 1.22e-5, 39.20, 3.82e-12, 0, 24.95, 57.20, 6.92e-6, 1.56e-5],
        [39.83, 1.19e-5, 44.61, 6.62e-12, -3.56e-6, 24.95, 59.68, 5.68e-6, 1.90e-5],
    ],
    ("counts", "NoInfo"): [
        [116.04, 1.62e-2, 2.65e4, 9.40e-5, -0.886, 31.86, 788.14, 7.59e-4, 4.25e-2],
        [53.48, 1.94e-2, 237, 8.31e-5, -0.116, 13.84, 93.12, -4.11e-3, 4.29e-2],
        [1560, 1.03e-2, 1.13e7, 9.88e-5, -15.3, 32.51, 1.85e4, 3.06e-5, 3.83e-2],
        [50.82, 2.12e-2, 50.8, 8.86e-6, 0, 34.33, 71.05, 1.43e-2, 2.97e-2],
        [90.50, 1.64e-2, 1.09e4, 7.77e-5, -0.515, 31.11, 583.35, 1.06e-3, 4.09e-2],
    ],
}
# Tables 4 and 5, by data and mission: each method's estimate, then its lower limit, then its upper.
PRINTED_RELIABILITY = {
    ("times", 1000): [
        [0.9791, 0.9802, 0.9790, 0.9806, 0.9792],
        [0.9483, 0.9580, 0.9474, 0.9607, 0.9492],
        [0.9946, 1.0024, 0.9945, 0.9933, 0.9946],
    ],
    ("times", 10_000): [
        [0.8200, 0.8268, 0.8192, 0.8314, 0.8210],
        [0.5974, 0.6448, 0.5919, 0.6795, 0.6029],
        [0.9513, 1.0087, 0.9502, 0.9391, 0.9513],
    ],
    ("counts", 1): [
        [0.7907, 0.7678, 0.7901, 0.7987, 0.7923],
        [0.6618, 0.6281, 0.6629, 0.7202, 0.6637],
        [0.9015, 0.9075, 0.8998, 0.8688, 0.9015],
    ],
    ("counts", 5): [
        [0.3382, 0.2829, 0.3369, 0.3480, 0.3413],
        [0.1353, 0.0283, 0.1359, 0.2080, 0.1374],
        [0.6198, 0.5374, 0.6149, 0.5173, 0.6197],
    ],
}


def fits(quick: bool) -> dict:
    """By data, priors and method. The NoInfo posteriors are improper, so only a capped VB2 answers."""
    found = {}
    for kind, data in DATA.items():
        model = GoelOkumoto(Gamma(10, 0.2), RATE_PRIORS[kind])
        for name in ("NINT", "VB2") if quick else METHODS:
            found[kind, "Info", name] = model.fit(data, METHODS[name])
        if not quick:
            found[kind, "NoInfo", "VB2"] = GoelOkumoto(Gamma(0, 0), Gamma(0, 0)).fit(data, "vb", n_max=1000)
    return found


def moments(post) -> list[float]:
    omega, rate = post["omega"], post["rate"]
    return [omega.mean(), rate.mean(), omega.var(), rate.var(), post.cov("omega", "rate")]


def limits(post) -> list[float]:
    return [*post["omega"].interval(0.99), *post["rate"].interval(0.99)]


def parameter_rows(posts: dict, kinds: list[str], part: slice, measure) -> dict:
    rows = {}
    for (kind, priors), table in PRINTED.items():
        for name, printed in zip(METHODS, table, strict=True) if kind in kinds else ():
            post = posts.get((kind, priors, name))
            rows[kind, priors, name] = {"printed": printed[part]} | ({"ours": measure(post)} if post else {})
    return rows


def reliability_rows(posts: dict, wanted: str) -> dict:
    rows = {}
    for (kind, mission), table in PRINTED_RELIABILITY.items():
        for name, printed in zip(METHODS, np.transpose(table), strict=True) if kind == wanted else ():
            row = rows[f"mission {mission}", name] = {"printed": printed}
            if post := posts.get((kind, "Info", name)):
                chance = post.reliability(mission)
                row["ours"] = [chance.mean(), *chance.interval(0.99)]
    return rows


def tables(posts: dict) -> None:
    columns = ["E omega", "E rate", "Var omega", "Var rate", "Cov"]
    show("Table 1: moments", columns, parameter_rows(posts, list(DATA), slice(5), moments))
    for number, kind in enumerate(DATA, 2):
        rows = parameter_rows(posts, [kind], slice(5, None), limits)
        show(f"Table {number}: 99% intervals", ["omega from", "to", "rate from", "to"], rows)
    for number, kind in enumerate(DATA, 4):
        title = f"Table {number}: reliability and its 99% interval, from {kind}"
        show(title, ["estimate", "from", "to"], reliability_rows(posts, kind))
    print("The NoInfo posteriors are improper. srmjax refuses them, except by vb with a cap (here 1,000).")


def contours(posts: dict) -> Figure:
    """The paper's Figure 1: the counts under the informative priors."""
    shown = {name: post for (*case, name), post in posts.items() if case == ["counts", "Info"]}
    figure = Figure((1 + 2.4 * len(shown), 3.2), layout="constrained")
    for axes, (name, post) in zip(figure.subplots(1, len(shown)), shown.items(), strict=True):
        if name == "MCMC":
            draws = post.sample(10_000)
            axes.plot(draws["omega"], draws["rate"], ".", color="0.7", markersize=1)
        plots.joint(post, ax=axes)
        axes.set(title=f"{name} ({post.method})", xlim=(20, 85), ylim=(0.005, 0.05))
        axes.label_outer()
    return figure


def main() -> None:
    given = options(__doc__, quick="only NINT and VB2, under the informative priors")
    # Expected: the capped fits are improper, and some Laplace intervals pass 1, as in the paper.
    warnings.filterwarnings("ignore", ".*(is improper|leaves its range)", srmjax.FitWarning)
    posts = fits(given.quick)
    tables(posts)
    if given.out:
        save({"gamma-type-contours": contours(posts)}, given.out)


if __name__ == "__main__":
    main()
