"""The months and the halves of the day in the languages that Jira speaks, from Babel."""

import re
import unicodedata
from collections import defaultdict
from functools import cache, lru_cache

_LANGUAGES = "cs da de es et fi fr hu is it ja ko nb nl pl pt ro ru sk sv tr uk zh"
_ENGLISH = "January February March April May June July August September October November December"
MONTHS = _ENGLISH.split()


def _plain(word: str) -> str:
    return re.sub(r"[\s.]", "", unicodedata.normalize("NFKC", word).casefold())


def _unaccented(word: str) -> str:
    return "".join(char for char in unicodedata.normalize("NFD", word) if not unicodedata.combining(char))


@cache
def _translations() -> tuple[dict[str, int], dict[str, str]]:
    from babel import Locale

    months, halves = {"mrz": 3}, {}  # Java's short März is in no current table
    for locale in map(Locale, _LANGUAGES.split()):
        for context in "format", "stand-alone":
            for width in "abbreviated", "wide":
                months |= {_plain(name): n for n, name in locale.months[context][width].items()}
        for half in "am", "pm":
            halves[_plain(locale.day_periods["format"]["abbreviated"][half])] = half.upper()
    return months, halves


@cache
def _beginnings() -> dict[str, set[int]]:
    """Programs cut the names short in their own ways, and some drop the accents."""
    months = defaultdict(set)
    for name, month in _translations()[0].items():
        for length in range(3, len(name) + 1):
            months[_unaccented(name[:length])].add(month)
    return dict(months)


@lru_cache(maxsize=4096)
def month_named(word: str) -> int | None:
    """The number of the month that `word` names, or can only be the start of."""
    word = _plain(word)
    for number, name in enumerate(MONTHS, 1):
        if len(word) >= 3 and name.lower().startswith(word):
            return number
    found = {exact} if (exact := _translations()[0].get(word)) else _beginnings().get(_unaccented(word), ())
    return next(iter(found)) if len(found) == 1 else None


def clock_in_english(text: str) -> str:
    """A time of day with AM or PM after it, in place of another language's word before or after it."""
    if found := re.fullmatch(r"(\D*?) ?(\d[\d:]*) ?(\D*)", text):
        word = _plain(found[1] + found[3])
        if word not in ("", "am", "pm", "z", "utc") and (half := _translations()[1].get(word)):
            return f"{found[2]} {half}"
    return text
