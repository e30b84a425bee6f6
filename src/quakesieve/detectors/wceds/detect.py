"""From a chunk's waveforms to WCEDS's events and their picks."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.detections import Detections
from quakesieve.config.settings import Settings
from quakesieve.constants import PHASES
from quakesieve.detectors.stacking.evidence import Evidence
from quakesieve.detectors.stacking.feature_peaks import feature_peaks
from quakesieve.detectors.stacking.pick_assignment import PickAssigner, claimed_tables
from quakesieve.detectors.wceds.grid import adaptive_grid
from quakesieve.detectors.wceds.image import characteristic, empirical_image, synthetic_image
from quakesieve.detectors.wceds.phases import epicentral_km, phase_times_s
from quakesieve.detectors.wceds.scales import Scales, scales
from quakesieve.detectors.wceds.search import Nodes, Search
from quakesieve.features.classic import classic_feature
from quakesieve.location.sites import network_sites
from quakesieve.traveltimes.table import TravelTimes
from quakesieve.waveforms.traces import Traces

_PICKED_STATIONS = 20


def detect(
    waveforms: Traces,
    travel_times: TravelTimes,
    settings: Settings,
    own_s: tuple[float, float],
    stacked: NDArray[np.float64] | None = None,
    *,
    threads: int | None = None,
    device: str = "auto",
) -> tuple[Detections, pd.DataFrame]:
    """Events at their nodes, and the rate of chance peaks against power. ``stacked`` is an empirical image."""
    scale = scales(settings, travel_times)
    points_km = adaptive_grid(travel_times, settings.wceds, scale)
    times_s = phase_times_s(points_km, travel_times, settings.wceds.lg_speed_km_s)
    distance_km = epicentral_km(points_km, travel_times)
    if stacked is None:
        image = synthetic_image(times_s, settings.wceds, scale)
    else:
        image = empirical_image(stacked, times_s, distance_km, scale)
    nodes = Nodes(image, distance_km, times_s, network_sites(travel_times, settings.location))
    events, calibration = Search(characteristic(waveforms, scale), nodes, settings.wceds, scale, threads, device).run()
    events = events[events["time"].between(*own_s, inclusive="left")].reset_index(drop=True)
    points_km = points_km[events.pop("node").to_numpy(np.intp)]
    return _with_picks(
        events.assign(detector="wceds"), points_km, waveforms, travel_times, settings, scale
    ), calibration


def _with_picks(
    events: pd.DataFrame,
    points_km: NDArray[np.float64],
    waveforms: Traces,
    travel_times: TravelTimes,
    settings: Settings,
    scale: Scales,
) -> Detections:
    """The image's windows are too long to time an arrival, so P and S are picked on the features' own STA/LTA."""
    picker = settings.features.model_copy(update={"kind": "stalta"})
    data = np.zeros((len(waveforms.data), len(PHASES), waveforms.samples), np.float32)
    valid = np.zeros(data.shape, bool)
    for number, station in enumerate(zip(waveforms.data, waveforms.valid, strict=True)):
        data[number], valid[number] = classic_feature(*station, waveforms.rate_hz, picker)
    features = Traces(data, valid, waveforms.start_sample, waveforms.rate_hz, waveforms.station_ids, PHASES)
    found = Evidence(feature_peaks(features, picker), features, 2 * settings.location.pick_error_s)
    assigner = PickAssigner(found, travel_times, settings.location, _PICKED_STATIONS)
    # A node stands for all depths, and its origin is known to about a step.
    reach_km = float(np.ptp(travel_times.region.depth_km)) / 4
    slack_s = scale.step_s * np.array([1.0, 1.5])
    live = np.asarray(valid.any(axis=(1, 2)))
    picks = [np.zeros(0, np.intp)] * len(events)
    for row in np.argsort(-events["score"].to_numpy(float), kind="stable"):
        claim = assigner.claim(points_km[row], events["time"].iloc[row], reach_km, slack_s, live)
        picks[row] = claim.picks
        found.remove(claim.picks)
    return claimed_tables(events, points_km, picks, found.peaks, travel_times)
