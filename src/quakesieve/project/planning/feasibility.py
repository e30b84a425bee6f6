"""Refusing, before any job starts, settings that cannot work on these inputs."""

import importlib.util
import math
import re
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from quakesieve.config.region import RegionSettings
from quakesieve.config.settings import Settings
from quakesieve.constants import FEWEST_STATIONS
from quakesieve.errors import InputError
from quakesieve.features.neural_weights import weights_files
from quakesieve.io.stations.stationxml import is_xml
from quakesieve.project.planning.survey import Survey
from quakesieve.traveltimes.frame import Frame

MOST_NODES = 200_000_000
FARTHEST_KM = 2000.0
MOST_OVERSAMPLING = 10
MOST_WINDOW_SAMPLES = 100_000
MOST_TEMPLATES = 5_000_000


def require_stations(survey: Survey, fewest: int = FEWEST_STATIONS) -> None:
    if len(survey.sensors) < fewest:
        reasons = "".join(f"\n  {row.item}: {row.reason}" for row in survey.dropped.head(8).itertuples())
        raise InputError(
            f"at least {fewest} stations are needed, and only {len(survey.sensors)} have both a position and data "
            f"({', '.join(survey.sensors['station_id'])})" + (f". Left out:{reasons}" if reasons else "")
        )


def require_feasible(settings: Settings, survey: Survey) -> None:
    require_stations(survey)
    if "backprojection" in settings.detectors and settings.backprojection.min_stations > len(survey.sensors):
        raise InputError(
            f"backprojection.min_stations is {settings.backprojection.min_stations}, "
            f"but only {len(survey.sensors)} stations have data; lower it"
        )
    _require_band(settings, survey.sensors)
    _require_region(settings.region, survey.sensors)
    _require_bank(settings)
    if settings.neural:
        _require_network(settings)


def node_count(region: RegionSettings) -> float:
    """Of a grid with the region's spacing throughout."""
    edges_km = (region.east_km, region.north_km, region.depth_km)
    return math.prod((high - low) // region.spacing_km + 1 for low, high in edges_km)


def _require_band(settings: Settings, sensors: pd.DataFrame) -> None:
    high_hz, fastest_hz = settings.waveforms.band_hz[1], sensors["rate_hz"].max()
    if high_hz >= fastest_hz / 2:
        raise InputError(
            f"waveforms.band_hz reaches {high_hz:g} Hz, but no station records above its Nyquist frequency, at most "
            f"{fastest_hz / 2:g} Hz; end the band at {0.4 * fastest_hz:g} Hz or lower"
        )
    if settings.waveforms.rate_hz > MOST_OVERSAMPLING * fastest_hz:
        raise InputError(
            f"waveforms.rate_hz is {settings.waveforms.rate_hz:g}, but no station records faster than "
            f"{fastest_hz:g} Hz; lower it"
        )


def _require_region(region: RegionSettings, sensors: pd.DataFrame) -> None:
    if node_count(region) > MOST_NODES:
        raise InputError(
            f"the region holds {node_count(region):,.0f} nodes, and the limit is {MOST_NODES:,}; "
            "raise region.spacing_km, or shrink the region"
        )
    if max(map(abs, (*region.east_km, *region.north_km, *region.depth_km))) > FARTHEST_KM:
        raise InputError(
            f"the region reaches more than {FARTHEST_KM:,.0f} km from its centre; check the stations' coordinates, "
            "and that region.east_km, north_km and depth_km are in kilometres"
        )
    frame = Frame(region.latitude, region.longitude)
    distances_km = np.hypot(*frame.to_km(sensors["latitude"], sensors["longitude"]))
    if distances_km.max() > FARTHEST_KM:
        name = sensors["station_id"].iloc[int(distances_km.argmax())]
        raise InputError(
            f"station {name} is {distances_km.max():,.0f} km from the region's centre, and the limit is "
            f"{FARTHEST_KM:,.0f} km; check its coordinates, region.latitude and region.longitude"
        )


def _require_bank(settings: Settings) -> None:
    templates = settings.templates
    if (samples := templates.length_s * settings.waveforms.rate_hz) > MOST_WINDOW_SAMPLES:
        raise InputError(
            f"templates.length_s makes windows of {samples:,.0f} samples, and the limit is {MOST_WINDOW_SAMPLES:,}; "
            "lower it, and check that it is in seconds"
        )
    if (
        templates.catalog
        and templates.catalog.is_file()
        and (events := _most_events(templates.catalog)) > MOST_TEMPLATES
    ):
        raise InputError(
            f"templates.catalog lists about {events:,} events, and the limit is {MOST_TEMPLATES:,}; "
            "keep those in the region, or the larger ones"
        )


def _most_events(catalog: Path) -> int:
    """Counted without parsing: QuakeML's events, the event lines of a hypoDD phase file, or else a table's rows."""
    with catalog.open("rb") as file:
        head = file.read(200)
        mark = b"<event " if is_xml(head) else b"#" if re.match(rb"# *\d{4} ", head) else b"\n"
        return head.count(mark) + sum(block.count(mark) for block in iter(partial(file.read, 1 << 24), b""))


def _require_network(settings: Settings) -> None:
    features = settings.features
    if importlib.util.find_spec("seisbench") is None:
        raise InputError(f"features.kind {features.kind} needs SeisBench; run: pip install 'quakesieve[ml]'")
    for file in weights_files(features) or ():
        if not file.is_file():
            raise InputError(
                f"features.weights: {file} does not exist; give the path that a .json and a .pt file share"
            )
