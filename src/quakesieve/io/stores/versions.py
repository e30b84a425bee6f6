"""The kind and format version that every intermediate file carries."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from quakesieve.errors import InputError

ARRAY_FORMAT = 1
TABLE_FORMAT = 3
UNDECLARED_TABLE_FORMAT = 1
"""The releases of formats 1 and 2 both put this number on their tables, which ``upgrades`` brings up to date."""


class DamagedError(InputError):
    """An intermediate file that cannot be read. A run makes it again."""

    def __init__(self, message: str, path: Path) -> None:
        super().__init__(message)
        self.path = path

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.path)


def stamp(kind: str, version: int = ARRAY_FORMAT) -> dict[str, Any]:
    return {"quakesieve_kind": kind, "quakesieve_format": version}


def check_stamp(path: Path, found: Mapping[str, Any], kind: str, version: int = ARRAY_FORMAT) -> None:
    if found.get("quakesieve_kind") != kind:
        raise InputError(f"{path} is not a quakesieve store of {kind}; delete it and run again")
    if found.get("quakesieve_format") != version:
        raise InputError(
            f"{path} has format {found.get('quakesieve_format')}, but this quakesieve reads format {version}; "
            "delete it and run again"
        )


def damaged(path: Path, error: Exception) -> DamagedError:
    return DamagedError(f"{path} is missing or damaged ({error}); delete it and run again", path)
