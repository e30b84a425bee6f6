"""The graph of a project's jobs: the stores that each rule reads and writes.

The rules in ``rules/`` take their inputs and outputs from here, and so does a run without Snakemake.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from graphlib import TopologicalSorter
from pathlib import Path
from typing import NamedTuple

from quakesieve.project.detectors import DETECTORS, stored_features, stored_waveforms
from quakesieve.project.layout import Layout
from quakesieve.project.periods import LONGEST_MARGIN_S, Period, periods, shares
from quakesieve.project.plan import Plan

ONCE = (
    *("travel_times", "weights", "given", "wceds_image", "fast_threshold", "bank", "given_report", "match_threshold"),
    *("health", "station_terms", "calibrate", "catalog", "velocity_model", "injection", "publish", "report", "figures"),
)
BY_CHUNK = ("waveforms", "features", "fingerprints", "detect", "events", "match")
BY_PERIOD = ("links", "merge")
BY_SHARE = ("relocate",)
RULES = (*ONCE, *BY_CHUNK, *BY_PERIOD, *BY_SHARE)


class JobName(NamedTuple):
    rule: str
    wildcards: tuple[tuple[str, str], ...] = ()
    """Pairs such as ``("chunk", "2019-07-04")``."""


@dataclass(frozen=True)
class Stores:
    reads: Sequence[Path] = ()
    awaits: Sequence[Path] = ()
    """These must exist too, but a change in them does not make the job run again."""
    writes: Sequence[Path] = ()


class JobGraph:
    """Each rule has a method of its name. A wildcard that is not given is Snakemake's pattern for it."""

    def __init__(self, plan: Plan, layout: Layout) -> None:
        self._plan = plan
        self._layout = layout
        self._settings = plan.settings
        self._chunks = plan.live_chunks
        self._matching = plan.settings.matching.enabled

    def jobs_for(self, rule: str) -> list[JobName]:
        """The job of a rule that runs once, and all the jobs that it depends on, in an order that works."""
        stores = {job: getattr(self, job.rule)(**dict(job.wildcards)) for job in self._every_job()}
        writer = {path: job for job, its in stores.items() for path in its.writes}
        comes_after: dict[JobName, list[JobName]] = {}
        waiting = [JobName(rule)]
        while waiting:
            job = waiting.pop()
            if job not in comes_after:
                comes_after[job] = [writer[path] for path in (*stores[job].reads, *stores[job].awaits)]
                waiting += comes_after[job]
        return list(TopologicalSorter(comes_after).static_order())

    def _every_job(self) -> Iterator[JobName]:
        yield from (JobName(rule) for rule in ONCE)
        for chunk in self._chunks:
            yield from (JobName(rule, (("chunk", chunk),)) for rule in BY_CHUNK if rule != "detect")
            for detector in self._settings.detectors:
                yield JobName("detect", (("chunk", chunk), ("detector", detector)))
        for rules, parts in ((BY_PERIOD, list(self._periods)), (BY_SHARE, shares(self._plan))):
            yield from (JobName(rule, (("part", part),)) for rule in rules for part in parts)

    # Before the events.

    def travel_times(self) -> Stores:
        return Stores(writes=[self._layout.travel_times])

    def weights(self) -> Stores:
        return Stores(writes=[self._layout.weights])

    def given(self) -> Stores:
        return Stores([self._layout.travel_times], writes=[self._layout.existing_catalog])

    def wceds_image(self) -> Stores:
        return Stores([self._layout.travel_times], writes=[self._layout.wceds_image])

    def waveforms(self, chunk: str = "{chunk}") -> Stores:
        return Stores(writes=[self._layout.waveforms(chunk)])

    def features(self, chunk: str = "{chunk}") -> Stores:
        # A neural network reads the archive itself.
        weights = [self._layout.weights] if self._plan.fetches_weights else []
        return Stores(
            weights if self._settings.neural else self._waveforms(chunk), writes=[self._layout.features(chunk)]
        )

    def fingerprints(self, chunk: str = "{chunk}") -> Stores:
        return Stores(writes=[self._layout.fingerprints(chunk)])

    def detect(self, chunk: str = "{chunk}", detector: str = "{detector}") -> Stores:
        """What it reads is known only for a given chunk and detector."""
        reads = DETECTORS[detector].inputs(self._layout, self._plan, chunk) if detector in DETECTORS else []
        # The travel times change with any station, so a chunk's rules go by the params that decide its own stations'.
        return Stores(reads, [self._layout.travel_times], writes=[self._layout.detections(detector, chunk)])

    def fast_threshold(self) -> Stores:
        reads = [self._layout.detections("fast", chunk) for chunk in self._chunks]
        return Stores(reads, writes=[self._layout.fast_events])

    def events(self, chunk: str = "{chunk}") -> Stores:
        layout = self._layout
        reads = [layout.detections(detector, chunk) for detector in self._settings.detectors]
        reads += stored_features(layout, self._plan, chunk)
        reads += [layout.fast_events] if self._plan.finds_fast_slope_break else []
        reads += self._waveforms(chunk)
        awaits = [layout.existing_catalog] if self._settings.templates.catalog else []
        return Stores(reads, [*awaits, layout.travel_times], [layout.events(chunk), layout.snippets(chunk)])

    # The matched filter.

    def bank(self) -> Stores:
        layout = self._layout
        reads = [layout.travel_times]
        # No chunk bears on a frozen bank, so a new chunk repeats no matching but its own.
        if not self._settings.templates.bank:
            reads += [*map(layout.events, self._chunks), *map(layout.snippets, self._chunks)]
        return Stores(reads, writes=[layout.bank])

    def given_report(self) -> Stores:
        layout = self._layout
        reads = [layout.bank, *map(layout.snippets, self._chunks)] if self._matching else []
        return Stores([layout.existing_catalog, *reads], writes=[layout.template_catalog])

    def match(self, chunk: str = "{chunk}") -> Stores:
        layout = self._layout
        reads = [layout.bank, *self._events([chunk]), *self._waveforms(chunk)]
        return Stores(reads, [layout.travel_times], writes=[layout.matches(chunk)])

    def match_threshold(self) -> Stores:
        return Stores([*map(self._layout.matches, self._chunks)], writes=[self._layout.match_threshold])

    # From the events and the matches to the catalog.

    def health(self) -> Stores:
        layout = self._layout
        reads = [layout.travel_times, *self._events(self._chunks), *self._matches(self._chunks)]
        return Stores(reads, writes=[layout.health])

    def station_terms(self) -> Stores:
        return Stores([self._layout.travel_times, self._layout.health], writes=[self._layout.located])

    def links(self, part: str = "{part}") -> Stores:
        return Stores(self._stored_matches(self._about(part)), writes=[self._layout.links(part)])

    def relocate(self, part: str = "{part}") -> Stores:
        layout = self._layout
        reads = [layout.travel_times, layout.located, *map(layout.links, self._periods)]
        return Stores(reads, writes=[layout.relocated(part)])

    def calibrate(self) -> Stores:
        layout = self._layout
        reads = [layout.travel_times, layout.located, *self._relocated(), *self._stored_matches(self._chunks)]
        return Stores(reads, writes=[layout.calibrated])

    def merge(self, part: str = "{part}") -> Stores:
        layout = self._layout
        reads = [layout.travel_times, layout.calibrated, *self._stored_matches(self._about(part))]
        return Stores(reads, writes=[layout.merged(part)])

    def catalog(self) -> Stores:
        layout = self._layout
        reads = [layout.travel_times, layout.health, layout.located, layout.calibrated, *self._merged()]
        writes = [
            *(layout.catalog, layout.picks, layout.amplitudes, layout.chunks, layout.dropped, layout.channel_days),
            *(layout.record, layout.detected, layout.station_terms, layout.station_health, layout.repeats),
            *(layout.reviewed, layout.other_signals, layout.final_tables),
        ]
        return Stores(reads, writes=writes)

    # After the catalog.

    def velocity_model(self) -> Stores:
        layout = self._layout
        reads = [layout.final_tables, layout.travel_times]
        for chunk in self._chunks if self._plan.finds_events else ():
            reads += stored_features(layout, self._plan, chunk)
        return Stores(reads, writes=[layout.fitted_model, layout.model_fit])

    def injection(self) -> Stores:
        layout = self._layout
        bank = [layout.bank] if self._matching else []
        return Stores([layout.final_tables, layout.travel_times, *bank], writes=[layout.injection_trials])

    def publish(self) -> Stores:
        layout = self._layout
        trials = [layout.injection_trials] if self._settings.statistics.injections else []
        reads = [layout.final_tables, *self._relocated(), *self._merged(), *trials]
        return Stores(reads, writes=[layout.quakeml, layout.statistics, layout.exports])

    def report(self) -> Stores:
        layout = self._layout
        reads = [layout.final_tables, layout.channel_days, layout.record, layout.travel_times, layout.statistics]
        return Stores(reads, writes=[layout.report])

    def figures(self) -> Stores:
        layout = self._layout
        return Stores([layout.final_tables, layout.travel_times, layout.statistics], writes=[layout.figures])

    @cached_property
    def _periods(self) -> dict[str, Period]:
        return periods(self._plan)

    def _waveforms(self, chunk: str) -> list[Path]:
        return stored_waveforms(self._layout, self._plan, chunk)

    def _events(self, chunks: list[str]) -> list[Path]:
        return [*map(self._layout.events, chunks)] if self._plan.finds_events else []

    def _matches(self, chunks: list[str]) -> list[Path]:
        return [*map(self._layout.matches, chunks)] if self._matching else []

    def _about(self, part: str) -> list[str]:
        """The chunks of a period, and those within its margin. There are none for Snakemake's pattern."""
        if part not in self._periods:
            return []
        return [chunk.name for chunk in self._periods[part].chunks_within(self._plan, LONGEST_MARGIN_S)]

    def _stored_matches(self, chunks: list[str]) -> list[Path]:
        """What ``StoredMatches`` reads for these chunks."""
        layout = self._layout
        bank = [layout.bank] if self._matching else []
        threshold = [layout.match_threshold] if self._plan.finds_slope_break else []
        return [layout.health, *bank, *threshold, *self._events(chunks), *self._matches(chunks)]

    def _relocated(self) -> list[Path]:
        return [*map(self._layout.relocated, shares(self._plan))]

    def _merged(self) -> list[Path]:
        return [*map(self._layout.merged, self._periods)]
