"""The events of detectors and of an existing catalog, as candidates."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from quakesieve.catalog.arrival_times import picked_times, predicted_times, source_points_km
from quakesieve.catalog.detections import Detections
from quakesieve.catalog.existing import is_from_existing_catalog
from quakesieve.catalog.triggers import is_unlocated, onset_spans_s
from quakesieve.constants import DAY_S
from quakesieve.merging import candidates as kinds_of
from quakesieve.merging.candidates import SUPPORT, Candidates, Resolution, rupture_length_km
from quakesieve.tables.choices import OTHER_SOURCES

if TYPE_CHECKING:
    from quakesieve.traveltimes.table import TravelTimes

_RADIUS_PER_DISTANCE = 0.25
"""Epicentres closer than this share of the distance to their stations have much the same moveout."""


def detected_candidates(
    found: Detections, travel_times: "TravelTimes", resolution: Resolution, search: ArrayLike = 0, order: ArrayLike = 0
) -> Candidates:
    """``search`` numbers the searches that found the events, and a lower ``order`` claims first.

    An event rests on its picks, or on its predicted arrivals if it has none.
    """
    events, count = found.events, len(found.events)
    other, unlocated = events["kind"].isin(OTHER_SOURCES).to_numpy(), is_unlocated(events)
    picked_s = picked_times(events, found.picks, tuple(travel_times.station_ids))
    has_picks = np.isfinite(picked_s).sum(axis=(1, 2)) > 0
    arrivals_s = np.where(np.isnan(picked_s) & ~other[:, None, None], predicted_times(events, travel_times), picked_s)
    spans_s = np.column_stack(onset_spans_s(found))
    # A distant source's origin may precede its arrivals by minutes.
    reference_s = np.where(other, spans_s[:, 0], events["time"].to_numpy())
    bare = ~has_picks & np.isfinite(arrivals_s).any(axis=(1, 2))
    spans_s[bare, 1] = np.nanmedian(arrivals_s[bare, :, 0], axis=1)
    arrivals_s[unlocated] = np.where(np.isnan(arrivals_s), spans_s[:, None], arrivals_s)[unlocated]

    # A trigger with no picks rests on its time alone, and belongs to the whole network.
    own_s = np.concatenate([np.where(bare[:, None, None], arrivals_s, picked_s), np.full((count, 1, 2), np.nan)], 1)
    own_s[~has_picks & ~bare, -1, 0] = reference_s[~has_picks & ~bare]
    event, station, phase = np.nonzero(np.isfinite(own_s))
    support = np.zeros(len(event), SUPPORT)
    support["station"] = np.where(station == len(travel_times.station_ids), kinds_of.WHOLE_NETWORK, station)
    support["phase"] = np.where(unlocated[event] | other[event], kinds_of.EITHER_PHASE, phase)
    support["time_s"], support["loudest_s"] = own_s[event, station, phase] - reference_s[event], np.nan
    support["evidence"] = support["variance"] = 1
    sizes = np.bincount(event, minlength=count)

    point_km = np.where(other[:, None], np.nan, source_points_km(events, travel_times))
    distances_km = np.linalg.norm(point_km[event] - travel_times.station_km[support["station"]], axis=1)
    standing = np.select(
        [is_from_existing_catalog(events), other, unlocated],
        [
            kinds_of.EXISTING,
            kinds_of.OTHER_SOURCE,
            kinds_of.UNLOCATED + ~has_picks * kinds_of.MATCHED + np.asarray(order),
        ],
        kinds_of.DETECTED + np.asarray(order),
    )
    return Candidates(
        reference_s=reference_s,
        origin_s=reference_s,
        standing=standing,
        # Of two explanations of one outside signal, the one with a place says more.
        strength=np.where(other, events["latitude"].notna(), np.maximum(events["n_picks"], has_picks * sizes)) * 1.0,
        margin=_margins(events["false_alarms_per_day"].to_numpy(), resolution),
        search=np.where(other, kinds_of.NO_SEARCH, search),
        slack_s=np.where(unlocated, np.fmax(events["time_error_s"].to_numpy(), resolution.pick_s), 0),
        point_km=point_km,
        radius_km=_RADIUS_PER_DISTANCE * np.bincount(event, distances_km, count) / np.maximum(sizes, 1),
        rupture_km=rupture_length_km(events["magnitude"].where(events["magnitude_type"] != "relative").to_numpy()),
        pattern=np.arange(count),
        sizes=sizes,
        support=support,
        arrivals_s=(np.concatenate([arrivals_s, spans_s[:, None]], 1) - reference_s[:, None, None]).astype(np.float32),
    )


def _margins(false_alarms_per_day: NDArray[np.float64], resolution: Resolution) -> NDArray[np.float64]:
    """Evidence is the logarithm of how rarely a try succeeds by chance, and strength is its square root. The least that
    passes is taken to be one success a day."""
    least = np.log(DAY_S / resolution.pick_s)
    return np.sqrt(np.fmax(1 - np.log(np.maximum(false_alarms_per_day, 1e-300)) / least, 1))
