"""The posterior law of one quantity."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from functools import partial, wraps
from typing import Any, NamedTuple, Self, TypeVar

import jax
import numpy as np
from jax import Array

from srmjax import _validate
from srmjax._cached import cached_property
from srmjax._errors import DataError, held_warnings, warn
from srmjax._per_row import Argument, applied, by_row
from srmjax._runner import LazyPosteriors, Rows, rowwise
from srmjax._validate import Floats
from srmjax_kernels import Law, linex

# NumPy floats: a scalar where the shape is (), else an array.
Values = Any
_FAINTEST = 1e-10  # the least tail probability that a posterior's nodes resolve
_Method = TypeVar("_Method", bound=Callable[..., "Marginal"])


class Linex(NamedTuple):
    """The result of `Marginal.linex`.

    Attributes:
        estimate: The Bayes estimate under the LINEX loss.
        risk: Its posterior expected loss.
    """

    estimate: Values
    risk: Values


def on_nodes(kernel: Callable[..., Any], state: Any, *args: Any, each: int = 1, **static: Any) -> Any:
    """`rowwise` for a kernel that makes a few passes over `each` values at every node or draw."""
    nodes = max(leaf.size // len(leaf) for leaf in jax.tree.leaves(state))
    return rowwise(kernel, state, *args, elements=each * nodes, **static)


def picklable(method: _Method) -> _Method:
    """Let the Marginal that a method returns be pickled as that call, made on its owner's `_origin`."""

    @wraps(method)
    def ask(owner: Any, *args: Any, **named: Any) -> Marginal:
        marginal = method(owner, *args, **named)
        marginal._call = owner._origin, method.__name__, *deepcopy((args, named))
        return marginal

    return ask  # type: ignore[return-value]


def _ask_again(owner: Any, method: str, args: tuple[Any, ...], named: dict[str, Any]) -> "Marginal":
    with held_warnings():  # the first call gave them
        return getattr(owner, method)(*args, **named)


def _estimate(law: Law, *x: Array, question: str) -> tuple[Array, Array]:
    """The law's answers, at each of x if the question takes an argument, and their largest error."""
    estimate = getattr(law, f"estimate_{question}")
    values, errors = jax.vmap(estimate)(*x) if x else estimate()
    return values, errors.max()


class Marginal:
    """The posterior distribution of one quantity. It reads like a frozen SciPy distribution.

    Posteriors and assessments make these. A result's shape is the batch's, then the quantity's argument's,
    then the method's argument's. An argument from `srmjax.per_row` shares the batch's axis. A moment that
    does not exist is `inf`.

    Examples:
        >>> import srmjax
        >>> weeks = srmjax.FailureCounts([30, 24, 17, 12, 9, 5, 3, 2, 1, 0])
        >>> left = srmjax.models.GoelOkumoto().fit(weeks).remaining()
        >>> print(f"mean {left.mean():.1f}, chance of none {left.pmf(0):.2f}")
        mean 2.4, chance of none 0.14
        >>> left.ppf([0.05, 0.5, 0.95]).tolist()
        [0.0, 2.0, 6.0]
    """

    _call: tuple[Any, ...]  # set by `picklable`

    def __init__(
        self,
        name: str,
        source: LazyPosteriors,
        law: Callable[..., Law] | None = None,
        arguments: Sequence[Argument] = (),
        *,
        support: tuple[float, float] = (0, np.inf),
        discrete: bool = False,
        tails: None = None,
        moments: Floats | None = None,
        table: Floats | None = None,
    ) -> None:
        """Made by posteriors only: `law(state, *scalars)` is a kernel, or None if the state is the law.

        `moments` is [rows, arguments, (mean, variance, their error)], if the method has them at hand.
        A `table`, with one row or the batch's, is the kernel's last argument.
        `tails` is unused, since a law looks at its own.
        """
        self._known = None if moments is None else (moments[..., :2], moments[..., 2].max(axis=1, initial=0))
        self._name, self._source, self._law = name, source, law
        self._support, self._discrete = support, discrete
        tables = [by_row(argument, source.shape, f"an argument of {name}") for argument in arguments]
        try:
            own = np.broadcast_shapes(*(x.shape[1:] for x in tables))
        except ValueError:
            raise DataError(f"the arguments of {name} have shapes that do not broadcast") from None
        # For each point of that shape, a column of each argument, with one row or the batch's.
        spread = [np.broadcast_to(np.moveaxis(x, 0, -1), (*own, len(x))).copy() for x in tables]
        last = () if table is None else (table,)
        self._arguments = [(*(column[point] for column in spread), *last) for point in np.ndindex(own)]
        self._shape = source.shape + own

    def __repr__(self) -> str:
        if self._shape:
            return f"<Marginal of {self._name}, shape {self._shape}>"
        return f"<Marginal of {self._name}: mean {self.mean():.6g}, sd {self.std():.6g}>"

    def __copy__(self) -> Self:
        return self  # it never changes

    def __reduce__(self) -> tuple[Any, ...]:
        return _ask_again, self._call

    def mean(self) -> Values:
        """The posterior mean, which is the Bayes estimate under squared error.

        Returns:
            The mean, or `inf` if it does not exist.
        """
        return self._shaped(self._moments[..., 0])

    def var(self) -> Values:
        """The posterior variance, which is the mean's risk under squared error.

        Returns:
            The variance, or `inf` if it does not exist.
        """
        return self._shaped(self._moments[..., 1])

    def std(self) -> Values:
        """The posterior standard deviation.

        Returns:
            The root of the variance, or `inf` if that does not exist.
        """
        return np.sqrt(self.var())

    def median(self) -> Values:
        """The posterior median, which exists even where the mean does not.

        Returns:
            The quantile at 0.5.
        """
        return self.ppf(0.5)

    def cdf(self, x: Argument) -> Values:
        """The cumulative distribution function.

        Args:
            x: A value of the quantity, or an array of them.

        Returns:
            The probability of a value of at most x.

        Raises:
            DataError: If `x` is NaN.
        """
        return self._at("cdf", self._table(_numbers, x, "x"))

    def pdf(self, x: Argument) -> Values:
        """The probability density of a continuous quantity. From a sampler's draws it is a kernel estimate.

        Args:
            x: A value of the quantity, or an array of them.

        Returns:
            The slope of the cdf at x. It leaves out any atom, such as the chance of a release time of 0.

        Raises:
            DataError: If the quantity is a count or is fixed, or `x` is NaN.
        """
        if self._discrete:
            raise DataError(f"{self._name} is a count, so it has no pdf: use pmf")
        if self._support[0] == self._support[1]:
            raise DataError(f"{self._name} is fixed at {self._support[0]:g}, so it has no pdf")
        return self._at("pdf", self._table(_numbers, x, "x"))

    def pmf(self, k: Argument) -> Values:
        """The probability mass function of a count.

        Args:
            k: A count, or an array of them.

        Returns:
            The probability of exactly k.

        Raises:
            DataError: If the quantity is not a count, or `k` is NaN.
        """
        if not self._discrete:
            raise DataError(f"{self._name} is not a count, so it has no pmf: use cdf or pdf")
        return self._at("pmf", self._table(_numbers, k, "k"))

    def ppf(self, q: Argument) -> Values:
        """The quantile function, which is the inverse of the cdf.

        Args:
            q: A probability, or an array of them.

        Returns:
            The least value whose cdf reaches q. At 0 and 1, it is the ends of the quantity's range.

        Raises:
            DataError: If `q` is outside [0, 1].

        Warns:
            FitWarning: If the quantile is too far out in a tail to be accurate.
        """
        table = self._table(_levels, q, "q")
        if ((tails := np.minimum(table, 1 - table)) < _FAINTEST).any(where=tails > 0):
            warn(f"a quantile of {self._name} within {_FAINTEST:g} of 0 or 1 is only rough")
        levels = _flat(table)[:, None]  # for every argument of the quantity
        inside = (levels > 0) & (levels < 1)
        values = self._ask("ppf", np.where(inside, levels, 0.5)[:, 0])
        values = np.where(inside | np.isnan(values), values, np.where(levels == 0, *self._support))
        return self._shaped(values, table.shape[1:])

    def interval(self, level: Argument = 0.95) -> tuple[Values, Values]:
        """The credible interval that leaves equal tails on each side.

        Args:
            level: The probability that it holds the quantity.

        Returns:
            Its lower and its upper end.

        Raises:
            DataError: If `level` is not strictly between 0 and 1.
        """
        level = applied(_validate.probability, level, "the interval level")
        by_row(level, self._source.shape, "the interval level")  # so that an error names this argument
        bounds = self.ppf(applied(lambda level: np.stack([(1 - level) / 2, (1 + level) / 2], axis=-1), level))
        return bounds[..., 0][()], bounds[..., 1][()]

    def linex(self, a: Argument) -> Linex:
        """The Bayes estimate under the LINEX loss, for when an error costs more on one side than the other.

        The loss is exp(a e) - a e - 1, where e = estimate - truth.

        Args:
            a: The asymmetry. A negative one makes too low an estimate the costlier error.

        Returns:
            The `estimate`, which is -log(E exp(-a X)) / a, and its `risk`.

        Raises:
            DataError: If `a` is 0 or not finite. Pooled, regression and Jelinski-Moranda posteriors also
                refuse a negative `a` where they cannot tell if the estimate exists.

        Warns:
            FitWarning: If the expectation diverges. Both values are then NaN.
        """
        table = self._table(_slopes, a, "a")
        log_mgf = self._ask("log_mgf", -_flat(table))
        if np.isposinf(log_mgf).any():
            warn(f"the LINEX estimate of {self._name} does not exist: E exp(-a X) is infinite")
        mean, var = self._moments[..., :1], self._moments[..., 1:]
        with np.errstate(all="ignore"):
            found = linex(_flat(table)[:, None], log_mgf, mean, var, signed=self._support[0] < 0)
        return Linex(*(self._shaped(values, table.shape[1:]) for values in found))

    def _table(self, check: Callable[[Any, str], Floats], argument: Argument, name: str) -> Floats:
        return by_row(applied(check, argument, name), self._source.shape, name)

    def _shaped(self, values: Floats, shape: tuple[int, ...] = ()) -> Values:
        return values.reshape(self._shape + shape).copy()[()]

    def _at(self, question: str, table: Floats) -> Values:
        return self._shaped(self._ask(question, _flat(table)), table.shape[1:])

    @cached_property
    def _moments(self) -> Floats:
        return self._ask("moments")

    def _law_of(self, state: Any, rows: Rows, arguments: list[Floats]) -> Law:
        return on_nodes(self._law, state, *arguments, compact=True) if self._law else state

    def _ask(self, question: str, x: Floats | None = None) -> Floats:
        """[rows, arguments, answers] of a law's `estimate_<question>`, at x: [1 or rows, answers].

        It takes x a few at a time, so that the number of them does not enter the compiled shape.
        """
        n = 2 if x is None else x.shape[1]
        if not self._arguments or not n:
            return np.empty((self._source.size, len(self._arguments), n))
        step = 1 if question == "log_mgf" else 2 if n <= 8 else 16
        pieces: list[tuple[Floats, ...]] = [()]
        if x is not None:
            pieces = [(x.take(range(i, i + step), axis=1, mode="clip"),) for i in range(0, n, step)]

        def answer(state: Any, rows: Rows, columns: tuple[Floats, ...]) -> tuple[Floats, Floats]:
            whole = self._law_of(state, rows, _of_rows(columns, rows))
            law = whole.part_for(question)
            run = on_nodes if law is whole.part_for("cdf") else rowwise  # the rest may search the tails
            found = (run(_estimate, law, *_of_rows(piece, rows), question=question) for piece in pieces)
            values, errors = zip(*found, strict=True)
            return np.hstack(values)[:, :n], np.max([np.asarray(error) for error in errors], axis=0)

        def query(state: Any, rows: Rows) -> tuple[Floats, Floats]:
            values, errors = zip(*(answer(state, rows, columns) for columns in self._arguments), strict=True)
            return np.stack(values, axis=1), np.max(errors, axis=0)

        shared = all(len(column) == 1 for column in (*self._arguments[0], *pieces[0]))
        source = self._source if shared else self._source.row_by_row()
        return source.evaluate(query, self._name, self._known if x is None else None)


class BulkMarginal(Marginal):
    """A Marginal from a method that does not search the far tails, where an expectation can diverge."""

    def linex(self, a: Argument) -> Linex:
        """As for any Marginal, unless a far tail could make it diverge."""
        if self._support == (0, np.inf) and np.any(self._table(_slopes, a, "a") < 0):
            raise DataError(f"this model cannot tell if {self._name} has a LINEX estimate for a < 0")
        return super().linex(a)


class CostlyMarginal(Marginal):
    """A Marginal whose law takes far longer to work out than to ask, and so is kept."""

    def _law_of(self, state: Any, rows: Rows, arguments: list[Floats]) -> Law:
        name = self._law, *(x.tobytes() for x in arguments)
        return self._source.derived(name, state, rows, partial(super()._law_of, state, rows, arguments))


def _flat(table: Floats) -> Floats:
    return table.reshape(len(table), -1)


def _of_rows(columns: Sequence[Floats], rows: Rows) -> list[Floats]:
    return [column if len(column) == 1 else column[rows] for column in columns]


def _numbers(values: Any, name: str) -> Floats:
    array = _validate.floats(values, name)
    _validate.require(~np.isnan(array), array, name, "it must be a number")
    return array


def _levels(values: Any, name: str) -> Floats:
    array = _validate.floats(values, name)
    _validate.require((array >= 0) & (array <= 1), array, name, "it must lie between 0 and 1")
    return array


def _slopes(values: Any, name: str) -> Floats:
    array = _validate.floats(values, name)
    _validate.require(np.isfinite(array) & (array != 0), array, name, "it must be finite and not 0")
    return array
