"""Calendar periods not written as dates: 202412, Jan-24, Q1 2024, or a number beside its year."""

import re

from srmjax._readers._names import key, meaning
from srmjax._readers._table import Table, text_of

_YEAR = r"(?P<year>(?:19|20)\d\d)"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?P<n>{'|'.join(_MONTHS)})[a-z]*\.?"
_SPELLINGS = {
    "week": (rf"{_YEAR}(?:[-/ ]?(?:w|wk|week) ?|[-/ ]|(?=\d\d$))(?P<n>\d\d?)",),
    "month": (
        rf"{_YEAR}(?:[-/ m]|(?=\d\d$))(?P<n>\d\d?)",
        rf"{_YEAR} {_MONTH}",
        rf"{_MONTH}[-/ ']+(?P<year>\d\d)",
    ),
    "quarter": (rf"{_YEAR}[-/ ]?q?(?P<n>[1-4])", rf"q(?P<n>[1-4])[-/ ]+{_YEAR}"),
}


def date_periods(table: Table, by: int | None) -> None:
    """Rewrite a column of such weeks, months or quarters as the dates on which they begin."""
    keys = ["" if i == by else key(name) for i, name in enumerate(table.names)]
    years = keys.index("year") if "year" in keys and "day" not in keys else None
    for column, name in enumerate(keys):
        period, entry = re.search("|".join(_SPELLINGS), name), meaning(table.names[column])
        if not (period and entry and entry.sense == "period"):
            continue
        texts = [text_of(cell).casefold() for cell in table.columns[column]]
        if years is not None and not _first_day(texts[0], period[0]):
            texts = [f"{text_of(y)} {text}" for y, text in zip(table.columns[years], texts, strict=True)]
        if _first_day(texts[0], period[0]):
            days = {text: _first_day(text, period[0]) or text for text in set(texts)}
            table.columns[column] = [days[text] for text in texts]
            table.notes.append(f"{table.label(column)} holds calendar {period[0]}s.")
            return


def _first_day(text: str, period: str) -> str | None:
    found = next(filter(None, (re.fullmatch(pattern, text) for pattern in _SPELLINGS[period])), None)
    if not found:
        return None
    year, n = int(found["year"]), _MONTHS.index(found["n"]) + 1 if found["n"].isalpha() else int(found["n"])
    year += 0 if year > 99 else 2000 if year < 69 else 1900
    if period == "week":
        return f"{year}-W{n:02}"  # ISO 8601
    return f"{year}-{n if period == 'month' else 3 * n - 2:02}-01"
