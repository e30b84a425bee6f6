"""Backprojection (Beaucé et al. 2023) with a threshold that calibrates itself."""

import contextlib
from functools import lru_cache

import numpy as np
import pandas as pd

from quakesieve.calibration.chance_curve import ChanceCurve, UnknownChanceError, calibration_table
from quakesieve.catalog.detections import Detections
from quakesieve.config.backprojection import BackprojectionSettings
from quakesieve.config.settings import Settings
from quakesieve.detectors.stacking.event_extraction import EventExtractor
from quakesieve.detectors.stacking.evidence import Evidence, PlainFeatures
from quakesieve.detectors.stacking.evidence_chance import Steer, chance_of_evidence, warn_if_worth_searching
from quakesieve.detectors.stacking.feature_peaks import feature_peaks
from quakesieve.detectors.stacking.grid import grid_beneath, nodes_near, source_grid
from quakesieve.detectors.stacking.live_periods import Stretch, live_stretches
from quakesieve.detectors.stacking.pick_assignment import PickAssigner, claimed_tables
from quakesieve.detectors.stacking.steering import Geometry, Steering
from quakesieve.traveltimes.table import TravelTimes
from quakesieve.waveforms.traces import Traces

_ROUNDS = 3
"""On the reference recordings, a fourth round adds nothing."""
# Another round is run only if the last one added this share of the events.
_WORTHWHILE = 0.03


def detect(
    features: Traces,
    travel_times: TravelTimes,
    settings: Settings,
    own_s: tuple[float, float],
    *,
    threads: int | None = None,
    device: str = "auto",
) -> tuple[Detections, pd.DataFrame]:
    """The events whose origin lies in ``own_s``, and the rate of chance peaks against score."""
    options = settings.backprojection
    plain = options.threshold != "calibrated"
    grid = source_grid(travel_times.region, travel_times.station_km)
    if not plain:
        grid = grid.joined(grid_beneath(travel_times))
    geometry = Geometry(grid, travel_times, settings.location, options.nearest_stations)
    stretches = live_stretches(features, geometry.step_s, geometry.moveout_s, options.min_stations)
    if not stretches:
        return Detections.empty(), calibration_table([])

    steer = _cached(lambda live: geometry.steer(live, plain=plain, threads=threads, device=device))
    peaks = feature_peaks(features, settings.features)
    found = (PlainFeatures if plain else Evidence)(peaks, features, geometry.step_s)
    assigner = PickAssigner(found, travel_times, settings.location, options.nearest_stations)
    extractor = EventExtractor(found, geometry, assigner, options.min_stations)

    # Chance depends on how many stations are stacked, so each number of them has its own threshold.
    stacked = [min(int(stretch.live.sum()), options.nearest_stations) for stretch in stretches]
    false_rates: list[float] = []
    curves = []
    for stations in sorted(set(stacked), reverse=True):
        alike = [stretch for stretch, count in zip(stretches, stacked, strict=True) if count == stations]
        try:
            rates, curve, threshold = _search(extractor, alike, steer, options)
        except UnknownChanceError:
            warn_if_worth_searching("Backprojection", found, alike)
            continue
        false_rates += rates
        curves.append((stations, curve, threshold))
    return _tables(extractor, false_rates, travel_times, own_s), calibration_table(curves)


def _search(
    extractor: EventExtractor, stretches: list[Stretch], steer: Steer, options: BackprojectionSettings
) -> tuple[list[float], ChanceCurve, float]:
    """Calibrate, peel, and do so again on what is left: arrivals that events have claimed no longer line up by chance.

    Earthquakes cluster, so half of the tolerated rate goes to the few nodes near events already found, where chance
    has fewer tries and the threshold is lower. Returns each new event's false-alarm rate, and the last curve and
    threshold of the whole grid.
    """
    if options.threshold_value is not None:
        return _search_as_published(extractor, stretches, steer, options.threshold, options.threshold_value)
    false_rates: list[float] = []

    def sweep(steer: Steer) -> tuple[ChanceCurve, float]:
        curve = chance_of_evidence(extractor.found, stretches, steer, least_scale=1.0).times(2)
        threshold, known = curve.threshold(options.false_alarms_per_day), len(extractor.scores)
        for stretch in stretches:
            extractor.extract(steer(stretch.live), stretch.live, stretch.first, stretch.samples, threshold)
        false_rates.extend(curve.per_day(extractor.scores[known:]).tolist())
        return curve, threshold

    curve, threshold = sweep(steer)
    # Once the events have claimed nearly all peaks, chance cannot be measured again, and nothing is left to find.
    with contextlib.suppress(UnknownChanceError):
        before = 0
        for number in range(1, _ROUNDS + 1):
            if extractor.claims:
                sweep(_near_known_events(extractor, steer))
            if number == _ROUNDS or len(false_rates) - before <= _WORTHWHILE * len(false_rates):
                break
            before = len(false_rates)
            curve, threshold = sweep(steer)
    return false_rates, curve, threshold


def _search_as_published(
    extractor: EventExtractor, stretches: list[Stretch], steer: Steer, kind: str, value: float
) -> tuple[list[float], ChanceCurve, float]:
    curve, known = chance_of_evidence(extractor.found, stretches, steer, least_scale=1e-2), len(extractor.scores)
    for stretch in stretches:
        threshold = _published_threshold(extractor.found, steer(stretch.live), stretch, kind, value)
        extractor.extract(steer(stretch.live), stretch.live, stretch.first, stretch.samples, threshold)
    return curve.per_day(extractor.scores[known:]).tolist(), curve, threshold


def _near_known_events(extractor: EventExtractor, steer: Steer) -> Steer:
    nodes = nodes_near(extractor.geometry.grid, np.array([claim.point_km for claim in extractor.claims]))
    return _cached(lambda live: steer(live).among(nodes, fewer_rows=True))


def _cached(steer: Steer) -> Steer:
    by_bytes = lru_cache(maxsize=3)(lambda live: steer(np.frombuffer(live, bool)))
    return lambda live: by_bytes(live.tobytes())


def _published_threshold(found: Evidence, steering: Steering, stretch: Stretch, kind: str, level: float) -> float:
    if kind == "fixed":
        return level
    power, _ = steering.beam.scan(found.draw(steering, stretch.first, stretch.samples + steering.beam.max_delay))
    power = power[power > 0]
    if not len(power):
        return np.inf
    if kind == "rms":
        return float(power.mean() + level * power.std())
    return float(np.median(power) + level * np.median(np.abs(power - np.median(power))))


def _tables(
    extractor: EventExtractor, false_rates: list[float], travel_times: TravelTimes, own_s: tuple[float, float]
) -> Detections:
    times_s = np.array([claim.time_s for claim in extractor.claims], float)
    events = pd.DataFrame({"time": times_s, "score": extractor.scores, "false_alarms_per_day": false_rates})
    events = events[(times_s >= own_s[0]) & (times_s < own_s[1])].sort_values("time", kind="stable")
    claims = [extractor.claims[number] for number in events.index]
    points_km, picks = np.array([claim.point_km for claim in claims]), [claim.picks for claim in claims]
    return claimed_tables(
        events.assign(detector="backprojection"), points_km, picks, extractor.found.peaks, travel_times
    )
