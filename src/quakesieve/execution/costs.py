"""What a job costs, from the size of the problem.

The rates are rounded from the jobs of 80 minutes of 21 stations on a 2 GHz Xeon, and from those of
``benchmarks/merge.py``. They size a cluster's requests, which double on each retry, and give ``check`` a rough total.
"""

import contextlib
import json
import math
import os
from collections import Counter
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from quakesieve.project.graph import BY_CHUNK
from quakesieve.project.layout import Layout
from quakesieve.project.periods import periods, shares
from quakesieve.project.plan import Plan

GUESSED_TEMPLATES = 1000

_START_S = 4.0
_S_PER_MILLION_SAMPLES = {"waveforms": 0.7, "features": 0.2, "fingerprints": 5.0, "detect": 1.5, "events": 2.0}
_NEURAL_S_PER_STATION_HOUR = {"phasenet": 0.4, "eqtransformer": 2.0, "gpd": 40.0}
_MATCH_S_PER_WINDOW_SAMPLE = {True: 6e-10, False: 3e-9}
"""With the screen and without it."""
_TRAVEL_TIME_S_PER_STATION = 2.0

_START_MB = 800.0
_TORCH_MB = 700.0
_BYTES_PER_SAMPLE = 50
_RANK_MB = 600.0
_TILE_MB = 4000.0
"""The work space of a relocation is bounded by its tiles."""

_STORED_BYTES_PER_SAMPLE = {"waveforms": 11.5, "features": 6.5}


class Cost(NamedTuple):
    core_s: float
    memory_mb: float


def chunk_samples(plan: Plan, searched_s: float) -> float:
    """Of one component of every station."""
    return (searched_s + 2 * plan.margin_s) * plan.settings.waveforms.rate_hz * plan.stations


def chunk_cost(rule: str, plan: Plan, searched_s: float, templates: int = GUESSED_TEMPLATES) -> Cost:
    settings, samples = plan.settings, chunk_samples(plan, searched_s)
    core_s = _S_PER_MILLION_SAMPLES.get(rule, 0) * samples / 1e6
    memory_mb = _START_MB + _BYTES_PER_SAMPLE * samples / 1e6
    if rule != "waveforms" and not settings.compute.keep_waveforms:
        core_s += _S_PER_MILLION_SAMPLES["waveforms"] * samples / 1e6
    if rule == "features" and settings.neural:
        core_s = _NEURAL_S_PER_STATION_HOUR[settings.features.kind] * samples / settings.waveforms.rate_hz / 3600
        memory_mb += _TORCH_MB
    if rule == "match":
        windows = templates * min(settings.templates.max_channels, 3 * plan.stations)
        core_s += (
            _MATCH_S_PER_WINDOW_SAMPLE[settings.matching.screen] * windows * searched_s * settings.waveforms.rate_hz
        )
        bank_mb = 2 * windows * settings.templates.length_s * settings.waveforms.rate_hz / 1e6
        memory_mb += 2 * bank_mb + _RANK_MB * (settings.matching.ranks - 1)
    return Cost(_START_S + core_s, memory_mb)


def job_cost(rule: str, plan: Plan, layout: Layout) -> Cost:
    """Of the rule's largest job. What follows the detections is sized by what is on disk by now."""
    longest_s = plan.longest_s
    if rule in BY_CHUNK:
        return chunk_cost(rule, plan, longest_s, template_count(plan, layout) if rule == "match" else 0)
    if rule == "travel_times":
        return Cost(_START_S + _TRAVEL_TIME_S_PER_STATION * plan.stations, 2 * _START_MB + 10 * plan.stations)
    if rule in ("injection", "wceds_image"):
        parts = [chunk_cost(name, plan, longest_s, template_count(plan, layout)) for name in BY_CHUNK]
        return Cost(sum(part.core_s for part in parts), max(part.memory_mb for part in parts))
    needs = _BY_STORES[rule](_Sizes(plan, layout))
    return Cost(_START_S + needs.core_s, _START_MB + needs.memory_mb)


class _Sizes:
    """The megabytes of the stores that are on disk by now. Each is measured only when a rule asks for it."""

    def __init__(self, plan: Plan, layout: Layout) -> None:
        self.plan = plan
        self.layout = layout

    def of(self, *paths: Path | None) -> float:
        return sum(size_bytes(path) for path in paths if path) / 1e6

    def work(self, name: str) -> float:
        return self.of(self.layout.work / name)

    @property
    def bank(self) -> float:
        return self.of(self.layout.bank)

    @property
    def snippets(self) -> float:
        return self.of(self.plan.settings.templates.bank or self.layout.work / "snippets")

    @property
    def final_events(self) -> float:
        """Without the picks, which only ever pass through."""
        return self.of(self.layout.final_tables / "events.parquet")

    @property
    def chunk_of_matches(self) -> float:
        return max(self._matches.values(), default=0.0)

    @property
    def period_of_matches(self) -> float:
        sums = (
            sum(self._matches.get(chunk.name, 0) for chunk in period.chunks) for period in periods(self.plan).values()
        )
        return max(sums, default=0.0)

    @property
    def _matches(self) -> dict[str, float]:
        return {name: size / 1e6 for name, size in sizes_within(self.layout.work / "matches").items()}


def _given(mb: _Sizes) -> Cost:
    files_mb = mb.of(mb.plan.settings.templates.catalog, mb.plan.settings.templates.picks)
    return Cost(files_mb, 10 * files_mb)


def _relocate(mb: _Sizes) -> Cost:
    stores_mb = mb.work("located") + mb.work("links")
    return Cost(10 * stores_mb / len(shares(mb.plan)), 2 * mb.work("located") + min(100 * stores_mb, _TILE_MB))


_BY_STORES: dict[str, Callable[[_Sizes], Cost]] = {
    "weights": lambda mb: Cost(0, _TORCH_MB),
    "given": _given,
    "given_report": lambda mb: Cost(0.3 * mb.snippets, 10 * mb.work("given") + 2 * mb.bank),
    "fast_threshold": lambda mb: Cost(mb.work("detections"), 10 * mb.work("detections")),
    "bank": lambda mb: Cost(2 * mb.work("events") + 0.3 * mb.snippets, 3 * (mb.snippets + mb.work("events"))),
    "match_threshold": lambda mb: Cost(0.01 * mb.work("matches"), 0.1 * mb.work("matches")),
    "health": lambda mb: Cost(mb.work("events") + 0.01 * mb.work("matches"), 10 * mb.work("events")),
    "station_terms": lambda mb: Cost(2 * mb.work("health"), 10 * mb.work("health")),
    "links": lambda mb: Cost(0.2 * mb.period_of_matches, 2 * mb.bank + 50 * mb.chunk_of_matches),
    "relocate": _relocate,
    "calibrate": lambda mb: Cost(mb.work("health") + 0.01 * mb.work("matches"), 2 * mb.bank + 10 * mb.work("health")),
    "merge": lambda mb: Cost(mb.period_of_matches + mb.work("calibrated"), 2 * mb.bank + 100 * mb.chunk_of_matches),
    "catalog": lambda mb: Cost(0.1 * mb.work("merged"), 0),
    "velocity_model": lambda mb: Cost(0.1 * mb.work("catalog"), 5 * mb.work("calibrated")),
    "publish": lambda mb: Cost(0.5 * (mb.work("merged") + mb.work("relocated")), 3 * mb.final_events),
    "report": lambda mb: Cost(0.2 * mb.final_events, 2 * mb.bank + 2 * mb.final_events),
    "figures": lambda mb: Cost(0.2 * mb.final_events, 2 * mb.final_events),
}
"""What the other rules need besides starting, from the stores that they hold in memory or pass through."""


def template_count(plan: Plan, layout: Layout) -> int:
    """That of the bank, or a guess until there is one."""
    try:
        return int(
            json.loads(((plan.settings.templates.bank or layout.bank) / "time/zarr.json").read_bytes())["shape"][0]
        )
    except (OSError, ValueError, LookupError):
        return GUESSED_TEMPLATES


def stored_bytes(rule: str, plan: Plan) -> float:
    """Of all chunks' waveforms or features, compressed."""
    samples = sum(chunk_samples(plan, chunk.searched_s) for chunk in plan.chunks.values() if chunk.own_s)
    return _STORED_BYTES_PER_SAMPLE[rule] * samples


def size_bytes(path: Path) -> int:
    """Of a file or a folder, and 0 if there is none."""
    return path.stat().st_size if path.is_file() else sum(sizes_within(path).values())


def sizes_within(folder: Path) -> dict[str, int]:
    """The bytes of each entry of a folder.

    Stores appear by being renamed, so a folder of them is measured again only when its own time has changed.
    """
    try:
        return _sizes_within(folder.absolute(), folder.stat().st_mtime_ns)
    except FileNotFoundError:
        return {}


@lru_cache(32)
def _sizes_within(folder: Path, _changed_ns: int) -> dict[str, int]:
    sizes = Counter[str]()
    for parent, _, names in os.walk(folder):
        for name in names:
            path = Path(parent, name)
            with contextlib.suppress(FileNotFoundError):  # A job has just renamed it.
                sizes[path.relative_to(folder).parts[0]] += path.stat().st_size
    return sizes


def minutes(core_s: float, cores: int) -> int:
    """A time limit: four times the estimate, of which a fifth does not gain from cores, and ten minutes to start."""
    return math.ceil(10 + 4 * core_s * (0.2 + 0.8 / cores) / 60)
