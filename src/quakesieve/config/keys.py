"""The settings as dotted keys, such as ``waveforms.band_hz``."""

import ast
import difflib
import inspect
from collections.abc import Iterator, Mapping
from functools import cache
from itertools import pairwise
from typing import Any

from pydantic.fields import FieldInfo

from quakesieve.config.section import Section
from quakesieve.config.settings import Settings

Tree = dict[str, Any]
"""Settings as nested dictionaries, whole or in part, before validation."""


def section_of(field: FieldInfo) -> type[Section] | None:
    kind = field.annotation
    return kind if isinstance(kind, type) and issubclass(kind, Section) else None


def walk(section: type[Section] = Settings, prefix: str = "") -> Iterator[tuple[str, FieldInfo]]:
    """Every section and key, in the order of the file."""
    for name, field in section.model_fields.items():
        yield prefix + name, field
        if inner := section_of(field):
            yield from walk(inner, f"{prefix}{name}.")


def nearest_key(key: str) -> str:
    """The valid key most like ``key``, which may be misspelt or in the wrong section."""

    def likeness(known: str) -> float:
        whole = difflib.SequenceMatcher(None, key.lower(), known).ratio()
        last = difflib.SequenceMatcher(None, key.lower().rpartition(".")[2], known.rpartition(".")[2]).ratio()
        return whole + last

    return max((known for known, _ in walk()), key=likeness)


def lookup(tree: Mapping[str, Any], key: str) -> Any:
    """The value at a dotted key, or None."""
    value: Any = tree
    for name in key.split("."):
        value = value.get(name) if isinstance(value, Mapping) else None
    return value


def nest(key: str, value: Any) -> Tree:
    """The tree that holds just ``value`` at a dotted key."""
    first, _, rest = key.partition(".")
    return {first: nest(rest, value) if rest else value}


def overlay(*trees: Mapping[str, Any]) -> Tree:
    """One tree from several, in which the later ones win key by key."""
    merged: Tree = {}
    for tree in trees:
        for name, value in tree.items():
            both = isinstance(value, Mapping) and isinstance(merged.get(name), Mapping)
            merged[name] = overlay(merged[name], value) if both else value
    return merged


@cache
def descriptions() -> dict[str, str]:
    """The docstring of each key and section, on one line.

    Pydantic can collect them, but does so as each class is defined, which would slow the start of every command.
    """

    def described(section: type[Section], prefix: str) -> Iterator[tuple[str, str]]:
        body = ast.parse(inspect.getsource(section)).body[0].body  # type: ignore[attr-defined]
        below = {
            line.target.id: following.value.value
            for line, following in pairwise(body)
            if isinstance(line, ast.AnnAssign) and isinstance(line.target, ast.Name)
            if isinstance(following, ast.Expr) and isinstance(following.value, ast.Constant)
        }
        for name, field in section.model_fields.items():
            inner = section_of(field)
            yield prefix + name, " ".join(str((inspect.getdoc(inner) if inner else below.get(name)) or "").split())
            if inner:
                yield from described(inner, f"{prefix}{name}.")

    return dict(described(Settings, ""))
