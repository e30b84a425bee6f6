"""Tables as people save them: any separator, a title above the header, blank rows, columns under many names."""

import csv
import io
import logging
import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from quakesieve.errors import InputError
from quakesieve.io.tables.angles import HEMISPHERES, degrees, further_places
from quakesieve.io.tables.headings import UNITS, Aliases, Column, attach_units, key, recognise
from quakesieve.io.tables.reading_notes import caution, note
from quakesieve.text import some

logger = logging.getLogger(__name__)

_SEPARATORS = (",", ";", "\t", "|", " ")
_HEADER_WITHIN_LINES = 200
_LONGEST_HEADER = 20_000
"""Characters, which is room for a thousand columns."""
_LONGEST_NUMBER = 100
METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048}
_UNKNOWN = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "?", "\\n"}
_MEASURE = re.compile(r"depth|elevation|top|thickness|v[ps]($|_km)")
"""The columns that hold lengths or speeds."""
_GROUPED = r"[-+]?[1-9]\d{{0,2}}(?:{0}\d{{3}})+(?:{1}\d*)?"


@dataclass
class Table:
    """The cells of the recognised columns, as text, with what is needed to point at a bad one."""

    path: str | Path
    cells: dict[str, list[str]]
    lines: list[int]
    headings: dict[str, str]
    units: dict[str, str]
    """``m``, ``km`` (also per second) or ``ft`` where a heading says so; otherwise empty."""
    columns: dict[str, Column] = field(default_factory=dict)
    unused: list[str] = field(default_factory=list)
    """The headings of the other columns."""

    def __contains__(self, name: str) -> bool:
        return name in self.cells

    def __len__(self) -> int:
        return len(self.lines)

    def error(self, name: str, row: int, complaint: str) -> InputError:
        heading = self.headings.get(name, name)
        return InputError(
            f"{self.path}, line {self.lines[row]}: {heading} is {self.cells[name][row][:100]!r}, {complaint}."
        )

    def text(self, name: str) -> list[str]:
        """Cells, less the apostrophe that keeps a spreadsheet from taking text for a formula."""
        cells = self.cells.get(name, [""] * len(self))
        return [cell[1:] if cell.startswith(("'=", "'+", "'-", "'@")) else cell for cell in cells]

    def numbers(
        self, name: str, *, required: bool = True, within: tuple[float, float] = (-np.inf, np.inf), signs: str = ""
    ) -> NDArray[np.float64]:
        """A column of numbers; NaN where unknown. ``signs`` are letters for plus and minus, such as ``NS``."""
        cells = self.text(name)
        values = np.empty(len(cells))
        for row, cell in enumerate(cells):
            try:
                if len(cell) > _LONGEST_NUMBER:
                    raise ValueError(cell)
                values[row] = self._number(cell, signs)
            except ValueError:
                raise self.error(name, row, "which is not a number") from None
        if required and np.isnan(values).any():
            raise self.error(name, int(np.argmax(np.isnan(values))), "but a number is needed")
        if np.isinf(values).any():
            raise self.error(name, int(np.argmax(np.isinf(values))), "which is not a finite number")
        if (outside := (values < within[0]) | (values > within[1])).any():
            raise self.error(name, int(np.argmax(outside)), f"but must lie between {within[0]:g} and {within[1]:g}")
        return values

    def coordinates(self, *, required: bool = True) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Latitude, and longitude from -180 to 180."""
        latitude, longitude = self._angles("latitude", 90, required), self._angles("longitude", 360, required)
        return latitude, np.where(np.abs(longitude) > 180, longitude - 360 * np.sign(longitude), longitude)

    def _angles(self, name: str, most: float, required: bool) -> NDArray[np.float64]:
        values = self.numbers(name, required=required, signs=HEMISPHERES[name])
        if (beyond := np.abs(values) > most).any():
            mend = ". Check that latitude and longitude are not swapped, and are in degrees"
            raise self.error(name, int(np.argmax(beyond)), f"but must lie between {-most} and {most}{mend}")
        # Under "°W", values that are all negative say west twice. A letter in the cell overrules the heading.
        if name in self.columns and self.columns[name].hemisphere == HEMISPHERES[name][1] and (values > 0).any():
            return np.where([bool(re.search("[NSEWnsew]", cell)) for cell in self.cells[name]], values, -values)
        return values

    def without_markers(
        self, name: str, values: NDArray[np.float64], possible: NDArray[np.bool_]
    ) -> NDArray[np.float64]:
        """NaN for numbers such as -999 and 9.99, which stand for "unknown" where they are not ``possible``."""
        marked = unknown_markers(values) & ~possible
        if marked.any():
            example = values[marked][0]
            caution(
                self.path,
                f"{example:g} under {self.headings.get(name, name)} is taken for unknown ({marked.sum():,} rows).",
            )
        return np.where(marked, np.nan, values)

    def note_columns(self, what: str) -> None:
        """Say which heading was taken for what."""
        named = [
            name if key(heading) == key(name) else f"{name} from {heading!r}" for name, heading in self.headings.items()
        ]
        columns = f"with {', '.join(named)}" if named else f"with no header, read as {', '.join(self.cells)}"
        unused = f" Not used: {some([repr(heading) for heading in self.unused])}." if any(self.unused) else ""
        note(self.path, f"A table of {len(self):,} {what}, {columns}.{unused}")

    @cached_property
    def _decimal_comma(self) -> bool:
        """Judged from the numbers that cannot be read both ways, as 1,234 and 1.234 can."""
        votes = {",": 0, ".": 0}
        for name, cells in self.cells.items():
            for cell in (cell for cell in cells[:2000] if len(cell) <= _LONGEST_NUMBER):
                if found := re.fullmatch(r"[-+−]?(\d[\d., ]*)?([.,])(\d+)(?:[eE][-+]?\d+)?[ °NSEW]*", cell):
                    clear = len(found[3]) != 3 or not re.fullmatch(r"[1-9]\d{0,2}([.,]\d{3})*", found[1] or "")
                    votes[found[2]] += 1000 if clear or name in ("latitude", "longitude") else 1
        return votes[","] > votes["."]

    def _number(self, cell: str, signs: str) -> float:
        if not self._decimal_comma and "_" not in cell and not (signs and re.search(r"\d[eE]\d", cell)):
            try:
                return float(cell)
            except ValueError:
                pass
        cell = unicodedata.normalize("NFKC", cell.replace("º", "°"))
        cell = re.sub("^'" if signs else r"(?<=\d)[ '’](?=\d{3}\b)|^'", "", cell)
        cell = re.sub("[−–]", "-", cell)
        if cell.lower() in _UNKNOWN:
            return np.nan
        if signs:
            return degrees(cell, signs)
        group, mark = (".", ",") if self._decimal_comma else (",", ".")
        if re.fullmatch(_GROUPED.format(re.escape(group), re.escape(mark)), cell):
            cell = cell.replace(group, "")
        return float(cell.replace(",", ".").replace("_", "?").removesuffix("°").removesuffix("%"))


def find_table(text: str, path: str | Path, aliases: Aliases, required: Sequence[Collection[str]]) -> Table | None:
    """The table under the first line that names a column of each group in ``required``; None if no line does."""
    lines = unicodedata.normalize("NFC", text).split("\n", _HEADER_WITHIN_LINES)
    for number, line in enumerate(lines[:_HEADER_WITHIN_LINES]):
        options = []
        for separator in _SEPARATORS if len(line) <= _LONGEST_HEADER else ():
            headings = next(_rows(line.lstrip("#% ") if line.lstrip()[:1] in "#%" else line, separator), (0, []))[1]
            if separator == " ":
                headings = attach_units(headings)
            columns = recognise(headings, aliases)
            if all(columns.keys() & set(group) for group in required):
                options.append((separator, headings, columns))
        if options:
            separator, headings, columns = max(options, key=lambda option: len(option[2]))
            return _body("\n".join(lines[number + 1 :]), number + 1, path, separator, headings, columns)
    return None


def missing_header(text: str, path: str | Path, example: str) -> InputError:
    first = next((line.strip() for line in text.split("\n", _HEADER_WITHIN_LINES) if line.strip()), "")
    found = f"It begins {first[:100]!r}" if first else "It is empty"
    return InputError(f"{path} has no header that names the columns needed. {found}; a header that works is {example}.")


def bare_rows(text: str) -> list[tuple[int, list[str]]]:
    """Line numbers and blank-separated fields of a file with no header, less its comments."""
    rows = ((number, line.partition("#")[0].split()) for number, line in enumerate(text.split("\n"), 1))
    return [(number, fields) for number, fields in rows if fields]


def bare_table(rows: Sequence[tuple[int, list[str]]], path: str | Path, columns: Mapping[str, int]) -> Table:
    """The table with each named column at a fixed place."""
    cells = {name: [row[at] if at < len(row) else "" for _, row in rows] for name, at in columns.items()}
    return Table(path, cells, [number for number, _ in rows], {}, dict.fromkeys(columns, ""))


def is_number(cell: str) -> bool:
    return re.fullmatch(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?", cell) is not None


def unknown_markers(values: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Numbers that programs write for "unknown": all nines, or SAC's -12345."""
    nines = [float("9" * whole + "." + "9" * decimals) for whole in range(1, 7) for decimals in range(5)]
    return np.isin(np.abs(values), nines) | (values == -12345)


def _rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    if separator == " ":
        text = "\n".join(line.strip(" ") for line in text.replace("\t", " ").split("\n"))
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            yield reader.line_num, [cell.strip() for cell in row]
    except csv.Error as error:
        raise InputError(f"A table cannot be read ({error}). Look for a quotation mark that is not closed.") from None


def _body(
    text: str, skipped: int, path: str | Path, separator: str, headings: list[str], columns: dict[str, Column]
) -> Table:
    lines = []
    rows: list[list[str]] = []
    width, used = len(headings), {at for column in columns.values() for at in column.places}
    stated: dict[str, str] = {}
    for number, row in _rows(text, separator):
        if not any(row) or row == headings:
            continue
        if _is_remark(row):
            if row[0].startswith("#") and len(row) == width:
                logger.warning("%s, line %d starts with # and is left out.", path, number + skipped)
            continue
        if not rows and _is_units(row, columns):
            stated = {name: UNITS.get(key("".join(row[at : at + 1])), "") for name, ((at, *_), *_) in columns.items()}
            continue
        # A last column of words, such as a site's name, may hold blanks. A number there shows a shifted row.
        if separator == " " and len(row) > width and width - 1 not in used and not is_number(row[width - 1]):
            row = row[:width]
        if any(row[width:]) or (separator == " " and len(row) < width):
            raise InputError(
                f"{path}, line {number + skipped}: {len(row)} values under {width} headings. "
                "Give each column one value, in quotes if it contains the separator."
            )
        lines.append(number + skipped)
        rows.append(row + [""] * (width - len(row)))

    further = {
        name: further_places(name, columns[name].places[0], headings, rows, used)
        for name in HEMISPHERES
        if name in columns
    }
    spent = {at for places in further.values() for at in places}
    table = Table(
        path, {}, lines, {}, {}, unused=[heading for at, heading in enumerate(headings) if at not in used | spent]
    )
    for name, column in columns.items():
        if not (places := [at for at in column.places if at not in spent]):
            continue
        if any(row[other] != row[places[0]] for other in places[1:] for row in rows):
            raise InputError(f"{path} has two different columns named {headings[places[0]]!r}. Remove or rename one.")
        table.cells[name], table.headings[name] = [row[places[0]] for row in rows], headings[places[0]]
        table.units[name], table.columns[name] = column.unit or stated.get(name, ""), column
        if stated.get(name) not in (None, "", table.units[name]):
            raise InputError(
                f"{path}: {table.headings[name]} is in {stated[name]} according to the row below it. "
                "Make the two agree."
            )
        for at in further.get(name, ()):
            parts = (row[at][:1] if row[at].isalpha() else row[at] for row in rows)
            table.cells[name] = [f"{cell} {part}".strip() for cell, part in zip(table.cells[name], parts, strict=True)]
            table.headings[name] += f" and {headings[at]}"
    for name in filter(_MEASURE.match, table.cells):
        _take_units_from_cells(table, name)
    return table


def _is_units(row: list[str], columns: dict[str, Column]) -> bool:
    """A row under the header with no digit in it, and a unit under some column that is read."""
    keys = [key(row[column.places[0]]) for column in columns.values() if column.places[0] < len(row)]
    # An S may be a phase.
    return not any(map(str.isdigit, "".join(keys))) and any(each in UNITS for each in set(keys) - {"", "s"})


def _take_units_from_cells(table: Table, name: str) -> None:
    """For cells such as ``670 m``. A column is in one unit."""
    cells = table.cells[name]
    for row, cell in enumerate(cells):
        if (
            cell[-1:].isalpha()
            and len(cell) <= _LONGEST_NUMBER
            and (found := re.fullmatch(r"(.*\d)\s*(k?m(?:/s)?|ft)", cell, re.IGNORECASE))
        ):
            unit = UNITS[key(found[2])]
            if table.units[name] not in ("", unit):
                raise table.error(name, row, f"but the column is in {table.units[name]}. Give it one unit")
            table.units[name], cells[row] = unit, found[1]


def _is_remark(row: list[str]) -> bool:
    """A comment, a line drawn across the table, or the tags of a saved web page. A spreadsheet's error,
    such as #REF!, is none."""
    if row[0].startswith("#"):
        return not re.fullmatch(r"#(N/A|[A-Z/0]+[!?])", row[0])
    return not "".join(row).strip("-=+:`") or bool(re.fullmatch(r"(</?\w+>)+", "".join(row)))
