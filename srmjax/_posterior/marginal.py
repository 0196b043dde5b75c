"""The posterior law of one quantity."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from srmjax import _validate
from srmjax._errors import DataError, warn
from srmjax._runner import Rows, Source, rowwise
from srmjax._validate import Floats
from srmjax_kernels._laws.law import Estimate, Law

# NumPy floats: a scalar where the shape is (), else an array.
Values = Any


class Linex(NamedTuple):
    estimate: Values
    risk: Values


class Tails(NamedTuple):
    """Integrals that look past the nodes or draws, where an expectation can diverge unseen."""

    log_expectation: Callable[[str, float, tuple[float, ...]], Floats]  # (Mixed's method, its argument, ours)
    heavy: bool  # the mean and the variance need the look
    exponential: bool  # and so does E exp(t X)
    exact: bool  # finite values are of this posterior too, not merely of the one it approximates


def on_nodes(kernel: Callable[..., Any], state: Any, *args: Any, **static: Any) -> Any:
    """`rowwise` for a kernel that passes over a posterior's nodes or draws a few times."""
    nodes = max(leaf.size // len(leaf) for leaf in jax.tree.leaves(state))
    return rowwise(kernel, state, *args, elements=nodes, **static)


def _moments(law: Law) -> Estimate:
    return law.estimate_moments()


def _at_each(law: Law, x: Array, method: str) -> Estimate:
    values, errors = jax.vmap(getattr(law, f"estimate_{method}"))(x)
    return values, errors.max()


class Marginal:
    """The posterior of one quantity. It reads like a frozen SciPy distribution.

    A result's shape is the batch's, then the quantity's argument's, then the method's argument's.
    A moment that does not exist is `inf`.
    """

    def __init__(
        self,
        name: str,
        source: Source,
        law: Callable[..., Law] | None = None,
        arguments: Sequence[ArrayLike] = (),
        *,
        support: tuple[float, float] = (0, np.inf),
        discrete: bool = False,
        tails: Tails | None = None,
        moments: Floats | None = None,
    ) -> None:
        """Made by posteriors only: `law(state, *scalars)` is a kernel, or None if the state is the law.

        `moments` is [rows, arguments, (mean, variance, their error)], if the method has them at hand.
        """
        self._known = None if moments is None else (moments[..., :2], moments[..., 2].max(axis=1, initial=0))
        self._name, self._source, self._law = name, source, law
        self._support, self._discrete, self._tails = support, discrete, tails
        try:
            columns = np.broadcast_arrays(*(np.asarray(a, np.float64) for a in arguments))
        except ValueError:
            raise DataError(f"the arguments of {name} have shapes that do not broadcast") from None
        self._arguments = list(zip(*(column.ravel() for column in columns), strict=True)) if columns else [()]
        self._shape = source.shape + (columns[0].shape if columns else ())

    def __repr__(self) -> str:
        if self._shape:
            return f"<Marginal of {self._name}, shape {self._shape}>"
        return f"<Marginal of {self._name}: mean {self.mean():.6g}, sd {self.std():.6g}>"

    def mean(self) -> Values:
        """The Bayes estimate under squared error."""
        return self._shaped(self._mean_and_var[0])

    def var(self) -> Values:
        """The posterior risk under squared error."""
        return self._shaped(self._mean_and_var[1])

    def std(self) -> Values:
        return np.sqrt(self.var())

    def median(self) -> Values:
        return self.ppf(0.5)

    def cdf(self, x: ArrayLike) -> Values:
        return self._at("cdf", _numbers(x, "x"))

    def pmf(self, k: ArrayLike) -> Values:
        """For counts only."""
        if not self._discrete:
            raise DataError(f"{self._name} is not a count, so it has no pmf: use cdf")
        return self._at("pmf", _numbers(k, "k"))

    def ppf(self, q: ArrayLike) -> Values:
        """The least value whose cdf reaches q."""
        q = _validate.floats(q, "q")
        _validate.require((q >= 0) & (q <= 1), q, "q", "it must lie between 0 and 1")
        values = self._at("ppf", np.where((q > 0) & (q < 1), q, 0.5))
        ends = np.where(q == 0, *self._support)
        return np.where(((q > 0) & (q < 1)) | np.isnan(values), values, ends)[()]

    def interval(self, level: ArrayLike = 0.95) -> tuple[Values, Values]:
        """The equal-tailed credible interval, as (lower, upper)."""
        level = _validate.probability(level, "the interval level")
        bounds = self.ppf(np.stack([(1 - level) / 2, (1 + level) / 2], axis=-1))
        return bounds[..., 0][()], bounds[..., 1][()]

    def linex(self, a: ArrayLike) -> Linex:
        """The Bayes estimate and its risk under the loss exp(a e) - a e - 1, where e = estimate - truth.

        The estimate is -log(E exp(-a X)) / a. Where that diverges, both are NaN, with a warning.
        """
        a = _validate.floats(a, "a")
        _validate.require(np.isfinite(a) & (a != 0), a, "a", "it must be finite and not 0")
        log_mgf = np.empty((self._source.size, len(self._arguments), a.size))
        for i, value in enumerate(a.ravel()):
            log_mgf[..., i] = self._log_mgf(-value)
        if (missing := np.isposinf(log_mgf)).any():
            warn(f"the LINEX estimate of {self._name} does not exist: E exp(-a X) is infinite")
        estimate = np.where(missing, np.nan, -log_mgf / a.ravel())
        risk = a.ravel() * (self._mean_and_var[0][..., None] - estimate)
        return Linex(self._shaped(estimate, a.shape), self._shaped(risk, a.shape))

    def _shaped(self, values: Floats, shape: tuple[int, ...] = ()) -> Values:
        return values.reshape(self._shape + shape).copy()[()]

    def _ask(
        self, question: Callable[[Law, Rows], Estimate], width: int, skip: Any = None, known: Any = None
    ) -> Floats:
        """[rows, arguments, width] answers. Errors where `skip[row, argument]` are not refined."""
        if not self._arguments:
            return np.empty((self._source.size, 0, width))

        def query(state: Any, rows: Rows) -> tuple[Floats, Floats]:
            answers = []
            for scalars in self._arguments:
                columns = (np.full(len(rows), value) for value in scalars)
                answers.append(question(on_nodes(self._law, state, *columns) if self._law else state, rows))
            values, errors = (
                np.stack([np.asarray(x) for x in part], 1) for part in zip(*answers, strict=True)
            )
            return values, (errors if skip is None else np.where(skip[rows], 0, errors)).max(axis=1)

        return self._source.evaluate(query, self._name, known)

    def _each(self, method: str, x: Floats, skip: Any = None) -> Floats:
        """`method` at each of x[rows, n], a few at a time so that n does not enter the compiled shape."""
        n = x.shape[1]
        step = 2 if n <= 8 else 16

        def question(law: Law, rows: Rows) -> Any:
            padded = x[rows][:, np.minimum(np.arange(n + -n % step), n - 1)]
            parts = [
                on_nodes(_at_each, law, padded[:, i : i + step], method=method) for i in range(0, n, step)
            ]
            values, errors = zip(*parts, strict=True)
            return np.hstack(values)[:, :n], np.max([np.asarray(error) for error in errors], axis=0)

        return self._ask(question, n, skip) if n else np.empty((self._source.size, len(self._arguments), 0))

    def _at(self, method: str, x: Floats) -> Values:
        return self._shaped(
            self._each(method, np.broadcast_to(x.ravel(), (self._source.size, x.size))), x.shape
        )

    def _far(self, method: str, x: float) -> Floats:
        assert self._tails is not None
        return np.stack([self._tails.log_expectation(method, x, scalars) for scalars in self._arguments], 1)

    @cached_property
    def _mean_and_var(self) -> tuple[Floats, Floats]:
        def near(skip: Any = None) -> Floats:
            return np.moveaxis(self._ask(lambda law, _: on_nodes(_moments, law), 2, skip, self._known), -1, 0)

        if not (self._tails and self._tails.heavy and self._arguments):
            return tuple(near())
        with np.errstate(over="ignore", invalid="ignore"):
            first, second = (np.exp(self._far("component_log_moment", order)) for order in (1, 2))
            mean, var = near(skip=np.isinf(second))
            # The nodes give more digits of the variance, unless the tails beyond them matter.
            moved = self._tails.exact & ~np.isclose(var + mean**2, second, rtol=1e-6, atol=0)
            moved, lost = (
                moved & (self._support[0] >= 0) & ~np.isnan(mean),
                ~np.isnan(mean) & np.isinf(second),
            )
            mean = np.where(moved | (lost & np.isinf(first)), first, mean)
            return mean, np.where(lost, np.inf, np.where(moved, second - mean**2, var))

    def _log_mgf(self, t: float) -> Floats:
        at = np.full((self._source.size, 1), t)
        if self._tails is None or not self._tails.exponential:
            return self._each("log_mgf", at)[..., 0]
        far = self._far("component_log_mgf", t)
        near = self._each("log_mgf", at, skip=np.isinf(far) | self._tails.exact)[..., 0]
        moved = np.isposinf(far) | (self._tails.exact & ~np.isclose(near, far, rtol=0, atol=1e-7))
        return np.where(moved & ~np.isnan(near), far, near)


def _numbers(values: ArrayLike, name: str) -> Floats:
    array = _validate.floats(values, name)
    _validate.require(~np.isnan(array), array, name, "it must be a number")
    return array
