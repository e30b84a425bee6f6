"""The model files of HypoInverse and VELEST, which list P and S layers apart."""

import re
from pathlib import Path

import numpy as np

from quakesieve.errors import InputError
from quakesieve.io.tables.delimited import bare_table, is_number
from quakesieve.io.velocity.units import FASTEST_KM_S, Array
from quakesieve.text import read_text

Phases = list[tuple[Array, Array]]
"""The tops and speeds of P, and of S if there are any."""


def read_hypoinverse(path: Path) -> Phases:
    """A crust file holds one phase. The other is in the file whose name has S for P, if there is one."""
    letters = list(re.finditer(r"(?i)(?:(?<![a-z])|(?<=v))[ps](?![a-z])|[ps]$", path.stem))
    files = [path]
    if letters:
        at = letters[-1].start()
        pair = "PS" if path.name[at].isupper() else "ps"
        named = [path.with_name(path.name[:at] + letter + path.name[at + 1 :]) for letter in pair]
        if all(file.is_file() for file in named):
            files = named
    return [_crust_rows(file) for file in files]


def read_velest(text: str, path: Path) -> Phases | None:
    """Under a title, each phase has a count of layers, and then a speed, a depth and a damping for each."""
    rows = [(number, line.split()) for number, line in enumerate(text.split("\n"), 1) if number > 1 and line.strip()]
    phases: Phases = []
    while (
        rows
        and len(phases) < 2
        and re.fullmatch(r"\d{1,4}", rows[0][1][0])
        and not any(map(is_number, rows[0][1][1:2]))
    ):
        count = int(rows[0][1][0])
        layers, rows = rows[1 : count + 1], rows[count + 1 :]
        if len(layers) < count or not all(len(fields) > 2 and all(map(is_number, fields[:3])) for _, fields in layers):
            return None
        phases.append(_layers(layers, path))
    return phases if phases and not rows else None


def _crust_rows(path: Path) -> tuple[Array, Array]:
    """Tops and speeds, from under the title. The format's two fields are five characters wide, and may touch."""
    rows = []
    for number, line in enumerate(read_text(path).split("\n")[1:], 2):
        if fields := line.split():
            rows.append((number, fields if len(fields) > 1 else [line[:5].strip(), line[5:10].strip()]))
    return _layers(rows, path)


def _layers(rows: list[tuple[int, list[str]]], path: Path) -> tuple[Array, Array]:
    table = bare_table(rows, path, {"speed": 0, "top": 1})
    tops = table.numbers("top")
    if not len(tops) or np.any(np.diff(tops) <= 0):
        raise InputError(
            f"{path}: a crust file needs a title, then a speed and a depth on each line, from the top down."
        )
    return tops, table.numbers("speed", within=(0, FASTEST_KM_S))
