"""The events of detectors and of an existing catalog, as candidates."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from quakesieve.catalog.arrival_times import picked_times, predicted_times, source_points_km
from quakesieve.catalog.detections import Detections
from quakesieve.catalog.existing import is_from_existing_catalog
from quakesieve.catalog.triggers import is_unlocated, onset_spans_s
from quakesieve.constants import DAY_S
from quakesieve.merging.candidates import (
    EITHER_PHASE,
    NO_SEARCH,
    RADIUS_PER_DISTANCE,
    SUPPORT,
    WHOLE_NETWORK,
    Candidates,
    Resolution,
    Standing,
    rupture_length_km,
)
from quakesieve.tables.choices import OTHER_SOURCES

if TYPE_CHECKING:
    from quakesieve.traveltimes.table import TravelTimes

_RAREST_PER_DAY = 1e-300
"""A rate of 0 has no logarithm."""


def detected_candidates(
    found: Detections, travel_times: "TravelTimes", resolution: Resolution, search: ArrayLike = 0, order: ArrayLike = 0
) -> Candidates:
    """``search`` numbers the searches that found the events, and a lower ``order`` claims first.

    An event rests on its picks, or on its predicted arrivals if it has none.
    """
    events = found.events
    count = len(events)
    is_other = events["kind"].isin(OTHER_SOURCES).to_numpy()
    is_trigger = is_unlocated(events)
    picked_s = picked_times(events, found.picks, tuple(travel_times.station_ids))
    has_picks = np.isfinite(picked_s).sum(axis=(1, 2)) > 0

    # The travel times do not reach to a source outside the region.
    is_predicted = np.isnan(picked_s) & ~is_other[:, None, None]
    arrivals_s = np.where(is_predicted, predicted_times(events, travel_times), picked_s)
    only_predicted = ~has_picks & np.isfinite(arrivals_s).any(axis=(1, 2))
    onsets_s = np.column_stack(onset_spans_s(found))
    # A distant source's origin may precede its arrivals by minutes.
    reference_s = np.where(is_other, onsets_s[:, 0], events["time"].to_numpy())
    onsets_s[only_predicted, 1] = np.nanmedian(arrivals_s[only_predicted, :, 0], axis=1)
    # Where a trigger has no pick, it claims the span of its onsets.
    is_spanned = np.isnan(arrivals_s) & is_trigger[:, None, None]
    arrivals_s = np.where(is_spanned, onsets_s[:, None], arrivals_s)

    resting_s = np.where(only_predicted[:, None, None], arrivals_s, picked_s)
    event, support = _support(resting_s - reference_s[:, None, None], phase_is_open=is_trigger | is_other)
    sizes = np.bincount(event, minlength=count)

    point_km = np.where(is_other[:, None], np.nan, source_points_km(events, travel_times))
    distances_km = np.linalg.norm(point_km[event] - travel_times.station_km[support["station"]], axis=1)
    picks = np.maximum(events["n_picks"], np.where(has_picks, sizes, 0))
    own_magnitude = events["magnitude"].where(events["magnitude_type"] != "relative")
    claimed_s = np.concatenate([arrivals_s, onsets_s[:, None]], axis=1)
    return Candidates(
        reference_s=reference_s,
        origin_s=reference_s,
        standing=_standings(events, has_picks, np.asarray(order)),
        # Of two explanations of one outside signal, the one with a place says more.
        strength=np.where(is_other, events["latitude"].notna(), picks).astype(np.float64),
        margin=_margins(events["false_alarms_per_day"].to_numpy(), resolution),
        search=np.where(is_other, NO_SEARCH, search),
        slack_s=np.where(is_trigger, np.fmax(events["time_error_s"].to_numpy(), resolution.pick_s), 0),
        point_km=point_km,
        radius_km=RADIUS_PER_DISTANCE * np.bincount(event, distances_km, count) / np.maximum(sizes, 1),
        rupture_km=rupture_length_km(own_magnitude.to_numpy()),
        pattern=np.arange(count),
        sizes=sizes,
        support=support,
        arrivals_s=(claimed_s - reference_s[:, None, None]).astype(np.float32),
    )


def _support(
    resting_s: NDArray[np.float64], phase_is_open: NDArray[np.bool_]
) -> tuple[NDArray[np.intp], NDArray[np.void]]:
    """A row for each known time of ``resting_s`` (events, stations, 2), and the event of each row.

    A trigger with no such time rests on its own time alone, which belongs to the whole network.
    """
    count, stations, _ = resting_s.shape
    network_s = np.full((count, 1, 2), np.nan)
    network_s[np.isnan(resting_s).all(axis=(1, 2)), 0, 0] = 0.0
    times_s = np.concatenate([resting_s, network_s], axis=1)

    event, station, phase = np.nonzero(np.isfinite(times_s))
    support = np.zeros(len(event), SUPPORT)
    support["station"] = np.where(station == stations, WHOLE_NETWORK, station)
    support["phase"] = np.where(phase_is_open[event], EITHER_PHASE, phase)
    support["time_s"] = times_s[event, station, phase]
    support["loudest_s"] = np.nan
    support["others_s"] = np.nan
    support["evidence"] = 1
    support["variance"] = 1
    return event, support


def _standings(events: pd.DataFrame, has_picks: NDArray[np.bool_], order: NDArray) -> NDArray[np.int64]:
    of_trigger = np.where(has_picks, Standing.UNLOCATED, Standing.BARE_TRIGGER)
    standing = np.where(is_unlocated(events), of_trigger, Standing.DETECTED) + order
    standing = np.where(events["kind"].isin(OTHER_SOURCES), Standing.OTHER_SOURCE, standing)
    return np.where(is_from_existing_catalog(events), Standing.EXISTING, standing)


def _margins(false_alarms_per_day: NDArray[np.float64], resolution: Resolution) -> NDArray[np.float64]:
    """Evidence is the logarithm of how rarely a try succeeds by chance, and strength is its square root. The least that
    passes is taken to be one success a day."""
    least_evidence = np.log(DAY_S / resolution.pick_s)
    more_evidence = -np.log(np.maximum(false_alarms_per_day, _RAREST_PER_DAY))
    return np.sqrt(np.fmax(1 + more_evidence / least_evidence, 1))
