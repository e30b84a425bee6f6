"""Holding a folder where the file system's locks are missing, or hold on one machine only.

A run leaves a claim in the folder, and touches it while it lives. Its own machine can ask whether its process lives.
"""

import atexit
import contextlib
import json
import os
import socket
import sys
import threading
import uuid
from pathlib import Path

import psutil

from quakesieve.io.atomic import write_text

BEAT_S, SILENCE_S = 5.0, 120.0
"""A network file system may show a change to other machines a minute late."""
SUPERSEDED_STATUS = 3


def _machine() -> str:
    """Containers on one machine do not see each other's processes."""
    with contextlib.suppress(OSError):
        return f"{socket.gethostname()} {os.readlink('/proc/self/ns/pid')}"
    return socket.gethostname()


def _lives(process: int, started_s: float) -> bool:
    try:
        found = psutil.Process(process)
        return bool(abs(found.create_time() - started_s) < BEAT_S and found.status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False


def holders(folder: Path, now_s: float) -> dict[Path, str | None]:
    """Each claim, with the name of its machine if its run lives. ``now_s`` is best read off the file system's clock."""
    found: dict[Path, str | None] = {}
    for path in folder.glob("*.json"):
        with contextlib.suppress(FileNotFoundError):
            claim, silent_s = json.loads(path.read_bytes()), now_s - path.stat().st_mtime
            here = claim["machine"] == _machine()
            lives = _lives(claim["process"], claim["started_s"]) if here else silent_s < SILENCE_S
            # A copy of a project holds copies of the claims.
            found[path] = claim["machine"].split()[0] if lives and claim["folder"] == folder.stat().st_ino else None
    return found


def claim(folder: Path) -> str | None:
    """Hold the folder for the life of this process; or name the machine whose run holds it.

    Each run writes its claim before it looks for others, so of two that start together, never both go on.
    """
    folder.mkdir(parents=True, exist_ok=True)
    own, process = folder / f"{uuid.uuid4().hex}.json", psutil.Process()
    said = {"machine": _machine(), "process": process.pid, "started_s": process.create_time()}
    write_text(own, json.dumps(said | {"folder": folder.stat().st_ino}))
    others = {path: machine for path, machine in holders(folder, own.stat().st_mtime).items() if path != own}
    rival = next(filter(None, others.values()), None)
    for path in [own] if rival else others:
        path.unlink(missing_ok=True)
    if rival is None:
        ended = threading.Event()
        threading.Thread(target=_beat, args=(own, ended), daemon=True).start()
        atexit.register(_release, own, ended, process.pid)
    return rival


def _release(own: Path, ended: threading.Event, process: int) -> None:
    if os.getpid() == process:  # A fork inherits the call, but not the claim.
        ended.set()
        own.unlink(missing_ok=True)


def _beat(own: Path, ended: threading.Event) -> None:
    while not ended.wait(BEAT_S):
        with contextlib.suppress(OSError):
            if not own.exists() and any(own.parent.glob("*.json")):
                print("Stopped: this run was silent for so long that another has taken the folder.", file=sys.stderr)
                os._exit(SUPERSEDED_STATUS)
            os.utime(own)
