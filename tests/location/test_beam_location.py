import numpy as np
import pandas as pd

from quakesieve.catalog.arrival_times import source_points_km
from quakesieve.config.location import LocationSettings
from quakesieve.constants import PHASES
from quakesieve.location.beam import locate_by_beam
from quakesieve.location.quality import ELLIPSOID_68, covariance_km2
from quakesieve.tables.events import EVENTS
from quakesieve.waveforms.traces import Traces


def test_the_beam_alone_finds_the_source_within_its_stated_spread(network):
    rng, count, rate_hz = np.random.default_rng(0), 10, 40.0
    source_km, origin_s = rng.uniform([-20, -20, 5], [20, 20, 14], (count, 3)), 10.0 + 40 * np.arange(count)
    travel_s = network.times_s(source_km)
    arrival_s = origin_s[:, None, None] + travel_s + rng.normal(size=travel_s.shape) * np.hypot(0.06, 0.02 * travel_s)
    data = 0.05 * rng.random((20, 2, round(40 * count * rate_hz)), np.float32)
    for (_, station, phase), time_s in np.ndenumerate(arrival_s):
        near = round(time_s * rate_hz) + np.arange(-20, 21)
        data[station, phase, near] += rng.uniform(0.3, 1) * np.exp(-0.5 * ((near / rate_hz - time_s) / 0.08) ** 2)
    data[0] = 0
    features = Traces(data, data > 0, 0, rate_hz, network.station_ids, PHASES)
    start_km = source_km + rng.normal(0, 1.2, source_km.shape)
    latitude, longitude = network.frame.to_degrees(*start_km.T[:2])
    events = {"time": origin_s + 0.2, "latitude": latitude, "longitude": longitude, "depth_km": start_km[:, 2]}
    events = EVENTS.make(pd.concat([pd.DataFrame(events), pd.DataFrame({"time": [5.0]})]))

    found = locate_by_beam(events, features, network, LocationSettings())
    assert found["location_method"].tolist() == ["beam"] * count + [""]
    miss_km = source_points_km(found[:count], network) - source_km
    squares = np.einsum("ni,nij,nj->n", miss_km, np.linalg.inv(covariance_km2(found[:count])), miss_km)
    assert np.median(np.linalg.norm(miss_km, axis=1)) < 0.7
    assert np.median(np.abs(found["time"][:count] - origin_s)) < 0.1
    assert (squares < ELLIPSOID_68).mean() > 0.6
    assert found["horizontal_error_km"].median() < 1.5
