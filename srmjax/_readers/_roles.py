"""Give each column that matters its role: by the options, by its name, or by the layout around it."""

import re

from srmjax._errors import DataError
from srmjax._readers import _dates
from srmjax._readers._names import NAMES, is_unit, key, meaning
from srmjax._readers._numbers import is_number
from srmjax._readers._options import Options, option
from srmjax._readers._rows import filtered_columns
from srmjax._readers._table import LayoutError, Table, is_blank, text_of

# Each role's column, and the sense of its name (see NAMES); "chosen" if the user has said so.
Roles = dict[str, tuple[int, str]]

_ROLE_OF_KIND = {"gaps": "gap", "times": "time", "counts": "count", "cumulative": "cumulative"}
_TWIN = {"gap": "time", "time": "gap", "count": "cumulative", "cumulative": "count"}
_CASRE = {3: ("number", "gap"), 4: ("interval", "count", "gap")}  # the last column is a severity


def roles_in(table: Table, options: Options, by: int | None = None) -> Roles:
    if options.roles:
        return {role: (table.find(name)[0], "chosen") for role, name in options.roles.items()}
    aside = {by, *filtered_columns(table, options)}
    free = [i for i in range(len(table.names)) if i != by]
    roles = _named(table, free)
    if _is_casre(table, free):
        table.notes.append("A line with the unit, above unnamed columns, is CASRE's layout.")
        return {role: (i, "chosen") for i, role in zip(free, _CASRE[len(free)], strict=False)}
    used = {column for column, _ in roles.values()}
    unknown = [
        i for i in free if i not in used | aside and not meaning(table.names[i]) and _is_numeric(table, i)
    ]
    if not roles.keys() & {"time", "gap"}:
        dated = [i for i in free if i not in used and not meaning(table.names[i]) and _is_dated(table, i)]
        if len(dated) == 1 and not re.search(r"updat|clos|resol|fix|due|modif", key(table.names[dated[0]])):
            roles["time"] = dated[0], "date"
    if options.kind:
        return _of_kind(table, roles, unknown, options.kind)
    stated = _kind_in_prose(table)
    if stated and roles.get(role := _ROLE_OF_KIND[stated], (0, ""))[1] == "vague":
        roles[role] = roles[role][0], "chosen"
    if roles.keys() & {"gap", "count", "cumulative"} or _is_failure_time(table, roles, unknown):
        return roles
    if len(free) == 1 and _is_numeric(table, free[0]):
        return {"gap": (free[0], "bare")}
    if len(unknown) == len(free) == 2 and stated:
        return _of_kind(table, roles, unknown, stated)
    raise _unclear(table, roles, unknown)


def _is_casre(table: Table, free: list[int]) -> bool:
    if any(table.names) or len(free) not in _CASRE or not (table.prose and is_unit(table.prose[-1])):
        return False
    return all(re.fullmatch(r"\d|N/A", severity) for severity in sample_of(table, free[-1]))


def _named(table: Table, free: list[int]) -> Roles:
    candidates: dict[str, list[tuple[int, int, str]]] = {}
    for i in free:
        if (entry := meaning(table.names[i])) and entry.role not in ("labels", "other"):
            role, sense = entry.role, entry.sense
            if sense == "date" and _is_numeric(table, i) and not is_coded_date(table, i):
                if key(table.names[i]) == "open":
                    continue  # the backlog
                if re.fullmatch(r"found|\w+ed", key(table.names[i])):
                    role, sense = "count", "vague"  # "found" holds dates in one file and counts in another
            if role == "type" and {*map(text_of, set(table.columns[i]))} <= {"0", "1"}:
                role = "indicator"  # as Rsrat calls it
            if role == "count" and sense != "" and not any(map(is_number, table.columns[i][:50])):
                role = "count" if all(map(is_blank, table.columns[i])) else "type"  # "Bug" holds titles
            if role == "count" and re.fullmatch("failure|bug|defect", key(table.names[i])):
                role = "number" if len(table.lines) > 1 and _is_index(table, i) else role
            if sense in ("period", "ending") and not any(
                re.search(r"\d", text) for text in sample_of(table, i)
            ):
                continue  # Jan, Feb, ...: names in place of numbers or dates
            if role != "type":
                is_last_resort = role != entry.role or key(table.names[i]) == "year"
                rank = NAMES.index(entry) + len(NAMES) * is_last_resort
                candidates.setdefault(role, []).append((rank, i, sense))
    roles: Roles = {}
    for role, found in candidates.items():
        found.sort()
        if role != "number" and len(found) > 1 and found[0][0] == found[1][0] and found[0][2] != "period":
            rivals = [table.handle(i) for _, i, _ in found[:2]]
            raise DataError(
                f"both {table.label(found[0][1])} and {table.label(found[1][1])} could be the {role}; "
                f"name each column to read, as in {option('columns', f'{role}={rivals[0]},...')}"
            )
        roles[role] = found[0][1:]
    for role, twin in _TWIN.items():
        if role in roles and twin in roles and all(map(is_blank, table.columns[roles[role][0]])):
            del roles[role]
    is_mean = "gap" in roles and key(table.names[roles["gap"][0]]).startswith("mtbf")
    if is_mean and ("time" in roles or ("count" in roles and not _is_index(table, roles["count"][0]))):
        del roles["gap"]  # it was worked out from those
    if "time" in roles and key(table.names[roles["time"][0]]) == "time" and "gap" not in roles:
        if "indicator" in roles:
            roles["gap"] = roles.pop("time")[0], "length"
        elif "count" in roles and key(table.names[roles["count"][0]]) == "fault":
            roles["time"], roles["count"] = (roles["time"][0], "pysrat"), (roles["count"][0], "")
    if "gap" not in roles:
        roles.pop("indicator", None)
    return roles


def _is_failure_time(table: Table, roles: Roles, unknown: list[int]) -> bool:
    """Whether a time with no count beside it is that of a failure. "Week" is not."""
    if "time" not in roles:
        return False
    column, sense = roles["time"]
    if _is_dated(table, column) or is_coded_date(table, column):
        # Days that never repeat, beside numbers of an unknown name, may well be those of counts.
        cells = table.columns[column]
        is_tracker = any(
            entry and entry.role in ("type", "labels", "other") for entry in map(meaning, table.names)
        )
        has_clock = any(re.search(r"[1-9]\d?:\d\d|:[0-5][1-9]|:[1-5]0", text_of(cell)) for cell in cells[:50])
        return is_tracker or has_clock or not unknown or len(set(cells)) < len(cells)
    is_plain = key(table.names[column]).startswith("time") and sense != "period"
    return sense == "failure" or "number" in roles or (is_plain and not unknown)


def _of_kind(table: Table, roles: Roles, unknown: list[int], kind: str) -> Roles:
    role = _ROLE_OF_KIND[kind]
    twin, of_times = _TWIN[role], role in ("gap", "time")
    valued = [i for i in unknown if not _is_index(table, i)] or unknown[-1:]
    if of_times:
        for other in roles.keys() & {"count", "cumulative"} if "indicator" not in roles else ():
            column = roles.pop(other)[0]
            if not roles.keys() & {"gap", "time"}:
                valued = [column]
            elif not _is_index(table, column) and {*map(text_of, table.columns[column])} != {"1"}:
                raise DataError(
                    f"kind is {kind!r}, but {table.label(column)} holds counts; "
                    f"to read {kind} all the same, give {option('columns', f'{role}=NAME')}"
                )
        if "time" in roles and roles["time"][1] == "period" and valued and _is_index(table, roles["time"][0]):
            del roles["time"]
    if role in roles:
        roles[role] = roles[role][0], "chosen" if role != "time" else roles[role][1] or "chosen"
    elif twin in roles and (kind in ("gaps", "cumulative") or roles[twin][1] == "vague"):
        roles[role] = roles.pop(twin)[0], "chosen"
    elif twin not in roles:
        if len(table.names) == 1:
            return {role: (0, "chosen")}
        if not of_times and len(unknown) == 2 and not roles:
            return {"time": (unknown[0], ""), role: (unknown[1], "chosen")}
        if len(valued) != 1:
            raise _unclear(table, {}, [])
        roles[role] = valued[0], "chosen"
    return roles


def _kind_in_prose(table: Table) -> str | None:
    prose = key(" ".join(table.prose))
    if "cumul" in prose:
        return None
    said = [
        kind for kind, name in (("gaps", "timebetweenfailure"), ("counts", "failurecount")) if name in prose
    ]
    return said[0] if len(said) == 1 else None


def _unclear(table: Table, roles: Roles, unknown: list[int]) -> LayoutError:
    choose = option("columns", "time=NAME,count=NAME", "time=NAME", "gap=NAME")
    if "time" in roles or len(unknown) == len(table.names) == 2:
        doubt = "could be gaps, failure times or counts"
        choose = f"{option('kind', 'gaps', 'times', 'counts')}, or {choose}"
    else:
        doubt = "are not recognised as failure times, gaps or counts"
    return LayoutError(f"{table.at(0)}: the data {doubt} ({table.describe()}); give {choose}")


def sample_of(table: Table, column: int) -> list[str]:
    return [text for text in map(text_of, table.columns[column][:50]) if text]


def _is_numeric(table: Table, column: int) -> bool:
    sample = sample_of(table, column)
    return 2 * sum(map(is_number, sample)) >= max(len(sample), 1)


def _is_index(table: Table, column: int) -> bool:
    sample = sample_of(table, column)
    return any(sample == [str(first + i) for i in range(len(sample))] for first in (0, 1))


def _is_dated(table: Table, column: int) -> bool:
    sample = sample_of(table, column)[:9]
    return 2 * sum(map(_dates.is_date, sample)) >= max(len(sample), 1)


def is_coded_date(table: Table, column: int) -> bool:
    entry, sample = meaning(table.names[column]), sample_of(table, column)
    coded = all(re.fullmatch(r"[2-7]\d{4}(\.\d+)?|(19|20)\d{6}|\d{9,13}(\.\d+)?", text) for text in sample)
    # No test has 20,000 numbered weeks, so such numbers under "Week ending" are dates too.
    is_calendar = re.search(r"day(?!s)|week(?!s)|month(?!s)|date", key(table.names[column]))
    is_named = entry and (entry.sense == "date" or (entry.sense in ("period", "ending") and is_calendar))
    return bool(is_named and sample and coded)


def has_dates(table: Table, roles: Roles) -> bool:
    return "time" in roles and (_is_dated(table, roles["time"][0]) or is_coded_date(table, roles["time"][0]))
