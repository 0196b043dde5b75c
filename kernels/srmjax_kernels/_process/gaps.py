"""Models of the gaps between failures, whose rate changes at each failure and so is no Poisson process's.

After `seen` failures and a further time x, the failure rate is scale * h(x, seen; theta). With E the integral
of h over the whole test, and l the sum of log h at the failures,

    log L = l(theta) + m log(scale) - scale * E(theta)

That is a curve's likelihood with E for G(end), so the curves' quadrature, optimiser and samplers serve.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar, NoReturn

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from srmjax_kernels._numerics.elementary import log
from srmjax_kernels._numerics.pytree import pytree
from srmjax_kernels._numerics.status import float64
from srmjax_kernels._process.curve import Curve, Theta

_BLOCK = 256  # gaps taken at once, so that memory does not grow with gaps times nodes


def _no_curve(*_: Any) -> NoReturn:
    raise ValueError("a model of gaps has no curve of time alone, and this kernel needs one")


@dataclass(frozen=True, eq=False, kw_only=True)
class Gaps(Curve):
    """A model of gaps, by elementwise functions that read nothing but their arguments."""

    log_rate: Callable[..., Array]  # (x, seen, *theta) -> log h
    mass: Callable[..., Array]  # (x, width, seen, *theta) -> the integral of h from x to x + width
    wait: Callable[..., Array]  # (x, mass, seen, *theta) -> the width that has this mass
    defaults: Callable[..., tuple[Any, ...]]  # (span, failures) -> a prior for the scale and each parameter
    steps_down: bool = False  # h is constant within a gap, and no higher in the next
    # The Laplace transform of the time to the next failure:
    # (scale, *theta) -> (s, x, seen) -> E exp(-s time)
    transform: Callable[..., Callable[..., Array]] | None = None

    log_split: Callable[..., Any] = _no_curve
    log_slope: Callable[..., Any] = _no_curve
    bounded: bool = False
    pure: bool = True
    poisson: ClassVar[bool] = False

    def given(self, data: Any) -> Any:
        if not hasattr(data, "times"):
            raise ValueError("a model of gaps needs failure times, not counts")
        times, weights, end = float64(tuple(data))
        failed = weights > 0
        ends = lax.cummax(jnp.where(failed, times, 0.0))
        in_order = jnp.all(~failed | ((times == ends) & (weights == 1)))
        return History(self, jnp.where(in_order, ends, jnp.nan), weights, end)


jax.tree_util.register_pytree_node(Gaps, lambda gaps: ((), gaps), lambda gaps, _: gaps)


@pytree
class History:
    """A model of gaps along the failures that were seen. Until the end of test it reads as a curve does."""

    gaps: Gaps
    ends: Array  # of each gap; padding is a gap of no length
    failed: Array  # 1, or 0 for padding
    end: Array
    bounded: bool = field(default=False, metadata={"static": True})

    @property
    def parameters(self) -> Any:
        return self.gaps.parameters

    @property
    def now(self) -> tuple[Array, Array]:
        """At the end of test: the time since the last failure, and the failures seen."""
        return self.end - jnp.max(self.ends, initial=0.0), jnp.sum(self.failed)

    def terms(self, theta: Theta) -> tuple[Array, Array]:
        """l(theta) and log E(theta), elementwise in theta."""

        def block(lengths: Array, seen: Array, failed: Array, _: Array) -> tuple[Array, Array]:
            fit = jnp.where(failed > 0, self.gaps.log_rate(lengths, seen, *theta), 0.0)
            return fit.sum(axis=0), self.gaps.mass(0.0, lengths, seen, *theta).sum(axis=0)

        fit, exposure = self._summed(block, theta)
        return fit, log(exposure + self.gaps.mass(0.0, *self.now, *theta))

    def pointwise(self, scale: Array, theta: Theta) -> Array:
        """The log-likelihood of each gap, then of the quiet stretch after the last, and 0 for the padding."""
        lengths = jnp.diff(jnp.append(jnp.where(self.failed > 0, self.ends, self.end), self.end), prepend=0.0)
        failed = jnp.append(self.failed, 0.0)
        seen = jnp.cumsum(failed) - failed
        rates = jnp.where(failed > 0, log(scale) + self.gaps.log_rate(lengths, seen, *theta), 0.0)
        return rates - scale * self.gaps.mass(0.0, lengths, seen, *theta)

    def log_value(self, t: ArrayLike, *theta: Array) -> Array:
        """The log of the integral of h until t."""
        place, x, now = self._at(t)

        def block(lengths: Array, seen: Array, _: Array, places: Array) -> Array:
            masses = self.gaps.mass(0.0, lengths, seen, *theta)
            return jnp.einsum("i...,i...->...", 1.0 * (places < place), masses)

        return log(self._summed(block, (x, *theta)) + self.gaps.mass(0.0, x, now, *theta))

    def log_slope(self, t: ArrayLike, *theta: Array) -> Array:
        """log h at t, once any failure at t has been seen."""
        _, x, seen = self._at(t)
        return self.gaps.log_rate(x, seen, *theta) + 0 * x

    def log_window(self, start: Array, width: Array, *theta: Array) -> Array:
        """The log of the integral of h over a window from the end of test, if no failure comes in it."""
        x, seen = self.now
        if self.gaps.steps_down:  # in logs, since the rate may have fallen beyond float64
            return self.gaps.log_rate(x, seen, *theta) + log(width)
        return log(self.gaps.mass(x + (start - self.end), width, seen, *theta))

    def _at(self, t: ArrayLike) -> tuple[Array, Array, Array]:
        """The entries until t, the time since the last of them, and their failures. NaN beyond the test."""
        place = jnp.searchsorted(self.ends, t, "right")
        x = t - jnp.append(0.0, self.ends)[place]
        known = jnp.less_equal(t, self.end * (1 + 1e-12))
        return place, jnp.where(known, x, jnp.nan), jnp.append(0.0, jnp.cumsum(self.failed))[place]

    def _summed(self, block: Callable[..., Any], like: Theta) -> Any:
        """The sum of `block(lengths, seen, failed, places)`, whose gaps lie on an axis before `like`'s."""
        n, axes = len(self.ends), max(map(jnp.ndim, like))
        columns = jnp.diff(self.ends, prepend=0.0), jnp.cumsum(self.failed) - self.failed, self.failed
        blocks, size = max(1, -(-n // _BLOCK)), min(n, _BLOCK)
        parts = [
            jnp.pad(x, (0, blocks * size - n)).reshape(blocks, size, *[1] * axes)
            for x in (*columns, jnp.arange(n))
        ]
        if blocks == 1:
            return block(*(x[0] for x in parts))
        return jax.tree.map(lambda x: x.sum(axis=0), lax.map(lambda part: block(*part), parts))
