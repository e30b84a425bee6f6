"""Locate events from their picks."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from quakesieve.catalog.arrival_times import source_points_km
from quakesieve.catalog.detections import Detections
from quakesieve.compute import _locate  # type: ignore[attr-defined]
from quakesieve.config.location import LocationSettings
from quakesieve.constants import FEWEST_STATIONS, ORIGIN_UNKNOWNS
from quakesieve.location.quality import azimuthal_gaps_deg, error_columns
from quakesieve.location.sites import network_sites
from quakesieve.location.surface import SurfacePrior
from quakesieve.location.usable_picks import Arrivals, usable_arrivals
from quakesieve.tables.events import EVENTS, PICKS
from quakesieve.traveltimes.table import TravelTimes, volume_km

FEWEST_PICKS = ORIGIN_UNKNOWNS
GOOD_WEIGHT = 0.5
"""A pick with at least this weight is more likely good than wild, and is counted."""


class Origins(NamedTuple):
    """What the search returns. Events with too few picks, and their picks, are NaN throughout."""

    point_km: NDArray[np.float64]
    time_s: NDArray[np.float64]
    covariance: NDArray[np.float64]
    """(events, 4, 4): east, north and depth on the map in km, and time in s."""
    residual_s: NDArray[np.float64]
    weight: NDArray[np.float64]


def locate(
    detections: Detections,
    travel_times: TravelTimes,
    settings: LocationSettings,
    threads: int = 1,
    *,
    corrections_s: ArrayLike | None = None,
    prior: SurfacePrior | None = None,
) -> Detections:
    """The same events and picks, in the same order, with origins, errors, residuals and weights filled in.

    An event's position, if it has one, is where the search begins. ``corrections_s`` has one delay for each pick,
    which is added to its predicted time. An event with too few picks keeps its origin, and is flagged ``few_picks``.
    """
    events, picks = EVENTS.make(detections.events), PICKS.select(detections.picks)
    arrivals = usable_arrivals(events, picks, travel_times.station_ids, settings)
    delays_s = np.zeros(len(arrivals.row))
    if corrections_s is not None:
        delays_s = np.nan_to_num(np.broadcast_to(np.asarray(corrections_s, float), len(picks))[arrivals.row])
    surface = None if prior is None else (prior.grid_km(travel_times), prior.sigma_km)
    origins = search(
        arrivals, delays_s, source_points_km(events, travel_times), travel_times, settings, threads, surface
    )
    return tabulate(Detections(events, picks), arrivals, delays_s, origins, travel_times)


def search(
    arrivals: Arrivals,
    delays_s: NDArray[np.float64],
    start_km: NDArray[np.float64],
    travel_times: TravelTimes,
    settings: LocationSettings,
    threads: int = 1,
    surface: tuple[NDArray[np.float64], float] | None = None,
) -> Origins:
    """Locate on arrays. ``start_km`` (events, 3) is NaN where unknown; ``surface`` is a prior's grid and sigma."""
    events, picks = len(start_km), len(arrivals.row)
    enough = np.bincount(arrivals.event, minlength=events) >= FEWEST_PICKS
    enough &= arrivals.count_stations(np.ones(picks, bool), events) >= FEWEST_STATIONS
    used = enough[arrivals.event]
    origin, covariance = np.full((events, 4), np.nan), np.full((events, 4, 4), np.nan)
    fitted, per_pick = np.empty((2, used.sum())), np.full((2, picks), np.nan)
    low_km, high_km = volume_km(travel_times.region).tolist()
    surface_km, sigma_km = surface or (None, 1.0)
    _locate.locate(
        travel_times.kernel,
        first=np.searchsorted(arrivals.event[used], np.arange(events + 1)),
        station=arrivals.station[used],
        phase=arrivals.phase[used],
        time_s=(arrivals.time_s - delays_s)[used],
        error_s=_with_shared_errors_s(arrivals, start_km, travel_times, settings)[used],
        probability=arrivals.probability[used],
        start_km=np.ascontiguousarray(start_km),
        low_km=low_km,
        high_km=high_km,
        spacing_km=travel_times.region.spacing_km,
        model_error=settings.model_error,
        surface_depth_km=surface_km,
        surface_sigma_km=sigma_km,
        threads=threads,
        origin=origin,
        covariance=covariance,
        residual_s=fitted[0],
        weight=fitted[1],
    )
    per_pick[:, used] = fitted
    return Origins(origin[:, :3], origin[:, 3], covariance, per_pick[0], per_pick[1])


def _with_shared_errors_s(
    arrivals: Arrivals, start_km: NDArray[np.float64], travel_times: TravelTimes, settings: LocationSettings
) -> NDArray[np.float64]:
    """The n picks of one phase at one site count as √n, in their own errors and in those of the model."""
    site = network_sites(travel_times, settings)
    if site.max() + 1 == len(site):
        return arrivals.error_s
    key = (arrivals.event * len(site) + site[arrivals.station]) * 2 + arrivals.phase
    _, group, sizes = np.unique(key, return_inverse=True, return_counts=True)
    start_km = np.where(np.isnan(start_km), volume_km(travel_times.region).mean(axis=0), start_km)
    travel_s = travel_times.paired_times_s(start_km[arrivals.event], arrivals.station)[
        np.arange(len(key)), arrivals.phase
    ]
    more = np.sqrt(sizes[group]) - 1
    return np.sqrt(arrivals.error_s**2 + more * (arrivals.error_s**2 + (settings.model_error * travel_s) ** 2))


def tabulate(
    given: Detections, arrivals: Arrivals, delays_s: NDArray[np.float64], origins: Origins, travel_times: TravelTimes
) -> Detections:
    """Copies of the tables with ``origins`` written into them."""
    events, picks, count = given.events.copy(), given.picks.copy(), len(given.events)
    located = np.isfinite(origins.time_s)
    point_km = np.where(located[:, None], origins.point_km, source_points_km(events, travel_times))
    east_km, north_km, depth_km = point_km.T
    latitude, longitude = travel_times.frame.to_degrees(east_km, north_km)
    found = {"time": origins.time_s, "latitude": latitude, "longitude": longitude, "depth_km": depth_km}
    found |= error_columns(origins.covariance, travel_times.frame.convergence_deg(east_km, north_km))
    for name, values in found.items():
        events[name] = np.where(located, values, events[name])

    # The picks of an event that stays where it was are measured against that origin, and all count.
    event, residual_s, weight = arrivals.event, origins.residual_s.copy(), np.nan_to_num(origins.weight, nan=1.0)
    stay = np.flatnonzero(~located[event])
    predicted_s = travel_times.paired_times_s(point_km[event[stay]], arrivals.station[stay])
    residual_s[stay] = arrivals.time_s[stay] - delays_s[stay] - events["time"].to_numpy()[event[stay]]
    residual_s[stay] -= predicted_s[np.arange(len(stay)), arrivals.phase[stay]]
    for name, values, unused in (("residual_s", residual_s, np.nan), ("weight", weight, 0.0)):
        column = np.full(len(picks), unused)
        column[arrivals.row] = values
        picks[name] = column

    good = weight >= GOOD_WEIGHT
    events["n_picks"] = np.bincount(event[good], minlength=count)
    events["n_stations"] = arrivals.count_stations(good, count)
    with np.errstate(invalid="ignore"):
        events["rms_s"] = np.sqrt(np.bincount(event, weight * residual_s**2, count) / np.bincount(event, weight, count))
    offset_km = travel_times.station_km[arrivals.station[good], :2] - point_km[event[good], :2]
    with np.errstate(invalid="ignore"):
        gaps_deg = azimuthal_gaps_deg(event[good], offset_km, count)
    events["azimuthal_gap_deg"] = np.where(np.isfinite(east_km), gaps_deg, np.nan)

    method = events["location_method"].to_numpy(object)
    kept = np.where(np.isfinite(east_km), np.where(method == "", "given", method), "none")
    events["location_method"] = np.where(located, "picks", kept)
    low_km, high_km = volume_km(travel_times.region)
    few = ~located | (events["n_picks"] < FEWEST_PICKS) | (events["n_stations"] < FEWEST_STATIONS)
    at_edge = ((point_km <= low_km) | (point_km >= high_km)).any(1)
    events["location_flag"] = np.select([few, at_edge], ["few_picks", "edge"], "")
    return Detections(EVENTS.make(events), picks)
