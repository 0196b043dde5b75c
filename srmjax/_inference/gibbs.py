"""The posterior by Gibbs sampling: Kuo and Yang's sampler where it suits, else Metropolis-within-Gibbs."""

from functools import partial
from typing import Any

import jax
import numpy as np
from jax import Array

from srmjax import _inference, _validate
from srmjax._errors import DataError
from srmjax._inference.draws import DrawsPosterior, checked_sizes
from srmjax._inference.problem import Group, Problem
from srmjax._runner import WHOLE_CORE, Rows, map_rows, rowwise
from srmjax._validate import Floats
from srmjax_kernels._laws import quantities
from srmjax_kernels._laws.mixture import Mixture
from srmjax_kernels._methods.gibbs.chains import Draws, Schedule
from srmjax_kernels._methods.gibbs.conjugate import kuo_yang
from srmjax_kernels._methods.gibbs.metropolis import metropolis
from srmjax_kernels._numerics.status import Status
from srmjax_kernels._numerics.variates import Stream

_MAX_SWEEPS = 10**10  # over all chains and data sets
_MAX_DRAWS, _MAX_LENGTH = 10**6, 10**7  # of one chain, which is one call that cannot be interrupted
# Kuo and Yang's autocorrelation time grows with the unfound count's variance over its mean. Past this
# ratio it exceeds about 4 sweeps, where the Metropolis kernel's stays near 1.
_MAX_DISPERSION = 3.0
_MAX_UNSEEN = 128  # times to draw in one of its sweeps
_LANE_COST = 2**11  # makes a chunk 128 chains wide on a CPU


def _unfound(mixture: Mixture) -> Array:
    return quantities.remaining(mixture).estimate_moments()[0]


def _conjugate_reach(problem: Problem) -> Floats:
    """For rows where Kuo and Yang's sampler is quick and mixes well, a generous count of unfound faults.

    Elsewhere NaN. Quadrature makes this choice, and has no other part in the draws.
    """
    spec, reach = problem.spec, np.full(problem.size, np.nan)
    if spec.gamma_shape is None or not _inference.conjugate(spec) or spec.improper:
        return reach
    moments, *_ = problem.quadratures().refine(
        lambda state, rows: (rowwise(_unfound, state[0].mixture), np.zeros(len(rows)))
    )
    for group in problem.groups:
        rows, (prior,) = group.block.rows, group.model.free
        (mean, var), seen = moments[rows].T, problem.batch.n_failures[rows]
        far = mean + 5 * np.sqrt(var) + 1
        unseen = seen * (group.block.kind == "counts") + far * (not spec.curve.memoryless)
        suits = (seen >= 1) & (prior[0] + seen * spec.gamma_shape >= 1) & (far < 1e9)
        reach[rows] = np.where(suits & (var <= _MAX_DISPERSION * mean) & (unseen <= _MAX_UNSEEN), far, np.nan)
    return reach


def _team(key: Array, number: Array, *arguments: Any, sampler: Any, chains: int, draws: int) -> Draws:
    return sampler(Stream.of(key).at(number), *arguments, chains=chains, draws=draws)


def _sample(
    problem: Problem, reach: Floats, chains: int, draws: int, schedule: Schedule, seed: int
) -> dict[str, Floats]:
    """[rows, chains, draws] for the scale and each free parameter.

    Chains run in teams whose size follows from `chains` alone, so that the draws do not depend on how
    the teams are spread over cores and devices.
    """
    spec, size = problem.spec, 8 if chains <= 16 else 32 if chains < 512 else 128
    teams = -(-chains // size)
    kept = {name: np.empty((problem.size, chains, draws)) for name in (spec.names[0], *spec.free_theta)}

    def run(group: Group, places: Rows, conjugate: bool, units: Rows) -> tuple[()]:
        """Each unit is one team of the data set at one of the group's `places`."""
        index, numbers = places[units // teams], units % teams
        rows = group.block.rows[index]
        extras = (np.full(len(rows), spec.gamma_shape), reach[rows]) if conjugate else ()
        arguments = *group.take(index), *extras, jax.tree.map(partial(np.full, len(rows)), schedule)
        sampler = kuo_yang if conjugate else metropolis
        found = rowwise(
            _team, problem.keys(seed, rows), numbers, *arguments, sampler=sampler, chains=size, draws=draws
        )
        for whole, parts in zip(kept.values(), map(np.asarray, found), strict=True):
            for row, first, part in zip(rows, numbers * size, parts, strict=True):
                whole[row, first : first + size] = part[: chains - first]
        return ()

    for group in problem.groups:
        suited = ~np.isnan(reach[group.block.rows])
        for conjugate in set(suited.tolist()):
            places = np.flatnonzero(suited == conjugate)
            work, units = partial(run, group, places, conjugate), np.arange(len(places) * teams)
            map_rows(work, units, _LANE_COST * size if problem.shape else WHOLE_CORE)
    return kept


def fit(
    problem: Problem,
    chains: int | None = None,
    draws: int = 1000,
    warmup: int = 400,
    thin: int = 1,
    seed: int = 0,
) -> DrawsPosterior:
    spec = problem.spec
    chains, draws = checked_sizes(problem, (8 if problem.shape else 64) if chains is None else chains, draws)
    warmup, thin = _validate.whole(warmup, "warmup", least=0), _validate.whole(thin, "thin")
    seed = _validate.whole(seed, "seed", least=0)
    _validate.whole(draws, "draws", most=_MAX_DRAWS)
    length = _validate.whole(warmup + draws * thin, "warmup + draws * thin", most=_MAX_LENGTH)
    if (sweeps := problem.size * max(chains, 8) * length) > _MAX_SWEEPS:
        raise DataError(
            f"these chains would take {sweeps:,} sweeps in all, and the limit is {_MAX_SWEEPS:,}: "
            "lower chains, warmup, draws or thin"
        )
    improper, reach = problem.improper_rows(), _conjugate_reach(problem)
    kept = _sample(problem, reach, chains, draws, Schedule(warmup, thin), seed)

    impossible = np.isnan(kept[spec.names[0]][..., -1]).all(axis=1)
    if not problem.shape and impossible.any():
        raise DataError(f"{spec.name} gives these data no probability: check its priors and fixed values")
    sampler = np.where(np.isnan(reach), "metropolis", "conjugate").astype(object).reshape(problem.shape)[()]
    codes = np.where(improper | impossible, Status.IMPROPER, Status.OK)
    post = DrawsPosterior(problem, "gibbs", kept, codes, {"sampler": sampler})
    if spec.improper and not spec.integrable:
        post._warn(
            "a prior is improper, and with so many parameters there is no check that the posterior is not"
        )
    return post
