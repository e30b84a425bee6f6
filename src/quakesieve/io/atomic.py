"""Writing a file or folder so that it is whole or absent, whenever the process dies."""

import glob
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_PARTIAL = ".partial"


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """A temporary name beside ``path``. What is written there replaces ``path`` when the block ends without error."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}{_PARTIAL}")
    former = partial.with_name(f".former{partial.name}")
    try:
        yield partial
        if partial.is_dir() and os.path.lexists(path):
            os.rename(path, former)
        os.replace(partial, path)
    finally:
        remove(partial)
        remove(former)


def write_text(path: Path, text: str) -> None:
    with atomic(path) as partial:
        partial.write_text(text, encoding="utf-8")


def remove_partials(folder: Path) -> None:
    """Delete what killed writers left in ``folder``. No writer may be at work there."""
    for partial in glob.glob(f".*{_PARTIAL}", root_dir=folder):
        remove(folder / partial)


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)
