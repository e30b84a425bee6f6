"""The peaks that each template has given in a chunk, so that a growing bank searches only with its new ones.

A template's peaks depend on no other template, so remembering them changes no result.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from quakesieve.catalog.peaks import Peaks
from quakesieve.matching.scan import Scanner, Spread, pool
from quakesieve.sorted_arrays import range_members
from quakesieve.stored_arrays import NamedArrays


class ScanMemory:
    def __init__(self, stored: NamedArrays | None = None) -> None:
        """``stored`` holds the ``arrays`` of an earlier search of the same waveforms."""
        self._stored, self._keys, self._parts, self._searched = stored, list[str](), list[Peaks](), list[NDArray]()
        self._rows = {key: row for row, key in enumerate(np.asarray(stored["key"]).tolist())} if stored else {}
        self.scanned = 0
        """How many templates and decoys had to be searched with."""

    def scan(
        self, scanner: Scanner, floors: NDArray[np.float64], spread: Spread, *, plain: bool = False, least: float = 0.0
    ) -> tuple[Peaks, NDArray[np.int64]]:
        """The peaks whose score, or ``plain`` score, reaches each template's floor, and whose correlation reaches
        ``least``; and how many samples each template could search."""
        manner = f"{scanner.screen.top:.6f} {scanner.screen.skips} {plain} {least}"
        keys = [
            f"{digest} {floor!r} {manner}" for digest, floor in zip(scanner.bank.digests, floors.tolist(), strict=True)
        ]
        rows, searched = np.array([self._rows.get(key, -1) for key in keys], np.int64), np.zeros(len(keys), np.int64)

        def search(templates: NDArray[np.int64]) -> list[tuple[Peaks, NDArray, NDArray]]:
            found = []
            for floor in np.unique(floors[templates]).tolist():
                own = templates[floors[templates] == floor]
                peaks, samples = scanner.scan(own, floor, min_correlation=least)
                found.append((peaks.take(peaks.score > 0 if plain else peaks.score >= floor), own, samples))
            return found

        parts, new, old = [], np.flatnonzero(rows < 0), np.flatnonzero(rows >= 0)
        for peaks, templates, samples in (part for share in spread(search, new) for part in share):
            parts.append(peaks)
            searched[templates] = samples
        if self._stored and len(old):
            stored = Peaks(*(np.asarray(self._stored[name]) for name in Peaks._fields))
            first, stop = (np.searchsorted(stored.template, rows[old], side) for side in ("left", "right"))
            owner, members = range_members(first, stop - first)
            parts.append(stored.take(members)._replace(template=old[owner]))
            searched[old] = np.asarray(self._stored["searched"])[rows[old]]
        found = pool(parts)
        self._parts.append(found._replace(template=found.template + len(self._keys)))
        self._keys += keys
        self._searched.append(searched)
        self.scanned += len(new)
        return found, searched

    def arrays(self) -> dict[str, tuple[Any, NDArray]] | None:
        """What the scans since the start have used, with the names of the dimensions."""
        if not self._parts:
            return None
        peaks = Peaks.joined(self._parts)
        peaks = peaks.take(np.argsort(peaks.template, kind="stable"))
        columns = {name: (("peak", "slot")[: values.ndim], values) for name, values in peaks._asdict().items()}
        return columns | {
            "key": ("scan", np.array(self._keys, object)),
            "searched": ("scan", np.concatenate(self._searched)),
        }
