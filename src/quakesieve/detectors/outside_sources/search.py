"""Finding the detections whose peaks are better explained by something other than an earthquake of the region."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.arrival_times import SAME_EVENT_SHARE, picked_times, source_points_km
from quakesieve.catalog.detections import Detections
from quakesieve.catalog.existing import is_from_existing_catalog
from quakesieve.catalog.signals import left_out
from quakesieve.config.settings import Settings
from quakesieve.constants import FEWEST_STATIONS, PHASES
from quakesieve.detectors.outside_sources.fitting import PeakLookup, Stations
from quakesieve.detectors.outside_sources.rivals import PRIOR_AGAINST, Rival, Rivals
from quakesieve.detectors.stacking.evidence import Evidence
from quakesieve.detectors.stacking.feature_peaks import feature_peaks
from quakesieve.detectors.stacking.grid import grid_beneath
from quakesieve.detectors.stacking.steering import arrival_error_s
from quakesieve.forking import forked_map
from quakesieve.picking.peaks import peak_owners
from quakesieve.tables.choices import Cause, Kind
from quakesieve.tables.events import EVENTS, PICKS
from quakesieve.traveltimes.table import TravelTimes
from quakesieve.waveforms.traces import Traces

_EVENTS_A_BATCH = 48
_EXPLAINED_ERRORS = 2.5
"""A rival explains a pick that lies within this many errors of its arrival, as 99% of its own would."""
_MODEL_SHARE = 0.1
"""A true source loses about this share of its evidence to errors of the velocity model, which a rival may fit."""
_TELESEISM_KM_S = 9.5
"""Pn crosses a network at about 8 km/s. P from beyond 20° has dived into the mantle, and crosses at 10 km/s or more."""
_AIR_WAVE_KM_S = 0.5
"""Sound crosses a network at 0.34 km/s, and at this speed if it comes down at 45°."""

_NEARBY, _DISTANT, _PLANE, _PULSE = range(4)
_CAUSES = (Cause.NEARBY_SOURCE, Cause.DISTANT_SOURCE, Cause.PLANE_WAVE, Cause.PULSE)
_OF_THE_OLD_ORIGIN = ("horizontal_error_km", "depth_error_km", "time_error_s", "rms_s", "azimuthal_gap_deg")


def with_outside_sources(
    found: Detections, features: Callable[[], Traces], travel_times: TravelTimes, settings: Settings, processes: int = 1
) -> Detections:
    """A detection that loses to a rival gets that rival's ``kind``, origin and direction, and its arrivals as picks."""
    events = found.events.reset_index(drop=True)
    origins = np.column_stack([source_points_km(events, travel_times), events["time"]])
    picked_s = picked_times(events, found.picks, travel_times.station_ids)
    tested = np.isfinite(origins).all(axis=1) & (events["kind"] == "").to_numpy() & ~is_from_existing_catalog(events)
    rows = np.flatnonzero(tested & (np.isfinite(picked_s).any(axis=2).sum(axis=1) >= FEWEST_STATIONS))
    if not len(rows):
        return Detections(events, found.picks)

    traces, same_peak_s = features(), 2 * settings.location.pick_error_s
    evidence = Evidence(feature_peaks(traces, settings.features), traces, same_peak_s)
    lookup = PeakLookup(
        evidence, peak_owners(evidence.peaks, np.where(tested[:, None, None], picked_s, np.nan), same_peak_s)
    )

    deep_km = grid_beneath(travel_times).points_km
    # The locator gives no weight to the picks that fit no source of the region, and a rival may rest on just those.
    offered_s = picked_times(events, found.picks.assign(weight=1.0), travel_times.station_ids)

    def judge(batch: NDArray[np.intp]) -> list[Detections]:
        stations = _nearest_live(batch, origins[batch], traces, travel_times, settings)
        judged = np.isfinite(stations.error_s[..., 0]).sum(axis=1) > FEWEST_STATIONS
        batch, stations = batch[judged], stations.take(judged)
        if not len(batch):
            return []
        rivals = Rivals(lookup, stations, origins[batch], travel_times)
        return [
            Detections(
                _as_signals(events.iloc[batch[won]], number, rival, travel_times),
                _as_picks(events["event_id"].to_numpy()[batch[won]], rival.arrivals_s, travel_times),
            )
            for number, won, rival in _winning(
                rivals, lookup, stations, offered_s[batch[:, None], stations.number], deep_km
            )
        ]

    batches = np.array_split(rows, -(-len(rows) // _EVENTS_A_BATCH))
    if not (lost := [part for parts in forked_map(judge, batches, processes) for part in parts]):
        return Detections(events, found.picks)
    losers, picks = zip(*lost, strict=True)
    signals = pd.concat(losers)
    kept = Detections(events, found.picks).without(signals["event_id"])
    events = pd.concat([kept.events, signals]).sort_index()
    return Detections(EVENTS.make(events), PICKS.make(pd.concat([kept.picks, *picks])))


def _nearest_live(
    rows: NDArray[np.intp], origins: NDArray, features: Traces, travel_times: TravelTimes, settings: Settings
) -> Stations:
    travel_s = travel_times.times_s(origins[:, :3]).astype(float)
    sample = ((origins[:, 3:] + travel_s[..., 0] - features.start_s) * features.rate_hz).astype(np.intp)
    live = features.valid[np.arange(travel_s.shape[1]), 0, np.clip(sample, 0, features.samples - 1)]
    order = np.argsort(np.where(live, travel_s[..., 0], np.inf), axis=1, kind="stable")
    nearest = np.arange(len(rows))[:, None], order[:, : settings.backprojection.nearest_stations]
    error_s = np.where(live[nearest][..., None], arrival_error_s(travel_s[nearest], settings.location), np.nan)
    return Stations(rows, nearest[1], error_s)


def _winning(
    rivals: Rivals, lookup: PeakLookup, stations: Stations, picked_s: NDArray[np.float64], deep_km: NDArray[np.float64]
) -> list[tuple[int, NDArray[np.bool_], Rival]]:
    """Each kind of rival that wins anywhere, and where. It must explain the detection's own picks,
    not just any peaks."""
    plane = rivals.plane_wave(picked_s)
    each = rivals.nearby_source(picked_s, deep_km), rivals.distant_source(plane), plane, rivals.pulse(picked_s)
    weight = lookup.best(np.nan_to_num(picked_s), stations, 1.0)[0] * np.isfinite(picked_s)
    gains = np.zeros((len(each), len(picked_s)))
    for gain, rival in zip(gains, each, strict=True):
        arrivals_s = rival.arrivals_s[np.arange(len(picked_s))[:, None], stations.number]
        miss_s = np.abs(picked_s[..., None] - arrivals_s[:, :, None]).min(axis=3)
        explained = miss_s <= _EXPLAINED_ERRORS * rival.width[:, None, None] * stations.error_s
        enough = (weight * explained).sum(axis=(1, 2)) > SAME_EVENT_SHARE * weight.sum(axis=(1, 2))
        gain[:] = np.where(enough, rival.evidence - rivals.inside.evidence, -np.inf)
    lost = gains.max(axis=0) > PRIOR_AGAINST + _MODEL_SHARE * np.maximum(rivals.inside.evidence, 0)
    # These have fewer unknowns than a source. If one explains as much, nothing shows where that source would lie.
    lost |= (gains[[_PLANE, _PULSE]] > 0).any(axis=0)
    # A pulse is a plane wave with two unknowns fewer, and a plane wave is a distant source with no second phase.
    for simpler, richer, bonus in ((_PLANE, _DISTANT, 0), (_PULSE, _PLANE, PRIOR_AGAINST)):
        as_good = each[simpler].evidence + bonus >= each[richer].evidence
        gains[simpler, as_good] = np.maximum(gains[simpler], gains[richer])[as_good]
        gains[richer, as_good] = -np.inf
    wins = (lost & (gains.argmax(axis=0) == number) for number in range(len(each)))
    return [(n, won, Rival(*(column[won] for column in each[n]))) for n, won in enumerate(wins) if won.any()]


def _as_signals(events: pd.DataFrame, number: int, rival: Rival, travel_times: TravelTimes) -> pd.DataFrame:
    east_s_km, north_s_km = rival.slowness_s_km.T if number != _PULSE else np.full((2, len(events)), np.nan)
    speed_km_s = 1 / np.maximum(np.hypot(east_s_km, north_s_km), 1e-6)
    latitude, longitude = travel_times.frame.to_degrees(rival.source[:, 0], rival.source[:, 1])
    is_steep = (number == _PLANE) & (speed_km_s > _TELESEISM_KM_S)
    is_slow = (number == _PLANE) & (speed_km_s < _AIR_WAVE_KM_S)
    of_wave = np.select([is_steep, is_slow], [Kind.TELESEISM.value, Kind.AIR_WAVE.value], Kind.REGIONAL.value)
    kind = Kind.GLITCH if number == _PULSE else of_wave
    return left_out(events, kind, _CAUSES[number]).assign(
        time=rival.source[:, 3],
        latitude=latitude,
        longitude=longitude,
        # A distant source's depth trades off against the speed of the rock on the way.
        depth_km=rival.source[:, 2] if number == _NEARBY else np.nan,
        back_azimuth_deg=np.degrees(np.arctan2(-east_s_km, -north_s_km)) % 360,
        apparent_speed_km_s=speed_km_s,
        **dict.fromkeys(_OF_THE_OLD_ORIGIN, np.nan),
    )


def _as_picks(event_ids: NDArray, arrivals_s: NDArray[np.float64], travel_times: TravelTimes) -> pd.DataFrame:
    event, station, phase = np.nonzero(np.isfinite(arrivals_s))
    columns = {
        "event_id": event_ids[event],
        "station_id": np.array(travel_times.station_ids, object)[station],
        "phase": np.array(PHASES, object)[phase],
        "time": arrivals_s[event, station, phase],
        "weight": 1.0,
    }
    return PICKS.make(columns)
