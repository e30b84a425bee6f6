"""What every view of a finished run starts from: its stations, its map and its headline."""

import json
from typing import Any

import numpy as np
import pandas as pd

from quakesieve.constants import EARTH_RADIUS_KM
from quakesieve.health.findings import finding_table
from quakesieve.io.stores.parquet_tables import read_tables
from quakesieve.project.job import Job
from quakesieve.report.evidence import Surroundings
from quakesieve.report.geography import near_longitude, outlines
from quakesieve.report.thinning import SINGLY
from quakesieve.tables.events import MATCHED_FILTER
from quakesieve.tables.stations import FAULTS
from quakesieve.traveltimes.table import volume_km

_MAP_REGIONS = 4
"""Coastlines are given out to this many times the region's half width, for zooming out."""


def station_places(job: Job) -> pd.DataFrame:
    east_km, north_km, depth_km = job.travel_times.station_km.T
    latitude, longitude = job.travel_times.frame.to_degrees(east_km, north_km)
    place = {"latitude": latitude, "longitude": near_longitude(longitude, job.settings.region.longitude)}
    return pd.DataFrame({"station_id": job.travel_times.station_ids, **place, "depth_km": depth_km})


def region_outlines(job: Job) -> dict[str, np.ndarray]:
    region = job.settings.region
    half_km = np.abs(np.r_[volume_km(region), job.travel_times.station_km][:, :2]).max()
    return outlines(region.latitude, region.longitude, np.degrees(_MAP_REGIONS * half_km / EARTH_RADIUS_KM))


def summary(job: Job) -> dict[str, Any]:
    """Empty if the run has not made its statistics."""
    path = job.layout.statistics / "summary.json"
    return dict(json.loads(path.read_bytes())) if path.exists() else {}


def faults(job: Job) -> pd.DataFrame:
    """Worst first. A catalog of format 1 has none."""
    exists = (job.layout.final_tables / "station_health.parquet").exists()
    return read_tables(job.layout.final_tables, FAULTS)[0] if exists else finding_table([])


def surroundings(job: Job) -> Surroundings:
    rms_s = job.events["rms_s"]
    usual_s = float(rms_s[rms_s > 0].median()) if (rms_s > 0).any() else np.nan
    coda_s = job.travel_times.max_time_s / 2
    return Surroundings(job.events.table(["time", "magnitude"]), coda_s, usual_s, faults(job))


def overview(job: Job) -> dict[str, Any]:
    events, region, record = job.events, job.settings.region, json.loads(job.layout.record.read_bytes())
    # What needs no event comes first, since the viewer reads those meanwhile.
    return {
        "stations": station_places(job),
        "outlines": {kind: points.T.round(4) for kind, points in region_outlines(job).items()},
        "count": len(events),
        "matched": int((events["detector"] == MATCHED_FILTER).sum()),
        "singly": SINGLY,
        "span": [events["time"].min(), events["time"].max()],
        "magnitudes": [events["magnitude"].min(), events["magnitude"].max()],
        "detectors": sorted({name for names in events["detector"].cat.categories for name in names.split("+")}),
        "centre": [region.latitude, region.longitude],
        "band": job.settings.waveforms.band_hz,
        "summary": summary(job),
        "counts": record["counts"],
        "skipped": record.get("skipped_chunks", []),
        "searchedSeconds": sum(chunk.searched_s for chunk in job.plan.chunks.values()),
    }
