"""Curves whose failure rate jumps at one time, the change point, and their likelihood at many such times."""

from functools import cache

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int

from srmjax_kernels._numerics.elementary import log
from srmjax_kernels._process.curve import Curve, Theta
from srmjax_kernels._process.likelihood import Counts, Failures, Times, data_terms

_FEW_PIECES = 128  # beyond this, a product with every term for each piece costs more than a cumsum
_HUGE = 1e300  # its negative stands for log 0


def with_change(baseline: Curve) -> Curve:
    """A curve with a change point: the baseline, on a clock that runs at another speed after that time.

    Args:
        baseline: The curve before the change.

    Returns:
        A curve with the baseline's parameters and then two more. The clock runs `ratio` times as fast after
            the time `change`.

    Raises:
        ValueError: If the baseline already has a parameter of either name.
    """
    if taken := {"ratio", "change"} & set(baseline.parameters):
        raise ValueError(f"the baseline already has a parameter named {min(taken)}")
    return _with_change(baseline.snapshot())


@cache  # kernels are compiled for each curve object
def _with_change(baseline: Curve) -> Curve:
    def clock(t: Array, ratio: Array, change: Array) -> Array:
        return jnp.minimum(t, change) + ratio * jnp.maximum(t - change, 0.0)

    def split(t: Array, *theta: Array) -> tuple[Array, Array]:
        return baseline.log_split(clock(t, *theta[-2:]), *theta[:-2])

    def slope(t: Array, *theta: Array) -> Array:
        *own, ratio, change = theta
        return baseline.log_slope(clock(t, ratio, change), *own) + jnp.where(t > change, log(ratio), 0.0)

    def mass(start: Array, width: Array, *theta: Array) -> Array:
        *own, ratio, change = theta
        before = jnp.clip(change - start, 0.0, width)
        return baseline.log_window(clock(start, ratio, change), before + ratio * (width - before), *own)

    return Curve(
        {**baseline.parameters, "ratio": "shape", "change": "change"},
        split,
        slope,
        baseline.bounded,
        log_mass=mass if baseline.log_mass else None,
        analytic=baseline.analytic,
        anchored=baseline.anchored,
        proportional=baseline.memoryless,
        pure=True,
        fingerprint=baseline.fingerprint,
    )


def in_order(data: Failures) -> Failures:
    """Failure times sorted, as counts are already."""
    if isinstance(data, Counts):
        return data
    order = jnp.argsort(data.times)
    return Times(data.times[order], data.weights[order], data.end)


def terms_in_pieces(
    curve: Curve, theta: Theta, data: Failures
) -> tuple[Float[Array, "pieces points nodes"], Float[Array, "pieces points nodes"]]:
    """`data_terms` of sorted data, where one parameter has the shape [pieces, points, 1].

    The others have one axis of nodes, or none. No failure time or interval end may split a piece.
    """
    if curve.proportional and theta[-1].ndim == 3:
        return _by_running_sums(curve, theta[:-1], theta[-1], data), curve.log_value(data.end, *theta)
    (place,) = (i for i, x in enumerate(theta) if x.ndim == 3)
    return lax.map(lambda x: data_terms(curve, (*theta[:place], x, *theta[place + 1 :]), data), theta[place])


def _by_running_sums(curve: Curve, theta: Theta, change: Array, data: Failures) -> Array:
    """l(theta, change), at a cost that does not grow with the number of failures.

    A term before the change does not depend on it, and every term after it does so by one common factor.
    """
    points, counts = jnp.append(data[0], data.end)[:, None], jnp.append(data[1], 0.0)[:, None]
    starts = jnp.pad(points[:-1], [(1, 0), (0, 0)])
    soon, never = points[0, 0] / 2, 2 * data.end

    def terms(index: Array | slice, change: Array) -> Array:
        start, point, count = starts[index], points[index], counts[index]
        if isinstance(data, Times):
            return _weighted(count, curve.log_slope(point, *theta, change))
        return _weighted(count, curve.log_window(start, point - start, *theta, change))

    # The first entry that is not wholly before each piece. An interval there straddles the change.
    first = jnp.sum(points[:-1, 0] <= change.mean(axis=1), axis=1)[:, None]
    later = first + isinstance(data, Counts)
    before = _sums_to(first, terms(slice(None), never))
    after, failures = (_sums_to(len(points) - later, x[::-1]) for x in (terms(slice(None), soon), counts))
    factor = curve.log_slope(data.end, *theta, change) - curve.log_slope(data.end, *theta, soon)
    return (
        before
        + after
        + _weighted(failures, factor)
        + (terms(first, change) if isinstance(data, Counts) else 0)
    )


def _sums_to(
    lengths: Int[Array, "pieces 1"], terms: Float[Array, "entries nodes"]
) -> Float[Array, "pieces 1 nodes"]:
    """The sum of the first so many terms, for each of the lengths."""
    if len(lengths) > _FEW_PIECES:
        return jnp.pad(jnp.cumsum(terms, axis=0), [(1, 0), (0, 0)])[lengths]
    # XLA vectorises neither the terms of a cumsum nor what reads it by index, so a product is quicker.
    chosen = (jnp.arange(len(terms)) < lengths[..., None]) * 1.0
    sums = chosen @ jnp.where(jnp.abs(terms) < _HUGE, terms, -_HUGE)  # 0 times an infinity is NaN
    return jnp.where(sums > -_HUGE / 2, sums, -jnp.inf)


def _weighted(count: Array, term: Array) -> Array:
    return count * jnp.where(count > 0, term, 0.0)
