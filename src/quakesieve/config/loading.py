"""Reading settings from config.yaml, presets and ``--set``, with errors that say where the fault is."""

import json
import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import ValidationError
from pydantic_core import ErrorDetails

from quakesieve.bundle import bundle_root
from quakesieve.config.keys import Tree, lookup, nearest_key, nest, overlay, section_of, walk
from quakesieve.config.section import Section
from quakesieve.config.settings import CONFIG_FORMAT, OTHER_FORMAT, Settings
from quakesieve.config.spelling import respelt
from quakesieve.errors import InputError
from quakesieve.text import decode, read_bytes

CONFIG_NAME = "config.yaml"
PATH_KEYS = (*(key for key, field in walk() if field.annotation in (Path, Path | None)), "features.weights")

_DEEPEST = 5
_MOST_BYTES, _MOST_VALUES = 1_000_000, 20_000
"""A hundred times those of the config that ``init`` writes."""
_FIELDS = dict(walk())
_SectionT = TypeVar("_SectionT", bound=Section)


@dataclass(frozen=True)
class Given:
    """Values not yet validated, and for each dotted key the place it was written."""

    tree: Tree = field(default_factory=dict)
    places: dict[str, str] = field(default_factory=dict)
    preset: str = ""
    """The name of the preset among them."""

    def __or__(self, later: "Given") -> "Given":
        return Given(overlay(self.tree, later.tree), self.places | later.places, later.preset or self.preset)

    def settings(self) -> Settings:
        return self._validate(Settings, self.tree, ())

    def section(self, kind: type[_SectionT], name: str) -> _SectionT:
        return self._validate(kind, self.tree.get(name, {}), (name,))

    def _validate(self, kind: type[_SectionT], tree: Any, prefix: tuple[str, ...]) -> _SectionT:
        try:
            return kind.model_validate(tree)
        except ValidationError as error:
            raise InputError(self._explain(error.errors()[0], prefix)) from None

    def _explain(self, error: ErrorDetails, prefix: tuple[str, ...]) -> str:
        parts = [*prefix, *map(str, error["loc"])]
        while parts and ".".join(parts) not in _FIELDS:
            parts.pop()
        key, reason = ".".join(parts), error["msg"].removeprefix("Value error, ")
        whole_section = not key or section_of(_FIELDS[key]) is not None
        if whole_section and error["type"] == "value_error":
            # A check across keys names them itself.
            named = [word if "." in word else f"{key}.{word}" for word in re.findall(r"\w+(?:\.\w+)?", reason)]
            message = f"{key}: {reason}" if key and f"{key}." not in reason else reason
            key = next((name for name in named if name in self.places), key)
        elif error["type"] == "missing" and lookup(self.tree, key) is None:
            message = f"{key} is missing; add it, or let quakesieve init write the file"
        elif whole_section:
            message = f"{key} is a section; give keys inside it, such as {key}.{_first_key(key)}"
        else:
            if error["type"] in ("missing", "tuple_type", "too_long"):
                reason = "give a list in brackets" + (", [low, high]" if key.endswith(("_hz", "_km")) else "")
                reason += "; within brackets, write decimals with a point" * (error["type"] == "too_long")
            elif error["type"] in ("float_parsing", "int_parsing") and re.fullmatch(r"[-\d.]+,[\d,]+", error["input"]):
                reason = "its comma could mark decimals or thousands; write a point for the one, nothing for the other"
            message = f"{key} cannot be {_shown(lookup(self.tree, key))}: {reason[0].lower()}{reason[1:]}"
        place = self.places.get(key) or self.places.get("")
        return f"{place}: {message}" if place else message


def load_settings(path: Path) -> Settings:
    """The settings in a config file, with every path made absolute."""
    if not path.is_file():
        raise InputError(f"{path} does not exist; make it with quakesieve init")
    return read_config(path).settings()


def read_config(path: Path) -> Given:
    try:
        node = _compose(_text(read_bytes(path, _MOST_BYTES), path), str(path))
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{path}, line {mark.line + 1}" if mark else str(path)
        problem = getattr(error, "problem", None) or "it holds characters that are not text"
        raise InputError(f"{place}: not valid YAML ({problem}); check brackets, and indent with spaces") from None
    if not isinstance(node, yaml.MappingNode):
        raise InputError(f"{path} holds no settings; make it with quakesieve init")

    def place_of(at: yaml.Node) -> str:
        return f"{path}, line {at.start_mark.line + 1}"

    # First, since a later format has keys that this one would call mistyped.
    for name, value in node.value:
        if name.value == "format" and value.value != str(CONFIG_FORMAT):
            raise InputError(f"{place_of(name)}: format cannot be {value.value}: {OTHER_FORMAT}")
    places = {"": str(path)}
    tree = _value(node, "", places, place_of)
    return Given(anchor_paths(tree, path.absolute().parent), places)


def read_preset(name: str) -> Given:
    presets = {path.stem: path for path in sorted((bundle_root() / "config" / "presets").glob("*.yaml"))}
    if name not in presets:
        raise InputError(f"there is no preset {name!r}; choose from {', '.join(presets)}")
    return Given(read_config(presets[name]).tree, {}, name)


def read_assignments(assignments: Iterable[str]) -> Given:
    """``KEY=VALUE`` arguments. Values are YAML, and a relative path starts at the current folder."""
    given = Given()
    for assignment in assignments:
        given |= _read_assignment(assignment, f"--set {assignment}")
    return given


def read_mapping(settings: Mapping[str, Any], prefix: str = "") -> Given:
    """Settings given in Python, by dotted keys or by sections."""
    given = Given()
    for name, value in settings.items():
        key = f"{prefix}{name}".lower()
        if isinstance(value, Mapping) and key in _FIELDS and section_of(_FIELDS[key]):
            given |= read_mapping(value, f"{key}.")
        else:
            text = json.dumps(value, ensure_ascii=False, default=_plain)
            given |= _read_assignment(f"{key}={text}", f"settings[{key!r}]")
    return given


def _read_assignment(assignment: str, place: str) -> Given:
    key, equals, text = (part.strip() for part in assignment.partition("="))
    if not equals or not key:
        raise InputError(f"{place}: write KEY=VALUE, such as features.kind=phasenet")
    key = key.lower()
    _require_known(key, place)
    places = {key: place}
    if key in PATH_KEYS and text[:1] not in "'\"" and text != "null":
        value: Any = text  # A path may hold "#", ": " or braces.
    else:
        try:
            node = _compose(text, place[:100])
        except yaml.YAMLError:
            raise InputError(f"{place}: the value is not valid YAML; a list is written [2, 16]") from None
        value = None if node is None else _value(node, key, places, lambda _: place)
    return Given(anchor_paths(nest(key, value), Path.cwd()), places)


def _plain(value: Any) -> Any:
    """NumPy's values as Python's, and paths and times as text."""
    return value.tolist() if hasattr(value, "tolist") else str(value)


def anchor_paths(tree: Tree, folder: Path) -> Tree:
    """``tree`` with its relative paths taken from ``folder``."""
    for key in PATH_KEYS:
        value = lookup(tree, key)
        if not isinstance(value, str) or not value:
            continue
        path = folder / os.path.expanduser(value)
        named = key == "features.weights" and re.fullmatch(r"[\w-]+", value) and not os.path.isfile(f"{path}.json")
        if not named:
            # Only ".." needs links followed; any other path stays as the user knows it.
            tree = overlay(tree, nest(key, str(path.resolve() if ".." in path.parts else path)))
    return tree


def _text(raw: bytes, path: Path) -> str:
    """Editors and word processors put in tabs and no-break spaces, which YAML refuses or takes for part of a key."""
    text = "\n".join(line.rstrip(" \t\xa0") for line in decode(raw, path).split("\n"))
    text = re.sub(r"(?m)^[ \t\xa0]+", lambda blanks: " " * len(blanks[0].expandtabs(2)), text)
    return re.sub(r"(?m)^( *[\w.]+ *:)[\t\xa0]+", r"\1 ", text)


def _compose(text: str, place: str) -> yaml.Node | None:
    """The text is first measured, since its depth and its aliases could exhaust the stack or the memory."""
    count, sizes = 0, dict[str | None, int]()
    opened: list[tuple[str | None, int]] = []
    for event in yaml.parse(text, yaml.SafeLoader):
        count += sizes.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, count))
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor] = count - before
        looped = isinstance(event, yaml.AliasEvent) and event.anchor in dict(opened)
        if len(opened) > 2 * _DEEPEST or looped:
            line = f", line {event.start_mark.line + 1}" if event.start_mark else ""
            raise InputError(f"{place}{line}: a value is nested too deeply, or refers to itself")
        if count > _MOST_VALUES:
            raise InputError(
                f"{place} holds over {_MOST_VALUES:,} values, which is the limit; check that it is a config"
            )
    node: yaml.Node | None = yaml.compose(text, yaml.SafeLoader)
    return node


def _value(node: yaml.Node, key: str, places: dict[str, str], place_of: Callable[[yaml.Node], str]) -> Any:
    """Scalars stay text until their field types them, so that the stations 001 and NO keep their names."""
    if key.count(".") + key.count("[") > _DEEPEST:
        raise InputError(f"{place_of(node)}: a value is nested too deeply, or refers to itself")
    in_section = not key or (key in _FIELDS and section_of(_FIELDS[key]) is not None)
    if isinstance(node, yaml.SequenceNode):
        return [_value(item, f"{key}[]", places, place_of) for item in node.value]
    if not isinstance(node, yaml.MappingNode):
        if node.tag.endswith(":null"):
            return {} if in_section else None
        field = _FIELDS.get(key.removesuffix("[]"))
        return node.value if field is None else respelt(node.value, key, field.annotation)
    tree: Tree = {}
    for name_node, value_node in node.value:
        name, place = str(name_node.value), place_of(name_node)
        name = name.strip().lower() if in_section else name
        inner = f"{key}.{name}" if key else name
        if in_section:
            _require_known(inner, place)
        if inner in places:
            raise InputError(f"{place}: {inner} is given twice (first at {places[inner]}); keep one")
        places[inner] = place
        value = _value(value_node, inner, places, place_of)
        tree = overlay(tree, nest(name, value) if in_section else {name: value})
    return tree


def _require_known(key: str, place: str) -> None:
    if key not in _FIELDS:
        raise InputError(f"{place}: there is no setting {key}; did you mean {nearest_key(key)}?")


def _first_key(section: str) -> str:
    return next(key for key in _FIELDS if key.startswith(f"{section}.")).removeprefix(f"{section}.")


def _shown(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_shown, value))}]"
    return "empty" if value is None or value == "" else str(value)
