"""Tables as people save them: any separator, a title above the header, blank rows, columns under many names."""

import csv
import io
import logging
import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from quakesieve.errors import InputError

logger = logging.getLogger(__name__)

Aliases = Mapping[str, str]
"""For each column, the names it may go by, best first: lower case, letters and digits only, separated by spaces."""

_SEPARATORS = (",", ";", "\t", "|", " ")
_HEADER_WITHIN_LINES = 200
_UNITS = {
    **dict.fromkeys(("", "deg", "degree", "degrees", "dd", "utc", "gmt", "s", "sec", "wgs84"), ""),
    **dict.fromkeys(("m", "meters", "metres", "masl", "inm", "ms", "mps", "msec"), "m"),
    **dict.fromkeys(("km", "inkm", "kmbsl", "kms", "kmps", "kmsec"), "km"),
    **dict.fromkeys(("ft", "feet"), "ft"),
}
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

    def __contains__(self, name: str) -> bool:
        return name in self.cells

    def __len__(self) -> int:
        return len(self.lines)

    def error(self, name: str, row: int, complaint: str) -> InputError:
        heading = self.headings.get(name, name)
        return InputError(f"{self.path}, line {self.lines[row]}: {heading} is {self.cells[name][row]!r}, {complaint}.")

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
        latitude = self.numbers("latitude", required=required, within=(-90, 90), signs="NS")
        longitude = self.numbers("longitude", required=required, within=(-360, 360), signs="EW")
        return latitude, np.where(np.abs(longitude) > 180, longitude - 360 * np.sign(longitude), longitude)

    @cached_property
    def _decimal_comma(self) -> bool:
        """Judged from the numbers that cannot be read both ways, as 1,234 and 1.234 can."""
        votes = {",": 0, ".": 0}
        for name, cells in self.cells.items():
            for cell in cells[:2000]:
                if found := re.fullmatch(r"[-+−]?(\d[\d., ]*)?([.,])(\d+)(?:[eE][-+]?\d+)?[ °NSEW]*", cell):
                    clear = len(found[3]) != 3 or not re.fullmatch(r"[1-9]\d{0,2}([.,]\d{3})*", found[1] or "")
                    votes[found[2]] += 1000 if clear or name in ("latitude", "longitude") else 1
        return votes[","] > votes["."]

    def _number(self, cell: str, signs: str) -> float:
        if not self._decimal_comma and "_" not in cell:
            try:
                return float(cell)
            except ValueError:
                pass
        cell = re.sub(r"(?<=\d)[ '’](?=\d{3}\b)|^'", "", unicodedata.normalize("NFKC", cell))
        cell = re.sub("[−–]", "-", cell)
        if cell.lower() in _UNKNOWN:
            return np.nan
        sign = 1
        if signs and (found := re.fullmatch(rf"([{signs}]?) ?([\d.,]+) ?°? ?([{signs}]?)", cell.upper())):
            sign, cell = -1 if signs[1] in found[1] + found[3] else 1, found[2]
        group, mark = (".", ",") if self._decimal_comma else (",", ".")
        if not signs and re.fullmatch(_GROUPED.format(re.escape(group), re.escape(mark)), cell):
            cell = cell.replace(group, "")
        return sign * float(cell.replace(",", ".").replace("_", "?").removesuffix("°"))


def find_table(text: str, path: str | Path, aliases: Aliases, required: Sequence[Collection[str]]) -> Table | None:
    """The table under the first line that names a column of each group in ``required``; None if no line does."""
    lines = unicodedata.normalize("NFC", text).split("\n", _HEADER_WITHIN_LINES)
    for number, line in enumerate(lines[:_HEADER_WITHIN_LINES]):
        options = []
        for separator in _SEPARATORS:
            headings = next(_rows(line.lstrip("#% ") if line.lstrip()[:1] in "#%" else line, separator), (0, []))[1]
            if separator == " ":
                headings = _attach_units(headings)
            columns = _recognise(headings, aliases)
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
    return re.fullmatch(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", cell) is not None


def _rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    if separator == " ":
        text = re.sub(r"(?m)^ +| +$", "", text.replace("\t", " "))
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            yield reader.line_num, [cell.strip() for cell in row]
    except csv.Error as error:
        raise InputError(f"A table cannot be read ({error}). Look for a quotation mark that is not closed.") from None


def _attach_units(words: list[str]) -> list[str]:
    headings: list[str] = []
    for word in words:
        if headings and word.startswith(("(", "[")):
            headings[-1] += word
        else:
            headings.append(word)
    return headings


def _recognise(headings: list[str], aliases: Aliases) -> dict[str, tuple[list[int], str]]:
    """The places and the unit of each column that has a heading."""
    keys = [_key(heading) for heading in headings]
    exact = {name for names in aliases.values() for name in names.split()}
    columns = {}
    for column, names in aliases.items():
        for name in names.split():
            spellings = [key for key in keys if key.startswith(name) and key[len(name) :] in _UNITS]
            # A final s alone makes a plural, such as "stations", and is no unit.
            spellings = [key for key in spellings if key == name or (key not in exact and key != name + "s")]
            if spellings:
                key = max(spellings, key=lambda key: bool(_UNITS[key[len(name) :]]))
                columns[column] = [at for at, other in enumerate(keys) if other == key], _UNITS[key[len(name) :]]
                break
    return columns


def _body(
    text: str,
    skipped: int,
    path: str | Path,
    separator: str,
    headings: list[str],
    columns: dict[str, tuple[list[int], str]],
) -> Table:
    lines = []
    rows: list[list[str]] = []
    width = len(headings)
    stated: dict[str, str] = {}
    for number, row in _rows(text, separator):
        if not any(row) or row == headings:
            continue
        if _is_remark(row):
            if row[0].startswith("#") and len(row) == width:
                logger.warning("%s, line %d starts with # and is left out.", path, number + skipped)
            continue
        if not rows and _is_units(row, columns):
            stated = {name: _UNITS.get(_key("".join(row[at : at + 1])), "") for name, ((at, *_), _) in columns.items()}
            continue
        if any(row[width:]) or (separator == " " and len(row) < width):
            raise InputError(
                f"{path}, line {number + skipped}: {len(row)} values under {width} headings. "
                "Give each column one value, in quotes if it contains the separator."
            )
        lines.append(number + skipped)
        rows.append(row + [""] * (width - len(row)))
    cells = {}
    for name, ((first, *others), _) in columns.items():
        cells[name] = [row[first] for row in rows]
        if any(row[other] != row[first] for other in others for row in rows):
            raise InputError(f"{path} has two different columns named {headings[first]!r}. Remove or rename one.")
    titles = {name: headings[places[0]] for name, (places, _) in columns.items()}
    table = Table(
        path, cells, lines, titles, {name: unit or stated.get(name, "") for name, (_, unit) in columns.items()}
    )
    for name, unit in stated.items():
        if unit and unit != table.units[name]:
            raise InputError(f"{path}: {titles[name]} is in {unit} according to the row below it. Make the two agree.")
    for name in filter(_MEASURE.match, cells):
        _take_units_from_cells(table, name)
    return table


def _key(text: str) -> str:
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKD", text).casefold())


def _is_units(row: list[str], columns: dict[str, tuple[list[int], str]]) -> bool:
    """A row under the header with no digit in it, and a unit under some column that is read."""
    keys = [_key(row[at]) for (at, *_), _ in columns.values() if at < len(row)]
    # An S may be a phase.
    return not any(map(str.isdigit, "".join(keys))) and any(key in _UNITS for key in set(keys) - {"", "s"})


def _take_units_from_cells(table: Table, name: str) -> None:
    """For cells such as ``670 m``. A column is in one unit."""
    cells = table.cells[name]
    for row, cell in enumerate(cells):
        if cell[-1:].isalpha() and (found := re.fullmatch(r"(.*\d)\s*(k?m(?:/s)?|ft)", cell, re.IGNORECASE)):
            unit = _UNITS[_key(found[2])]
            if table.units[name] not in ("", unit):
                raise table.error(name, row, f"but the column is in {table.units[name]}. Give it one unit")
            table.units[name], cells[row] = unit, found[1]


def _is_remark(row: list[str]) -> bool:
    """A comment, or a line drawn across the table. A spreadsheet's error, such as #REF!, is neither."""
    if row[0].startswith("#"):
        return not re.fullmatch(r"#(N/A|[A-Z/0]+[!?])", row[0])
    return not "".join(row).strip("-=+:`")
