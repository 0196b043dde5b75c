"""From text to rows of cells."""

import importlib.util
import io
import re
from bisect import bisect
from collections import Counter, deque
from collections.abc import Iterator
from itertools import islice, pairwise
from typing import Any

from srmjax._errors import DataError
from srmjax._readers._limits import LIMITS, check_shape, check_size
from srmjax._readers._names import is_unit, meaning
from srmjax._readers._sheet import Grid
from srmjax._readers._values.durations import is_duration

_SAMPLE = 2**18  # characters that decide the separator
_DIGIT = re.compile(r"\d")
_NUMBERS = re.compile(r"[-+\d.eE\s]+")
_RULE = re.compile(r"\s*(?:```\w*|[-=_*~+:|]{3}[-=_*~+:|\s]*)")
# A time of day stays with its date, and quoted words stay together.
_WORD = re.compile(r'"([^"]*)"|(\S+(?: \d\d?:\d\d\S*(?: [AaPp][Mm])?(?: [-+]\d\d:?\d\d| UTC)?)?)')


def _own_csv() -> Any:
    """A second instance of the parser behind `csv`, whose limit on a field is ours and not the process's."""
    spec: Any = importlib.util.find_spec("_csv")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    module.field_size_limit(LIMITS["bytes"])  # a bug's description can hold a whole log
    return module


_CSV = _own_csv()


def split(text: str, decimal: str | None) -> Grid:
    _check_lines(text)
    separator = _separator(text[:_SAMPLE], decimal)
    text = re.sub(r'\A"?sep=[^\r\n]*', "", text)
    # In a single column, only a writer of comma-separated values has a reason to quote a comma.
    quotes_commas = not separator and re.search(r'"[^"\r\n]*,', text[:_SAMPLE])
    grid = Grid([], [], "line", "," if quotes_commas else separator)
    lines = max(text.count("\n"), text.count("\r"))
    cells = lines + sum(map(text.count, " \t" if separator == " " else separator))
    if lines > LIMITS["rows"] or cells > LIMITS["cells"]:  # it may be too large, so first keep nothing
        deque(_rows(text, separator), maxlen=0)
    for line, row in _rows(text, separator):
        grid.rows.append(tuple(row))  # which the garbage collector need not revisit
        grid.lines.append(line)
    return grid


def _rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """The rows that hold something, up to the limits."""
    height = width = 0
    for line, row in _spaced(text) if separator == " " else _separated(text, separator):
        if (joined := "".join(row)).strip() and not _RULE.fullmatch(joined):
            height += 1
            if len(row) > width or not height % 1024:
                check_shape(height, width := max(width, len(row)))
            yield line, row
    check_shape(height, width)


def _check_lines(text: str) -> None:
    newline, longest = "\n" if "\n" in text else "\r", LIMITS["characters in a line"]
    if '"' not in text:  # a quoted field can span lines
        check_size(text.count(newline) - text.count(newline * 2) - text.count("\n\r\n"), "rows")
    start = 0
    while len(text) - start > longest:
        if (end := text.rfind(newline, start, start + longest + 1)) < 0:
            check_size(len(text) - start, "characters in a line")
        start = end + 1


def _separated(text: str, separator: str, strict: bool = True) -> Iterator[tuple[int, list[str]]]:
    """Each record, with the line that it starts on."""
    separator = separator or "\0"
    if '" ' in text:
        text = re.sub(rf'" +(?=[{separator}\r\n]|\Z)', '"', text)
    # Only a strict reader notices the stray quote that would swallow the rows after it.
    reader = _CSV.reader(_lines(text), delimiter=separator, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for row in reader:
            yield line, row
            line = reader.line_num + 1
    except _CSV.Error:
        if strict:
            raise DataError(f"line {line}: a quoted field is not closed where it should be") from None


def _lines(text: str) -> Iterator[str]:
    # StringIO would hold four bytes for each character.
    return io.TextIOWrapper(io.BytesIO(text.encode(errors="replace")), encoding="utf-8", newline="")


def _spaced(text: str) -> Iterator[tuple[int, list[str]]]:
    """Columns lined up with spaces. A line of words is split only if it fits the columns."""
    sample = [line for line in _lines(text[:_SAMPLE]) if _DIGIT.search(line)][:400]
    numeric = [line for line in sample if _NUMBERS.fullmatch(line)]
    widths = Counter(len(_words(line)) for line in numeric or sample)
    width = max(widths, key=lambda n: (widths[n] * n, n), default=1)
    model = next((line.expandtabs() for line in numeric if len(line.split()) == width), "")
    for number, line in enumerate(_lines(text), 1):
        if _NUMBERS.fullmatch(line):
            yield number, line.split()
            continue
        indented, line = line.expandtabs(), line.strip()
        names = line.removeprefix("#").strip()
        if re.fullmatch(r'(?:"[^"]*" *)+', line) and len(_words(line)) == width - 1:
            yield number, ["", *_words(line)]  # R's write.table gives the rows' names no heading
            continue
        phrases = [phrase.strip('"') for phrase in re.split(r"\s{2,}|\t", names)]
        fitting = [cells for cells in (phrases, _words(names)) if len(cells) == width]
        is_comment = line.startswith("#") and not any(map(meaning, fitting[0] if fitting else ()))
        if is_comment or re.match(r"(?i)column ?\d+ ?:", line):
            yield number, [line]
        elif len(phrases) < width and model and indented.startswith("   ") and _is_set_in(indented, model):
            yield number, _aligned(indented, model)
        else:
            yield number, fitting[0] if fitting else _words(line) if _DIGIT.match(line) else [line]


def _is_set_in(line: str, model: str) -> bool:
    """Whether a line of words starts to the right of the first number in the row `model`."""
    first = re.match(r"\s*\S+", model)
    return first is not None and not line[: first.end()].strip() and not _DIGIT.search(line)


def _aligned(line: str, model: str) -> list[str]:
    """Each phrase of a header's further line, in the column of the number that is nearest below it."""
    middles = [sum(number.span()) / 2 for number in re.finditer(r"\S+", model)]
    cells = [""] * len(middles)
    for phrase in re.finditer(r"\S+(?: \S+)*", line):
        column = min(bisect(middles, sum(phrase.span()) / 2), len(middles) - 1)
        column -= column > 0 and phrase.start() <= middles[column - 1]
        cells[column] = f"{cells[column]} {phrase[0]}".strip()
    return cells


def _words(line: str) -> list[str]:
    return [match[1] or match[2] or "" for match in _WORD.finditer(line)]


def _separator(sample: str, decimal: str | None) -> str:
    """The separator that splits the rows most evenly; "" for a single column."""
    if declared := re.match(r'"?sep=([,;|\t])', sample):
        return declared[1]
    lines = [line.strip() for line in islice(_lines(sample), 400) if line.strip()]
    for name, value in pairwise(lines):
        if re.match(r'"?(?:\d|\w{3,9}\.? \d\d?,? \d{4})', value):
            is_one = _is_one_name(name) or (meaning(name) and is_duration(value))
            if not re.search(r"[,;|\t]|  ", name) and not is_unit(name) and is_one:
                return ""  # so any commas and spaces are within its numbers or dates
            break
    shares = {separator: _evenness(sample, separator) for separator in "\t;|,"}
    if decimal == "," and not any('"' in line or re.search(r"[^\W\d],", line) for line in lines):
        shares[","] = 0
    best = max(shares.values())
    rivals = [s for s, share in shares.items() if share >= 0.8 * best] if best >= 0.5 else [" "]
    # A bar or a semicolon may be within a value of every row, but then it does not split the header.
    separator = max(rivals, key=lambda s: _known_names(sample, s)) if len(rivals) > 1 else rivals[0]
    return " " if separator == "\t" and _mixes_tabs_and_spaces(lines) else separator


def _known_names(sample: str, separator: str) -> int:
    """How well `separator` splits the header: 2 if a name is known, 1 if a line of words fits the rows."""
    rows = [row for _, row in islice(_separated(sample, separator, strict=False), 400) if len(row) > 1]
    usual = Counter(map(len, rows)).most_common(1)[0][0]
    first = next(row for row in rows if len(row) == usual)
    above = rows[: rows.index(first) + 1]
    return 2 if any(meaning(cell) for row in above for cell in row) else not _DIGIT.search("".join(first))


def _is_one_name(line: str) -> bool:
    return meaning(line) is not None and not (" " in line and all(map(meaning, line.split())))


def _evenness(sample: str, separator: str) -> float:
    """The share of the later rows, which are past any title, that have the usual number of cells."""
    rows = [row for _, row in islice(_separated(sample, separator, strict=False), 400)]
    rows = [row for row in rows if _DIGIT.search("".join(row))] or [row for row in rows if row]
    widths = [len(row) for row in rows[len(rows) // 2 :]]
    split_rows = Counter(width for width in widths if width > 1)
    return (max(split_rows.values()) + split_rows.total()) / (2 * len(widths)) if split_rows else 0


def _mixes_tabs_and_spaces(lines: list[str]) -> bool:
    rows = [line for line in lines if _NUMBERS.fullmatch(line)]
    cells = (cell.strip() for row in rows for cell in row.split("\t"))
    if any(" " in cell and not re.fullmatch(r"\d{1,3}( \d{3})+(\.\d+)?", cell) for cell in cells):
        return True
    return bool(rows) and all("\t" not in line for line in lines if not _NUMBERS.fullmatch(line))
