"""The verdict: an assessment's answers in plain words."""

import math
import textwrap
from collections.abc import Mapping
from typing import Any

from srmjax._assess.predictive import LIKELY
from srmjax._data import Data
from srmjax._describe import percent as _asked
from srmjax._readers import printable

Answer = Mapping[str, Any]
_WIDTH = 100
SURGE = "the latest failures are far above the forecast, and at their pace it would be missed"


def verdict(data: Data, answers: Mapping[str, Answer], level: float, ready: bool | None) -> dict[str, str]:
    said = {
        "Trend": _growth(data, answers["growth"]),
        "Next period": _future_failures(data, answers["future_failures"], level),
        "Faults left": _remaining(answers["remaining"], level),
        "Mission": _reliability(data, answers["reliability"], level),
        "Release": _no_target(data, answers["growth"]) if ready is None else _release(data, answers, ready),
    }
    if cheapest := answers.get("cheapest_release"):
        said["Cost"] = _cheapest(data, cheapest)
    return said


def headed(said: Mapping[str, str]) -> dict[str, str]:
    """A verdict under the headings that people see. Programs know one of them by the field's own term."""
    return {"Reliability" if key == "Mission" else key: text for key, text in said.items()}


def lines(said: Mapping[str, str]) -> list[str]:
    """Each heading, with its words wrapped beside it."""
    margin = max(map(len, said := headed(said))) + 2
    return [
        (heading if not i else "").ljust(margin) + line
        for heading, text in said.items()
        for i, line in enumerate(textwrap.wrap(printable(text), _WIDTH - margin, break_on_hyphens=False))
    ]


def brief(data: Data, answers: Mapping[str, Answer], ready: bool | None) -> dict[str, str]:
    """A verdict in a few words a column, for a table of several."""
    future = answers["future_failures"]
    median, lower, upper = (_number(future[key]) for key in ("median", "lower", "upper"))
    return ({} if ready is None else {"Ready": "yes" if ready else "no"}) | {
        "Failures so far": _number(data.n_failures),
        "Forecast": f"{median} ({lower} to {upper}) in {duration(data, future['horizon'])}",
        "Trend": "surging" if future["surge"] else _trend(answers["growth"]),
    }


def _trend(answer: Answer) -> str:
    if math.isnan(answer["probability"]):
        return "too few data"
    if answer["trend"] == "growing":
        return "improving"
    if answer["peak"] is not None:
        return "past its peak"
    if answer["probability"] >= LIKELY:
        return "probably improving"
    return "getting worse" if answer["trend"] == "worsening" else "no clear trend"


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


def _failures(count: float) -> str:
    return f"{(shown := _number(count))} failure{'' if shown == '1' else 's'}"


def _interval(answer: Answer, level: float, show: Any = _number) -> str:
    return f"({_asked(level)} interval: {show(answer['lower'])} to {show(answer['upper'])})"


def _until(answer: Answer) -> str:
    return f", until {answer['date']}" if answer["date"] else ""


def _growth(data: Data, answer: Answer) -> str:
    chance, trend = answer["probability"], _trend(answer)
    if trend == "too few data":
        held = {0: "no failures", 1: "one failure"}.get(data.n_failures, "a single interval")
        return f"With {held} there is no trend to see, so the answers rest largely on the prior."
    side, sure = ("above", 1 - chance) if answer["trend"] == "worsening" else ("below", chance)
    average = f"is now {side} its average so far with probability {percent(sure)}"
    rate, lasting = (
        f"the failure rate {average}.",
        "As far as this log shows, the faults are not running out.",
    )
    return {
        "improving": f"Reliability is growing: {rate} {_peak(data, answer)}".rstrip(),
        "past its peak": f"{_peak(data, answer)} It {average}.",
        "probably improving": f"Reliability is probably growing, but that is not yet clear: {rate}",
        "no clear trend": f"There is no clear growth yet: {rate} {lasting}",
        "getting worse": f"Reliability is getting worse: {rate} {lasting}",
    }[trend]


def _peak(data: Data, answer: Answer) -> str:
    if answer["peak"] is None:
        return ""
    when = answer["date"] or f"{duration(data, answer['peak'])} into the test"
    return (
        f"The failure rate is past its peak, which came about {when}: "
        f"it is now lower with probability {percent(answer['below_peak'])}."
    )


def _future_failures(data: Data, answer: Answer, level: float) -> str:
    period = duration(data, answer["horizon"]) + _until(answer)
    said = f"About {_failures(answer['median'])} {_interval(answer, level)} in the next {period}."
    if not answer["surge"]:
        return said
    return (
        f"{said} But the last {duration(data, answer['surge_period'])} brought {_failures(answer['surge'])}, "
        "far more than that allows. If something changed, assess the time since then alone, with --start."
    )


def _remaining(answer: Answer, level: float) -> str:
    if answer["unbounded"]:
        return f"The data cannot bound them: {answer['unbounded']}."
    return (
        f"About {_number(answer['median'])} {_interval(answer, level)}, if failures die out in the end. "
        f"The chance that they never do is {percent(1 - answer['finite'])}."
    )


def _reliability(data: Data, answer: Answer, level: float) -> str:
    return (
        f"The chance of no failure in the next {duration(data, answer['mission'])} is "
        f"{percent(answer['mean'])} {_interval(answer, level, percent)}."
    )


def _no_target(data: Data, growth: Answer) -> str:
    if (rate := growth["rate"]) >= 1:
        pace = f"{_failures(rate)} per {(data.unit or 'time unit').removesuffix('s')}"
    else:
        pace = f"one failure in {duration(data, 1 / rate)}" if rate > 1e-300 else "zero"
    return (
        f"No target was stated. The failure rate is now about {pace}. To state a target, give --max-failures "
        "and --horizon (at most so many failures in so long), or --mission (a time to run without failing)."
    )


def _release(data: Data, answers: Mapping[str, Answer], ready: bool) -> str:
    said = ["Ready." if ready else "Not yet."]
    if limit := answers.get("failure_limit"):
        target = f"at most {_failures(limit['max_failures'])} in the next {duration(data, limit['horizon'])}"
        said += _target(data, limit, target)
    if (mission := answers["release"])["met"] is not None:
        target = f"{_asked(mission['reliability'])} reliability over {duration(data, mission['mission'])}"
        said += _target(data, mission, target)
    return " ".join(said)


def _target(data: Data, answer: Answer, target: str) -> list[str]:
    """Sentences on how near one target is, and on the testing that it needs."""
    if answer["outpaced"]:
        return [f"The target, {target}, is not met: {SURGE}."]
    chance, needed = answer["met_now"], answer["probability"]
    shown, digits = percent(chance), 0
    # Rounding must not carry the chance to the other side of what is needed.
    while abs(chance - needed) < 10 ** -(digits + 2) and digits < 6:
        shown = f"{chance:.{(digits := digits + 1)}%}"
    said = [f"The target, {target}, is met with probability {shown}, where {_asked(needed)} is needed."]
    if answer["met"]:
        return said
    if answer.get("median") and needed > 0.5:
        said.append(f"Testing for {duration(data, answer['median'])} more would give an even chance.")
    sure = f"to reach {_asked(needed)}"
    if answer["unbounded"]:
        return [*said, f"The data cannot bound the testing needed {sure}: {answer['unbounded']}."]
    return [*said, f"{sure.capitalize()}, test for {duration(data, answer['time'])} more{_until(answer)}."]


def _cheapest(data: Data, answer: Answer) -> str:
    if answer["unbounded"]:
        return f"The data cannot bound the cheapest release time: {answer['unbounded']}."
    if answer["time"] == 0:
        return "It is cheapest to release now."
    return (
        f"It is cheapest to test for {duration(data, answer['time'])} more{_until(answer)}. "
        f"That is expected to save {_number(answer['saving'])} against releasing now."
    )
