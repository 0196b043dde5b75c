"""What the name of a column says about it."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

_FAILURE = r"(?:sw|software)?(?:failure|fault|bug|defect|error|issue|incident|crashe?)s?"
_NUMBER = r"(?:number|num|nr|no|n|count|frequency|freq)"
_FOUND = r"(?:found|detected|reported|observed|discovered|opened|created|raised|logged)"
_SUMMED = r"(?:cumulative|cumulated|accumulated|cumul|cum|running(?:total)?)"
_COUNTED = rf"(?:{_NUMBER}(?:of)?)?(?:new|{_FOUND})?{_FAILURE}(?:count|{_FOUND})?"
_UNIT = r"(?:millisecond|second|minute|hour|day|week|month|year|run|cycle)"
_PERIOD = r"(?:day|week|month|quarter|year|sprint|iteration|period|interval)"
_CLOCK = r"(?:test(?:ing)?|cpu|execution|exec|elapsed|calendar|operating|working)"


class Name(NamedTuple):
    role: str
    sense: str  # tells apart names of one role that call for different care
    pattern: str


# The first pattern that fits names a column, and of two columns in one role the earlier pattern wins.
NAMES = (
    Name("number", "", rf"fn|{_FAILURE}(?:number|num|nr|no|index)"),
    Name("gap", "failure", rf"if|m?tbfs?|gaps?|(?:times?|{_UNIT}s|intervals?)between{_FAILURE}"),
    Name("gap", "failure", rf"inter(?:failure|arrival)(?:times?|intervals?)?|{_FAILURE}(?:interval|gap)s?"),
    Name("gap", "failure", rf"{_FAILURE}intervallength"),
    Name("gap", "failure", rf"(?:time|{_UNIT}s)since(?:the)?(?:last|previous|prior)(?:{_FAILURE})?"),
    Name("gap", "vague", rf"ttf|(?:times?|{_UNIT}s)to(?:next)?{_FAILURE}|runs|runcounts?|runlengths?"),
    Name("gap", "length", rf"(?:{_CLOCK}?{_PERIOD})(?:length|duration|width)|lengthof{_PERIOD}|length"),
    Name("time", "failure", rf"ft|{_SUMMED}?{_FAILURE}(?:times?|{_UNIT}s?)|timesof{_FAILURE}"),
    Name("time", "failure", rf"{_SUMMED}?timeof{_FAILURE}|{_SUMMED}(?:timeto{_FAILURE}|ttf|tbf)"),
    Name("time", "date", r"(?:date)?(?:created|creation)(?:at|on|date|time|ts)?|createdate|erstellt"),
    Name("time", "date", rf"(?:date)?(?:{_FOUND}|open|submitted|occurred|failed)(?:at|on|date|time)?"),
    Name("time", "date", rf"(?:{_FAILURE}|report|detection|discovery)date|dateof{_FAILURE}"),
    Name("time", "date", r"dates?|datetime|timestamp|datum|fecha"),
    Name("time", "", rf"t|ti|(?:{_SUMMED}|total)?{_CLOCK}?times?|{_SUMMED}{_CLOCK}?{_UNIT}s"),
    Name("time", "ending", rf"{_PERIOD}end(?:ing|s|date)?|end(?:of{_PERIOD}|date|time|s)?|to|until"),
    Name("time", "period", rf"(?:{_CLOCK}|time|iso|year)?{_PERIOD}s?(?:number|num|nr|no|index)?"),
    Name("time", "period", rf"{_PERIOD}(?:of|start(?:ing|date)?|beginning|commencing)"),
    Name("time", "", rf"{_CLOCK}?{_UNIT}s?"),
    Name("cumulative", "", rf"cfc|ci|{_SUMMED}(?:{_COUNTED}|counts?|fc|{_FOUND})?"),
    Name("cumulative", "", rf"{_COUNTED}(?:{_SUMMED}|todate|sofar)"),
    Name("count", "", rf"fc|kvec|(?:new{_FAILURE}|{_COUNTED}(?:per|this|in){_PERIOD})"),
    Name("count", "vague", _COUNTED),
    Name("count", "vague", r"counts?|freq|frequency"),
    Name("count", "total", rf"total(?:{_COUNTED})?|{_FAILURE}total"),
    Name("indicator", "", r"indicator"),
    Name("type", "", r"(?:issue|workitem|ticket|work)type(?:name)?|tracker|vorgangstyp"),
    Name("type", "", r"type|kind"),
    Name("labels", "", r"labels?|tags?"),
    Name("other", "", rf"(?:issue|{_FAILURE})?(?:id|key)|number|no|index|severity|priority|summary|title"),
)
_PATTERNS = [re.compile(name.pattern) for name in NAMES]
_SHORT_UNITS = {"ms": "millisecond", "s": "second", "sec": "second", "min": "minute", "h": "hour"}
_SHORT_UNITS |= {"hr": "hour", "d": "day", "wk": "week"}


def words(text: str) -> list[str]:
    """The words of a name, whatever its case, width and punctuation."""
    return re.findall(r"[^\W_]+|%", unicodedata.normalize("NFKC", text).casefold())


def key(text: str) -> str:
    """What two spellings of one name share."""
    return "".join(words(text)) or text.strip()


@lru_cache(maxsize=4096)
def meaning(name: str) -> Name | None:
    if len(name) > 80 or "%" in name:
        return None
    name = re.sub(r"^\s*#\s*of\b", "", name)
    plain = re.sub(r"[(\[].*?[)\]]", "", name)
    parts = words(plain)
    unitless = parts[:-1] if len(parts) > 1 and _as_unit(parts[-1]) else parts
    spellings = [key(name), "".join(parts), "".join(unitless).removesuffix("in").removesuffix("utc")]
    if re.search(r"[(\[]\s*cum", name, re.IGNORECASE):
        spellings = ["cumulative" + spelling for spelling in spellings]
    if name.rstrip().endswith("#") and re.fullmatch(_FAILURE, spellings[0]):
        return NAMES[0]
    for spelling in spellings:
        for entry, pattern in zip(NAMES, _PATTERNS, strict=True):
            if pattern.fullmatch(spelling):
                return entry
    return None


def _as_unit(word: str) -> str | None:
    for stem in (word, word.removesuffix("s")):
        if re.fullmatch(_UNIT, unit := _SHORT_UNITS.get(stem, stem)):
            return unit + "s"
    return None


def unit_in(text: str) -> str | None:
    """The one unit of time that a name mentions, in the plural."""
    units = {_as_unit(word) for word in words(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text))} - {None}
    return units.pop() if len(units) == 1 else None


def is_unit(text: str) -> bool:
    return len(words(text)) == 1 and unit_in(text) is not None


def unit_in_prose(text: str) -> str | None:
    """The unit in "time is reported in days", but not that in "tested for 12 days"."""
    return unit_in(" ".join(re.findall(rf"(?:\bin|\bunits?:?)\s+(?:\w+ )?({_UNIT}s)\b", text.lower())))
