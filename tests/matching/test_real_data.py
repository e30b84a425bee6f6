import numpy as np
import pytest
from matching_scene import merge_all

from quakesieve.catalog.compare import compare
from quakesieve.catalog.detections import Detections, event_ids
from quakesieve.config.region import RegionSettings
from quakesieve.config.templates import MatchingSettings, TemplateSettings
from quakesieve.config.waveforms import WaveformSettings
from quakesieve.io.stations.positions import read_stations
from quakesieve.io.tables.catalogs import read_catalog
from quakesieve.io.velocity.models import read_velocity
from quakesieve.io.waveforms.index import index_archive
from quakesieve.io.waveforms.reader import ArchiveReader
from quakesieve.io.waveforms.sensors import choose_sensors
from quakesieve.matching.search import match
from quakesieve.merging.chunk_referee import ChunkReferee
from quakesieve.tables.events import PICKS
from quakesieve.templates.bank import build_bank
from quakesieve.templates.snippets import cut_snippets
from quakesieve.traveltimes.eikonal import solve_travel_times
from quakesieve.waveforms.conditioning import condition
from quakesieve.waveforms.traces import Traces

START_S, SECONDS = 1_562_259_000, 2400
"""The first 40 minutes at Ridgecrest: 13 quiet ones, then an M4 and its aftershocks."""


@pytest.fixture(scope="module")
def ridgecrest(reference_data):
    folder = reference_data / "data/ridgecrest_2019"
    stations = read_stations(folder / "stations.csv")
    stations = stations[stations["station"].isin(["B916", "B917", "B918", "B921", "CCC", "CLC", "SRT", "TOW2"])]
    index = index_archive(folder / "waveforms", None)
    sensors, _ = choose_sensors(index, stations, WaveformSettings())
    reader, ids = ArchiveReader(index, sensors), tuple(sensors["station_id"])
    segments = (reader.segments(name, START_S, START_S + SECONDS) for name in ids)
    data, valid = zip(*(condition(each, START_S * 50, SECONDS * 50, 50.0, (2, 16)) for each in segments), strict=True)
    region = RegionSettings(
        latitude=35.7, longitude=-117.5, east_km=(-9, 9), north_km=(-9, 9), depth_km=(0, 20), spacing_km=3
    )
    travel_times = solve_travel_times(sensors, read_velocity(folder / "velocity_model.csv"), region)
    analysts = read_catalog(folder / "catalog_scsn.csv").query(f"time < {START_S + SECONDS}")
    analysts = analysts.assign(event_id=event_ids(analysts["time"]))
    return Traces(np.stack(data), np.stack(valid), START_S * 50, 50.0, ids), travel_times, analysts


def search(waveforms, travel_times, events):
    detected, settings = Detections(events, PICKS.make()), TemplateSettings()
    bank = build_bank([cut_snippets(waveforms, detected, travel_times, settings)], events, settings)
    matches = match(
        waveforms, bank, MatchingSettings(), (waveforms.start_s, waveforms.end_s), ChunkReferee.alone(bank), threads=1
    )
    return bank, merge_all(detected, [matches], bank, travel_times).events


def test_half_of_the_analysts_events_find_the_others_and_nothing_in_the_quiet_before(ridgecrest):
    waveforms, travel_times, analysts = ridgecrest
    _, events = search(waveforms, travel_times, analysts[::2])
    result = compare(events, analysts[1::2], seconds=0.5)
    assert result["matched"] >= result["reference"] - 1 > 4
    assert abs(result["magnitude_bias"]) < 0.25
    assert len(events) > 2 * len(analysts)
    assert compare(events, analysts)["twins"] == 0
    assert events["time"].min() > analysts["time"].min() - 60


def test_with_each_station_rolled_in_time_false_templates_find_only_themselves(ridgecrest):
    waveforms, travel_times, analysts = ridgecrest
    data, valid = (
        np.stack([np.roll(rows, 1013 * station, axis=1) for station, rows in enumerate(array)])
        for array in (waveforms.data, waveforms.valid)
    )
    times_s = START_S + np.arange(800, 2300, 9.0)
    false = analysts.iloc[[0] * len(times_s)].assign(time=times_s, event_id=event_ids(times_s))
    bank, events = search(Traces(data, valid, START_S * 50, 50.0, waveforms.station_ids), travel_times, false)
    assert len(bank) >= 10
    assert (events["detector"] == "matched_filter").sum() <= 1
