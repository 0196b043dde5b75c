"""Finding what each entry of release-1/surface.json names.

An entry is a dotted name ("srmjax.priors.Gamma"), an attribute of a result ("result:vb.summary"), a flag
("command:fit --seed") or a key in a command's JSON ("json:fit data.end"). It lists a function's arguments,
with "*" before one that only a keyword can give, and "=" after one that has a default.
"""

import inspect
import pkgutil
from enum import Enum
from functools import cache, reduce

import typer

import srmjax
from srmjax import checks, models
from srmjax._cli import application

NTDS = srmjax.read("ntds")
RESULTS = {
    "Batch()": lambda: srmjax.Batch([NTDS]),
    "FailureCounts()": lambda: srmjax.FailureCounts([3, 1]),
    "FailureTimes()": lambda: NTDS,
    "assessment": lambda: srmjax.assess(NTDS),
    "imprecise": lambda: models.ImpreciseGeometric().fit([3, 8, 20, 31]),
    "mle": lambda: models.GoelOkumoto().mle(NTDS),
    "nonparametric": lambda: models.Nonparametric().fit(NTDS),
    "trend": lambda: checks.laplace_trend(NTDS),
}


@cache
def result(name):
    return RESULTS[name]() if name in RESULTS else models.GoelOkumoto().fit(NTDS, name)


def find(entry):
    """The object that a dotted name or an attribute of a result stands for."""
    if entry.startswith("result:"):
        name, attribute = entry.removeprefix("result:").split(".")
        return getattr(result(name), attribute)
    owner, name = entry.rsplit(".", 1)
    owner = pkgutil.resolve_name(owner)
    # A dataclass has no attribute for a field without a default.
    return getattr(owner, "__dataclass_fields__", {}).get(name) or getattr(owner, name)


def is_function(found):
    """Or a class that is built from arguments of its own."""
    return callable(found) and not (isinstance(found, type) and issubclass(found, Exception | Enum))


def arguments(function):
    """Its named arguments in order, without `self`."""
    every = inspect.signature(function).parameters.values()
    return [p for p in every if p.name != "self" and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]


@cache
def flags(name):
    """Each flag of a command, with its option."""
    command = typer.main.get_command(application()).commands[name]
    options = command.get_params(command.context_class(command))
    return {flag: option for option in options for flag in option.opts}


def json_value(document, path):
    return reduce(lambda part, key: part[key], path.split("."), document)
