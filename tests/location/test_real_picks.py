import numpy as np
import pandas as pd
from synthetic_picks import box

from quakesieve.catalog.arrival_times import source_points_km
from quakesieve.catalog.detections import Detections
from quakesieve.config.location import LocationSettings
from quakesieve.location.locate import locate
from quakesieve.traveltimes.eikonal import solve_travel_times
from quakesieve.traveltimes.models import LayeredModel


def offsets_km(picks, ids, stations, model, region, reference):
    """Epicentral and depth differences from the reference, for events located with no start."""
    travel_times = solve_travel_times(stations, LayeredModel(model.depth_km, model.vp_km_s, model.vs_km_s), region)
    events = locate(Detections(pd.DataFrame({"event_id": ids}), picks), travel_times, LocationSettings()).events
    east, north, down = (source_points_km(events, travel_times) - source_points_km(reference, travel_times)).T
    return np.hypot(east, north), down


def test_amatrice_agrees_with_hypoinverse(reference_data):
    folder = reference_data / "data/amatrice_2016"
    # A quarter of the picks are at temporary stations that only the other data set lists.
    lists = [folder / "stations.csv", reference_data / "data/assoc_italy_2016/stations.csv"]
    stations = pd.concat(map(pd.read_csv, lists)).drop_duplicates("station").rename(columns={"station": "station_id"})
    picks = pd.read_csv(folder / "picks_phasenet.csv").rename(columns={"station": "station_id"})
    picks["time"] = [pd.Timestamp(time).timestamp() for time in picks["time"]]
    reference, model = (
        pd.read_csv(folder / "catalog_phasenet_hypoinverse.csv"),
        pd.read_csv(folder / "velocity_model.csv"),
    )
    region = box(60, 30, 1.5, 42.8, 13.2, top_km=-2)
    across_km, down_km = offsets_km(picks, reference.event_id, stations, model, region, reference)
    assert np.median(across_km) < 1
    assert np.median(np.abs(down_km)) < 2
