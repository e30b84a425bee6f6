"""Keeping Snakemake's planning linear in the number of chunks."""

from functools import cache
from importlib import import_module
from typing import Any

_MANY = 100


@cache
def look_up_inputs_by_hash() -> None:
    """For each job that needs the bank, Snakemake goes through all the bank's inputs, of which each chunk has two."""
    inputs: Any = import_module("snakemake.rules").InputFiles

    def contains(files: Any, file: object) -> bool:
        if len(files) < _MANY:
            return list.__contains__(files, file)
        count, members = vars(files).get("_members", (0, ()))
        if count != len(files):
            vars(files)["_members"] = _, members = len(files), frozenset(files)
        return file in members

    inputs.__contains__ = contains
