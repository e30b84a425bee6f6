"""Once: station terms, relocation, magnitudes, the merge of detections and matches, and the results.

The detected events are held in memory. The matches, which may be a hundred times as many, pass through chunk by chunk.
"""

import json
from collections.abc import Iterator
from importlib import metadata

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve import __version__
from quakesieve.catalog.detections import Detections, among
from quakesieve.catalog.matches import Matches, in_batches
from quakesieve.catalog.signals import repeats
from quakesieve.constants import DAY_S
from quakesieve.execution.job_logs import back_ends
from quakesieve.health.findings import finding_table
from quakesieve.io.atomic import atomic, write_text
from quakesieve.io.exports.csv_files import with_codes, write_csv
from quakesieve.io.stores.parquet_tables import file_of, read_tables, write_table
from quakesieve.io.stores.zarr_arrays import read_arrays
from quakesieve.magnitudes.local import assign_magnitudes, station_magnitudes
from quakesieve.magnitudes.relative_calibration import RelativeCalibration
from quakesieve.merging import probabilities
from quakesieve.stages.catalog import health
from quakesieve.stages.catalog.merged_tables import in_period, write_merged
from quakesieve.stages.catalog.relocation import at_new_distances, with_double_differences, with_station_terms
from quakesieve.stages.catalog.signals import listed_signals
from quakesieve.stages.catalog.slope_break import least_plain_score
from quakesieve.stages.shared.channel_days import write_channel_days
from quakesieve.stages.shared.detected_events import gather_amplitudes, gather_events
from quakesieve.stages.shared.job import Job
from quakesieve.stages.shared.reference_catalog import tied_magnitudes
from quakesieve.tables.events import AMPLITUDES, CATALOG, REPEATS, SIGNALS
from quakesieve.tables.matches import LAGS, MATCHES, TIE_LAGS, TIES
from quakesieve.tables.stations import DROPPED, FAULTS, STATION_TERMS
from quakesieve.templates.bank import Bank
from quakesieve.templates.frozen import with_origins

_RECORDED_PACKAGES = ("numpy", "scipy", "obspy", "pykonal", "pandas", "snakemake")
_NEURAL_PACKAGES = ("seisbench", "torch")


def run(job: Job) -> None:
    layout, settings = job.layout, job.settings
    bank = Bank.from_dataset(read_arrays(layout.bank, "bank")) if settings.matching.enabled else Bank.empty()
    kept = gather_events(job)
    amplitudes = gather_amplitudes(job, kept)
    found = Detections.joined(kept.values())
    others = found.other_signals()
    findings = health.find_faults(job, found.earthquakes().events, amplitudes)
    faults = finding_table(findings)
    amplitudes = health.without_spoilt_readings(amplitudes, found.events, faults)
    detected, mistimed = health.without_mistimed_picks(job, found.earthquakes(), faults)
    detected, terms = with_station_terms(job, detected)
    del kept, found
    least = least_plain_score(settings.matching, _detections(job, bank))
    relocated = with_double_differences(job, detected, _matches(job, bank, faults, least), bank)
    events, picks = relocated.detections
    picks = pd.concat([picks, mistimed], ignore_index=True) if len(mistimed) else picks
    amplitudes = at_new_distances(job, amplitudes, events)
    events = tied_magnitudes(job, assign_magnitudes(events, amplitudes, settings.magnitudes))
    days = sum(chunk.searched_s for chunk in job.plan.chunks.values()) / DAY_S
    census = probabilities.MatchCensus.of(
        (table[~(table["plain_score"] < least)] for table in _detections(job, bank)), days
    )
    detected = Detections(probabilities.of_detected(events, census, days, len(settings.detectors)), picks)
    sizes = [table.set_index("event_id")["magnitude"] for table in (events, with_origins(bank, events).events)]
    calibration = RelativeCalibration.fit(census.confirming, *sizes)
    matches = (
        probabilities.of_matches(part._replace(detections=calibration.corrected(part.detections)), census.chance)
        for part in _matches(job, bank, faults, least)
    )
    readings = station_magnitudes(amplitudes, settings.magnitudes)
    stations = health.health_table(job, findings, write_channel_days(job))

    with atomic(layout.final_tables) as folder:
        written = write_merged(job, folder, detected, others.contenders(), relocated, matches, bank)
        readings = readings[~among(readings["event_id"], written.left_out)]
        signals = listed_signals(job, others.events, written)
        tables = {AMPLITUDES: readings, STATION_TERMS: terms, SIGNALS: signals, REPEATS: repeats(signals)}
        for table, rows in (tables | {FAULTS: stations}).items():
            write_table(file_of(folder, table), table, table.make(rows))
    alone = in_period(job, detected.without(written.signals["event_id"])).events
    write_table(layout.detected, CATALOG, CATALOG.select(alone))
    write_csv(layout.station_health, with_codes(stations), times=("start", "end"))
    write_csv(layout.amplitudes, with_codes(readings))
    write_csv(layout.station_terms, with_codes(terms))
    write_csv(layout.other_signals, signals)
    write_csv(layout.repeats, tables[REPEATS])
    write_csv(layout.chunks, _chunk_table(job, written.times_s), times=("start", "end"))
    write_csv(layout.dropped, read_tables(layout.plan_tables, DROPPED)[0])
    _write_record(
        job,
        {
            "events": len(written.times_s),
            "detected": len(alone),
            "templates": len(bank),
            "expected_false": round(written.doubt),
        },
        calibration,
    )


def _matched_chunks(job: Job, bank: Bank) -> list[str]:
    return job.plan.live_chunks if len(bank) else []


def _detections(job: Job, bank: Bank) -> Iterator[pd.DataFrame]:
    return (read_tables(job.layout.matches(chunk), MATCHES)[0] for chunk in _matched_chunks(job, bank))


def _matches(job: Job, bank: Bank, faults: pd.DataFrame, least: float) -> Iterator[Matches]:
    current = bank.digests if job.plan.old_chunks_at_once is not None else []
    for stored in in_batches(_stored(job, chunk) for chunk in _matched_chunks(job, bank)):
        if job.plan.old_chunks_at_once is not None:
            # A chunk that waits for its turn may hold matches of templates that have since been cut anew.
            kept, tied = (
                among(table["template_digest"], current).to_numpy() for table in (stored.detections, stored.ties)
            )
            stored = stored.take(kept, tied)
        if least:
            stored = stored.take(stored.detections["plain_score"].to_numpy() >= least)
        yield health.without_mistimed_lags(stored, bank, faults)


def _stored(job: Job, chunk: str) -> Matches:
    detections, lags, ties, tie_lags = read_tables(job.layout.matches(chunk), MATCHES, LAGS, TIES, TIE_LAGS)
    return Matches(detections, lags, pd.DataFrame(), ties, tie_lags)


def _chunk_table(job: Job, times_s: NDArray[np.float64]) -> pd.DataFrame:
    chunks = list(job.plan.chunks.values())
    # An origin may precede the first chunk, whose data hold its arrivals.
    owner = np.searchsorted([chunk.start_s for chunk in chunks[1:]], times_s, side="right")
    return pd.DataFrame(
        {
            "chunk": [chunk.name for chunk in chunks],
            "start": [chunk.start_s for chunk in chunks],
            "end": [chunk.end_s for chunk in chunks],
            "status": ["searched" if chunk.own_s else "skipped" if chunk.skipped else "no data" for chunk in chunks],
            "searched_s": [chunk.searched_s for chunk in chunks],
            "channel_hours": [chunk.channel_seconds / 3600 for chunk in chunks],
            "events": np.bincount(owner, minlength=len(chunks)),
        }
    )


def _write_record(job: Job, counts: dict[str, int], calibration: RelativeCalibration) -> None:
    packages = _RECORDED_PACKAGES + (_NEURAL_PACKAGES if job.settings.neural else ())
    record = {
        "counts": counts,
        "versions": {"quakesieve": __version__} | {name: metadata.version(name) for name in packages},
        "skipped_chunks": job.plan.skipped_chunks,
        "relative_magnitudes": {name: round(value, 3) for name, value in calibration._asdict().items()},
        "back_ends": _back_ends(job),
        "fingerprints": job.plan.fingerprints,
        "settings": job.settings.model_dump(mode="json"),
    }
    write_text(job.layout.record, json.dumps(record, indent=2, ensure_ascii=False) + "\n")


def _back_ends(job: Job) -> dict[str, dict[str, int]]:
    settings, chunks = job.settings, job.plan.live_chunks
    names = {f"detect.{name}": f"detect/{{}}.{name}" for name in settings.detectors}
    for rule, runs in (
        ("features", settings.neural and names),
        ("events", names),
        ("match", settings.matching.enabled),
    ):
        names = names | ({rule: rule + "/{}"} if runs else {})
    found = {stage: back_ends(job.layout.log(name.format(chunk)) for chunk in chunks) for stage, name in names.items()}
    return {stage: counts for stage, counts in found.items() if counts}
