"""The pooled model, and the logs that it is fitted to.

    scale_j ~ Gamma(k, k / mu_j),   k = 1 / spread^2,   mu_j = centre * size_j * exp(covariates_j . effects)
    log theta_j ~ Normal(log centre, spread), or theta_j itself if it can be negative

Each scale_j stays conjugate, so a log's likelihood with its scale integrated out has a closed form.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from srmjax_kernels._numerics.arrays import namespace
from srmjax_kernels._numerics.elementary import log, log1p
from srmjax_kernels._numerics.pytree import pytree
from srmjax_kernels._numerics.special import log_rising
from srmjax_kernels._process.curve import SIGNED, Curve, Theta, unit_of
from srmjax_kernels._process.defaults import default_effect, default_prior, default_span
from srmjax_kernels._process.likelihood import Failures, Times, data_terms, log_constant
from srmjax_kernels._process.model import POINT_MASS, GammaPrior, LogNormalPrior, Prior


class Logs(NamedTuple):
    """The failure logs to pool, in one unit of time. They are numbered through the `groups` in turn.

    Attributes:
        groups: Each is one `Times` or `Counts` whose arrays have a leading axis of logs.
        size: Each log's size, such as its lines of code. Its expected amplitude is in proportion.
        covariates: [logs, effects] values, as differences from their centre.
    """

    groups: tuple[Failures, ...]
    size: Array
    covariates: Array

    @property
    def failures(self) -> Array:
        """The number of failures in each log."""
        return jnp.concatenate([group[1].sum(axis=1) for group in self.groups])

    @property
    def end(self) -> Array:
        """Each log's end of test."""
        return jnp.concatenate([group.end for group in self.groups])

    def log_constant(self) -> Array:
        """The part of the log-likelihood that no parameter enters.

        Returns:
            Its sum over the logs.
        """
        return sum((log_constant(group) for group in self.groups), jnp.zeros(()))

    def terms(self, curve: Curve, theta: Theta, pivot: Array | None) -> tuple[Array, Array]:
        """The two parts of each log's likelihood that depend on the curve.

        Args:
            curve: The curve, such as one of `families`.
            theta: The curve's parameters, each with a leading axis of logs.
            pivot: A time at which m(t) stands in for the amplitude, or None.

        Returns:
            For each log, the sum of the log slopes or log masses at its failures, and log G(end).
        """
        starts, parts = np.cumsum([0, *(len(group.end) for group in self.groups)]), []
        for group, start, stop in zip(self.groups, starts, starts[1:], strict=False):
            own = tuple(x[start:stop] for x in theta)
            parts.append(lax.map(lambda each: data_terms(curve, *each), (own, group)))
        fit, log_seen = (jnp.concatenate(pieces) for pieces in zip(*parts, strict=True))
        if pivot is not None:
            log_unit = curve.log_value(pivot, *theta)
            fit, log_seen = fit - (self.failures * log_unit.T).T, log_seen - log_unit
        if not theta:  # the two axes of nodes that parameters would have brought
            fit, log_seen = fit[:, None, None], log_seen[:, None, None]
        sound = jnp.isfinite(fit) & (log_seen < jnp.inf)
        return jnp.where(sound, fit, -jnp.inf), jnp.where(sound, log_seen, 0.0)


@pytree
class Population:
    """A curve, and how its parameters differ between logs. Each entry is a prior or a fixed value.

    Attributes:
        curve: The curve that every log follows.
        centres: The population's centre for the amplitude at unit size, and then for each of the curve's
            parameters.
        spreads: How far each of those varies between logs, or None if all share it. The amplitude's is a
            coefficient of variation, a positive parameter's the sd of its log, and a signed one's its sd.
        effects: Each covariate's effect on the log of the expected amplitude.
        anchor: A time. If given, what is pooled is m(anchor) and not the amplitude, whose unit may depend on
            theta.
    """

    curve: Curve
    centres: tuple[Prior | Array, ...]
    spreads: tuple[Prior | Array | None, ...]
    effects: tuple[Prior | Array, ...] = ()
    anchor: Array | None = None

    @property
    def entries(self) -> tuple[Any, ...]:
        """The centres, the spreads and the effects. Places in this tuple name the population's parameters."""
        return *self.centres, *self.spreads, *self.effects

    @property
    def varying(self) -> tuple[int, ...]:
        """The places of the curve's parameters that differ between logs."""
        return tuple(place for place, spread in enumerate(self.spreads) if place and spread is not None)

    def spread_of(self, place: int) -> int:
        """Where a parameter's spread is.

        Args:
            place: The parameter's place, with 0 for the amplitude.

        Returns:
            The spread's place in `entries`.
        """
        return len(self.centres) + place

    def is_signed(self, place: int) -> bool:
        """Whether an entry can be negative.

        Args:
            place: Its place in `entries`.

        Returns:
            True for an effect, and for the centre of a parameter of either sign.
        """
        kinds = ("scale", *self.curve.parameters.values())
        return kinds[place] in SIGNED if place < len(kinds) else place >= 2 * len(kinds)

    def stretched(self, place: int, value: Array) -> Array:
        """A parameter on the line where its population is normal.

        Args:
            place: The parameter's place, with 0 for the amplitude.
            value: Its value.

        Returns:
            The log of the value, or the value itself if it can be negative.
        """
        return value if self.is_signed(place) else log(value)

    def unstretched(self, place: int, x: Array) -> Array:
        """The inverse of `stretched`.

        Args:
            place: The parameter's place, with 0 for the amplitude.
            x: A point on the line where its population is normal.

        Returns:
            The parameter's value.
        """
        return x if self.is_signed(place) else jnp.exp(x)

    def log_mean(self, values: Sequence[Any], size: Array, covariates: Array) -> Array:
        """What the population expects of one log's amplitude.

        Args:
            values: A value for each of the `entries`.
            size: The log's size.
            covariates: Its covariates.

        Returns:
            The log of the expected amplitude.
        """
        effects = values[2 * len(self.centres) :]
        return log(values[0] * size) + sum(effect * x for effect, x in zip(effects, covariates, strict=True))


def default_population(
    curve: Curve,
    logs: Logs,
    centres: Sequence[Prior | ArrayLike | None] | None = None,
    spreads: dict[int, Prior | ArrayLike | None] | None = None,
    effects: Sequence[Prior | ArrayLike | None] | None = None,
) -> Population:
    """The population with the priors that `srmjax.models.Pooled` defaults to, wherever None is given.

    Given NumPy's arrays, it does not call JAX.

    Args:
        curve: The curve, such as one of `families`.
        logs: The logs, with their sizes and covariates.
        centres: A prior, a fixed value or None, for the amplitude and then each parameter.
        spreads: The same, keyed by the place of each parameter that varies, with 0 for the amplitude. By
            default the keys are `usual_spreads`.
        effects: The same, for each covariate.

    Returns:
        The population, ready for `fit` or `mle`.

    Raises:
        ValueError: If `centres` or `effects` has the wrong length.
    """
    kinds: Any = ("scale", *curve.parameters.values())
    xp, seen = namespace(*jax.tree.leaves(logs)), sum(group[1].sum() for group in logs.groups)
    end = xp.hstack([group.end for group in logs.groups], dtype=np.float64).max()
    latest = xp.hstack([xp.max(group[0], where=group[1] > 0, initial=0) for group in logs.groups]).max()
    span = default_span(curve, Times(latest[None], xp.ones(1), end))
    given = [None] * len(kinds) if centres is None else centres
    spreads = dict.fromkeys(usual_spreads(curve)) if spreads is None else spreads
    own: list[Any] = [GammaPrior(xp.ones(()), logs.size.sum() / (2 * (seen + len(logs.size))))]
    own += [default_prior(kind, span, seen) for kind in kinds[1:]]
    widths = [LogNormalPrior(xp.log(spread_unit(kind, span) / 2), xp.asarray(0.7)) for kind in kinds]
    slopes = [*map(default_effect, logs.covariates.std(axis=0))]

    def filled(entries: Any, defaults: Any) -> Any:
        return tuple(default if x is None else x for x, default in zip(entries, defaults, strict=True))

    widths = filled(map(spreads.get, range(len(kinds))), widths)
    population = Population(
        curve,
        filled(given, own),
        tuple(width if place in spreads else None for place, width in enumerate(widths)),
        filled([None] * len(slopes) if effects is None else effects, slopes),
        end if curve.anchored and given[0] is None else None,
    )
    return jax.tree.map(lambda x: xp.asarray(x, np.float64), population)


def spread_unit(kind: str, end: Any) -> Any:
    """That of a parameter's spread between logs. A positive parameter varies in its log, which has none."""
    return unit_of(kind, end) if kind in SIGNED else 1.0


def usual_spreads(curve: Curve) -> tuple[int, ...]:
    """The parameters that vary between logs by default.

    Args:
        curve: The curve, such as one of `families`.

    Returns:
        Their places, which are 0 for the amplitude and that of the curve's first rate, slope or time scale.
    """
    kinds = enumerate(curve.parameters.values(), 1)
    return 0, *[place for place, kind in kinds if kind in ("rate", "time", "log-time", "slope")][:1]


def gamma_shape(spread: Array) -> Array:
    """k, which is finite even for a spread of 0."""
    return 1 / (spread**2 + 1 / POINT_MASS)


def without_scale(m: Array, fit: Array, log_seen: Array, log_mean: Array, spread: Array | None) -> Array:
    """A log's log-likelihood, with its scale integrated out or, if that has no spread, at its mean."""
    seen, mean = (jnp.exp(jnp.minimum(x, 300.0)) for x in (log_seen, log_mean))
    if spread is None:
        return fit + m * log_mean - mean * seen
    k = gamma_shape(spread)
    return fit + (m * (log_mean - log(k)) + log_rising(k, m)) - (k + m) * log1p(mean / k * seen)


def scale_given(m: Array, log_seen: Array, log_mean: Array, spread: Array | None) -> tuple[Array, Array]:
    """The shape and the log rate of the gamma law of a log's scale, given all else."""
    k = gamma_shape(jnp.zeros(()) if spread is None else spread)
    log_rate = log(k) - log_mean
    if spread is None:
        return k, log_rate + jnp.zeros_like(log_seen)
    return k + m, log_rate + log1p(jnp.exp(jnp.minimum(log_seen - log_rate, 600.0)))
