"""What a job costs, from the size of the problem.

The rates are rounded from the jobs of 80 minutes of 21 stations on a 2 GHz Xeon, where they were measured; a rule that
has none counts as a detector. They size a cluster's requests, which double on each retry, and give ``check`` a rough
total.
"""

import json
import math
import os
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from quakesieve.project.layout import Layout
from quakesieve.project.plan import Plan

CHUNK_RULES = ("waveforms", "features", "fingerprints", "detect", "events", "match")
GUESSED_TEMPLATES = 1000

_START_S = 4.0
_S_PER_MILLION_SAMPLES = {"waveforms": 0.7, "features": 0.2, "fingerprints": 5.0, "detect": 1.5, "events": 2.0}
_NEURAL_S_PER_STATION_HOUR = {"phasenet": 0.4, "eqtransformer": 2.0, "gpd": 40.0}
_MATCH_S_PER_WINDOW_SAMPLE = {True: 6e-10, False: 3e-9}
"""With the screen and without it."""
_TRAVEL_TIME_S_PER_STATION = 2.0
_ONCE_S_PER_MB = 2.0

_START_MB = 800.0
_TORCH_MB = 700.0
_BYTES_PER_SAMPLE = 50
_RANK_MB = 600.0
_ONCE_MB_PER_MB = 10.0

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
    if rule in CHUNK_RULES:
        return chunk_cost(rule, plan, longest_s, template_count(plan, layout) if rule == "match" else 0)
    if rule == "travel_times":
        return Cost(_START_S + _TRAVEL_TIME_S_PER_STATION * plan.stations, 2 * _START_MB + 10 * plan.stations)
    if rule in ("injection", "wceds_image"):
        parts = [chunk_cost(name, plan, longest_s, template_count(plan, layout)) for name in CHUNK_RULES]
        return Cost(sum(part.core_s for part in parts), max(part.memory_mb for part in parts))
    events_mb = size_bytes(layout.work / "events") / 1e6
    if rule == "bank":
        snippets_mb = size_bytes(plan.settings.templates.bank or layout.work / "snippets") / 1e6
        return Cost(
            _START_S + _ONCE_S_PER_MB * events_mb + 0.3 * snippets_mb, _START_MB + 3 * (snippets_mb + events_mb)
        )
    matches_mb, bank_mb = size_bytes(layout.work / "matches") / 1e6, size_bytes(layout.bank) / 1e6
    memory_mb = _START_MB + _ONCE_MB_PER_MB * events_mb + 2 * (matches_mb + bank_mb)
    return Cost(2 * _START_S + _ONCE_S_PER_MB * (events_mb + matches_mb), memory_mb)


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


def size_bytes(folder: Path) -> int:
    """Stores appear by being renamed, so a folder of them is measured again only when its own time has changed."""
    try:
        return _size_bytes(folder.absolute(), folder.stat().st_mtime_ns)
    except FileNotFoundError:
        return 0


@lru_cache(16)
def _size_bytes(folder: Path, _changed_ns: int) -> int:
    total = 0
    for parent, _, names in os.walk(folder):
        for name in names:
            try:
                total += os.stat(os.path.join(parent, name)).st_size
            except FileNotFoundError:  # A job has just renamed it.
                continue
    return total


def minutes(core_s: float, cores: int) -> int:
    """A time limit: four times the estimate, of which a fifth does not gain from cores, and ten minutes to start."""
    return math.ceil(10 + 4 * core_s * (0.2 + 0.8 / cores) / 60)
