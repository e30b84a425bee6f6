"""Settings as a commented config.yaml, and as the reference page. Both come from the fields' docstrings."""

import sys
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import yaml
from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

from quakesieve.config.keys import descriptions, lookup, section_of, walk
from quakesieve.config.loading import PATH_KEYS
from quakesieve.config.settings import Settings

_WIDTH = 110


def config_text(settings: Settings, folder: Path, notes: Mapping[str, str] | None = None) -> str:
    """The config.yaml for ``folder``. ``notes`` adds a remark to a key's comment; the key "" heads the file."""
    notes = notes or {}
    tree = settings.model_dump(mode="json")
    lines = _comment(notes.get("", ""), "")
    for key, field in walk():
        indent, name = "  " * key.count("."), key.rpartition(".")[2]
        if not indent:
            lines.append("")
        if section_of(field):
            lines += [*_comment(f"{descriptions()[key]} {notes.get(key, '')}", indent), f"{indent}{name}:"]
            continue
        value = lookup(tree, key)
        if key in PATH_KEYS and value and Path(value).is_relative_to(folder):
            value = f"./{Path(value).relative_to(folder)}"
        lines += _comment(f"{descriptions()[key]} {_choices(field)} {notes.get(key, '')}", indent)
        lines.append(f"{indent}{name}: {_inline(value)}")
    return "\n".join(lines).lstrip() + "\n"


def reference_tables(derived: Mapping[str, str]) -> str:
    """A Markdown table for each section. ``derived`` describes the values that ``init`` works out."""
    head = ["| Key | Default | Meaning |", "|---|---|---|"]
    tables = {"": ["### Top level", "", *head]}
    for key, field in walk():
        if section_of(field):
            tables[key] = [f"### `{key}`", "", descriptions()[key], "", *head]
            continue
        default = "required" if field.is_required() else f"`{_inline(to_jsonable_python(field.get_default()))}`"
        if key in derived:
            default += f"; `init`: {derived[key]}"
        meaning = f"{descriptions()[key]} {_choices(field)}".strip().replace("|", r"\|")
        tables[key.rpartition(".")[0]].append(f"| `{key}` | {default} | {meaning} |")
    return "\n\n".join("\n".join(table) for table in tables.values()) + "\n"


def _choices(field: FieldInfo) -> str:
    def literals(kind: Any) -> list[str]:
        if get_origin(kind) is Literal:
            return list(get_args(kind))
        return [name for inner in get_args(kind) for name in literals(inner)]

    names = literals(field.annotation)
    return f"Values: {', '.join(map(str, names))}." if names else ""


def _comment(text: str, indent: str) -> list[str]:
    start = f"{indent}# "
    return textwrap.wrap(" ".join(text.split()), _WIDTH, initial_indent=start, subsequent_indent=start)


def _inline(value: Any) -> str:
    # Inside a list, a lone scalar gets no end-of-document mark.
    text = yaml.safe_dump([value], default_flow_style=True, allow_unicode=True, width=sys.maxsize)
    return text.strip()[1:-1]
