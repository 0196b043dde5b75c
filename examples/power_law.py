"""The power law on the NTDS data under two priors, after Ertefaie and Meshkani.

Prints the paper's Tables 2 and 3 beside ours, and draws the difference of the two priors' ordinates.
The paper's alpha and beta are exponent and coefficient.
"""

import warnings

import numpy as np
from _shared import options, save, show
from matplotlib.figure import Figure

import srmjax
from srmjax import checks, plots
from srmjax.models import PowerLaw
from srmjax.priors import Gamma

MODELS = {"gamma": PowerLaw(coefficient=Gamma(7, 2), exponent=Gamma(5, 3)), "reference": PowerLaw.reference()}
LOSSES = ["squared error", "LINEX 1", "LINEX -1"]
PRINTED = {  # the estimates, and their risks
    ("exponent", "gamma"): ([0.4226, 0.4203, 0.4248], [0.0027, 0.0014, 0.0013]),
    ("exponent", "reference"): ([0.2528, 0.2514, 0.2541], [0.0021, 0.0010, 0.0011]),
    ("coefficient", "gamma"): ([1.7286, 1.6488, 1.8203], [0.1696, 0.0795, 0.1061]),
    ("coefficient", "reference"): ([6.8417, 5.2284, 10.5704], [4.6313, 1.6222, 3.7091]),
}


def decisions(law: srmjax.Marginal) -> tuple[list[float], list[float]]:
    linex = law.linex([1, -1])
    return [law.mean(), *linex.estimate], [law.var(), *linex.risk]


def tables(data: srmjax.FailureTimes, quick: bool) -> None:
    posts = {(prior, "exact"): model.fit(data) for prior, model in MODELS.items()}
    if not quick:
        posts |= {(prior, "gibbs"): model.fit(data, "gibbs", draws=5000) for prior, model in MODELS.items()}
    found = {
        (name, prior): {"printed": printed}
        | {method: decisions(post[name]) for (used, method), post in posts.items() if used == prior}
        for (name, prior), printed in PRINTED.items()
    }
    for part, title in enumerate(["Table 2: Bayes estimates", "Table 3: posterior risks"]):
        rows = {label: {source: pair[part] for source, pair in row.items()} for label, row in found.items()}
        show(title, LOSSES, rows)
    print("A dash marks an estimate that does not exist: E exp(coefficient) is infinite.\n")


def the_papers_gaps(data: srmjax.FailureTimes) -> None:
    """Its Table 1 has 5 and 9 for gaps 12 and 19, where the usual table has 6 and 6."""
    gaps = np.diff(data.times, prepend=0)
    gaps[[11, 18]] = 5, 9
    for prior, model in MODELS.items():
        ours, theirs = (model.fit(x)["exponent"].mean() for x in (data, srmjax.FailureTimes.from_gaps(gaps)))
        print(f"The paper's gaps move the mean exponent by {theirs - ours:.4f} under the {prior} prior.")


def ordinates(data: srmjax.FailureTimes) -> Figure:
    """The reference prior gives no ordinate for the first two failures."""
    gamma, reference = (checks.prequential(model, data) for model in MODELS.values())
    wins = np.sum(reference.log_ordinates[2:] > gamma.log_ordinates[2:])
    print(f"Score from the third failure: gamma {gamma.score(2):.4f}, reference {reference.score(2):.4f}")
    print(f"The reference prior has the larger ordinate at {wins} of {data.n_failures - 2} failures.")

    figure = Figure((9, 3.4), layout="constrained")
    for axes, log in zip(figure.subplots(1, 2), (False, True), strict=True):
        plots.pcpo(gamma, reference, log=log, ax=axes)
        axes.set(xlabel="failure", ylabel=f"{'log ' * log}PCPO, gamma less reference")
    return figure


def main() -> None:
    given, data = options(__doc__, quick="no sampler"), srmjax.read("ntds")
    warnings.filterwarnings("ignore", "the LINEX estimate of coefficient does not exist", srmjax.FitWarning)
    tables(data, given.quick)
    the_papers_gaps(data)
    figure = ordinates(data)
    if given.out:
        save({"power-law-pcpo": figure}, given.out)


if __name__ == "__main__":
    main()
