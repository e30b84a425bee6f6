"""The files of an archive, with their sizes and modification times."""

import glob
import os
import stat
from collections.abc import Iterable, Iterator
from pathlib import Path

from quakesieve.errors import InputError

Listed = tuple[str, int, int, str]
"""A path, its size, its modification time in nanoseconds, and why it cannot be read, if that shows already."""


def list_files(root: str | Path) -> list[Listed]:
    """In the order of their absolute paths. Links are followed; hidden files and folders are not."""
    root = os.path.abspath(os.path.expanduser(root))
    tops = [root] if os.path.exists(root) else sorted(glob.glob(root, recursive=True))
    if not tops:
        raise InputError(f"No waveforms at {root}: nothing has or matches that name. Give a folder, file or pattern.")
    files = sorted({file[0]: file for file in _walk(tops, set())}.values())
    if not files:
        raise InputError(f"No waveforms at {root}: there are no files in it.")
    return files


def _walk(paths: Iterable[str], visited: set[str]) -> Iterator[Listed]:
    for path in paths:
        # Parquet holds only valid Unicode.
        name = path if path.isascii() else os.fsencode(path).decode(errors="replace")
        try:
            status = os.stat(path)
            if stat.S_ISDIR(status.st_mode):
                if (real := os.path.realpath(path)) not in visited:
                    visited.add(real)
                    names = sorted(name for name in os.listdir(path) if not name.startswith("."))
                    yield from _walk([f"{path}/{name}" for name in names], visited)
                continue
        except OSError as error:
            yield name, 0, 0, f"cannot be read: {error.strerror}"
            continue
        problem = "" if stat.S_ISREG(status.st_mode) else "cannot be read: not a regular file"
        problem = problem if name == path else "the file's name is not valid UTF-8; rename it"
        yield name, status.st_size, status.st_mtime_ns, problem
