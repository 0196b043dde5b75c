"""Users' text, made harmless wherever we write it."""

import unicodedata
from collections.abc import Iterable

_UNPRINTABLE = {"Cc", "Cs", "Zl", "Zp"}
_BIDI_CONTROLS = {"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"}


def printable(name: str) -> str:
    """`name` for a terminal: control characters are written as escapes."""
    if name.isprintable():
        return name
    return "".join(
        ascii(char)[1:-1]
        if unicodedata.category(char) in _UNPRINTABLE or unicodedata.bidirectional(char) in _BIDI_CONTROLS
        else char
        for char in name
    )


def as_text(name: str) -> str:
    """`name` for a CSV cell: printable, and after an apostrophe if a spreadsheet would run it."""
    name = printable(name)
    runs = unicodedata.normalize("NFKC", name).lstrip().startswith(("=", "+", "-", "@"))
    return f"'{name}" if runs else name


def quote(cell: object) -> str:
    """A cell or a name, for a message."""
    text = f"{cell:.12g}" if isinstance(cell, float) else str(cell).strip()
    return f"'{printable(text if len(text) <= 60 else text[:57] + '...')}'"


def listing(names: Iterable[object], most: int = 12) -> str:
    names = list(names)
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quote, names[:most])) + rest


def plural(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'' if n == 1 else 's'}"
