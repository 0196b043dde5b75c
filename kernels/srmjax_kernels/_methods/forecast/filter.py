"""A forecast that allows for its curve being wrong: the failure rate is a trend times a drifting multiplier.

Given a trend, a drift and a dispersion, a gamma-Poisson filter follows the multiplier through the bins of the
test (a dynamic generalised linear model). Each such candidate is weighted by its prior and by its record:
how well it forecast every bin from those before. The result is a Posterior, so the common quantities apply.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.nn import log_softmax, logsumexp
from jax.typing import ArrayLike
from jaxtyping import Float

from srmjax_kernels._laws.mixture import Mixture, Weights
from srmjax_kernels._laws.posterior import Posterior
from srmjax_kernels._methods.forecast.bins import binned
from srmjax_kernels._methods.forecast.trends import (
    CHANGE,
    FALL,
    FORMS,
    N_BOUNDED,
    SCALE,
    SHAPE,
    STEEPEST,
    TREND,
    Trends,
    log_normal_weights,
    trends,
)
from srmjax_kernels._numerics.elementary import log, log1p
from srmjax_kernels._numerics.pytree import pytree
from srmjax_kernels._numerics.special import log_rising
from srmjax_kernels._numerics.status import Status, require_x64
from srmjax_kernels._process.curve import Theta
from srmjax_kernels._process.likelihood import Counts, Failures

# The multiplier's squared coefficient of variation grows by the drift over one length of the test.
DRIFTS, DRIFT_SD = (1 / 64, 1 / 16, 1 / 4, 1.0, 4.0, 16.0), 1.4  # values; the sd of their log-normal prior
DISPERSIONS = (1.0, 2.0, 4.0, 8.0)  # a bin's variance over its mean, given the multiplier
# The future's multiplier is the present one after drifting for this share of the test, by at most this.
LEAD, MOST_DRIFT = 0.15, 0.2
_KEPT = 1024  # candidates kept of the bounded trends, and as many of the others


class View(NamedTuple):
    """One way to read a log of failures."""

    forms: range  # its places in FORMS
    drift: float  # the prior median
    bursts: float  # each dispersion's prior weight, over that of the one before
    memory: float  # among its candidates, a bin counts e times less for each such share of the test ago


VIEWS = {
    "growth curve": View(range(4), 1.0, 1 / 2, np.inf),
    "recent fall": View(range(4, 5), 2.0, 1 / 2, 0.5),
    "recent rise": View(range(5, 6), 2.0, 1 / 2, 0.5),
    "steady": View(range(6, 8), 1 / 32, 1 / 4, np.inf),
}
# Between views the record counts at this power. None is true, so Bayes's rule would choose too firmly.
TRUST = 0.7

PRIORS: dict[str, Any] = {
    "form": FORMS,
    "shape": SHAPE,
    "steepest": STEEPEST,
    "scale": SCALE,
    "fall": FALL,
    "change": CHANGE,
    "drift": ({name: view.drift for name, view in VIEWS.items()}, DRIFT_SD),
    "dispersion": (DISPERSIONS, {name: view.bursts for name, view in VIEWS.items()}),
}
"""What the forecast assumes.

"form" has each form's weight. "dispersion" has its values, and each view's ratio of one weight to the last.
"steepest" is the largest shape of a steady rise. The rest are log-normal: the median (for "drift", that of
each view), and the sd of the log.
"""

_Bin = tuple[Array, Array, Array]  # its length, each trend's exposure, and its count


@pytree
class Forecast(Posterior):
    """The result of `fit`: a posterior of what comes after the end of test.

    Its amplitude is the future's multiplier, so it says nothing of earlier times: `fitted_counts` does.

    Attributes:
        status: OK, or IMPROPER if the data have no probability.
        bins: The data, as `binned` gives them.
        forms: The probability of each form of trend, in the order of `PRIORS["form"]`.
        finite: The probability that failures die out, so that the number of faults is finite.
    """

    status: Array
    bins: Counts
    forms: Float[Array, " 8"]
    finite: Array
    candidates: Mixture
    drift: Float[Array, " nodes"]
    dispersion: Float[Array, " nodes"]

    @property
    def log_evidence(self) -> Array:  # type: ignore[override]
        """NaN: the filter gives weights, and no probability of the data that another model could match."""
        return jnp.full_like(self.finite, jnp.nan)

    def mixture(self) -> Mixture:
        return self.candidates


class _Multiplier(NamedTuple):
    """The gamma law of the factor that drifts around the trend."""

    mean: Array
    shape: Array


def _exposures(bins: Counts, theta: Theta) -> tuple[Array, Array, Array]:
    """For a test of length 1: each bin's length, each trend's share of G(1) in it, and G(1)."""
    starts = jnp.append(0.0, bins.ends[:-1])
    widths = (bins.ends - starts) / bins.ends[-1]  # subtract first, so that padding stays exactly 0
    masses = jnp.exp(TREND.log_window(starts[:, None] / bins.ends[-1], widths[:, None], *theta))
    total = masses.sum(axis=0)
    return widths, jnp.maximum(masses / total, 1e-100), total


def _update(
    multiplier: _Multiplier, bin_: _Bin, drift: ArrayLike, dispersion: ArrayLike
) -> tuple[_Multiplier, Array]:
    """The multiplier after one more bin, and the log probability given to its count, less a constant."""
    width, exposure, count = bin_
    shape = 1 / (1 / multiplier.shape + drift * width)
    expected = multiplier.mean * exposure
    odds = dispersion - 1 + expected / shape  # of the negative binomial with the count's mean and variance
    size = expected / odds
    score = log_rising(size, count) - size * log1p(odds) - count * log1p(1 / odds)
    after = shape + count / dispersion
    mean = after / (shape / multiplier.mean + exposure / dispersion)
    return _Multiplier(mean, after), jnp.where(width > 0, score, 0)


def _start(bins: Counts, size: tuple[int, ...]) -> _Multiplier:
    return _Multiplier(jnp.full(size, bins.counts.sum() + 1), jnp.ones(size))


def _thin(weights: Array) -> tuple[Array, Array]:
    """Systematic resampling: the places of equally weighted stand-ins for all the weights, and their sum."""
    running = jnp.cumsum(weights)
    return jnp.searchsorted(running, running[-1] * (np.arange(_KEPT) + 0.5) / _KEPT), running[-1]


def _log_weights(grid: Trends, records: Array, recent_records: Array) -> Array:
    """Of each noise setting and trend, up to a constant. A record is a sum of log probabilities."""
    parts = []
    for view in VIEWS.values():
        own = slice(*np.searchsorted(grid.form, [view.forms.start, view.forms.stop]))
        drifts = log_normal_weights(np.array(DRIFTS), view.drift, DRIFT_SD)
        prior = np.outer(np.outer(view.bursts ** np.arange(len(DISPERSIONS)), drifts), grid.prior[own])
        share, prior = grid.prior[own].sum(), np.log(prior / prior.sum())
        evidence = logsumexp(prior + records[:, own])
        parts.append(
            np.log(share) + TRUST * evidence + log_softmax(prior + recent_records[:, own], axis=None)
        )
    return jnp.hstack(parts)


def fit(data: Failures) -> Forecast:
    """The forecast from one log of failures. It has no settings, and uses no random numbers.

    Args:
        data: `Times` or `Counts`.

    Returns:
        A posterior for the time after the end of test. Trouble shows in its `status`.
    """
    bins, grid = binned(data), trends()
    drift, dispersion = (x.reshape(-1, 1) for x in np.meshgrid(DRIFTS, DISPERSIONS))
    widths, exposures, total = _exposures(bins, tuple(grid.theta))
    memory = np.array([view.memory for view in VIEWS.values() for _ in view.forms])[grid.form]
    ages = 1 - bins.ends / bins.ends[-1] + widths / 2

    def step(state: tuple[_Multiplier, Array, Array], now: tuple[_Bin, Array]) -> tuple[Any, None]:
        (multiplier, record, recent), (bin_, age) = state, now
        multiplier, score = _update(multiplier, bin_, drift, dispersion)
        return (multiplier, record + score, recent + score * jnp.exp(-age / memory)), None

    blank = jnp.zeros((len(drift), len(memory)))
    start = _start(bins, blank.shape), blank, blank
    (multiplier, *records), _ = lax.scan(step, start, ((widths, exposures, bins.counts), ages))
    score = _log_weights(grid, *records)

    # Thin each kind of trend apart, so that neither is lost however small its weight.
    bounded = grid.theta[0] < N_BOUNDED
    scores = jnp.where(np.stack([bounded, ~bounded])[:, None], score, -jnp.inf).reshape(2, -1)
    tops = scores.max(axis=1)
    places, sums = lax.map(_thin, jnp.exp(scores - tops[:, None]))
    shares = sums * jnp.exp(jnp.maximum(tops - tops.max(), -600))
    noise, trend = jnp.divmod(places.ravel(), len(bounded))

    form, shape, scale = jnp.asarray(grid.theta)[:, trend]
    drift, dispersion = jnp.asarray(np.hstack([drift, dispersion]).T)[:, noise]
    future = 1 / (1 / multiplier.shape[noise, trend] + jnp.minimum(drift * LEAD, MOST_DRIFT))
    log_rate = log(future * total[trend] / multiplier.mean[noise, trend])
    weights, end = Weights(jnp.repeat(shares / shares.sum() / _KEPT, _KEPT)), bins.ends[-1]
    mixture = Mixture(TREND, end, weights, (form, shape, scale * end), future, log_rate)
    forms = (jnp.asarray(grid.form)[trend] == np.arange(len(FORMS))[:, None]) @ weights.values
    status = jnp.where(jnp.isfinite(shares.sum()), Status.OK, Status.IMPROPER)
    return Forecast(status, bins, forms, shares[0] / shares.sum(), mixture, drift, dispersion)


def fitted_counts(post: Forecast) -> Float[Array, " bins"]:
    """The fit to the past: the failures expected in each bin, given all the bins.

    Args:
        post: What `fit` gave.

    Returns:
        A number for each of `post.bins`.
    """
    require_x64()
    bins, (form, shape, scale) = post.bins, post.candidates.theta
    widths, exposures, _ = _exposures(bins, (form, shape, scale / bins.end))

    def forward(multiplier: _Multiplier, bin_: _Bin) -> tuple[_Multiplier, _Multiplier]:
        multiplier = _update(multiplier, bin_, post.drift, post.dispersion)[0]
        return multiplier, multiplier

    def backward(later: Array, now: tuple[_Multiplier, Array]) -> tuple[Array, Array]:
        multiplier, next_width = now
        mean = multiplier.mean + (later - multiplier.mean) / (1 + multiplier.shape * post.drift * next_width)
        return mean, mean

    last, multipliers = lax.scan(forward, _start(bins, form.shape), (widths, exposures, bins.counts))
    _, means = lax.scan(backward, last.mean, (multipliers, jnp.append(widths[1:], 0.0)), reverse=True)
    return (means * exposures) @ post.candidates.weights.values
