"""Backprojection only about given times, where a threshold far too lenient for a blind search is safe."""

from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.calibration.chance_curve import UnknownChanceError
from quakesieve.calibration.probability import mostly_real
from quakesieve.catalog.detections import Detections
from quakesieve.config.backprojection import BackprojectionSettings
from quakesieve.config.settings import Settings
from quakesieve.constants import DAY_S
from quakesieve.detectors.stacking.event_extraction import EventExtractor
from quakesieve.detectors.stacking.evidence import Evidence
from quakesieve.detectors.stacking.evidence_chance import chance_of_evidence
from quakesieve.detectors.stacking.feature_peaks import feature_peaks
from quakesieve.detectors.stacking.grid import source_grid
from quakesieve.detectors.stacking.live_periods import Stretch, live_stretches
from quakesieve.detectors.stacking.pick_assignment import PickAssigner, claimed_tables
from quakesieve.detectors.stacking.steering import Geometry, Steering
from quakesieve.traveltimes.table import TravelTimes
from quakesieve.waveforms.traces import Traces

# Among many events, chance falls much once their arrivals are claimed; so it is measured a second time.
_ROUNDS = 2


def sources_near(
    times_s: NDArray[np.float64],
    slack_s: float,
    chance_per_day: float,
    features: Traces,
    travel_times: TravelTimes,
    settings: Settings,
    threads: int,
) -> Detections:
    """The sources, with their picks, that chance would match less often than stated and that arrive near the times."""
    options = BackprojectionSettings()
    grid = source_grid(travel_times.region, travel_times.station_km)
    geometry = Geometry(grid, travel_times, settings.location, options.nearest_stations)
    found = Evidence(feature_peaks(features, settings.features), features, geometry.step_s)
    assigner = PickAssigner(found, travel_times, settings.location, options.nearest_stations)
    extractor = EventExtractor(found, geometry, assigner, options.min_stations)

    @lru_cache(maxsize=3)
    def steer(live: bytes) -> Steering:
        return geometry.steer(np.frombuffer(live, bool), plain=False, threads=threads, device=settings.compute.device)

    spans = _spans(times_s, slack_s, geometry)
    # Chance depends on how many stations are stacked, so each number of them has its own threshold.
    by_stations: dict[int, list[Stretch]] = {}
    for stretch in live_stretches(features, geometry.step_s, geometry.moveout_s, options.min_stations):
        if _within(stretch, spans):
            by_stations.setdefault(min(int(stretch.live.sum()), options.nearest_stations), []).append(stretch)
    rates: list[float] = []
    for stretches in by_stations.values():
        for _ in range(_ROUNDS):
            try:
                curve = chance_of_evidence(found, stretches, lambda live: steer(live.tobytes()), least_scale=1.0)
            except UnknownChanceError:  # The triggers stay without a place, which their location_method says.
                break
            threshold, known = curve.threshold(chance_per_day), len(rates)
            for stretch in stretches:
                for first, samples in _within(stretch, spans):
                    extractor.extract(steer(stretch.live.tobytes()), stretch.live, first, samples, threshold)
            rates += curve.per_day(extractor.scores[known:]).tolist()
            searched = sum(samples for stretch in stretches for _, samples in _within(stretch, spans))
            if not mostly_real(len(rates) - known, chance_per_day * searched * geometry.step_s / DAY_S):
                break

    claims = extractor.claims
    events = {"time": [claim.time_s for claim in claims], "score": extractor.scores, "false_alarms_per_day": rates}
    points_km, picks = np.array([claim.point_km for claim in claims]), [claim.picks for claim in claims]
    return claimed_tables(pd.DataFrame(events, dtype=float), points_km, picks, found.peaks, travel_times)


def _spans(times_s: NDArray[np.float64], slack_s: float, geometry: Geometry) -> NDArray[np.int64]:
    """(spans, 2) in beam samples. The extractor looks a moveout beyond each, so those that would overlap are joined."""
    times_s = np.sort(times_s)
    opens = np.diff(times_s, prepend=-np.inf) > 2 * (slack_s + geometry.moveout_s)
    spans_s = np.column_stack([times_s[opens] - slack_s, times_s[np.roll(opens, -1)] + slack_s])
    return np.round(spans_s / geometry.step_s).astype(np.int64) + np.array([0, 1])


def _within(stretch: Stretch, spans: NDArray[np.int64]) -> list[tuple[int, int]]:
    """The first sample and the length of each span's part in the stretch."""
    inside = np.clip(spans, stretch.first, stretch.first + stretch.samples)
    return [(first, end - first) for first, end in inside[inside[:, 1] > inside[:, 0]].tolist()]
