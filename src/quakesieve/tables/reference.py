"""The manual's tables of columns. ``python -m quakesieve.tables.reference`` writes them from the declarations."""

import re
from pathlib import Path

from quakesieve.bundle import bundle_root
from quakesieve.tables.declaration import TEXT, UTC, Column, Table
from quakesieve.tables.events import AMPLITUDES, CATALOG, CATALOG_PICKS, SIGNALS
from quakesieve.tables.stations import FAULTS, STATION_TERMS

RESULT_TABLES = {
    "catalog.csv": CATALOG,
    "picks.csv": CATALOG_PICKS,
    "other_signals.csv": SIGNALS,
    "amplitudes.csv": AMPLITUDES,
    "station_terms.csv": STATION_TERMS,
    "station_health.csv": FAULTS,
}

_BLOCK = re.compile(r"(<!-- The columns of (\S+) are written by: [^>]*-->\n).*?(<!-- End -->)", re.S)


def outputs_page() -> tuple[Path, str]:
    """The page, and the text that it should have."""
    page = bundle_root() / "docs" / "outputs.md"

    def filled(block: re.Match[str]) -> str:
        opening, file, closing = block.groups()
        return f"{opening}\n{_as_markdown(RESULT_TABLES[file])}\n{closing}"

    return page, _BLOCK.sub(filled, page.read_text(encoding="utf-8"))


def _as_markdown(table: Table) -> str:
    head = "| Column | Type or unit | From the rule | Meaning |\n|---|---|---|---|\n"
    return head + "".join(map(_row, table.columns))


def _row(column: Column) -> str:
    name = "`network`, `station`" if column.name == "station_id" else f"`{column.name}`"
    kind = "text" if column.type == TEXT else "time" if column.unit == UTC else column.unit or "number"
    meaning = column.meaning
    if column.choices:
        meaning += ". It is one of " + ", ".join(f"`{choice}`" for choice in column.choices)
    return f"| {name} | {kind} | `{column.made_by}` | {meaning} |\n"


if __name__ == "__main__":
    path, text = outputs_page()
    path.write_text(text, encoding="utf-8")
