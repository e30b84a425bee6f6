"""What the features of every station show at the times when located events should have arrived there."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from quakesieve.calibration.station_support import Hearings
from quakesieve.catalog.arrival_times import picked_times, source_points_km
from quakesieve.catalog.detections import Detections
from quakesieve.config.settings import Settings
from quakesieve.detectors.stacking.evidence import Evidence, once_for_each_onset
from quakesieve.detectors.stacking.feature_peaks import feature_peaks
from quakesieve.detectors.stacking.steering import arrival_error_s
from quakesieve.location.sites import network_sites
from quakesieve.picking.peaks import peak_owners
from quakesieve.sorted_arrays import best_of_groups
from quakesieve.tables.choices import OTHER_SOURCES
from quakesieve.traveltimes.table import TravelTimes
from quakesieve.waveforms.traces import Traces

_REACH_SIGMAS = 4.0
"""A peak further than this from a predicted arrival is no surprise, however high it is."""
_NEAREST_STATIONS = 3
"""Distances count from the mean of so many, which is as many as can make an event."""
_OWN_SURPRISE = 2.0
"""A peak belongs to an event if chance would give it in under one case of e², or about seven."""
_SAME_ARRIVAL_SIGMAS = 1.5
"""Two Gaussian peaks closer than this merge into one, so the other feature's peak there is the same arrival."""


class Listener:
    """It looks up the peaks about each event's arrivals. A peak that one event has taken is lost to the others."""

    def __init__(self, found: Detections, features: Traces, travel_times: TravelTimes, settings: Settings) -> None:
        events = found.events
        points_km = source_points_km(events, travel_times)
        travel_s = travel_times.times_s(points_km).astype(float)
        self._arrivals_s = events["time"].to_numpy()[:, None, None] + travel_s
        self._errors_s = arrival_error_s(travel_s, settings.location)
        self._is_live = _are_recorded(features, self._arrivals_s)

        distances_km = np.linalg.norm(points_km[:, None] - travel_times.station_km, axis=2)
        of_live_km = np.where(self._is_live.any(axis=2), distances_km, distances_km.max(axis=1, keepdims=True))
        nearest_km = np.sort(of_live_km, axis=1)[:, :_NEAREST_STATIONS].mean(axis=1, keepdims=True)
        self._log_distance = np.log(np.maximum(distances_km / nearest_km, 1))
        site = network_sites(travel_times, settings.location)
        self._weight = 1 / np.sqrt(np.bincount(site)[site])

        evidence = Evidence(feature_peaks(features, settings.features), features, settings.location.pick_error_s)
        self._peaks = evidence.peaks
        self._same_onset_s = 2 * settings.location.pick_error_s
        picked_s = picked_times(events, found.picks, travel_times.station_ids)
        # Chance is counted on the peaks that no event has picked, or a swarm would make its own arrivals look common.
        evidence.remove(np.flatnonzero(peak_owners(self._peaks, picked_s, settings.location.pick_error_s) >= 0))
        self._rate_hz = evidence.rates_among_free_hz()
        of_other_sources_s = picked_s[events["kind"].isin(OTHER_SOURCES).to_numpy()]
        self._is_free = peak_owners(self._peaks, of_other_sources_s, self._same_onset_s) < 0

    def hearings(self, events: Sequence[int] | NDArray[np.intp]) -> Hearings:
        surprise = np.array([self._best_peaks(event)[1] for event in events]).reshape(-1, *self._is_live.shape[1:])
        return Hearings(np.where(self._is_live[events], surprise, np.nan), self._log_distance[events], self._weight)

    def take_peaks(self, event: int, is_audible: NDArray[np.bool_]) -> None:
        """Give this event the peaks of its arrivals, at the stations and phases where it is loud enough to make any."""
        times_s, surprise = self._best_peaks(event)
        own_s = np.where(is_audible & (surprise > _OWN_SURPRISE), times_s, np.inf)
        near = self._free_about(event)
        station = self._peaks.row[near] // 2
        apart_s = np.abs(self._peaks.time_s[near, None] - own_s[station])
        self._is_free[near[(apart_s <= _SAME_ARRIVAL_SIGMAS * self._errors_s[event, station]).any(axis=1)]] = False

    def _best_peaks(self, event: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The time and the surprise of the least likely free peak about each arrival, both (stations, 2).

        A peak of the rate λ, at Δ from an arrival of the error σ, is matched by chance λ / N(Δ; σ) times on average.
        """
        near = self._free_about(event)
        row = self._peaks.row[near]
        error_s = self._errors_s[event].ravel()[row]
        sigmas = (self._peaks.time_s[near] - self._arrivals_s[event].ravel()[row]) / error_s
        by_chance = (
            self._rate_hz[near] * np.sqrt(2 * np.pi) * error_s * np.exp(np.minimum(sigmas**2, _REACH_SIGMAS**4) / 2)
        )
        best = best_of_groups(row, -by_chance)

        times_s = np.full(self._arrivals_s[event].size, np.nan)
        surprise = np.zeros(len(times_s))
        times_s[row[best]] = self._peaks.time_s[near[best]]
        surprise[row[best]] = -np.log(-np.expm1(-by_chance[best]))
        times_s = times_s.reshape(-1, 2)
        return times_s, once_for_each_onset(surprise.reshape(-1, 2), times_s, self._same_onset_s)

    def _free_about(self, event: int) -> NDArray[np.intp]:
        reach_s = _REACH_SIGMAS * self._errors_s[event]
        span_s = (self._arrivals_s[event] - reach_s).min(), (self._arrivals_s[event] + reach_s).max()
        first, last = np.searchsorted(self._peaks.time_s, span_s)
        return first + np.flatnonzero(self._is_free[first:last])


def _are_recorded(features: Traces, arrivals_s: NDArray[np.float64]) -> NDArray[np.bool_]:
    sample = np.nan_to_num(np.round((arrivals_s - features.start_s) * features.rate_hz), nan=-1).astype(np.intp)
    is_inside = (sample >= 0) & (sample < features.samples)
    station = np.arange(arrivals_s.shape[1])[:, None]
    return is_inside & features.valid[station, np.arange(2), np.clip(sample, 0, features.samples - 1)]
