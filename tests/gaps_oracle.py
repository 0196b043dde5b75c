"""Models of gaps by SciPy's laws and plain grids, with no use of conjugacy in the likelihood."""

import numpy as np
from scipy import signal, stats
from scipy.special import gammaln, logsumexp


def moranda(i, rate, decay):
    """The law of gap i, counting from 1."""
    return stats.expon(scale=np.exp(decay * (i - 1)) / rate)


def littlewood(power):
    return lambda i, shape, scale, growth: stats.lomax(shape, scale=scale * (1 + growth * (i**power - 1)))


def log_likelihood(law, data, *values):
    gaps = np.diff(data.times, prepend=0)
    total = law(len(gaps) + 1, *values).logsf(data.end - gaps.sum())
    return total + sum(law(i, *values).logpdf(gap) for i, gap in enumerate(gaps, 1))


def posterior(law, data, scale, priors, ranges, size=240):
    """(log evidence, weights, the scale's shape and rate, theta) on a grid in the logs of theta."""
    axes = [np.linspace(*ends, size) for ends in ranges]
    theta = [np.exp(x).ravel() for x in np.meshgrid(*axes, indexing="ij")]
    m, (a, b) = data.n_failures, scale
    # The log-likelihood is fit + m log(scale) - scale * exposure, so two values of the scale give both.
    with np.errstate(all="ignore"):
        one, two = (log_likelihood(law, data, x, *theta) for x in (1.0, 2.0))
        exposure = one - two + m * np.log(2)
        log_p = one + exposure + a * np.log(b) + gammaln(a + m) - gammaln(a) - (a + m) * np.log(b + exposure)
    log_p = np.nan_to_num(log_p, nan=-np.inf) + sum(
        prior.logpdf(x) + np.log(x * (axis[1] - axis[0]))
        for prior, x, axis in zip(priors, theta, axes, strict=True)
    )
    kept = log_p > log_p.max() - 60
    evidence = logsumexp(log_p)
    return evidence, np.exp(log_p - evidence)[kept], (a + m, b + exposure[kept]), [x[kept] for x in theta]


def chances_of_at_least(law, data, horizon, values, most, steps=1024):
    """[k, point] P(count >= k) for k from 1, by convolving the gaps' laws on grids in time, extrapolated."""
    i, waited = data.n_failures + 1, data.end - data.times[-1]

    def on_grid(steps):
        t = np.linspace(0, horizon, steps + 1)[:, None]
        cdfs = [-np.expm1(law(i, *values).logsf(waited + t) - law(i, *values).logsf(waited))]
        for number in range(i + 1, i + most):
            masses, middles = np.diff(law(number, *values).cdf(t), axis=0), (cdfs[-1][1:] + cdfs[-1][:-1]) / 2
            cdfs += [np.pad(signal.fftconvolve(masses, middles, axes=0)[:steps], [(1, 0), (0, 0)])]
        return np.array([cdf[-1] for cdf in cdfs])

    return (4 * on_grid(steps) - on_grid(steps // 2)) / 3


def births(rates, horizon):
    """[..., k] P(k events by the horizon), when gap k is exponential with rates[..., k]. They must not rise.

    By uniformisation: events are tried at the first rate, and each succeeds in proportion to its own.
    """
    tries = stats.poisson(rates[..., :1] * horizon)
    given, total = np.zeros_like(rates), np.zeros_like(rates)
    given[..., 0], chances = 1, rates / rates[..., :1]
    for weight in np.moveaxis(tries.pmf(np.arange(tries.isf(1e-12).max() + 1)), -1, 0):
        total += weight[..., None] * given
        moved = given * chances
        given -= moved
        given[..., 1:] += moved[..., :-1]
    return total


def future_failures(law, data, horizon, values, rng):
    """One count for each entry of the parameters' `values`, by inverting each gap's survival function."""
    i, waited = data.n_failures + 1, data.end - data.times.max(initial=0)
    first = law(i, *values)
    time = first.isf(first.sf(waited) * rng.random(len(values[0]))) - waited
    counts = np.zeros(len(time))
    while (going := time < horizon).any():
        counts += going
        i += 1
        time[going] += law(i, *(x[going] for x in values)).isf(rng.random(going.sum()))
    return counts
