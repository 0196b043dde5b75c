"""Dates as people and trackers write them. An instant is held as seconds since 1970."""

import re
import unicodedata
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from srmjax._errors import DataError
from srmjax._readers._numbers import is_number
from srmjax._readers._options import Moment, option
from srmjax._readers._quoting import quote
from srmjax._readers._table import Cell, Table, text_of
from srmjax._validate import Floats

DAY = 86_400.0
_EPOCH = datetime(1970, 1, 1)
_ALL_DIGITS = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)\.?")
_WITH_CLOCK = re.compile(r"(.*?\d\.?)(?:T|,? +(?:at )?)(\d\d?:\d\d(?!.* \d{4}$).*)")
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
# Hours from UTC. Abbreviations that several zones share (CST, IST, BST) are refused.
_ZONES = {"EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "CET": 1, "CEST": 2, "JST": 9}


class Calendar(NamedTuple):
    """How a column writes its dates."""

    order: str | None
    zoned: bool


def seconds(moment: datetime) -> float:
    return moment.timestamp() if moment.tzinfo else (moment - _EPOCH).total_seconds()


def moment_at(instant: float, calendar: Calendar) -> datetime:
    return (_EPOCH + timedelta(seconds=instant)).replace(tzinfo=UTC if calendar.zoned else None)


def show(instant: float, calendar: Calendar) -> str:
    return f"{moment_at(instant, calendar):%Y-%m-%d %H:%M %Z}".strip()


def is_date(cell: Cell) -> bool:
    return not is_number(cell) and any(_parse(text_of(cell), order) for order in ("dmy", "mdy"))


def dates(table: Table, column: int, order: str | None) -> tuple[Floats, Calendar]:
    """A column's instants, with NaN for each cell that is not a date."""
    texts = list(map(text_of, table.columns[column]))
    order = order or _order(table, texts)
    moments = {text: _parse(text, order) for text in set(texts)}
    zoned = {moment.tzinfo is not None for moment in moments.values() if moment}
    if len(zoned) > 1:
        row = next(i for i, text in enumerate(texts) if (moment := moments[text]) and not moment.tzinfo)
        raise DataError(f"{table.at(row)}: {quote(texts[row])} has no time zone, but other dates have one")
    instants = {text: seconds(moment) if moment else np.nan for text, moment in moments.items()}
    return np.array([instants[text] for text in texts]), Calendar(order, True in zoned)


def from_numbers(values: Floats) -> tuple[Floats, Calendar, str] | None:
    """The instants, if the numbers in a column of dates are in a known code, and that code's name."""
    known = values[np.isfinite(values)]
    low, high = known.min(initial=np.inf), known.max(initial=0)
    if 20_000 < low <= high < 80_000:
        return np.round((values - 25_569) * DAY), Calendar(None, False), "a spreadsheet's day numbers"
    for scale, unit in ((1, "seconds"), (1e3, "milliseconds")):
        if 3e8 * scale < low <= high < 5e9 * scale:
            return values / scale, Calendar(None, True), f"{unit} since 1970"
    return None


def given(moment: Moment, name: str, calendar: Calendar) -> tuple[float, bool]:
    """The instant of the option `name`, and whether it is a whole day."""
    text = moment.isoformat() if isinstance(moment, date) else str(moment).strip()
    readings = {_parse(text, order) for order in ([calendar.order] if calendar.order else ["dmy", "mdy"])}
    found = [reading for reading in readings if reading]
    if len(found) != 1:
        raise DataError(f"{name} is {quote(text)}: give a date, as in {option(name, '2024-01-31T09:30')}")
    # Dates with no zone are taken to be in the zone of the option.
    instant = seconds(found[0] if calendar.zoned else found[0].replace(tzinfo=None))
    return instant, not re.search(r":|\dT\d", text)


def _order(table: Table, texts: list[str]) -> str | None:
    """The one order of day, month and year that fits all the dates that are written in digits."""
    rows: dict[str, int] = {}
    for row, text in enumerate(texts):
        if found := _ALL_DIGITS.match(text):
            rows.setdefault(found[0], row)
    readings = {order: {text: _day(text, order) for text in rows} for order in _ORDERS}
    valid = [text for text in rows if readings["dmy"][text] or readings["mdy"][text]]
    fits = {
        o: days for o in _ORDERS if len(days := [d for t in valid if (d := readings[o][t])]) == len(valid)
    }
    if not valid:
        return None
    # 15/01/24 could be in 2015, but read so, one log's dates are scattered over the years.
    spans = {order: max(days) - min(days) for order, days in fits.items()}
    if "ymd" in fits and any(spans["ymd"] >= spans[order] for order in fits if order != "ymd"):
        del fits["ymd"]
    if not fits:
        day, month = (next(text for text in valid if not readings[o][text]) for o in ("mdy", "dmy"))
        raise DataError(
            f"{table.at(rows[day])}: {quote(day)} has the day first, "
            f"but {quote(month)} on {table.at(rows[month])} has the month first"
        )
    for text in valid:
        if len({readings[order][text] for order in fits}) > 1:
            raise DataError(
                f"{table.at(rows[text])}: {quote(text)} could be {' or '.join(_ORDERS[o] for o in fits)}; "
                f"give {option('date_order', *fits)}"
            )
    order = next(iter(fits))
    table.notes.append(f"The dates are written {_ORDERS[order]}.")
    return order


def _parse(text: str, order: str | None) -> datetime | None:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        if len(text) > 80:
            return None
        text = " ".join(unicodedata.normalize("NFKC", text).split())
        # dateutil is slow, but a long log has few distinct days and times of day.
        parts = _WITH_CLOCK.fullmatch(text)
        day, clock = (_day(parts[1], order), _clock(parts[2])) if parts else (None, None)
        moment = datetime.combine(day, clock) if day and clock is not None else _day(text, order)  # type: ignore[assignment]
    return moment if moment and 1900 <= moment.year < 2200 else None


@lru_cache(maxsize=2**17)
def _day(text: str, order: str | None) -> datetime | None:
    if found := _ALL_DIGITS.fullmatch(text):
        fields = dict(zip(order or "dmy", found.groups(), strict=True))
        code = "%Y" if len(fields["y"]) == 4 else "%y"
        try:
            return datetime.strptime("{y} {m} {d}".format_map(fields), f"{code} %m %d")
        except ValueError:
            return None
    if _ALL_DIGITS.match(text) or not re.search(r"\d{4}\D|\D\d{4}|[^\W\d]{3}", text):
        return None
    # Parsing under two defaults shows whether the year and month are really there.
    text = re.sub("[年月]", "-", text).replace("日", "")
    first, second = (_dateutil(text, default) for default in (datetime(2000, 1, 1), datetime(2004, 3, 1)))
    if first and (year_first := re.match(r"\d{4}\D(\d\d?)\D", text)) and int(year_first[1]) != first.month:
        return None
    return first if first == second else None


@lru_cache(maxsize=2**17)
def _clock(text: str) -> time | None:
    try:
        return time.fromisoformat(text)
    except ValueError:
        moment = _dateutil(text, _EPOCH)
        return moment.timetz() if moment and moment.date() == _EPOCH.date() else None


def _dateutil(text: str, default: datetime) -> datetime | None:
    from dateutil.parser import parse

    try:
        # dateutil would read GMT+1 as POSIX does, as an hour behind.
        moment = parse(re.sub(r"(?:GMT|UTC)(?=[-+]\d)", "", text), default=default, tzinfos=_offset)
        moment.utcoffset()
    except (ValueError, ArithmeticError, KeyError):
        return None
    return moment


def _offset(zone: str | None, offset: int | None) -> int | None:
    return _ZONES[zone] * 3600 if zone and offset is None else offset
