"""Plain tables and lists for the terminal."""

import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

from quakesieve.constants import DAY_S


def table(rows: Iterable[Sequence[object]]) -> str:
    """Aligned columns. Control characters in names from files are shown, and never reach the terminal."""
    cells = [[printable(str(cell)) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def indented(text: str) -> str:
    return textwrap.indent(text, "  ")


def printable(text: str) -> str:
    return text if text.isprintable() else ascii(text)[1:-1]


def duration(seconds: float) -> str:
    for unit, size_s in (("days", DAY_S), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size_s:
            return f"{seconds / size_s:,.0f} {unit}"
    return f"{seconds:.0f} s"


class Summary(dict[str, Any]):
    """Values by name, which print as a text."""

    def __init__(self, text: str, /, **values: Any) -> None:
        super().__init__(values)
        self._text = text

    def __repr__(self) -> str:
        return self._text
