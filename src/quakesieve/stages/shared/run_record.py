"""The record of a run, which ``results/run.json`` holds."""

import json
from importlib import metadata

import pandas as pd

from quakesieve import __version__
from quakesieve.execution.job_logs import back_ends
from quakesieve.io.atomic import write_text
from quakesieve.io.exports.csv_files import iso_times
from quakesieve.io.stores.parquet_tables import read_tables
from quakesieve.project.job import Job
from quakesieve.tables.pipeline import BANK_SIZE, MAGNITUDE_CORRECTION

_RECORDED_PACKAGES = ("numpy", "scipy", "obspy", "pykonal", "pandas", "snakemake")
_NEURAL_PACKAGES = ("seisbench", "torch")
_MOST_NAMED = 3
"""The summary of a run has room for so many. ``other_signals.csv`` has them all."""


def write_record(job: Job, events: int, detected: int, expected_false: float, strong: pd.DataFrame) -> None:
    """``strong`` holds the signals that were left out although their arrivals are strong."""
    size, correction = read_tables(job.layout.calibrated, BANK_SIZE, MAGNITUDE_CORRECTION)
    packages = _RECORDED_PACKAGES + (_NEURAL_PACKAGES if job.settings.neural else ())
    record = {
        "counts": {
            "events": events,
            "detected": detected,
            "templates": int(size["templates"].item()),
            "expected_false": round(expected_false),
            "strong_left_out": len(strong),
        },
        "strongest_left_out": _strongest(strong),
        "versions": {"quakesieve": __version__} | {name: metadata.version(name) for name in packages},
        "skipped_chunks": job.plan.skipped_chunks,
        "relative_magnitudes": {name: round(value, 3) for name, value in correction.iloc[0].items()},
        "back_ends": _back_ends(job),
        "fingerprints": job.plan.fingerprints,
        "settings": job.settings.model_dump(mode="json"),
    }
    write_text(job.layout.record, json.dumps(record, indent=2, ensure_ascii=False) + "\n")


def _strongest(signals: pd.DataFrame) -> list[dict[str, str]]:
    strongest = signals.nsmallest(_MOST_NAMED, "false_alarms_per_day")
    return [
        {"event_id": event_id, "time": time, "reason": reason}
        for event_id, time, reason in zip(
            strongest["event_id"], iso_times(strongest["time"]), strongest["reason"], strict=True
        )
    ]


def _back_ends(job: Job) -> dict[str, dict[str, int]]:
    """For each stage that runs kernels, the number of chunks on each back end."""
    settings = job.settings
    logs = {f"detect.{name}": f"detect/{{chunk}}.{name}" for name in settings.detectors}
    if settings.detectors and settings.neural:
        logs["features"] = "features/{chunk}"
    if settings.detectors:
        logs["events"] = "events/{chunk}"
    if settings.matching.enabled:
        logs["match"] = "match/{chunk}"

    found = {}
    for stage, log in logs.items():
        if counts := back_ends(job.layout.log(log.format(chunk=chunk)) for chunk in job.plan.live_chunks):
            found[stage] = counts
    return found
