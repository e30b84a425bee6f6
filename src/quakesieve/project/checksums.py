"""Short checksums that change when an input does, and not when it is merely moved."""

import hashlib
from collections.abc import Iterable
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING

from quakesieve.config.settings import Settings
from quakesieve.errors import InputError

if TYPE_CHECKING:  # Each job on a cluster reads the Snakefile, which imports this, twice.
    import pandas as pd

_DIGITS = 16


def of_text(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:_DIGITS]


def of_table(table: "pd.DataFrame") -> str:
    return of_text(table.to_csv(index=False))


def of_files(paths: Iterable[Path]) -> str:
    """A folder stands for the files in it."""
    digests = []
    for path in paths:
        for member in sorted(path.rglob("*")) if path.is_dir() else [path]:
            if member.is_file():
                with member.open("rb") as file:
                    digests.append(hashlib.file_digest(file, "sha256").hexdigest())
    return of_text("".join(digests))


def of_named_files(settings: Settings, *keys: str) -> str:
    """Of the files that these settings name, such as ``location.surface``. Empty if none of them is set."""
    paths = {key: path for key in keys if (path := attrgetter(key)(settings)) is not None}
    for key, path in paths.items():
        if not path.is_file():
            raise InputError(f"{key} is {path}, which is not a file; correct it, or set it to null")
    return of_files(paths.values()) if paths else ""
