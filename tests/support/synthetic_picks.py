"""Networks and picks with known truth, for the tests of travel times and location."""

from functools import cache

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from quakesieve.catalog.detections import Detections
from quakesieve.config.region import RegionSettings
from quakesieve.tables.events import EVENTS, PICKS
from quakesieve.traveltimes.frame import Frame
from quakesieve.traveltimes.models import LayeredModel

CRUST = LayeredModel([0, 3, 3, 15, 15, 30, 30], [4.5, 5.2, 5.8, 6.1, 6.5, 6.8, 8], [2.5, 3, 3.4, 3.5, 3.7, 3.9, 4.5])


def box(half_km, bottom_km, spacing_km, latitude=40.0, longitude=10.0, top_km=0.0):
    side = (-half_km, half_km)
    return RegionSettings(
        latitude=latitude, longitude=longitude, east_km=side, north_km=side, depth_km=(top_km, bottom_km),
        spacing_km=spacing_km,
    )  # fmt: skip


def station_table(station_km, region):
    east, north, depth = np.asarray(station_km, float).T
    latitude, longitude = Frame(region.latitude, region.longitude).to_degrees(east, north)
    ids = [f"XX.S{i:03}" for i in range(len(east))]
    return pd.DataFrame({"station_id": ids, "latitude": latitude, "longitude": longitude, "elevation_m": -1e3 * depth})


@cache
def scattered_network(stations):
    """Travel times of stations across 60 km."""
    from quakesieve.traveltimes.eikonal import solve_travel_times

    region = box(40, 25, 1)
    station_km = np.random.default_rng(0).uniform([-30, -30, -1.5], [30, 30, 0], (stations, 3))
    return solve_travel_times(station_table(station_km, region), CRUST, region)


def true_times_s(events):
    """The origin times that ``picked`` gave these events."""
    return 1.6e9 + 100.0 * events["event_id"].str[1:].astype(int)


def picked(travel_times, source_km, rng, *, error_s=0.06, model_error=0.02, wild=0.0, kept=1.0, delays_s=0.0):
    """Events without positions, and their picks. Wild picks are off by up to 5 s, and marked in a column."""
    times_s = travel_times.times_s(source_km).astype(float)
    origin_s = 1.6e9 + 100.0 * np.arange(len(source_km))
    noise_s = rng.normal(size=times_s.shape) * np.hypot(np.multiply(error_s, [1, 1.5]), model_error * times_s)
    is_wild = rng.random(times_s.shape) < wild
    noise_s[is_wild] = rng.uniform(-5, 5, is_wild.sum())
    event, station, phase = chosen = np.nonzero(rng.random(times_s.shape) < kept)
    ids = np.array([f"e{i}" for i in range(len(source_km))])
    picks = {
        "event_id": ids[event],
        "station_id": np.array(travel_times.station_ids)[station],
        "phase": np.array(["P", "S"])[phase],
        "time": origin_s[event] + (times_s + noise_s + delays_s)[chosen],
    }
    return Detections(EVENTS.make({"event_id": ids}), PICKS.make(picks).assign(wild=is_wild[chosen]))


def misplaced(found, source_km, travel_times, rng, error_km):
    """The events of ``picked`` with origins that are off by ``error_km`` along each axis."""
    start_km = source_km + rng.normal(0, error_km, source_km.shape)
    latitude, longitude = travel_times.frame.to_degrees(*start_km.T[:2])
    time_s = true_times_s(found.events) + rng.normal(0, error_km / 6, len(source_km))
    events = found.events.assign(time=time_s, latitude=latitude, longitude=longitude, depth_km=start_km[:, 2])
    return Detections(events, found.picks)


def correlated(events, source_km, travel_times, rng, *, neighbours=8, error_s=0.003, kept=0.5, skipped=0.02):
    """Correlation times between true neighbours, of which some have skipped a cycle of 0.15 s."""
    first = np.repeat(np.arange(len(events)), neighbours)
    second = KDTree(source_km).query(source_km, neighbours + 1)[1][:, 1:].ravel()
    pair, station, phase = np.nonzero(rng.random((len(first), len(travel_times.station_ids), 2), "f4") < kept)
    first, second = first[pair], second[pair]
    travel_s = travel_times.times_s(source_km) + (true_times_s(events) - events["time"]).to_numpy()[:, None, None]
    skip_s = 0.15 * rng.choice([-1, 0, 1], len(pair), p=[skipped / 2, 1 - skipped, skipped / 2])
    dt_s = travel_s[first, station, phase] - travel_s[second, station, phase] + rng.normal(0, error_s, len(pair))
    ids = events["event_id"].array
    table = {"first_id": ids.take(first), "second_id": ids.take(second), "dt_s": dt_s + skip_s, "coefficient": 0.9}
    table["station_id"] = pd.array(travel_times.station_ids, dtype=str).take(station)
    return pd.DataFrame(table).assign(phase=pd.array(["P", "S"], dtype=str).take(phase), skipped=skip_s != 0)
