"""The variational fixed point of a gamma-type model, given the number r of faults not yet found.

Time is in units of the end of test. With omega ~ Gamma(a, b), rate ~ Gamma(c, d), shape k and
N = m + r faults, Okamura, Grottke, Dohi and Trivedi (2007) take q(omega) = Gamma(a + N, b + 1) and a
gamma q(rate) of shape c + N k. Their fixed point for its mean x is the peak of the concave function

    h(u) = c u - d x + l(x) + r log S(1; x),    u = log x

so Newton's method finds it in a few steps, where substitution takes hundreds.
"""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array, lax

from srmjax_kernels._curve import Curve
from srmjax_kernels._elementary import log, log1mexp, log1p, logaddexp
from srmjax_kernels._likelihood import Failures, Times, n_failures
from srmjax_kernels._model import GammaPrior, Model
from srmjax_kernels._special import lgamma, log_rising
from srmjax_kernels._special_gamma import log_peak
from srmjax_kernels._status import require_x64
from srmjax_kernels.families import DELAYED_S_SHAPED, GOEL_OKUMOTO

_SHAPES = {GOEL_OKUMOTO: 1.0, DELAYED_S_SHAPED: 2.0}
_FLOOR = -500.0  # below this log rate, the cdf is a pure power and the rate itself would underflow
_MAX_STEPS = 60
_MANY_INTERVALS = 4096  # beyond this, memory matters more than width


class GammaType(NamedTuple):
    """A model and its data, with time in units of the end of test."""

    curve: Curve
    fixed: tuple[Array, ...]  # the curve's parameters before the rate
    k: Array | float
    omega: GammaPrior
    rate: GammaPrior
    data: Failures
    m: Array
    unit: Array

    @classmethod
    def of(cls, model: Model, data: Failures) -> Self:
        require_x64()
        prior, fixed = model.free[-1], model.values([jnp.zeros(())])[:-1]
        rate = GammaPrior(prior[0], prior[1] / data.end)
        scaled = type(data)(data[0] / data.end, data[1], jnp.ones(()))
        k = fixed[0] if fixed else _SHAPES[model.curve]
        return cls(model.curve, fixed, k, model.scale, rate, scaled, n_failures(data), data.end)

    def rate_shape(self, r: Array | float) -> Array:
        return self.rate.shape + (self.m + r) * self.k

    def log_constant(self) -> Array:
        """What `log_weight` leaves out of the bound, apart from the counts' factorials. For proper priors."""
        (a, b), (c, d) = self.omega, self.rate
        total = log_rising(a, self.m) - a * log1p(1 / b) - self.m * log1p(b) + c * log(d) - lgamma(c)
        if isinstance(self.data, Times):
            total -= self.m * log(self.unit)
            if not self.curve.memoryless:
                total += (self.k - 1) * jnp.sum(self.data.weights * log(self.data.times))
                total -= self.m * lgamma(self.k)
        return total


class FixedPoint(NamedTuple):
    """Elementwise in r."""

    log_rate: Array  # u
    peak: Array  # h(u)
    log_rest: Array  # log S(1; x), the slope of the peak in r
    hazard: Array  # -d log S / du
    error: Array  # Newton's last step


def _seen(problem: GammaType, u: Array) -> tuple[Array, Array, Array]:
    """l(x), m k - dl/du (which is x times the expected sum of the times seen), and -d2l/du2."""
    curve, fixed, k, _, _, data, m, _ = problem
    x = jnp.exp(u)
    if isinstance(data, Times):
        pull = x * jnp.sum(data.weights * data.times)
        return m * k * u - pull, pull, pull

    ends, counts = data.ends[:, None], data.counts[:, None]
    edges = jnp.concatenate([jnp.zeros((1, 1)), ends])
    if curve.memoryless:
        y, wait = x * (ends - edges[:-1]), x * edges[:-1]
        mass = -jnp.expm1(-y)
        slope = y / mass - y
        terms = log(mass) - wait, 1 - slope + wait, wait - slope * (1 - slope - y)
    else:
        inner = jnp.where(edges > 0, edges, 1.0)
        value, rest = curve.log_split(inner, *fixed, x)
        value, rest = jnp.where(edges > 0, value, -jnp.inf), jnp.where(edges > 0, rest, 0.0)
        log_mass = curve.log_difference((value[:-1], rest[:-1]), (value[1:], rest[1:]), counts > 0)
        y = edges * x
        log_density = k * (u + log(edges)) - y - lgamma(k)
        low, high = jnp.exp(log_density[:-1] - log_mass), jnp.exp(log_density[1:] - log_mass)
        terms = log_mass, k - (high - low), (high - low) ** 2 - high * (k - y[1:]) + low * (k - y[:-1])
    value, pull, bend = (jnp.sum(jnp.where(counts > 0, counts * term, 0.0), axis=0) for term in terms)
    return value, pull, bend


def _unseen(problem: GammaType, u: Array) -> tuple[Array, Array, Array]:
    """log S(1; x), and minus its first two derivatives in u."""
    x, k = jnp.exp(u), problem.k
    if problem.curve.memoryless:
        return -x, x, x
    value, rest = problem.curve.log_split(1.0, *problem.fixed, jnp.exp(jnp.maximum(u, _FLOOR)))
    rest = jnp.where(u < _FLOOR, log1mexp(value + k * (u - _FLOOR)), rest)
    hazard = jnp.exp(k * u - x - lgamma(k) - rest)
    return rest, hazard, hazard * (k - x + hazard)


def _start(problem: GammaType, r: Array) -> Array:
    """Takes each failure at the middle of its interval, and the hazard as a power of x."""
    points, weights = problem.data[:2]
    if not isinstance(problem.data, Times):
        points = (points + jnp.concatenate([jnp.zeros(1), points[:-1]])) / 2
    push, exposure = problem.rate_shape(0.0), problem.rate.rate + jnp.sum(weights * points)
    if problem.curve.memoryless:
        return log(push / (exposure + r))
    return -logaddexp(log(exposure / push), (log(r / push) - lgamma(problem.k)) / problem.k)


def _newton(problem: GammaType, r: Array) -> FixedPoint:
    k, (c, d), push = problem.k, problem.rate, problem.rate_shape(0.0)

    def step(state: tuple[FixedPoint, Array, Array, Array]) -> tuple[FixedPoint, Array, Array, Array]:
        (u, *_), low, high, count = state
        x, floored = jnp.exp(u), jnp.maximum(u, _FLOOR)
        seen, pull, bend = _seen(problem, floored)
        log_rest, hazard, unseen_bend = _unseen(problem, u)
        pull, bend = d * x + pull + r * hazard, d * x + bend + r * unseen_bend
        # dh/du = push - pull, and log(pull) is nearly linear in u, so solve on that scale.
        move = log(push / pull) * pull / bend
        low, high = jnp.where(pull < push, u, low), jnp.where(pull < push, high, u)
        ahead = jnp.where((u + move >= low) & (u + move <= high), u + move, (low + high) / 2)
        value = c * u - d * x + seen + problem.m * k * (u - floored) + r * log_rest
        found = FixedPoint(ahead, value + (push - pull) * move / 2, log_rest - hazard * move, hazard, move)
        return found, low, high, count + 1

    def open_(state: tuple[FixedPoint, Array, Array, Array]) -> Array:
        return jnp.any(jnp.abs(state[0].error) * jnp.maximum(k, 1) > 3e-6) & (state[-1] < _MAX_STEPS)

    u, reach = _start(problem, r), 40 / jnp.minimum(k, 1.0)
    first = FixedPoint(u, *[jnp.ones_like(u)] * 4)
    return lax.while_loop(open_, step, (first, u - reach, u + reach, jnp.asarray(0)))[0]


def fixed_points(problem: GammaType, r: Array) -> FixedPoint:
    """For a vector of real r >= 0."""
    if len(r) == 1 or len(problem.data[0]) <= _MANY_INTERVALS:
        return _newton(problem, r)
    return jax.tree.map(jnp.ravel, lax.map(lambda r: _newton(problem, r), r[:, None]))


def log_weight(problem: GammaType, r: Array, peak: Array) -> Array:
    """log q(N) before it is normalised: N's term of the bound on the evidence, less `log_constant`."""
    shape = problem.omega.shape + problem.m
    # log(Gamma(shape + r) / (Gamma(shape) r!)), arranged so that neither argument can swamp the other.
    large, small = jnp.maximum(shape, r + 1), jnp.minimum(shape, r + 1)
    ways = log_rising(large, small) - lgamma(small) - log(shape + r)
    return peak - log_peak(problem.rate_shape(r)) + ways - r * log1p(problem.omega.rate)
