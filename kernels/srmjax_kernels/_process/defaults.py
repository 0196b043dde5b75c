"""The default priors. They are weak, and follow the data's unit of time, so that no answer depends on it."""

from collections.abc import Sequence
from typing import Any, Literal

from jax.typing import ArrayLike

from srmjax_kernels._numerics.arrays import namespace
from srmjax_kernels._numerics.status import float64
from srmjax_kernels._process.curve import Curve, Kind
from srmjax_kernels._process.gaps import Gaps
from srmjax_kernels._process.likelihood import Failures, n_failures
from srmjax_kernels._process.model import GammaPrior, LogNormalPrior, Model, NormalPrior, Prior, UniformPrior

_QUIET = 10  # a test counts as at most this many times as long as the time to its last failure
_REACHED = 100  # the rate * span that the default prior on a rate reaches with ease
_SLOPE = 3  # the sd of the default prior on a slope * span


def default_span(curve: Curve, data: Failures) -> Any:
    """The length of time that default priors follow: the end of test, unless the failures all came early.

    Given NumPy's arrays, it does not call JAX.

    Args:
        curve: The curve, such as one of `families`.
        data: The failures, whose arrays may have leading axes.

    Returns:
        The end of test, or ten times the time of the last failure if that is less. For an unbounded curve
            with a rate or a slope it may be shorter still, so that the prior reaches what the data suggest.
    """
    points, counts, end = data
    if not counts.shape[-1]:
        return end
    xp = namespace(*data)

    def at(values: Any, place: Any) -> Any:
        return xp.take_along_axis(values, place[..., None], axis=-1)[..., 0]

    place = counts.shape[-1] - 1 - xp.argmax(counts[..., ::-1] > 0, axis=-1)
    last = xp.where(at(counts, place) > 0, at(points, place), 0)
    span = xp.where(last > 0, xp.minimum(end, _QUIET * last), end)
    if "slope" in curve.parameters.values():
        # A steep fall has a slope of about -1 / mean, which is then made one sd of its prior.
        mean = xp.sum(counts * points, axis=-1) / xp.maximum(counts.sum(axis=-1), 1)
        return xp.where((mean > 0) & (_QUIET * mean < span), _SLOPE * mean, span)
    if curve.bounded or "rate" not in curve.parameters.values():
        return span
    # A logarithmic curve's rate can be vast, and its likelihood is too flat to pull it from a prior.
    # The share that was found by the median time suggests rate * span, which the prior must reach.
    found = xp.cumsum(counts, axis=-1)
    place = xp.argmax(2 * found >= found[..., -1:], axis=-1)
    median, share = at(points, place), at(found, place) / (found[..., -1] + 1)
    suggested = (span / xp.where((last > 0) & (median > 0), median, span)) ** (
        1 / xp.maximum(1 - share, 0.125)
    )
    return span * xp.clip(_REACHED / suggested, 1e-30, 1)


def default_prior(kind: Kind | Literal["scale"], end: Any, failures: Any) -> Prior:
    """The default prior on the amplitude, or on one parameter of a curve.

    It is elementwise, and given NumPy's arrays or Python's numbers it does not call JAX.

    Args:
        kind: "scale" for the amplitude, or a parameter's kind as in `Curve.parameters`.
        end: The `default_span` or, for a change point, the end of test.
        failures: The number of failures seen.

    Returns:
        A weak, proper prior in the data's unit of time.
    """
    middle = namespace(end).log(end / 2)
    priors: dict[str, tuple[Any, Any, Any]] = {
        "scale": (GammaPrior, 1.0, 0.5 / (failures + 1)),
        "rate": (GammaPrior, 0.5, end / 50),
        "time": (LogNormalPrior, middle, 2.0),
        "shape": (LogNormalPrior, 0.0, 1.0),
        "location": (NormalPrior, 0.0, end),
        "log-time": (NormalPrior, middle, 2.0),
        "slope": (NormalPrior, 0.0, _SLOPE / end),
        "change": (UniformPrior, 0.1 * end, 0.9 * end),
    }
    form, *arguments = priors[kind]
    return form(*arguments)


def default_priors(curve: Curve, end: Any, failures: Any, span: Any) -> tuple[Any, ...]:
    """The default priors on the amplitude and on all of a curve's parameters.

    It is elementwise, and given NumPy's arrays it does not call JAX.

    Args:
        curve: The curve, such as one of `families`.
        end: The end of test.
        failures: The number of failures seen.
        span: The `default_span`.

    Returns:
        The amplitude's prior, and then each parameter's.
    """
    if isinstance(curve, Gaps):
        return curve.defaults(span, failures)
    kinds: Any = ("scale", *curve.parameters.values())
    return tuple(default_prior(kind, end if kind == "change" else span, failures) for kind in kinds)


def default_effect(sd: Any) -> NormalPrior:
    """The default prior on the effect of a covariate.

    Args:
        sd: The standard deviation of the covariate's column.

    Returns:
        The prior Normal(0, 1 / sd), elementwise.
    """
    return NormalPrior(namespace(sd).zeros_like(sd), 1 / sd)


def default_model(
    curve: Curve,
    data: Failures,
    scale: GammaPrior | None = None,
    theta: Sequence[Prior | ArrayLike | None] | None = None,
) -> Model:
    """A model of a curve, with the weak priors that srmjax's models default to for these data.

    Args:
        curve: The curve, such as one of `families`.
        data: The failures, as `Times` or `Counts`.
        scale: A prior on the amplitude, to use instead of the default.
        theta: For each of the curve's parameters, a prior, a fixed value, or None for the default.

    Returns:
        The model, ready for `posterior` or any other method.

    Raises:
        ValueError: If `theta` does not have one entry for each parameter.
    """
    data = float64(data)
    theta = [None] * len(curve.parameters) if theta is None else theta
    own, *defaults = default_priors(curve, data.end, n_failures(data), default_span(curve, data))
    priors: Any = tuple(default if x is None else x for default, x in zip(defaults, theta, strict=True))
    anchor = data.end if scale is None and curve.anchored else None
    own = own if scale is None else scale
    return float64(
        Model(
            curve, own, priors, anchor, Model.may_be_improper(scale, *theta), Model.vague_among(scale, *theta)
        )
    )
