"""The nonparametric posterior by the Gibbs sampler over N and F."""

from functools import cached_property
from typing import Any

import jax
import numpy as np

from srmjax import _validate
from srmjax._batch._block import bucket
from srmjax._errors import DataError
from srmjax._inference.nonparametric.posterior import NonparametricPosterior
from srmjax._inference.nonparametric.problem import Group, Problem
from srmjax._posterior import chains as mixing
from srmjax._runner import WHOLE_CORE, Rows, keys, map_rows, rowwise
from srmjax._validate import Floats
from srmjax_kernels._methods.nonparametric.gibbs import Chains, gibbs, reweighted
from srmjax_kernels._numerics.status import Status
from srmjax_kernels._numerics.variates import Stream

_MAX_VALUES = 2**27  # kept from the chains
_MAX_WORK = 2**17  # failures and expected jumps in one sweep
_MAX_TILT = 0.01  # of the log posterior of N, by the jumps left out


class GibbsPosterior(NonparametricPosterior):
    """The chains give the law of N. Given N all else is known, so no other answer adds Monte Carlo error."""

    method = "gibbs"

    def __init__(self, problem: Problem, epsilon: float, seed: int, **sizes: Any) -> None:
        super().__init__(problem)
        self._epsilon, self._sizes = epsilon, sizes
        self._draws: dict[str, Floats] = {}
        self._visits = {group.first: self._run(group, seed) for group in problem.groups}
        self._joints = self._source(lambda _: 0)

        verdict = mixing.judge(self._judged, self._joints.failed | self._certain())
        if verdict.poor.any():
            self._codes[verdict.poor] = Status.NOT_CONVERGED
            self._warn(
                f"the chains have not converged{self._joints.where(verdict.poor)}: {verdict.reason}. "
                'N mixes slowly: raise warmup and draws, or use method="exact"'
            )
        tilt = epsilon * problem.prior.weight * (self._draws["faults"].max(axis=(1, 2)) - problem.seen)
        if (biased := tilt > _MAX_TILT).any():
            self._codes[biased & ~verdict.poor] = Status.TRUNCATED
            self._warn(
                f"epsilon is too large{self._joints.where(biased)}: the jumps left out raise the log odds of "
                f"large N by up to {tilt[biased].max():.2g}. Lower it"
            )

    @property
    def diagnostics(self) -> dict[str, Any]:
        """Also `r_hat`, `ess` and `mcse` by name, and `epsilon_bias`, the mean loss from -log(1 - F)."""
        return {
            **super().diagnostics,
            **self._mixing,
            "chains": self._sizes["chains"],
            "draws": self._sizes["draws"],
            "epsilon_bias": self._epsilon * self._problem.prior.weight,
        }

    @property
    def _judged(self) -> dict[str, Floats]:
        return {name: values for name, values in self._draws.items() if name != "F"}

    @cached_property
    def _mixing(self) -> dict[str, Any]:
        return mixing.diagnose({name: self._chains()[name] for name in self._judged})

    def _run(self, group: Group, seed: int) -> np.ndarray:
        """Keep a group's draws, and count each data set's visits to each m."""
        problem, rows = self._problem, group.rows
        found = _sample(
            problem, group, int(self._joints.level[rows].max()), self._epsilon, seed, **self._sizes
        )
        paths = (
            None
            if found.paths is None
            else np.moveaxis(found.paths[..., [*range(_n_points(problem)), -1]], -1, 1)
        )
        named = {"faults": found.hidden + problem.seen[rows, None, None], "rate": found.rate, "F": paths}
        for name, values in named.items():
            if values is not None:
                whole = self._draws.setdefault(name, np.empty((problem.size, *values.shape[1:])))
                whole[rows] = values
                whole[self._joints.failed] = np.nan
        cells = found.hidden.clip(0, group.width - 1) + group.width * np.arange(len(rows))[:, None, None]
        return np.bincount(cells.ravel(), minlength=len(rows) * group.width).reshape(len(rows), -1) * 1.0

    def _certain(self) -> np.ndarray:
        """Where the prior allows only one N, so that a chain which never moves is right."""
        certain = np.zeros(self._problem.size, bool)
        for group in self._problem.groups:
            certain[group.rows] = np.isfinite(self._problem.log_prior(group.rows, group.width)).sum(1) == 1
        return certain

    def _joint(self, group: Group, index: Rows, level: int) -> Any:
        return rowwise(reweighted, super()._joint(group, index, level), self._visits[group.first][index])

    def _chains(self) -> dict[str, Floats]:
        return {name: values.reshape(self._shape + values.shape[1:]) for name, values in self._draws.items()}


def _team(key: jax.Array, number: jax.Array, *arguments: Any, **static: Any) -> Chains:
    return gibbs(Stream.of(key).at(number), *arguments, **static)


def _sample(
    problem: Problem, group: Group, level: int, epsilon: float, seed: int, chains: int, **sizes: Any
) -> Any:
    """The kernels' Chains, with a leading axis of the group's data sets.

    Chains run in teams whose size follows from `chains` alone, so that the draws do not depend on how
    the teams are spread over cores and devices.
    """
    teams = 1 if chains < 64 else 2 * -(-chains // 512)
    size, faults = -(-chains // teams), bucket(max(3, int(problem.seen[group.rows].max())))

    def run(units: Rows) -> Any:
        index, numbers = np.divmod(units, teams)
        key, joint = keys(seed, problem.batch._ids[group.rows[index]]), problem.joint(group, index, level)
        return rowwise(
            _team, key, numbers, joint, np.full(len(units), epsilon), faults=faults, chains=size, **sizes
        )

    units, cost = np.arange(len(group.rows) * teams), size * (faults + group.width)
    found = map_rows(run, units, cost if problem.shape else max(cost, WHOLE_CORE))
    return jax.tree.map(lambda x: x.reshape(len(group.rows), -1, *x.shape[2:])[:, :chains], found)


def _n_points(problem: Problem) -> int:
    data: Any = problem.data
    return len(data.times if data.kind == "times" else data.ends)


def fit(
    problem: Problem,
    chains: int = 64,
    draws: int = 20_000,
    warmup: int = 2000,
    epsilon: float = 1e-7,
    paths: bool = False,
    seed: int = 0,
) -> GibbsPosterior:
    chains, draws = _validate.whole(chains, "chains"), _validate.whole(draws, "draws", least=mixing.MIN_DRAWS)
    warmup, seed = _validate.whole(warmup, "warmup", least=0), _validate.whole(seed, "seed", least=0)
    epsilon = _validate.scalar(_validate.probability(epsilon, "epsilon"), "epsilon")
    if epsilon < 1e-100:
        raise DataError(f"epsilon is {epsilon:g}: it must be at least 1e-100")
    if paths and problem.shape:
        raise DataError("paths=True is for one data set: fit batch[i] alone")
    work = problem.seen.max() + problem.prior.weight * np.log1p(2 / epsilon)
    if work > _MAX_WORK:
        raise DataError(
            f"a sweep would draw about {work:,.0f} jumps for these data and this weight, and the limit is "
            f'{_MAX_WORK:,}: use method="exact"'
        )
    each = bucket(max(3, _n_points(problem))) + 2 if paths else problem.size
    wide = max(group.width for group in problem.groups) // 16 + problem.seen.max()
    if (values := chains * max(each * (warmup + draws), wide * (each if paths else 1))) > _MAX_VALUES:
        raise DataError(
            f"{chains:,} chains of {warmup + draws:,} sweeps would keep {values:,} values, and the limit is "
            f"{_MAX_VALUES:,}: ask for fewer{', or fit the batch in parts' if problem.shape else ''}"
        )
    return GibbsPosterior(
        problem, epsilon, seed, chains=chains, draws=draws, warmup=warmup, paths=bool(paths)
    )
