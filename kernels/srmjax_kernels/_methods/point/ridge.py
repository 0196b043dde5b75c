"""Walking along a ridge, where derivatives are lost in rounding and only heights can be trusted.

The walk is a line search on the profile likelihood. It holds one coordinate at a trial value, has Newton's
method maximise over the others, and compares heights: the ridge either falls on both sides, or has no top.
"""

from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from srmjax_kernels._methods.point.newton import FAR, LONGEST_STEP, RESOLUTION, Climb, choose, count
from srmjax_kernels._methods.point.reason import Reason

FALL = 1e-8  # a smaller drop may be rounding that the stencil missed; far out, a larger one too
_FADED = 1e-10  # a gain, over a whole stride, that leaves nothing worth going on for
_PROBES = 80


class Point(NamedTuple):
    """A point on the crest of a ridge: what the walk keeps of a climb."""

    u: Array
    value: Array
    noise: Array
    widths: Array
    report: Array
    settled: Array  # if not, the crest may be higher than `value`

    @classmethod
    def of(cls, climb: Climb) -> Self:
        at = climb.at
        return cls(at.u, at.value, at.noise, at.widths, at.report, climb.settled)


class Walk(NamedTuple):
    """The state of the line search. A pair is for the sides below and above the highest point."""

    best: Point
    held: Array  # marks the coordinate that is held
    tangent: Array  # the change in each coordinate, for a unit step in that one
    heading: Array  # the same for the report
    stride: Array  # from the highest point to the next trial
    falls: Array  # a pair: where the ridge was seen to fall, or infinite
    firm: Array  # a pair: whether that fall was to a settled point, and so is real
    seen: Array  # a pair: the Reason that the last trial there suggested
    misses: Array  # trials since the last gain
    trials: Array

    @classmethod
    def unstarted(cls, climb: Climb) -> Self:
        """A walk that stands at this point and has seen nothing."""
        flat, heading = jnp.zeros_like(climb.at.u), jnp.zeros_like(climb.at.report)
        unknown = jnp.array([-jnp.inf, jnp.inf]), jnp.zeros(2, bool), count(np.full(2, Reason.LOST))
        return cls(Point.of(climb), flat > 0, flat, heading, jnp.zeros(()), *unknown, count(0), count(0))

    @classmethod
    def start(cls, climb: Climb) -> Self:
        """Uphill along the flattest axis, holding the coordinate that changes most along it."""
        at, places = climb.at, np.arange(len(climb.at.u))
        flattest = places == jnp.abs(at.curvature).argmin()
        axis = at.axes @ flattest
        held = places == jnp.abs(axis).argmax()
        direction = flattest / (axis @ held)
        return cls.unstarted(climb)._replace(
            held=held,
            tangent=at.axes @ direction,
            heading=at.report_slopes @ direction,
            stride=jnp.where(at.slope @ direction < 0, -1.0, 1.0),
        )

    def record(self, climb: Climb) -> tuple[Self, Array]:
        """The walk after a trial, and whether it is over. The first trial is of the starting point."""
        best, new = self.best, Point.of(climb)
        gain, doubt = new.value - best.value, RESOLUTION + 8 * (new.noise + best.noise)
        fall = jnp.maximum(10 * doubt, jnp.where(jnp.abs(best.u).max() > FAR, 100 * FALL, FALL))
        up, length = gain > doubt, jnp.abs(self.stride)
        level = ~up & (gain > -fall)
        down = new.settled & ~up & ~level
        faded = up & (gain < _FADED) & (length >= 1)
        level = faded | (level & (length > 0.1))  # over a short stride, anything is level

        ahead, here = np.array([False, True]) == (self.stride > 0), best.u @ self.held
        overtaken = up & ((self.falls - here - self.stride) * self.stride <= 0)
        falls = jnp.where(down, here + self.stride, jnp.where(overtaken, self.stride * jnp.inf, self.falls))
        falls = jnp.where(ahead, falls, jnp.where(up, here, self.falls))
        firm = jnp.where(ahead, down | (self.firm & ~overtaken), jnp.where(up, best.settled, self.firm))
        seen = jnp.where(ahead & level, Reason.LEVEL, self.seen)
        seen = jnp.where(ahead & jnp.isinf(gain), Reason.WALL, seen)

        walk = self._replace(falls=falls, firm=firm, seen=seen)
        onward = walk._replace(
            best=new,
            tangent=(new.u - best.u) / self.stride,
            heading=(new.report - best.report) / self.stride,
            stride=jnp.clip(self.stride * jnp.where(self.misses > 0, 1, 2), -LONGEST_STEP, LONGEST_STEP),
            misses=count(0),
        )
        walk = choose(up, onward, walk._replace(stride=-self.stride / 2, misses=self.misses + 1))
        # A ridge that turns level all at once gets a few looks back, in case a stride passed over its top.
        topless = jnp.any(jnp.isinf(falls) & (seen == Reason.LEVEL)) & (faded | (walk.misses >= 4))
        over = topless | (jnp.abs(walk.stride) <= 1e-3) | (self.trials >= _PROBES)
        first = self.trials == 0
        return choose(first, self._replace(best=new), walk)._replace(trials=self.trials + 1), over & ~first

    def outcome(self) -> Array:
        """The Reason that the ridge has no top, or else LOST."""
        reason, open_ends = jnp.where(self._upward(), self.seen[1], self.seen[0]), jnp.isinf(self.falls)
        reason = jnp.where(open_ends.all() & (reason == Reason.LEVEL), Reason.FLAT, reason)
        return jnp.where(open_ends.any(), reason, Reason.LOST)

    def outward(self) -> Array:
        """The change in the report, for a unit step further out along a ridge with no top."""
        return jnp.where(self._upward(), self.heading, -self.heading)

    def _upward(self) -> Array:
        """Whether the open end is above the highest point. If both are open, the nearer one counts."""
        below, above = jnp.isinf(self.falls)
        return jnp.where(below & above, self.best.u @ self.held > 0, above)
