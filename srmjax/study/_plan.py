"""A study's spec, checked and spread out into cells."""

import itertools
import math
import os
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from srmjax import _files, _inference, _validate
from srmjax._errors import DataError
from srmjax._inference import simulate
from srmjax.study import _fields as fields
from srmjax.study._cell import METHODS, Cell, model_named

_MAX_BYTES, _MAX_CELLS, _MAX_REPLICATES = 2**20, 10_000, 10**9
_KEYS = ("replicates", "seed", "level", "methods", "options", "scenario")
_SCENARIO_KEYS = ("model", "params", "end", "failures", "bins", "fit", "priors", "methods")


@dataclass(frozen=True)
class Plan:
    spec: dict[str, Any]  # with every default filled in, so that two spellings of one study are equal
    cells: list[Cell]

    @property
    def replicates(self) -> int:
        return self.spec["replicates"]


def plan(source: str | os.PathLike[str] | Mapping[str, Any]) -> Plan:
    """From a TOML file, or from a mapping with the same entries."""
    if isinstance(source, Mapping):
        return _checked(source)
    if not isinstance(source, str | os.PathLike):
        raise DataError(f"the spec is a {type(source).__name__}: give the path of a TOML file, or a dict")
    with _within(os.fsdecode(source)):
        return _checked(_toml(source))


@contextmanager
def _within(place: str) -> Iterator[None]:
    try:
        yield
    except DataError as error:
        raise DataError(f"{place}: {error}") from None


def _toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    try:
        with open(_files.expanded(path), "rb") as file:
            raw = file.read(_MAX_BYTES + 1)
        if len(raw) <= _MAX_BYTES:
            return tomllib.loads(raw.decode("utf-8-sig"))
    except OSError as error:
        raise DataError(f"it cannot be read ({error.strerror})") from None
    except (ValueError, RecursionError) as error:
        raise DataError(f"it is not valid TOML ({error})") from None
    raise DataError("it is over 1 MB, which is too large for a spec")


def _checked(given: Mapping[str, Any]) -> Plan:
    fields.table(given, "the spec", _KEYS, required=("replicates", "scenario"))
    level = fields.number(given.get("level", 0.95), "level")
    spec: dict[str, Any] = {
        "replicates": fields.whole(given["replicates"], "replicates", most=_MAX_REPLICATES),
        "seed": fields.whole(given.get("seed", 0), "seed", least=0),
        "level": float(_validate.probability(level, "level")),
        "options": _options(given.get("options", {})),
        "scenario": [],
    }
    methods, cells = _methods(given.get("methods", "exact")), list[Cell]()
    for number, entry in enumerate(fields.several(given["scenario"], "scenario"), 1):
        with _within(f"scenario {number}"):
            spec["scenario"].append(scenario := _scenario(entry, methods))
            cells.extend(_cells(scenario, spec, len(cells)))
    if unused := spec["options"].keys() - {method for cell in cells for method in cell.methods}:
        raise DataError(f"there are options for {min(unused)}, but it is not among the methods")
    return Plan(spec, cells)


def _methods(given: Any) -> list[str]:
    methods = [fields.choice(method, "method", METHODS) for method in fields.several(given, "methods")]
    if len(set(methods)) < len(methods):
        raise DataError("methods names a method twice")
    return methods


def _options(given: Any) -> dict[str, dict[str, float]]:
    known = {"vb": ("tol", "n_max"), "gibbs": ("chains", "draws", "warmup", "thin")}
    return {
        method: {
            name: fields.number(value, f"options.{method}.{name}")
            for name, value in fields.table(options, f"options.{method}", known[method]).items()
        }
        for method, options in fields.table(given, "options", tuple(known)).items()
    }


def _scenario(given: Any, methods: list[str]) -> dict[str, Any]:
    fields.table(given, "it", _SCENARIO_KEYS, required=("model",))
    model = fields.model(given["model"])
    fit = fields.model(given.get("fit", model))
    true_names, names = (model_named(name, {})._spec.names for name in (model, fit))
    params = fields.table(given.get("params", {}), "params", true_names)
    priors = fields.table(given.get("priors", {}), "priors", names)
    grid = {
        key: [check(value, key) for value in fields.several(given[key], key)]
        for key, check in (("end", fields.number), ("failures", fields.whole), ("bins", fields.whole))
        if key in given
    }
    return {
        "model": model,
        "fit": fit,
        "params": {
            name: [fields.number(value, name) for value in fields.several(params[name], name)]
            for name in true_names
            if name in params
        },
        **grid,
        "priors": {name: fields.prior_text(priors[name], name) for name in names if name in priors},
        "methods": _methods(given.get("methods", methods)),
    }


def _cells(scenario: dict[str, Any], spec: dict[str, Any], first: int) -> list[Cell]:
    params = scenario["params"]
    axes = [scenario.get(key, [None]) for key in ("end", "failures", "bins")]
    if first + math.prod(map(len, [*params.values(), *axes])) > _MAX_CELLS:
        raise DataError(f"the grid has more than {_MAX_CELLS:,} cells, which is the limit")
    shared = {key: scenario[key] for key in ("model", "fit", "priors", "methods")}
    shared |= {key: spec[key] for key in ("options", "level", "seed")}
    points = itertools.product(itertools.product(*params.values()), *axes)
    cells = [
        Cell(number, dict(zip(params, values, strict=True)), end, failures, bins, **shared)
        for number, (values, end, failures, bins) in enumerate(points, first)
    ]
    _check_fit(cells[0])
    for end, failures, bins in itertools.product(*axes):
        simulate.design(end, bins, failures)
    truth = cells[0].truth._spec
    for cell in cells:
        simulate.checked_params(truth, cell.params, 1)
    if truth.curve.bounded and "end" not in scenario:
        raise DataError(f"{truth.name} can run out of faults before so many failures: give `end` too")
    return cells


def _check_fit(cell: Cell) -> None:
    able = [method for method in METHODS if method in ("mle", *_inference.methods(cell.fitted._spec))]
    if unable := [method for method in cell.methods if method not in able]:
        raise DataError(
            f"{cell.fit} with these priors does not support {unable[0]}: give this scenario its own "
            f"`methods`, from {', '.join(able)}"
        )
    if not cell.parameters:
        raise DataError(
            f"there is nothing to score: no free parameter of {cell.fit} has a true value in {cell.model}"
        )
