"""Which rows of a tracker's export are bugs."""

import re
from collections.abc import Callable

import numpy as np

from srmjax._errors import DataError
from srmjax._readers._names import key, meaning, words
from srmjax._readers._options import option
from srmjax._readers._quoting import listing, plural
from srmjax._readers._roles.filters import labels_in, values_in
from srmjax._readers._sheet import Table

_BUG = {"bug", "bugs", "defect", "defects", "fehler", "bogue"}
_BUG_IF_LAST = {"fault", "failure"}  # "test failure", but not "fault tolerance"
_NEGATION = {"not", "no", "non", "kein"}
_WORK_ON_BUGS = {"bash", "triage", "task", "hunt"}
# Jira's type in other languages. As labels, or as the kinds of failure in a log, these say too little.
_TRANSLATED = re.compile(
    "error[e]?|erro|defecto|defeito|difetto|anomalie|fout|bugg|feil|fejl|virhe|hiba|hata|błąd|chyba|ошибка"
    "|баг|помилка|バグ|버그|缺陷|故障"
)
_OTHER_WORK = re.compile(
    "(?:new)?feature(?:request)?|enhancement|improvement|(?:sub)?task|(?:user)?story|epic|question|chore"
    "|(?:change|support)request|productbacklogitem"
)
_MOST_TYPES = 40


def _is_bug(label: str) -> bool:
    said = words(label.casefold().removesuffix("report")) or [""]
    if said[-1] in _WORK_ON_BUGS:
        return False
    return (said[-1] in _BUG_IF_LAST or not _BUG.isdisjoint(said)) and _NEGATION.isdisjoint(said)


def kinds_of_work(table: Table) -> tuple[list[int], list[int]]:
    """The columns of types, and those of labels. Under any name, bugs beside other work are types."""
    types, labels = table.with_role("type"), table.with_role("labels")
    if not any(map(_is_bug, values_in(table, types))):
        types += [i for i in range(len(table.names)) if i not in types + labels and _sorts_work(table, i)]
    return types, labels


def _sorts_work(table: Table, column: int) -> bool:
    """Whether some cells are just "bug" or "kind/bug", and others just a kind of work."""
    entry, sample = meaning(table.names[column]), table.sample(column)
    if (entry and entry.role == "report") or 2 * len(sample) < min(len(table.lines), 50):
        return False
    if len(set(sample)) > _MOST_TYPES or len(held := table.distinct(column)) > _MOST_TYPES:
        return False
    kinds = {key(re.split("[/:]", label)[-1]) for text in held for label in labels_in(text[:200])}
    is_of_types = key(table.names[column]) in ("bugtype", "typeofissue") or not _BUG.isdisjoint(kinds)
    return is_of_types and any(map(_OTHER_WORK.fullmatch, kinds))


def pull_requests(table: Table) -> np.ndarray:
    """GitHub's API lists them among the issues."""
    links = [i for i, name in enumerate(table.names) if key(name) in ("url", "htmlurl")]
    flagged = table.rows_with(table.with_role("pull"), lambda text: key(text) not in ("", "0", "false", "no"))
    return flagged | table.rows_with(links, re.compile(r"/pull/\d+$").search)


def bugs_in(table: Table, is_export: bool) -> tuple[np.ndarray, str]:
    """The rows that are marked as bugs, and how; all rows if none are."""
    types, labels = kinds_of_work(table)
    is_bug: Callable[[str], bool] = _is_bug
    if not any(map(_is_bug, values_in(table, types))) and is_export:
        translated = values_in(table, [i for i in types if key(table.names[i]) not in ("type", "kind")])
        if found := {text for text in translated if _TRANSLATED.fullmatch(key(text))}:
            is_bug = found.__contains__

    def has_bug(text: str) -> bool:
        return any(map(is_bug, labels_in(text)))

    by_type, by_label = table.rows_with(types, has_bug), table.rows_with(labels, has_bug)
    if by_type.any():  # a story with the label "bug" is still a story
        by_label &= ~table.rows_with(types, bool)
    ways = [columns for columns, rows in ((types, by_type), (labels, by_label)) if rows.any()]
    marks = (
        f"{table.label(next(i for i in columns if any(map(is_bug, values_in(table, [i])))))} "
        f"is {listing(text for text in values_in(table, columns) if is_bug(text))}"
        for columns in ways
    )
    return (by_type | by_label, ", or ".join(marks)) if ways else (np.ones(len(table.lines), bool), "")


def unmarked(table: Table) -> str:
    """What to say of an export in which no row is marked as a bug, if it may be read at all."""
    types, labels = kinds_of_work(table)
    if (column := next((i for i in types + labels if table.distinct(i)), None)) is None:
        return "No type or label tells bugs from other rows, so every row is a failure."
    raise DataError(
        f"no row is marked as a bug: {table.label(column)} holds {listing(values_in(table, [column]))}; "
        f"choose the failures with {option('where', f'{table.names[column]}=VALUE', 'all')}"
    )


def tally(kept: np.ndarray, others: np.ndarray, mark: str) -> str:
    return f"Kept {plural(kept.sum(), 'bug')} ({mark}) and left out {plural(others.sum(), 'other row')}."
