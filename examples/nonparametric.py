"""The nonparametric order-statistic model: the paper's simulated Weibull study and its NTDS analysis.

Prints the paper's figures beside ours, and draws its plots. The traces of the chain need ArviZ.
"""

import warnings
from importlib.util import find_spec

import numpy as np
import pandas as pd
from _shared import options, save
from matplotlib.figure import Figure

import srmjax
from srmjax import plots
from srmjax.models import JelinskiMoranda, Nonparametric

ROWS = ["P(none left)", "mean of N", "median", "2.5%", "97.5%"]
PRINTED = {"Weibull": [0.008, 281, 180, 82, 913], "NTDS": [0.94, 31.1, 31, 31, 32]}
PRINTED_MLE = {"Weibull": (137, 0.13), "NTDS": (31, 0.0064)}
TRUE_FAULTS = 100
CHAINS, DRAWS = 64, 40_000


def true_cdf(t):
    return -np.expm1(-0.1 * t**1.5)


def weibull_data() -> srmjax.FailureTimes:
    """The paper's times are unpublished: these are drawn as it did, given its 80 failures by time 6.7."""
    levels = np.sort(np.random.default_rng(0).uniform(0, true_cdf(6.7), 80))
    return srmjax.FailureTimes((-10 * np.log1p(-levels)) ** (2 / 3), end=6.7)


def ntds_data() -> srmjax.FailureTimes:
    """The production phase, and the five failures of the test and user phases."""
    return srmjax.FailureTimes([*srmjax.read("ntds").times, 337, 384, 396, 405, 540], end=600)


def headline(post) -> list[float]:
    faults = post["faults"]
    return [post.remaining().pmf(0), faults.mean(), faults.median(), *faults.interval(0.95)]


def compare(name: str, model: Nonparametric, data: srmjax.FailureTimes, quick: bool):
    post, point = model.fit(data), JelinskiMoranda().mle(data)
    table = pd.DataFrame({"printed": PRINTED[name], "exact": headline(post)}, ROWS)
    if not quick:
        sampled = model.fit(data, "gibbs", chains=CHAINS, draws=DRAWS)
        table["gibbs"] = headline(sampled)
    print(f"\n{name}: {model}\n{table.to_string(float_format='{:.4g}'.format)}")
    if not quick:
        r_hat, ess, error = (sampled.diagnostics[key]["faults"] for key in ("r_hat", "ess", "mcse"))
        print(f"gibbs: R-hat {r_hat:.3f}, {ess:,.0f} effective draws, error of the mean {error:.2g}")
        sweeps = CHAINS * DRAWS / ess
        print(f"gibbs: {sweeps:.0f} sweeps an effective draw, so the paper's are worth {10_000 / sweeps:.0f}")
    faults, rate = point.params.values()
    print(f"Jelinski-Moranda (N, rate): printed {PRINTED_MLE[name]}, ours ({faults:.0f}, {rate:.4g})")
    print(*post.notes, sep="\n")
    if not quick:
        print(model.sensitivity(data).to_string(float_format="{:.4g}".format))
    return post, point


def analysis(data, post, point, points: int, truth: bool) -> Figure:
    """The data, F, the faults left, the fit bands and the next failure."""
    figure = Figure(figsize=(12, 6.5), layout="constrained")
    seen, exponential, f, left, fit, reliability = figure.subplots(2, 3).ravel()
    k, (faults, rate) = data.n_failures, point.params.values()
    t = np.linspace(0, data.end, points)

    seen.step([0, *data.times, data.end], [*range(k + 1), k], where="post")
    seen.set(xlabel="time", ylabel="failures")
    exponential.plot(t, -np.expm1(-rate * t), "C3--", label="Jelinski-Moranda")
    plots.nonparametric(post, ax=f)
    f.plot(t, -np.expm1(-post["rate"].mean() * t), "C2--", label="prior mean")
    assumed = TRUE_FAULTS if truth else faults
    for axes in (exponential, f):
        axes.plot(t, post.kaplan_meier(t, assumed), "k:", label=f"Kaplan-Meier, N = {assumed:.0f}")
        axes.set(xlabel="time", ylabel="F")

    plots.remaining(post, ax=left)
    plots.qq(post, level=0.8, ax=fit)

    chance = post.reliability(t, given_remaining=True)
    reliability.fill_between(t, *chance.interval(0.95), alpha=0.22, linewidth=0, label="95% interval")
    reliability.plot(t, chance.mean(), label="mean")
    reliability.plot(t, np.exp(-max(faults - k, 1) * rate * t), "C3--", label="Jelinski-Moranda")
    reliability.set(xlabel="time after the test", ylabel="reliability, given that a fault remains")
    if truth:
        survival = (1 - true_cdf(data.end + t)) / (1 - true_cdf(data.end))
        reliability.plot(t, survival ** (TRUE_FAULTS - k), "k", label="truth")
        for axes in (exponential, f):
            axes.plot(t, true_cdf(t), "k", label="truth")
    for axes in (exponential, f, reliability):
        axes.legend(fontsize="small")
    return figure


def traces(model: Nonparametric, data: srmjax.FailureTimes) -> Figure:
    """One chain of the paper's length: F mixes quickly at the first failure, and N slowly."""
    draws = model.fit(data, "gibbs", chains=1, draws=10_000, paths=True).to_arviz(pointwise=False).posterior
    figure = Figure(figsize=(10, 5), layout="constrained")
    chains = {"F at the first failure": draws["F"].values[0, :, 0], "N": draws["faults"].values[0]}
    for (trace, lags), (name, values) in zip(figure.subplots(2, 2), chains.items(), strict=True):
        trace.plot(values, linewidth=0.4)
        trace.set(xlabel="sweep", ylabel=name)
        lags.plot([1, *(np.corrcoef(values[lag:], values[:-lag])[0, 1] for lag in range(1, 200))])
        lags.set(xlabel="lag", ylabel="autocorrelation", ylim=(-0.1, 1))
    return figure


def main() -> None:
    given = options(__doc__, quick="no sampler, no sensitivity, coarse figures")
    warnings.simplefilter("ignore", srmjax.FitWarning)  # each fit's notes are printed instead

    figures, points = {}, 12 if given.quick else 120
    for name, model, data in (
        ("Weibull", Nonparametric(weight=1, rate=0.13, n_max=1000), weibull_data()),
        ("NTDS", Nonparametric(weight=1, rate=0.0064, n_max=200), ntds_data()),
    ):
        post, point = compare(name, model, data, given.quick)
        if given.out:
            simulated = name == "Weibull"
            figures[f"nonparametric-{name.lower()}"] = analysis(data, post, point, points, truth=simulated)
            if simulated and not given.quick and find_spec("arviz"):
                figures["nonparametric-chain"] = traces(model, data)
    if given.out:
        save(figures, given.out)


if __name__ == "__main__":
    main()
