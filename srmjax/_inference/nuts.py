"""The No-U-Turn sampler through NumPyro, and our models inside NumPyro's."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from srmjax import _validate, priors
from srmjax._batch import Batch
from srmjax._data import Data
from srmjax._errors import DataError
from srmjax._inference import nuts_priors
from srmjax._inference.draws import DrawsPosterior, checked_sizes
from srmjax._inference.nuts_chain import Native, Parameter, Scale, chain
from srmjax._inference.nuts_priors import Foreign
from srmjax._inference.problem import Problem
from srmjax._inference.spec import Spec, checked_prior, is_numpyro
from srmjax._runner import Rows, keys, map_rows, rowwise
from srmjax_kernels._numerics.status import Status
from srmjax_kernels._process.likelihood import log_constant, log_likelihood
from srmjax_kernels._process.model import GammaPrior, NormalPrior

_MAX_WARMUP = 10**6
_CHAIN_COST = 256  # array elements that a chain keeps busy, for each point of data
_DIVERGENT_SHARE = 0.01  # beyond which the draws cannot be trusted at all


def _first(tree: Any) -> Any:
    return jax.tree.map(lambda column: column[0], tree)


def _scale(law: Any, guide: GammaPrior) -> Parameter:
    """A scale with a NumPyro prior, guided by the gamma law of the same mean and variance if there is one."""
    support = nuts_priors.support(law)
    if support.lower_bound > 0 or hasattr(support, "upper_bound"):
        return Foreign(law, guide.shape / guide.rate / 2, 1.0)
    try:
        mean, var = float(law.mean), float(law.variance)
    except (NotImplementedError, OverflowError, ZeroDivisionError):
        return Scale(guide, law, None)
    tight = 0 < var < mean * mean < np.inf
    return Scale(GammaPrior(*np.array([mean * mean / var, mean / var])) if tight else guide, law, None)


def _parameters(problem: Problem) -> tuple[Parameter, ...]:
    """Each parameter's prior, on a coordinate that is 0 at a plausible value and has no unit."""
    spec, model = problem.spec, _first(problem.groups[0].model)
    plain = replace(spec, priors=dict.fromkeys(spec.names))
    defaults = _first(plain.model(problem.batch.end, problem.groups[0].raw.n_failures)).theta
    scale, *others = spec.priors.values()
    if isinstance(scale, float):
        found: list[Any] = [scale]
    else:
        found = [_scale(scale, model.scale) if is_numpyro(scale) else Scale(model.scale, None, model.anchor)]
    for given, prior, default in zip(others, model.theta, defaults, strict=True):
        if is_numpyro(given):
            found.append(
                Foreign(given, default.value(0.0), default.sd if isinstance(default, NormalPrior) else 1.0)
            )
        elif isinstance(given, priors.Gamma) and 0 in (given.shape, given.rate):
            found.append(Native(prior, np.log(np.abs(default.value(0.0)) or 1.0)))
        else:
            found.append(given if isinstance(given, float) else Native(prior, 0.0))
    return tuple(found)


def fit(
    problem: Problem, chains: int = 4, draws: int = 1000, warmup: int = 500, seed: int = 0
) -> DrawsPosterior:
    spec = problem.spec
    if problem.shape:
        raise DataError(
            'method "nuts" takes one data set, not a batch: fit each in turn, or use "exact" or "gibbs"'
        )
    if not spec.free:
        raise DataError(f"every parameter of {spec.name} is fixed, so there is nothing to sample")
    chains, draws = checked_sizes(problem, chains, draws)
    warmup, seed = _validate.whole(warmup, "warmup", 0, _MAX_WARMUP), _validate.whole(seed, "seed", least=0)
    nuts_priors.check(spec)
    problem.improper_rows()
    block = problem.groups[0].block

    def run(rows: Rows) -> Any:
        parameters = jax.tree.map(
            lambda x: np.broadcast_to(np.float64(x), (len(rows), *np.shape(x))), _parameters(problem)
        )
        return rowwise(
            chain, keys(seed, rows), spec.curve, parameters, block.take(0 * rows), draws=draws, warmup=warmup
        )

    values, diverged, possible = map_rows(run, np.arange(chains), _CHAIN_COST * block.width)
    if not possible.any():
        raise DataError(f"{spec.name} gives these data no probability: check its priors and fixed values")

    count = int(diverged.sum())
    code = Status.NOT_CONVERGED if count > _DIVERGENT_SHARE * chains * draws else Status.OK
    by_name = dict(zip(spec.names, np.moveaxis(values, 1, 0)[:, None], strict=True))
    post = DrawsPosterior(problem, "nuts", by_name, np.array([code]), {"divergences": count})
    if count:
        post._warn(
            f"{count:,} of {chains * draws:,} NUTS transitions diverged, so the draws may miss part of the "
            "posterior. Raise warmup, or give less diffuse priors"
        )
    if nuts_priors.may_be_improper(spec) and not spec.integrable:
        post._warn(
            "a prior is improper, and for this model it cannot be checked that the posterior is proper"
        )
    return post


def observe(spec: Spec, data: Data, params: Mapping[str, Any]) -> dict[str, Any]:
    """Add the sites of `spec`'s parameters, less those in `params`, and the factor "failures"."""
    import numpyro

    if not jax.config.read("jax_enable_x64"):
        raise RuntimeError(
            "model.numpyro needs float64: call numpyro.enable_x64() at the start of your program, "
            "or run the sampler inside `with jax.enable_x64(True):`"
        )
    if isinstance(data, Batch):
        raise DataError("model.numpyro takes one data set: call it for each, under numpyro.handlers.scope")
    values, stated = {}, dict(spec.priors)
    for name, value in params.items():
        if name not in stated:
            raise DataError(f"{spec.name} has no parameter {name!r}: it has {', '.join(spec.names)}")
        if not isinstance(value, jax.Array | np.ndarray):
            stated[name] = checked_prior(name, spec.kinds[name], value)
        elif value.ndim:
            raise DataError(f"{name} has the shape {value.shape}: it must be one number")
        else:
            values[name] = value
    problem = Problem(replace(spec, priors=stated), data)
    nuts_priors.check(problem.spec)

    scale, *names = spec.names
    for name in names:
        if name not in values:
            values[name] = nuts_priors.sample(name, problem.priors[name])
    theta = tuple(jnp.asarray(values[name], jnp.float64) for name in names)
    if scale not in values and scale in problem.priors:
        values[scale] = nuts_priors.sample(scale, problem.priors[scale])
    elif scale not in values:
        at_end = nuts_priors.sample("m(end)", problem.priors["m(end)"])
        values[scale] = numpyro.deterministic(
            scale, at_end * jnp.exp(-spec.curve.log_value(data.end, *theta))
        )

    group = problem.groups[0]
    reduced, raw = (_first(block.take(np.arange(1))) for block in (group.block, group.raw))
    constant = log_constant(raw) - log_constant(reduced)
    numpyro.factor("failures", log_likelihood(spec.curve, values[scale], theta, reduced) + constant)
    return {name: values[name] for name in spec.names}
