"""The inverse-Gaussian order-statistics model on the NTDS data, after Achcar and Storani.

Prints the paper's Tables 2 and 3 beside ours, and draws its marginal densities and Q-Q plot.
The paper's theta, mu and lambda are omega, mean and shape.
"""

import warnings

import numpy as np
import pandas as pd
from _shared import options, save, show
from matplotlib.figure import Figure
from scipy import stats

import srmjax
from srmjax import plots
from srmjax.models import InverseGaussian
from srmjax.priors import Gamma

MODEL = InverseGaussian(omega=Gamma(81, 2.25), mean=Gamma(756, 2.75), shape=Gamma(100, 1))
COLUMNS = ["mean", "median", "variance", "2.5%", "97.5%"]
PRINTED = {
    "remaining": [10.4270, 10, 11.3821, 5, 18],
    "omega": [36.2004, 36.1753, 11.6491, 29.8630, 43.4157],
    "mean": [274.6688, 274.6903, 87.7225, 256.0129, 293.3224],
    "shape": [100.1174, 99.9262, 84.8426, 82.9719, 119.4247],
}
# fmt: off
PRINTED_MEAN_VALUE = [
    0.0442, 1.4955, 3.9496, 4.8902, 6.4974, 6.9412, 8.0144, 9.6159, 10.5444, 11.7552, 11.9201, 12.8696,
    13.0214, 14.3118, 14.9442, 14.9737, 15.3535, 15.7212, 16.4220, 16.5346, 17.6994, 20.5412, 21.0447,
    25.6768, 25.7507, 25.7873,
]
# fmt: on


def summary(post, name: str) -> list[float]:
    law = post.remaining() if name == "remaining" else post[name]
    return [law.mean(), law.median(), law.var(), *law.interval(0.95)]


def summaries(posts: dict) -> None:
    rows = {
        name: {"printed": printed} | {method: summary(post, name) for method, post in posts.items()}
        for name, printed in PRINTED.items()
    }
    show("Table 2: posterior summaries", COLUMNS, rows, digits=6)
    # The posterior of mu is nearly normal, so the variance of n draws has a relative error of sqrt(2 / n).
    errors = (1 - PRINTED["mean"][2] / posts["exact"]["mean"].var()) / np.sqrt(2 / 1000)
    print(f"The printed variance of mean, from 1,000 draws, is {errors:.1f} Monte Carlo errors too low.")
    if sampled := posts.get("gibbs"):
        print(f"gibbs: the largest R-hat is {max(sampled.diagnostics['r_hat'].values()):.3f}\n")


def mean_values(post, times: np.ndarray) -> None:
    omega, mean, shape = (PRINTED[name][0] for name in ("omega", "mean", "shape"))
    columns = {
        "printed": PRINTED_MEAN_VALUE,
        "curve at the printed means": omega * stats.invgauss.cdf(times, mean / shape, scale=shape),
        "posterior mean": post.mean_value(times).mean(),
    }
    print("Table 3: the mean value at each failure")
    print(pd.DataFrame(columns, pd.Index(times, name="time")).round(4).to_string())


def marginals(post) -> Figure:
    figure = Figure((9, 5.5), layout="constrained")
    first, *others = figure.subplots(2, 2).ravel()
    plots.remaining(post, ax=first)
    for axes, name in zip(others, ("mean", "shape", "omega"), strict=True):
        edges = np.linspace(*post[name].interval(0.999), 64)
        axes.plot((edges[1:] + edges[:-1]) / 2, np.diff(post[name].cdf(edges)) / np.diff(edges))
        axes.set(xlabel=name, ylabel="density", ylim=(0, None))
    return figure


def goodness(post) -> Figure:
    """The paper plots F at each failure. Only F / F(end) is uniform, so that is drawn here."""
    figure = Figure((9, 3.6), layout="constrained")
    left, right = figure.subplots(1, 2)
    plots.forecast(post, ax=left)
    plots.qq(post, ax=right)
    return figure


def main() -> None:
    given, data = options(__doc__, quick="no sampler"), srmjax.read("ntds")
    warnings.filterwarnings("ignore", "the prior decides", srmjax.FitWarning)  # its note is printed instead
    posts = {"exact": (post := MODEL.fit(data))}
    if not given.quick:
        posts["gibbs"] = MODEL.fit(data, "gibbs", chains=10, draws=1000, warmup=500, thin=10)
    print(*(f"Note: {note}.\n" for note in post.notes), sep="\n")
    summaries(posts)
    mean_values(post, data.times)
    if given.out:
        save(
            {"inverse-gaussian-marginals": marginals(post), "inverse-gaussian-fit": goodness(post)}, given.out
        )


if __name__ == "__main__":
    main()
