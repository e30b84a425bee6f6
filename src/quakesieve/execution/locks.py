"""One run at a time in a folder: by the system's locks, which end with their process, and by ``claims``."""

import contextlib
import errno
import fcntl
import os
import sys
import threading
import time
import uuid
from pathlib import Path

from quakesieve.errors import InputError
from quakesieve.execution.claims import SILENCE_S, SUPERSEDED_STATUS, claim, holders
from quakesieve.project.layout import Layout

_WATCH_S = 1.0
_GLANCE_S = 0.2
_JOBS_END_S = 120.0
"""A network file system may show a change to other machines a minute late."""


def take_folder(layout: Layout) -> None:
    """Lock the folder for the life of this process, and end the jobs that a killed run left at work."""
    layout.work.mkdir(exist_ok=True)
    descriptor = _open(layout.lock)  # Never closed.
    if not _lock(descriptor, fcntl.LOCK_EX, _GLANCE_S):
        os.close(descriptor)
        raise InputError(f"another run is at work in {layout.root}; wait for it, or stop it")
    if machine := claim(layout.claims):
        os.close(descriptor)
        raise InputError(
            f"another run is at work in {layout.root}, on {machine}; wait for it, or stop it. "
            f"If it has just been killed, try again in {SILENCE_S / 60:g} minutes"
        )
    # Closing any other descriptor of a locked file frees the lock on NFS, so the name has a file of its own.
    layout.run_name.write_text(uuid.uuid4().hex)
    jobs = _open(layout.jobs_lock)
    try:
        if not _lock(jobs, fcntl.LOCK_EX, _JOBS_END_S):
            raise InputError(f"jobs of an earlier run are still at work in {layout.root}; wait for them, or stop them")
    finally:
        os.close(jobs)


def is_running(layout: Layout) -> bool:
    """Whether a process has taken the folder."""
    return any(holders(layout.claims, time.time()).values())


def end_when_superseded(layout: Layout, may_end: threading.Event | None = None) -> None:
    """For a job, which can outlive a killed run: exit once another run takes the folder, and make it wait for that."""
    try:
        name = layout.run_name.read_bytes()
    except OSError:
        return
    with contextlib.suppress(OSError):
        _lock(_open(layout.jobs_lock), fcntl.LOCK_SH, _GLANCE_S)

    def watch() -> None:
        if may_end:
            may_end.wait()
        while True:
            with contextlib.suppress(OSError):
                if layout.run_name.read_bytes() != name:
                    break
            time.sleep(_WATCH_S)
        with contextlib.suppress(OSError):
            print("Stopped: a newer run has taken the folder.", file=sys.stderr, flush=True)
        os._exit(SUPERSEDED_STATUS)

    threading.Thread(target=watch, daemon=True).start()


def _open(path: Path) -> int:
    return os.open(path, os.O_RDWR | os.O_CREAT, 0o666)


def _lock(descriptor: int, kind: int, patience_s: float) -> bool:
    deadline = time.monotonic() + patience_s
    while True:
        try:
            fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno not in (errno.EAGAIN, errno.EACCES):
                return True  # This file system has no locks.
            if time.monotonic() >= deadline:
                return False
            time.sleep(0.05)
        else:
            return True
