"""Pool several modules in one hierarchical model, with srmjax inside NumPyro.

Each module has its own number of faults and its own rate of finding them, but the rates come from one
log-normal law. A module that is early in its test then borrows strength from the others.
"""

import argparse
from pathlib import Path

import jax
import matplotlib.pyplot as plt
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.infer import MCMC, NUTS, init_to_median

import srmjax
from srmjax import models, priors

# Simulated, so that the truth is known: each module's expected faults, and its weeks of test so far.
MODULES = {
    "parser": (120, 40),
    "storage": (80, 36),
    "network": (60, 30),
    "editor": (90, 8),
    "export": (50, 6),
}
TYPICAL_RATE = 0.07  # a week
MODEL = models.GoelOkumoto(omega=priors.Gamma(1, 0.01))


def simulate(seed: int = 0) -> dict[str, srmjax.FailureCounts]:
    rng = np.random.default_rng(seed)
    logs = {}
    for name, (omega, weeks) in MODULES.items():
        rate = TYPICAL_RATE * rng.lognormal(0, 0.2)
        logs[name] = srmjax.FailureCounts(rng.poisson(-omega * np.diff(np.exp(-rate * np.arange(weeks + 1)))))
    return logs


def pooled(logs: dict[str, srmjax.FailureCounts]) -> None:
    typical = numpyro.sample("typical", dist.LogNormal(np.log(0.05), 1.5))
    spread = numpyro.sample("spread", dist.Gamma(3, 10))
    for name, data in logs.items():
        with numpyro.handlers.scope(prefix=name):
            # Sampling the offset, not the rate, spares NUTS the funnel at a small spread.
            offset = numpyro.sample("offset", dist.Normal())
            MODEL.numpyro(data, rate=typical * jax.numpy.exp(spread * offset))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, help="a folder for the figure")
    parser.add_argument("--quick", action="store_true", help="fewer draws")
    arguments = parser.parse_args()

    logs, draws = simulate(), 300 if arguments.quick else 4000
    with jax.enable_x64(True):
        sampler = NUTS(pooled, init_strategy=init_to_median, target_accept_prob=0.95, dense_mass=True)
        mcmc = MCMC(sampler, num_warmup=max(300, draws // 4), num_samples=draws, progress_bar=False)
        mcmc.run(jax.random.key(0), logs)
        samples, extras = jax.device_get((mcmc.get_samples(), mcmc.get_extra_fields()))

    levels = [0.025, 0.5, 0.975]
    together = np.array([np.quantile(samples[f"{name}/omega"], levels) for name in logs])
    alone = MODEL.fit(srmjax.Batch(logs.values()))["omega"].ppf(levels)
    print("Expected total faults: median (95% interval)")
    print(f"{'module':10}{'weeks':>6}{'found':>6}{'true':>6}{'alone':>18}{'pooled':>18}")
    for (name, data), *rows in zip(logs.items(), alone, together, strict=True):
        cells = "".join(f"{f'{mid:.0f} ({low:.0f} to {high:.0f})':>18}" for low, mid, high in rows)
        print(f"{name:10}{data.end:6.0f}{data.n_failures:6}{MODULES[name][0]:6}{cells}")
    print(f"Typical rate {np.median(samples['typical']):.3f} a week (true {TYPICAL_RATE})")
    print(f"{extras['diverging'].sum()} of {draws} transitions diverged")

    if arguments.out:
        figure, axes = plt.subplots(figsize=(6, 3), layout="constrained")
        places = np.arange(len(logs))
        for label, shift, (low, mid, high) in ("alone", -0.15, alone.T), ("pooled", 0.15, together.T):
            axes.errorbar(mid, places + shift, xerr=[mid - low, high - mid], fmt="o", label=label)
        axes.plot([omega for omega, _ in MODULES.values()], places, "kx", label="true")
        axes.set(yticks=places, yticklabels=list(logs), xlabel="expected total faults, with 95% intervals")
        axes.legend()
        arguments.out.mkdir(parents=True, exist_ok=True)
        figure.savefig(arguments.out / "hierarchical.png", dpi=120)


if __name__ == "__main__":
    main()
