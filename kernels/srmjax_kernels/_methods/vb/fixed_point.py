"""The variational fixed point of a gamma-type model, given the number r of faults not yet found.

Time is in units of the end of test. With omega ~ Gamma(a, b), rate ~ Gamma(c, d), shape k and
N = m + r faults, Okamura, Grottke, Dohi and Trivedi (2007) take q(omega) = Gamma(a + N, b + 1) and a
gamma q(rate) of shape c + N k. Their fixed point for its mean x is the peak of the concave function

    h(u) = c u - d x + l(x) + r log S(1; x),    u = log x

so Newton's method finds it in a few steps, where substitution takes hundreds.
"""

import math
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array, lax

from srmjax_kernels._numerics.elementary import log, log1mexp, log1p, logaddexp, polynomial
from srmjax_kernels._numerics.special import lgamma, log_rising
from srmjax_kernels._numerics.special.gamma import log_peak
from srmjax_kernels._numerics.status import require_x64
from srmjax_kernels._process.curve import Curve
from srmjax_kernels._process.likelihood import Failures, Times, n_failures
from srmjax_kernels._process.model import GammaPrior, Model
from srmjax_kernels.families import DELAYED_S_SHAPED, GAMMA, GOEL_OKUMOTO

Terms = tuple[Array, ...]  # a value, and two derivatives in u

_SHAPES = {GOEL_OKUMOTO: 1.0, DELAYED_S_SHAPED: 2.0}
_FLOOR = -500.0  # below this log rate, the cdf is a pure power and the rate itself would underflow
LAST_STEP = 5e-5  # the error that a step leaves is about its square
_MAX_STEPS = 60
_MANY_INTERVALS = 4096  # beyond this, memory matters more than width


def gamma_shape(model: Model) -> Array | float:
    """The known shape k of a gamma-type curve with a gamma prior on its rate. Other models are refused."""
    gamma_type = model.curve in (*_SHAPES, GAMMA) and len(model.free) == 1
    if not (gamma_type and isinstance(model.theta[-1], GammaPrior)):
        raise ValueError("this method needs a gamma-type curve of fixed shape, with a GammaPrior on its rate")
    return _SHAPES.get(model.curve) or jnp.asarray(model.theta[0])


class GammaType(NamedTuple):
    """A model and its data, with time in units of the end of test."""

    curve: Curve
    fixed: tuple[Array, ...]  # the curve's parameters before the rate
    k: Array | float
    lgamma_k: Array | float
    omega: GammaPrior
    rate: GammaPrior
    data: Failures
    starts: Array  # of the intervals; for times, the times
    widths: Array
    m: Array
    unit: Array

    @classmethod
    def of(cls, model: Model, data: Failures) -> Self:
        require_x64()
        k, prior, fixed = gamma_shape(model), model.free[-1], model.values([jnp.zeros(())])[:-1]
        rate = GammaPrior(prior[0], prior[1] / data.end)
        scaled = type(data)(data[0] / data.end, data[1], jnp.ones(()))
        lgamma_k = lgamma(k) if fixed else 0.0
        widths = jnp.zeros(()) if isinstance(data, Times) else jnp.diff(data.ends, prepend=0.0) / data.end
        layout = scaled, scaled[0] - widths, widths
        return cls(model.curve, fixed, k, lgamma_k, model.scale, rate, *layout, n_failures(data), data.end)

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
                total -= self.m * self.lgamma_k
        return total


class FixedPoint(NamedTuple):
    """Elementwise in r."""

    log_rate: Array  # u
    log_weight: Array  # log q(N) before it is normalised: N's term of the bound, less `log_constant`
    log_rest: Array  # log S(1; x)
    hazard: Array  # -d log S / du
    error: Array  # Newton's last step


def _exponential_terms(x: Array, start: Array, width: Array) -> Terms:
    """An interval's terms for k = 1. XLA's expm1 costs as much as three exps, hence the series."""
    y, wait = x * width, x * start
    series = polynomial([1 / math.factorial(n) for n in range(1, 9)], -y)
    share = jnp.where(y < 0.05, y * series, 1 - jnp.exp(-y))
    slope = y / share - y
    return log(share) - wait, 1 - slope + wait, wait - slope * (1 - slope - y)


def _gamma_terms(problem: GammaType, u: Array, edges: Array, used: Array) -> Terms:
    """The terms of the intervals between `edges`, from the cdf and from its derivative in u."""
    curve, k, x = problem.curve, problem.k, jnp.exp(u)
    value, rest = curve.log_split(jnp.where(edges > 0, edges, 1.0), *problem.fixed, x)
    value, rest = jnp.where(edges > 0, value, -jnp.inf), jnp.where(edges > 0, rest, 0.0)
    log_mass = curve.log_difference((value[:-1], rest[:-1]), (value[1:], rest[1:]), used)
    y = edges * x
    log_density = k * (u + log(edges)) - y - problem.lgamma_k
    low, high = jnp.exp(log_density[:-1] - log_mass), jnp.exp(log_density[1:] - log_mass)
    return log_mass, k - (high - low), (high - low) ** 2 - high * (k - y[1:]) + low * (k - y[:-1])


def _seen(problem: GammaType, u: Array) -> Terms:
    """l(x), m k - dl/du (which is x times the expected sum of the times seen), and -d2l/du2."""
    data, x = problem.data, jnp.exp(u)
    if isinstance(data, Times):
        pull = x * jnp.sum(data.weights * data.times)
        return problem.m * problem.k * u - pull, pull, pull

    def terms(counts: Array, starts: Array, widths: Array) -> list[Array]:
        if problem.curve.memoryless:
            each = _exponential_terms(x, starts, widths)
        else:
            each = _gamma_terms(problem, u, jnp.pad(data.ends, (1, 0))[:, None], counts > 0)
        return [jnp.where(counts > 0, counts * term, 0.0) for term in each]

    columns = data.counts, problem.starts, problem.widths
    if problem.curve.memoryless and len(data.counts) == 2:
        # Equal intervals come reduced to two, and an addition fuses where a reduction does not.
        return tuple(map(jnp.add, *(terms(*interval) for interval in zip(*columns, strict=True))))
    return tuple(part.sum(axis=0) for part in terms(*(column[:, None] for column in columns)))


def _unseen(problem: GammaType, u: Array) -> Terms:
    """log S(1; x), and minus its first two derivatives in u."""
    x, k = jnp.exp(u), problem.k
    if problem.curve.memoryless:
        return -x, x, x
    value, rest = problem.curve.log_split(1.0, *problem.fixed, jnp.exp(jnp.maximum(u, _FLOOR)))
    rest = jnp.where(u < _FLOOR, log1mexp(value + k * (u - _FLOOR)), rest)
    hazard = jnp.exp(k * u - x - problem.lgamma_k - rest)
    return rest, hazard, hazard * (k - x + hazard)


def _start(problem: GammaType, r: Array) -> Array:
    """Takes the intervals to be short and, unless k = 1, the hazard to be a power of x."""
    weights, widths, push = problem.data[1], problem.widths, problem.rate_shape(0.0)
    exposure = problem.rate.rate + jnp.sum(weights * (problem.starts + widths / 2))
    if problem.curve.memoryless:
        # A failure's mean time is x width^2 / 12 short of its interval's middle.
        exposure += r
        square = jnp.maximum(exposure**2 - push * jnp.sum(weights * widths**2) / 3, 0.0)
        return log(2 * push / (exposure + jnp.sqrt(square)))
    return -logaddexp(log(exposure / push), (log(r / push) - problem.lgamma_k) / problem.k)


def _log_offset(problem: GammaType, r: Array) -> Array:
    """log q(N) - h(u), up to a constant."""
    shape = problem.omega.shape + problem.m
    # log(Gamma(shape + r) / (Gamma(shape) r!)), arranged so that neither argument can swamp the other.
    large, small = jnp.maximum(shape, r + 1), jnp.minimum(shape, r + 1)
    ways = log_rising(large, small - 1) - lgamma(small)
    return ways - log_peak(problem.rate_shape(r)) - r * log1p(problem.omega.rate)


def _newton(problem: GammaType, r: Array) -> FixedPoint:
    k, (c, d), push = problem.k, problem.rate, problem.rate_shape(0.0)
    offset = _log_offset(problem, r)

    def step(state: tuple[FixedPoint, Array, Array, Array]) -> tuple[FixedPoint, Array, Array, Array]:
        (u, *_), low, high, count = state
        x, floored = jnp.exp(u), jnp.maximum(u, _FLOOR)
        seen, pull, bend = _seen(problem, floored)
        log_rest, hazard, unseen_bend = _unseen(problem, u)
        pull, bend = d * x + pull + r * hazard, d * x + bend + r * unseen_bend
        # dh/du = push - pull, and log(pull) is nearly linear in u, so solve on that scale.
        move = log(push / pull) * pull / bend
        low, high = jnp.where(pull < push, u, low), jnp.where(pull < push, high, u)
        ahead = jnp.where(jnp.abs(move) <= (high - low) / 2 + 1e-9, u + move, (low + high) / 2)
        value = offset + c * u - d * x + seen + problem.m * k * (u - floored) + r * log_rest
        found = FixedPoint(ahead, value + (push - pull) * move / 2, log_rest - hazard * move, hazard, move)
        return found, low, high, count + 1

    def open_(state: tuple[FixedPoint, Array, Array, Array]) -> Array:
        return jnp.any(jnp.abs(state[0].error) * jnp.maximum(k, 1) > LAST_STEP) & (state[-1] < _MAX_STEPS)

    u, reach = _start(problem, r), 40 / jnp.minimum(k, 1.0)
    first = FixedPoint(u, *[jnp.ones_like(u)] * 4)
    return lax.while_loop(open_, step, (first, u - reach, u + reach, jnp.asarray(0)))[0]


def fixed_points(problem: GammaType, r: Array) -> FixedPoint:
    """For a vector of real r >= 0."""
    if len(r) == 1 or len(problem.data[0]) <= _MANY_INTERVALS:
        return _newton(problem, r)
    return jax.tree.map(jnp.ravel, lax.map(lambda r: _newton(problem, r), r[:, None]))
