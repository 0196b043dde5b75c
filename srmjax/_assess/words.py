"""The verdict: an assessment's answers in plain words."""

import math
import textwrap
from collections.abc import Mapping
from typing import Any

from srmjax._data import Data
from srmjax._readers import printable

Answer = Mapping[str, Any]
_WIDTH = 100


def verdict(data: Data, answers: Mapping[str, Answer], level: float) -> dict[str, str]:
    said = {
        "Trend": _growth(data, answers["growth"]),
        "Next period": _future_failures(data, answers["future_failures"], level),
        "Faults left": _remaining(answers["remaining"], level),
        "Mission": _reliability(data, answers["reliability"], level),
        "Release": _release(data, answers["release"]),
    }
    if cheapest := answers.get("cheapest_release"):
        said["Cost"] = _cheapest(data, cheapest)
    return said


def lines(said: Mapping[str, str]) -> list[str]:
    """Each heading, with its words wrapped beside it."""
    margin = max(map(len, said)) + 2
    return [
        (heading if not i else "").ljust(margin) + line
        for heading, text in said.items()
        for i, line in enumerate(textwrap.wrap(printable(text), _WIDTH - margin, break_on_hyphens=False))
    ]


def percent(chance: float) -> str:
    """A chance as a percentage, with enough digits to tell it from 0 and from 1."""
    if min(chance, 1 - chance) < 1e-4:
        return "under 0.01%" if chance < 0.5 else "over 99.99%"
    return f"{chance:.{0 if 0.01 <= chance <= 0.99 else 1 if 0.001 <= chance <= 0.999 else 2}%}"


def duration(data: Data, time: float) -> str:
    unit = data.unit or "time units"
    return f"{_number(time)} {unit.removesuffix('s') if time == 1 else unit}"


def _number(value: float) -> str:
    return f"{value:,.0f}" if 99.95 <= value < 1e15 else f"{value:.3g}"


def _asked(chance: float) -> str:
    return f"{100 * chance:.12g}%"


def _interval(answer: Answer, level: float, show: Any = _number) -> str:
    return f"({_asked(level)} interval: {show(answer['lower'])} to {show(answer['upper'])})"


def _until(answer: Answer) -> str:
    return f", until {answer['date']}" if answer["date"] else ""


def _growth(data: Data, answer: Answer) -> str:
    chance = answer["probability"]
    if math.isnan(chance):
        held = {0: "no failures", 1: "one failure"}.get(data.n_failures, "a single interval")
        return f"With {held} there is no trend to see, so the answers rest largely on the prior."
    opening, side, chance = {
        "growing": ("Reliability is growing", "below", chance),
        "unclear": ("There is no clear growth yet", "below", chance),
        "worsening": ("Reliability is getting worse", "above", 1 - chance),
    }[answer["trend"]]
    return f"{opening}: the failure rate is now {side} its average so far with probability {percent(chance)}."


def _future_failures(data: Data, answer: Answer, level: float) -> str:
    count = f"{_number(answer['median'])} failure{'' if answer['median'] == 1 else 's'}"
    period = duration(data, answer["horizon"]) + _until(answer)
    return f"About {count} {_interval(answer, level)} in the next {period}."


def _remaining(answer: Answer, level: float) -> str:
    if answer["unbounded"]:
        return f"The data cannot bound them: {answer['unbounded']}."
    return (
        f"About {_number(answer['median'])} {_interval(answer, level)} if their number is finite, "
        f"which has probability {percent(answer['finite'])}."
    )


def _reliability(data: Data, answer: Answer, level: float) -> str:
    return (
        f"The chance of no failure in the next {duration(data, answer['mission'])} is "
        f"{percent(answer['mean'])} {_interval(answer, level, percent)}."
    )


def _release(data: Data, answer: Answer) -> str:
    target = f"{_asked(answer['reliability'])} reliability over {duration(data, answer['mission'])}"
    now = f"The target, {target}, is met now with probability {percent(answer['met_now'])}."
    if answer["time"] == 0:
        return f"Ready. {now}"
    sure = f"to reach it with probability {_asked(answer['probability'])}"
    if answer["median"] and answer["probability"] > 0.5:
        now += f" An even chance of it takes {duration(data, answer['median'])} more."
    if answer["unbounded"]:
        return f"Not yet. {now} The data cannot bound the testing {sure}: {answer['unbounded']}."
    further = f"{duration(data, answer['time'])} more{_until(answer)}"
    return f"Not yet. {now} {sure.capitalize()}, test for {further}."


def _cheapest(data: Data, answer: Answer) -> str:
    if answer["unbounded"]:
        return f"The data cannot bound the cheapest release time: {answer['unbounded']}."
    if answer["time"] == 0:
        return "It is cheapest to release now."
    return (
        f"It is cheapest to test for {duration(data, answer['time'])} more{_until(answer)}. "
        f"That is expected to save {_number(answer['saving'])} against releasing now."
    )
