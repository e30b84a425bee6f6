"""What has been downloaded, so that a download can be resumed or extended."""

import contextlib
import json
import threading
from pathlib import Path
from typing import NamedTuple

SAVED, NO_DATA, RESTRICTED = "saved", "no data", "restricted"


class Entry(NamedTuple):
    file: str
    start_s: float
    end_s: float
    outcome: str
    final: bool = False
    """Whether asking again would bring nothing: the file has no gap, or the centre has said that it has no data."""


class Ledger:
    """A file of one JSON object a line, only ever added to. The last line about a day file holds."""

    def __init__(self, path: Path) -> None:
        self._path, self._lock = path, threading.Lock()
        self.entries: dict[str, Entry] = {}
        for line in path.read_bytes().splitlines() if path.exists() else ():
            with contextlib.suppress(ValueError, TypeError):  # A line cut by a kill costs one more request.
                entry = Entry(**json.loads(line))
                self.entries[entry.file] = entry

    def add(self, entry: Entry) -> None:
        with self._lock, self._path.open("a", encoding="utf-8") as file:
            if self.entries.get(entry.file) != entry:
                file.write("\n" + json.dumps(entry._asdict()))
            self.entries[entry.file] = entry
