"""One model and method, and its answer in one form, whether that is a posterior, an estimate or bounds."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from srmjax import models
from srmjax._batch import Batch
from srmjax._cli import _plug_in
from srmjax._data import Data

POINT_METHODS = ("mle", "map")
COLUMNS = ("mean", "sd", "lower", "upper")


@dataclass(frozen=True)
class Answer:
    """The numbers that a command prints. For a batch, each has a leading axis of data sets."""

    method: str
    priors: dict[str, str]
    status: Any
    summary: dict[str, dict[str, Any]]  # COLUMNS for each quantity, with NaN where one does not apply
    figures: dict[str, Any]  # single numbers, such as the log evidence
    diagnostics: dict[str, Any] = field(default_factory=dict)
    message: Any = ""  # why the status is not "ok"


@dataclass(frozen=True)
class Job:
    """A model with its method and settings. Call it on a data set or a batch to fit it."""

    model: Any
    method: str | None
    options: dict[str, Any]
    level: float
    mission: float | None

    @property
    def name(self) -> str:
        return type(self.model).__name__

    @property
    def takes_runs(self) -> bool:
        return isinstance(self.model, models.ImpreciseGeometric | models.DiscreteJelinskiMoranda)

    def __call__(self, data: Data | Batch) -> Answer:
        if isinstance(self.model, models.ImpreciseGeometric):
            return self._bounds(data)
        return self._estimate(data, self.method) if self.method in POINT_METHODS else self._posterior(data)

    def _posterior(self, data: Data | Batch) -> Answer:
        post = self.model.fit(data, self.method, **self.options)
        summary, figures = post._summary(self.level, self.mission), {"log_evidence": post.log_evidence}
        if isinstance(self.model, models.Nonparametric):
            figures["none_left"] = post.remaining().pmf(0)
        return Answer(post.method, _words(post.priors), post.status, summary, figures, post.diagnostics)

    def _estimate(self, data: Data | Batch, method: str) -> Answer:
        point = getattr(self.model, method)(data)
        exists = np.isin(point.status, ["ok", "boundary"])  # otherwise it is only where the search stopped
        priors = {}
        if isinstance(self.model, models.NHPP):
            priors = self.model._spec.described(data)
        fixed = {name: prior for name, prior in priors.items() if isinstance(prior, float)}
        summary = {
            name: _row(
                np.where(exists, value, np.nan), point._errors[name], *point.interval(name, self.level)
            )
            for name, value in point.params.items()
            if name not in fixed
        }
        if self.mission is not None:
            chance = _plug_in.reliability(self.model, point, data, self.mission)
            summary["reliability"] = _row(np.where(exists, chance, np.nan))
        figures = {"log_likelihood": point.log_likelihood}
        figures |= {"aic": point.aic, "bic": point.bic} if method == "mle" else {}
        figures |= {"next_run_fails": point.probability} if self.takes_runs else {}
        message = np.where(np.equal(point.status, "ok"), "", point.message)[()]
        return Answer(
            method, _words(priors if method == "map" else fixed), point.status, summary, figures, {}, message
        )

    def _bounds(self, data: Data | Batch) -> Answer:
        fit = self.model.fit(data)
        summary = {"growth": _row(fit.growth)}
        if self.model.form != "linear":
            summary["offset"] = _row(fit.offset)
        summary["expected_runs"] = _row(np.nan, np.nan, *fit.mean_bounds())
        if self.mission is not None:
            summary["reliability"] = _row(np.nan, np.nan, *fit.reliability_bounds(self.mission))
        figures = {"log_likelihood": fit.log_likelihood}
        return Answer("modified-likelihood", _words(vars(self.model)), fit.status, summary, figures)


def _row(mean: Any, sd: Any = np.nan, lower: Any = np.nan, upper: Any = np.nan) -> dict[str, Any]:
    return dict(zip(COLUMNS, np.array(np.broadcast_arrays(mean, sd, lower, upper), float), strict=True))


def _words(priors: Any) -> dict[str, str]:
    return {
        name: f"{prior:.12g}" if isinstance(prior, float) else str(prior) for name, prior in priors.items()
    }


def prior_line(priors: dict[str, str]) -> str:
    """The priors as one line, with ~ before a distribution and = before a fixed value."""
    parts = (
        f"{name} {'~' if text[0].isalpha() and ' ' in text else '='} {text}" for name, text in priors.items()
    )
    return f"Priors: {'; '.join(parts) or 'none'}"


def flattened(diagnostics: dict[str, Any]) -> dict[str, Any]:
    """The numeric diagnostics by name. One that has a value for each parameter becomes "omega_r_hat" etc."""
    flat: dict[str, Any] = {}
    for measure, value in diagnostics.items():
        flat |= (
            {f"{n}_{measure}": v for n, v in value.items()} if isinstance(value, dict) else {measure: value}
        )
    flat = {name: value for name, value in flat.items() if np.asarray(value).dtype.kind in "fiu"}
    # Beside a row's status, "error" alone would read as a failure.
    return {"numerical_error" if name == "error" else name: value for name, value in flat.items()}
