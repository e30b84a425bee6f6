"""Which chunks a successful run has left up to date.

Snakemake takes minutes to confirm that of a decade's jobs, so the rules of these chunks are kept out of its graph.
"""

import contextlib
import json
import os
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from quakesieve.bundle import bundle_root
from quakesieve.io.atomic import write_text
from quakesieve.project import checksums
from quakesieve.project.detectors import DETECTORS, stored_waveforms
from quakesieve.project.graph import JobGraph
from quakesieve.project.layout import Layout
from quakesieve.project.plan import Plan

_BY_CHUNK = ("archive", "stations", "positions", "instruments")
"""Fingerprints of the whole archive, of which each chunk has its own part."""


class FinishedChunks:
    """``settled`` chunks need no job before ``match``. ``deferred`` ones keep their matches too, for now."""

    def __init__(self, plan: Plan, layout: Layout, *, trusted: bool = True) -> None:
        self._plan = plan
        self._layout = layout
        self._graph = JobGraph(plan, layout)
        self.settled = self._read() if trusted and _chunks_stand_alone(plan) else set()
        self.deferred = set[str]()
        if plan.old_chunks_at_once is not None and plan.settings.matching.enabled:
            self.deferred = set(by_age_of_matches(layout, self.settled)[plan.old_chunks_at_once :])

    def save(self, newly_done: Iterable[str]) -> None:
        chunks = {name: self._state(name) for name in sorted(self.settled.union(newly_done))}
        write_text(self._layout.finished_chunks, json.dumps({"shared": self._shared(), "chunks": chunks}))

    def _shared(self) -> str:
        plan, root = self._plan, bundle_root()
        parts = [
            plan.settings.model_dump_json(),
            {name: value for name, value in plan.fingerprints.items() if name not in _BY_CHUNK},
            checksums.of_named_files(plan.settings, "templates.catalog", "templates.picks"),
            checksums.of_files([root / "rules", root / "workflow"]),
            [detector.algorithm for detector in DETECTORS.values()],
            plan.margin_s,
        ]
        return checksums.of_text(repr(parts))

    def _state(self, name: str) -> str:
        chunk = self._plan.chunks[name]
        return checksums.of_text(repr([chunk.own_s, chunk.files, chunk.places, chunk.instruments]))

    def _read(self) -> set[str]:
        @cache
        def listed(folder: Path) -> set[str]:
            return set(os.listdir(folder)) if folder.is_dir() else set()

        with contextlib.suppress(OSError, ValueError, KeyError):
            saved = json.loads(self._layout.finished_chunks.read_bytes())
            same = (name for name in self._plan.live_chunks if saved["chunks"].get(name) == self._state(name))
            if saved["shared"] == self._shared():
                return {name for name in same if all(path.name in listed(path.parent) for path in self._stores(name))}
        return set()

    def _stores(self, name: str) -> list[Path]:
        """What the chunk's events, or else its matches, are made from."""
        if not self._plan.finds_events:
            return stored_waveforms(self._layout, self._plan, name)
        events = self._graph.events(name)
        return [*events.reads, *events.writes]


def _chunks_stand_alone(plan: Plan) -> bool:
    detectors = plan.settings.detectors
    return "fast" not in detectors and not ("wceds" in detectors and plan.settings.wceds.image_catalog)


def by_age_of_matches(layout: Layout, chunks: Iterable[str]) -> list[str]:
    """Those that have matches, the longest ago first."""
    written = sorted((_written_ns(layout.matches(name)), name) for name in chunks)
    return [name for time_ns, name in written if time_ns]


def awaiting_templates(plan: Plan, layout: Layout) -> int:
    """How many chunks were searched before the bank was last built."""
    built_ns = _written_ns(layout.bank) if plan.settings.matching.enabled else 0
    return sum(_written_ns(layout.matches(name)) < built_ns for name in plan.live_chunks)


def _written_ns(store: Path) -> int:
    try:
        return store.stat().st_mtime_ns
    except FileNotFoundError:
        return 0
