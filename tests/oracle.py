"""Slow, obvious versions of the curves and of the posterior, on SciPy alone."""

import numpy as np
from scipy import special, stats

from srmjax import FailureTimes, models


class _Truncated:
    def __init__(self, law):
        self.logsf = lambda t: law.logsf(t) - law.logsf(0)
        self.logpdf = lambda t: law.logpdf(t) - law.logsf(0)
        self.sf = lambda t: np.exp(self.logsf(t))
        self.cdf = lambda t: -np.expm1(self.logsf(t))


class _Unbounded:
    def __init__(self, cdf, pdf):
        self.cdf, self.sf, self.logpdf = cdf, lambda t: -cdf(t), lambda t: np.log(pdf(t))


# Each model's G as a frozen SciPy law, and some parameters that suit times of about 10.
LAWS = {
    models.GoelOkumoto: (lambda rate: stats.expon(scale=1 / rate), (0.1,)),
    models.DelayedSShaped: (lambda rate: stats.gamma(2, scale=1 / rate), (0.2,)),
    models.Gamma: (lambda shape, rate: stats.gamma(shape, scale=1 / rate), (1.7, 0.2)),
    models.InverseGaussian: (lambda mean, shape: stats.invgauss(mean / shape, scale=shape), (10.0, 7.0)),
    models.Weibull: (lambda shape, scale: stats.weibull_min(shape, scale=scale), (1.3, 10.0)),
    models.Pareto: (lambda shape, scale: stats.lomax(shape, scale=scale), (1.5, 10.0)),
    models.LogLogistic: (lambda shape, scale: stats.fisk(shape, scale=scale), (1.5, 10.0)),
    models.Frechet: (lambda shape, scale: stats.invweibull(shape, scale=scale), (0.8, 5.0)),
    models.LogNormal: (lambda mean, sd: stats.lognorm(sd, scale=np.exp(mean)), (2.0, 1.1)),
    models.TruncatedNormal: (lambda *theta: _Truncated(stats.norm(*theta)), (4.0, 9.0)),
    models.TruncatedLogistic: (lambda *theta: _Truncated(stats.logistic(*theta)), (4.0, 6.0)),
    models.TruncatedGumbelMax: (lambda *theta: _Truncated(stats.gumbel_r(*theta)), (4.0, 7.0)),
    models.TruncatedGumbelMin: (lambda *theta: _Truncated(stats.gumbel_l(*theta)), (4.0, 19.0)),
    models.PowerLaw: (lambda b: _Unbounded(lambda t: t**b, lambda t: b * t ** (b - 1)), (0.6,)),
    models.MusaOkumoto: (lambda r: _Unbounded(lambda t: np.log1p(r * t), lambda t: r / (1 + r * t)), (0.3,)),
}
CLASSICAL_LAWS = {
    models.HomogeneousPoisson: (lambda: _Unbounded(lambda t: t, np.ones_like), ()),
    models.CoxLewis: (lambda b: _Unbounded(lambda t: np.expm1(b * t) / b, lambda t: np.exp(b * t)), (-0.1,)),
}


def log_likelihood_terms(family, theta, data):
    """l(theta) with its constant, and G(end)."""
    law = (LAWS | CLASSICAL_LAWS)[family][0](*(np.asarray(value)[..., None] for value in theta))
    with np.errstate(all="ignore"):
        if isinstance(data, FailureTimes):
            terms = law.logpdf(data.times)
        else:
            edges = np.append(0, data.ends)
            cdf, sf = law.cdf(edges), law.sf(edges)
            mass = np.where(cdf[..., :-1] < 0.5, np.diff(cdf), -np.diff(sf))
            terms = special.xlogy(data.counts, mass) - special.gammaln(data.counts + 1)
        return terms.sum(axis=-1), law.cdf(np.array([data.end]))[..., 0]


def frozen(prior):
    a, b = vars(prior).values()
    return {
        "Gamma": lambda: stats.gamma(a, scale=1 / b),
        "LogNormal": lambda: stats.lognorm(b, scale=np.exp(a)),
        "Normal": lambda: stats.norm(a, b),
    }[type(prior).__name__]()


def dense_grid(family, priors, data, axes):
    """The log evidence and each parameter's mean, by the trapezoid rule on the product of `axes`.

    An axis is (values, the width of each). `priors` are the posterior's, the scale's first.
    """
    (label, scale), *others = priors.items()
    theta = np.meshgrid(*(values for values, _ in axes), indexing="ij")
    parts = [log_likelihood_terms(family, row, data) for row in zip(*theta, strict=True)]
    fit, seen = np.array(parts).swapaxes(0, 1)
    unit = seen if label == "m(end)" else 1
    shape, rate = scale.shape + data.n_failures, scale.rate * unit + seen
    with np.errstate(all="ignore"):
        value = fit + scale.shape * np.log(scale.rate * unit) - shape * np.log(rate)
    value += special.gammaln(shape) - special.gammaln(scale.shape)
    widths = np.meshgrid(*(width for _, width in axes), indexing="ij")
    for (_, prior), x, width in zip(others, theta, widths, strict=True):
        value += frozen(prior).logpdf(x) + np.log(width)
    good = np.isfinite(value)
    evidence = special.logsumexp(value[good])
    return evidence, [
        np.exp(value[good] - evidence) @ x[good] for x in (shape / np.where(good, rate, 1), *theta)
    ]
