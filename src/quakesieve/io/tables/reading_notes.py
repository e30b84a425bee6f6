"""How each of the user's tables was understood, for ``init`` and ``check`` to print."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

Notes = dict[str, list[str]]
"""Sentences, by the path of the file."""

_NOTES: ContextVar[Notes | None] = ContextVar("notes", default=None)


@contextmanager
def collected_notes() -> Iterator[Notes]:
    notes: Notes = {}
    token = _NOTES.set(notes)
    try:
        yield notes
    finally:
        _NOTES.reset(token)


def note(path: str | Path, sentence: str) -> None:
    if (notes := _NOTES.get()) is not None and sentence not in notes.setdefault(str(path), []):
        notes[str(path)].append(sentence)


def caution(path: str | Path, sentence: str) -> None:
    """For a reading that could be wrong, or that leaves something out. Every command prints it as a warning."""
    logging.getLogger(__name__).warning("%s: %s", path, sentence)
