"""One point of a study's grid, and the work on a run of its replicates."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from srmjax import models
from srmjax._batch import Batch
from srmjax._errors import FitWarning, held_warnings
from srmjax._inference import simulate
from srmjax.study import _fields

if TYPE_CHECKING:
    import pandas as pd

METHODS = ("exact", "vb", "mean-field", "laplace", "gibbs", "mle")
_PIECE_POINTS = 2**23  # failure times or counts that a piece may hold


def model_named(name: str, priors: dict[str, Any]) -> models.NHPP:
    return getattr(models, name)(**{key: _fields.prior(value, key) for key, value in priors.items()})


@dataclass(frozen=True)
class Cell:
    """One combination of true values, design and fitted model. Its values are plain, so that it pickles."""

    number: int
    params: dict[str, float]
    end: float | None
    failures: int | None
    bins: int | None
    model: str
    fit: str
    priors: dict[str, Any]
    methods: list[str]
    options: dict[str, dict[str, float]]
    level: float
    seed: int

    @property
    def fitted(self) -> models.NHPP:
        return model_named(self.fit, self.priors)

    @property
    def truth(self) -> models.NHPP:
        return self.fitted if self.fit == self.model else model_named(self.model, {})

    @property
    def parameters(self) -> tuple[str, ...]:
        """The parameters to score. If another family is fitted, only omega has a true value."""
        free = self.fitted._spec.free
        if self.fit == self.model:
            return free
        return ("omega",) if "omega" in free and self.truth.curve.bounded else ()

    @property
    def label(self) -> str:
        design = {"end": self.end, "failures": self.failures, "bins": self.bins}
        values = [f"{name} {value:g}" for name, value in (self.params | design).items() if value is not None]
        return ", ".join([self.model, *values, *[f"fitted as {self.fit}"] * (self.fit != self.model)])

    def piece_size(self, wanted: int | None) -> int:
        """Replicates to work on at once: fewer if they are slow or large. A power of 4 leaves no padding."""
        points = self.bins or self.failures or 1.0
        if self.end is not None:
            due = simulate.expected_failures(self.truth._spec, 16, self.end, self.params, self.seed)
            points = self.bins or self.failures or max(1.0, due.max())
        size = wanted or (256 if "gibbs" in self.methods else 16_384)
        while size > 1 and size * points > _PIECE_POINTS:
            size = max(1, size // 4)
        return size


class Piece(NamedTuple):
    """Replicates `start` to `stop - 1` of one cell."""

    cell: Cell
    start: int
    stop: int


def replicates(piece: Piece) -> "pd.DataFrame":
    """A row for each replicate, method and parameter."""
    import pandas as pd

    cell, start, stop = piece
    design = cell.end, cell.params, cell.bins, cell.failures
    batch = simulate.datasets(cell.truth._spec, stop - start, *design, cell.seed, first=start)
    frames = []
    for method in cell.methods:
        fit = _fitted(cell, batch, method)
        for name in cell.parameters:
            if method == "mle":
                estimate, (lower, upper) = fit.params[name], fit.interval(name, cell.level)
            else:
                estimate, (lower, upper) = fit[name].mean(), fit[name].interval(cell.level)
            unusable = (fit.status == "ok") & ~np.isfinite([estimate, lower, upper]).all(axis=0)
            columns = {
                "cell": cell.number,
                "replicate": np.arange(start, stop),
                "method": method,
                "parameter": name,
                "n_failures": batch.n_failures,
                "truth": batch.params[name],
                "estimate": estimate,
                "lower": lower,
                "upper": upper,
                "status": np.where(unusable, "not-finite", fit.status),
            }
            frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)


def _fitted(cell: Cell, batch: Batch, method: str) -> Any:
    with held_warnings(FitWarning):  # each replicate's status is kept, and failures counted
        if method == "mle":
            return cell.fitted.mle(batch)
        seed = {"seed": cell.seed} if method == "gibbs" else {}
        return cell.fitted.fit(batch, method, **cell.options.get(method, {}), **seed)
