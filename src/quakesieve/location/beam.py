"""Location from the stack of the features alone, with no picks (Beaucé et al., 2023)."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from quakesieve.catalog.arrival_times import source_points_km
from quakesieve.config.location import LocationSettings
from quakesieve.constants import S_ERROR_RATIO
from quakesieve.location.locate import FEWEST_PICKS
from quakesieve.location.quality import error_columns
from quakesieve.traveltimes.table import TravelTimes, volume_km
from quakesieve.waveforms.traces import Traces

Array = NDArray[np.float64]

_NEAREST_STATIONS = 24
"""Farther stations add more error of the model than they add signal."""
_REACH_SPACINGS = 4
"""How far the detector's node may lie from the source."""
_LEVELS = 5
"""Each shrinks the cube, and this many leave a step far under any error."""
_SPAN_SIGMAS = 3.0
"""A Gaussian has fallen to 1% there."""
_CUBE = np.stack(np.meshgrid(*[np.linspace(-1, 1, 9)] * 3), -1).reshape(-1, 3)
_LATER = np.linspace(-1, 1, 13)


def locate_by_beam(
    events: pd.DataFrame, features: Traces, travel_times: TravelTimes, settings: LocationSettings
) -> pd.DataFrame:
    """``events`` at the beam's peak near their positions, with the spread of the beam field as their covariance.

    An event with no position, or with under four live features, stays as it is.
    """
    row = pd.Index(features.station_ids).get_indexer(pd.Index(travel_times.station_ids))
    origin, covariance = np.full((len(events), 4), np.nan), np.full((len(events), 4, 4), np.nan)
    for number, start in enumerate(np.column_stack([source_points_km(events, travel_times), events["time"]])):
        if np.isfinite(start).all():
            beam = _Beam(start, features, row, travel_times, settings)
            if beam.live.sum() >= FEWEST_PICKS:
                origin[number], covariance[number] = beam.peak()
    latitude, longitude = travel_times.frame.to_degrees(origin[:, 0], origin[:, 1])
    found = {"time": origin[:, 3], "latitude": latitude, "longitude": longitude, "depth_km": origin[:, 2]}
    found |= error_columns(covariance, travel_times.frame.convergence_deg(origin[:, 0], origin[:, 1]))
    located = np.isfinite(origin[:, 3])
    return events.assign(
        **{name: np.where(located, values, events.get(name, np.nan)) for name, values in found.items()},
        location_method=events["location_method"].mask(located, "beam"),
    )


class _Beam:
    """The features about one event's arrivals, each scaled to a peak of 1 at most and blurred by its time error."""

    def __init__(
        self,
        start: Array,
        features: Traces,
        row: NDArray[np.intp],
        travel_times: TravelTimes,
        settings: LocationSettings,
    ) -> None:
        self.start, self.travel_times, self.rate_hz = start, travel_times, features.rate_hz
        times_s = travel_times.times_s(start[:3])[0]
        nearest = np.argsort(times_s[:, 0], kind="stable")
        self.stations = nearest[row[nearest] >= 0][:_NEAREST_STATIONS]
        self.predicted_s = times_s[self.stations].astype(float).ravel()
        usual_s = np.tile([settings.pick_error_s, S_ERROR_RATIO * settings.pick_error_s], len(self.stations))
        self.error_s = np.hypot(usual_s, settings.model_error * self.predicted_s)
        self.reach_km = _REACH_SPACINGS * travel_times.region.spacing_km
        self.slowness = 1 / float(travel_times.speeds_km_s(start[2])[1])
        half = round(2 * self.reach_km * self.slowness * self.rate_hz) + 2
        first = np.round((start[3] + self.predicted_s - features.start_s) * self.rate_hz).astype(int) - half
        self.first_s = features.start_s + first / self.rate_hz - start[3]
        wanted = first[:, None] + np.arange(2 * half + 1)
        sample = np.clip(wanted, 0, features.samples - 1)
        where = np.repeat(row[self.stations], 2)[:, None], np.arange(len(first))[:, None] % 2, sample
        valid = features.valid[where] & (sample == wanted)
        self.live = valid[:, half]
        rows = np.where(valid, features.data[where], 0).astype(float)
        rows = np.maximum(rows - np.median(rows, axis=1, keepdims=True), 0)
        # A strong feature counts no more than a typical one, and a weak one counts for little.
        heights = rows.max(1)
        self.rows = rows / np.maximum(heights, np.quantile(heights, 0.75) + 1e-30)[:, None]

    def peak(self) -> tuple[Array, Array]:
        """Narrow a grid about the peak, and take the moments of exp(beam) on the last one."""
        low_km, high_km = volume_km(self.travel_times.region)
        centre = np.append(self.start[:3], 0.0)
        span = np.append([self.reach_km] * 3, self.reach_km * self.slowness / 2)
        for level in range(_LEVELS):
            points_km = np.clip(centre[:3], low_km, high_km) + span[:3] * _CUBE
            points_km = points_km[((points_km >= low_km) & (points_km <= high_km)).all(1)]
            power, later_s = self._power(points_km, centre[3] + span[3] * _LATER, span)
            places = np.column_stack([np.repeat(points_km, len(_LATER), 0), later_s.ravel()])
            likelihood = np.exp(power.ravel() - power.max())
            likelihood /= likelihood.sum()
            mean = (likelihood[:, None] * places).sum(0)
            covariance = np.einsum("n,ni,nj->ij", likelihood, places - mean, places - mean)
            covariance += np.diag((span / 4) ** 2 / 12)
            if level < _LEVELS - 1:
                best = power.argmax()
                centre = np.append(places[best, :3], centre[3] + span[3] * _LATER[best % len(_LATER)])
                span = np.clip(_SPAN_SIGMAS * np.sqrt(np.diag(covariance)), span / 2, span)
        mean[3] += self.start[3]
        return mean, covariance

    def _power(self, points_km: Array, later_s: Array, span: Array) -> tuple[Array, Array]:
        """The beam (points, delays), and the origin time of each value."""
        moveout_s = self.travel_times.times_s(points_km, self.stations).reshape(len(points_km), -1) - self.predicted_s
        # Origin time follows each point's mean moveout, so that few delays cover the trade-off with depth.
        origin_s = later_s - moveout_s.mean(1, keepdims=True)
        blur_s = np.hypot(self.error_s, span[:3].max() / 4 * self.slowness / np.sqrt(12))
        power, axis = np.zeros(origin_s.shape), np.arange(self.rows.shape[1])
        for index in np.flatnonzero(self.live & self.rows.any(1)):
            smooth = gaussian_filter1d(self.rows[index], blur_s[index] * self.rate_hz, mode="constant")
            smooth *= self.rows[index].max() / smooth.max()
            arrival_s = origin_s + (moveout_s[:, index, None] + self.predicted_s[index] - self.first_s[index])
            power += np.interp(arrival_s * self.rate_hz, axis, smooth, 0, 0)
        return power, origin_s
