"""Whether Markov chains have mixed. Arrays are [..., chains, draws].

The estimators are NumPyro's, and are tested against it. They are restated here because every fit
is judged, and importing NumPyro takes longer than most fits do.
"""

from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, NamedTuple

import numpy as np

from srmjax._validate import Floats

MIN_DRAWS = 4  # each half of a chain needs a variance
MAX_R_HAT, MIN_ESS = 1.01, 400  # as Vehtari et al. (2021) advise

_SLICE = 2**18  # values taken at once
_GLANCE = 2**13  # this many draws usually show that there are enough effective ones


def _sliced(statistic: Callable[[Floats], Floats]) -> Callable[[Floats], Floats]:
    """Take any leading axes, a few rows at a time. Chains that are constant or not finite give NaN."""

    @wraps(statistic)
    def whole(values: Floats) -> Floats:
        rows = np.asarray(values, np.float64).reshape(-1, *values.shape[-2:])
        step = max(1, _SLICE // (rows.shape[1] * rows.shape[2]))
        with np.errstate(all="ignore"):
            parts = [statistic(rows[start : start + step]) for start in range(0, max(len(rows), 1), step)]
        return np.concatenate(parts).reshape(values.shape[:-2])

    return whole


def _within(*pieces: Floats) -> tuple[Floats, Floats]:
    """The mean square within the chains of all the pieces, and their means less a common origin."""
    n, origin = pieces[0].shape[-1], pieces[0][:, :1, :1]
    step = max(1, _SLICE // (8 * n * max(len(origin), 1)))
    sums, squares = [], []
    for piece in pieces:
        for start in range(0, piece.shape[1], step):
            offsets = piece[:, start : start + step] - origin
            sums.append(np.einsum("rcd->rc", offsets))
            squares.append(np.einsum("rcd,rcd->rc", offsets, offsets))
    means = np.hstack(sums) / n
    return np.mean(np.hstack(squares) / n - means**2, axis=1), means


def _variances(*pieces: Floats) -> tuple[Floats, Floats]:
    """The variance within chains, and the estimate of the posterior's that adds the one between them."""
    n, (within, means) = pieces[0].shape[-1], _within(*pieces)
    if means.shape[1] == 1:
        return within, within
    return within * n / (n - 1), within + means.var(axis=1, ddof=1)


@_sliced
def split_r_hat(values: Floats) -> Floats:
    """Gelman and Rubin's ratio over the halves of each chain: 1 if they all agree."""
    half = values.shape[-1] // 2
    within, total = _variances(values[..., :half], values[..., -half:])
    return np.sqrt(total / within)


@_sliced
def effective_size(values: Floats) -> Floats:
    """The number of independent draws that would give as good a mean, by Geyer's monotone sequence."""
    rows, chains, n = values.shape
    length, step = 1 << (2 * n - 1).bit_length(), max(1, _SLICE // n)
    power = np.zeros((rows, length // 2 + 1))
    for start in range(0, chains, step):
        some = values[:, start : start + step]
        spectrum = np.fft.rfft(some - some.mean(axis=-1, keepdims=True), length)
        power += np.sum(spectrum.real**2 + spectrum.imag**2, axis=1)
    within, total = _variances(values)
    correlation = 1 - (within[:, None] - np.fft.irfft(power)[:, :n] / (chains * n)) / total[:, None]
    pairs = correlation[:, 2:-1:2] + correlation[:, 3::2]
    time = 1 + 2 * correlation[:, 1] + 2 * np.minimum.accumulate(pairs.clip(min=0), axis=1).sum(axis=1)
    # Short chains can give a time near or below 0; the floor is Stan's.
    return chains * n / np.maximum(time, 1 / np.log10(chains * n))


@_sliced
def variance(values: Floats) -> Floats:
    """Of all the draws together, without a copy of them."""
    within, means = _within(values)
    return within + means.var(axis=1)


def tail_index(values: Floats) -> float:
    """Hill's estimate of the order from which moments are infinite, from the largest of all the draws."""
    largest = np.sort(np.abs(values), axis=None)[-int(3 * values.size**0.5) :]
    with np.errstate(all="ignore"):
        return float(1 / np.mean(np.log(largest[1:] / largest[0])))


def diagnose(chains: Mapping[str, Floats]) -> dict[str, dict[str, Any]]:
    """R-hat, the effective sample size and the Monte Carlo error of the mean, each by name."""
    ess = {name: effective_size(values)[()] for name, values in chains.items()}
    return {
        "r_hat": {name: split_r_hat(values)[()] for name, values in chains.items()},
        "ess": ess,
        "mcse": {name: np.sqrt(variance(values) / ess[name])[()] for name, values in chains.items()},
    }


class Verdict(NamedTuple):
    poor: np.ndarray  # for each leading index: its status should be "not-converged"
    reason: str  # for the first of those

    def message(self, where: str = "") -> str:
        return (
            f"the chains have not converged{where}: {self.reason}. "
            "Raise warmup and draws, or give less diffuse priors"
        )


@_sliced
def _clipped_r_hat(values: Floats) -> Floats:
    """R-hat without the outer twentieths, since a few wild draws inflate the variance within chains."""
    low, high = np.quantile(values[..., ::4], [0.05, 0.95], axis=(1, 2), keepdims=True)
    return split_r_hat(np.clip(values, low, high))


@_sliced
def _strays(values: Floats) -> Floats:
    """The number of chains that start outside the range of all the second halves."""
    late, first = values[..., values.shape[-1] // 2 :], values[..., 0]
    return np.sum((first < late.min(axis=(1, 2))[:, None]) | (first > late.max(axis=(1, 2))[:, None]), axis=1)


def _faults(name: str, values: Floats) -> list[tuple[np.ndarray, str, Floats]]:
    """Each test: where it fails, a template that says so, and its statistic."""
    few = -(-_GLANCE // values.shape[-1])
    r_hat, ess = split_r_hat(values), effective_size(values[..., :few, :])
    if few < values.shape[-2] and (unsure := ~(ess >= MIN_ESS)).any():
        ess[unsure] = effective_size(values[unsure])
    some = values[..., : 4 * few, :]
    clipped, strays = _clipped_r_hat(some), _strays(some)
    wanted = f"where at most {MAX_R_HAT} is wanted"
    return [
        (~np.isfinite(r_hat), f"the draws of {name} are stuck or not finite", r_hat),
        (r_hat > MAX_R_HAT, f"{name} has R-hat %.3f, {wanted}", r_hat),
        (~(ess >= MIN_ESS), f"{name} has %.0f effective draws, where at least {MIN_ESS} are wanted", ess),
        (clipped > MAX_R_HAT, f"{name} has R-hat %.3f once its tails are clipped, {wanted}", clipped),
        (strays > max(1, some.shape[-2] // 4), f"the first draws of {name} lie far from the rest", strays),
    ]


def judge(chains: Mapping[str, Floats], skip: np.ndarray | bool = False) -> Verdict:
    """Cheaper than `diagnose`. Leave out quantities that are constant, and `skip` rows with no posterior."""
    faults = [fault for name, values in chains.items() for fault in _faults(name, values)]
    poor = np.asarray(np.any([failed for failed, _, _ in faults], axis=0) & ~np.asarray(skip))
    if not poor.any():
        return Verdict(poor, "")
    first = np.unravel_index(poor.argmax(), poor.shape)
    words, statistic = next((words, statistic) for failed, words, statistic in faults if failed[first])
    return Verdict(poor, words % statistic[first] if "%." in words else words)
