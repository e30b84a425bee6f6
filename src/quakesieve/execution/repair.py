"""Stores damaged after their job ended, as by a power cut. A job notes them, and the next start drops them."""

import contextlib
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from quakesieve.io.atomic import remove, write_text
from quakesieve.io.stores.versions import DamagedError
from quakesieve.project.layout import Layout

_WHOLE_OUTPUT = ".snakemake_timestamp"


@contextmanager
def noting_damage(layout: Layout) -> Iterator[None]:
    """The job cannot delete the store itself, since Snakemake counts on it until the run ends."""
    try:
        yield
    except DamagedError as error:
        if error.path.is_relative_to(layout.work):
            store = error.path.parent if (error.path.parent / _WHOLE_OUTPUT).exists() else error.path
            with contextlib.suppress(OSError):
                write_text(layout.damage / f"{uuid.uuid4().hex}.txt", str(store.relative_to(layout.work)))
        raise


def damaged_stores(layout: Layout) -> set[Path]:
    """Only what lies inside ``work`` is ever listed."""
    stores = (layout.work / note.read_text(encoding="utf-8") for note in layout.damage.glob("*.txt"))
    return {
        store for store in stores if ".." not in store.parts[len(layout.work.parts) :] and layout.work in store.parents
    }


def drop_damaged(layout: Layout) -> None:
    for store in damaged_stores(layout):
        remove(store)
    remove(layout.damage)
