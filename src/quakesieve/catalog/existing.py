"""The events of an existing catalog, which keep their ids, origins and magnitudes."""

import logging
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.arrival_times import predicted_times
from quakesieve.catalog.detections import Detections, among
from quakesieve.config.region import RegionSettings
from quakesieve.constants import PHASES
from quakesieve.tables.events import EVENTS, PICKS, PLAIN_PICKS
from quakesieve.text import some
from quakesieve.traveltimes.frame import Frame

if TYPE_CHECKING:
    from quakesieve.traveltimes.table import TravelTimes

EXISTING_CATALOG = "catalog"
"""What ``detector`` calls the existing catalog. It always comes first."""

_KEPT = [
    *("event_id", "time", "latitude", "longitude", "depth_km", "magnitude", "magnitude_type"),
    *("horizontal_error_km", "depth_error_km", "time_error_s", "magnitude_error"),
]
# Agencies place some events above the ground, and the travel times still hold a little outside the region.
_DEPTH_ALLOWANCE = 0.15
_ASSUMED_DEPTH_SHARE = 0.25


def is_from_existing_catalog(events: pd.DataFrame) -> NDArray[np.bool_]:
    return events["detector"].str.startswith(EXISTING_CATALOG).to_numpy(bool)


def as_existing_events(events: pd.DataFrame, region: RegionSettings) -> pd.DataFrame:
    """A catalog's origins and magnitudes, without its scores. An event with no depth is put at that of the others."""
    events = EVENTS.make(EVENTS.make(events)[_KEPT].assign(detector=EXISTING_CATALOG, location_method="given"))
    lacking = events["depth_km"].isna() & events["latitude"].notna()
    if lacking.any():
        top_km, bottom_km = region.depth_km
        known = events["depth_km"][events["depth_km"].between(top_km, bottom_km)]
        depth_km = known.median() if len(known) else top_km + _ASSUMED_DEPTH_SHARE * (bottom_km - top_km)
        events.loc[lacking, "depth_km"] = depth_km
        logging.getLogger(__name__).warning(
            "%d events of templates.catalog have no depth, and are taken to lie at %.3g km.", lacking.sum(), depth_km
        )
    return events.assign(location_flag=np.where(lacking, "depth_assumed", ""))


def outside(events: pd.DataFrame, region: RegionSettings) -> NDArray[np.bool_]:
    east_km, north_km = Frame(region.latitude, region.longitude).to_km(events["latitude"], events["longitude"])
    allowance_km = _DEPTH_ALLOWANCE * (region.depth_km[1] - region.depth_km[0])
    return ~(
        (east_km >= region.east_km[0])
        & (east_km <= region.east_km[1])
        & (north_km >= region.north_km[0])
        & (north_km <= region.north_km[1])
        & events["depth_km"].between(region.depth_km[0] - allowance_km, region.depth_km[1] + allowance_km).to_numpy()
    )


def usable_picks(picks: pd.DataFrame, events: pd.DataFrame, station_ids: pd.Series) -> pd.DataFrame:
    """The first pick of each event, station in use and phase."""
    picks = PLAIN_PICKS.select(picks).dropna(subset="time").sort_values("time", kind="stable")
    picks = picks[among(picks["event_id"], events["event_id"])]
    used = picks["station_id"].isin(station_ids)
    if not used.all():
        names = sorted(picks["station_id"][~used].unique())
        logging.getLogger(__name__).warning(
            "%d of %d picks of templates.catalog are at stations that are not in use (%s), and are left out.",
            (~used).sum(),
            len(used),
            some(names),
        )
    return PICKS.make(picks[used].drop_duplicates(["event_id", "station_id", "phase"]))


def measure_existing_events(
    found: Detections, picked: pd.Series, travel_times: "TravelTimes", limit_s: float
) -> Detections:
    """Residuals and counts for the given events, about their own origins.

    ``picked`` names those that came with picks. The others' are a detector's, and go if they miss by ``limit_s``.
    """
    events, picks = found.events.copy(), found.picks.copy()
    given = is_from_existing_catalog(events)
    event = pd.Index(events["event_id"][given]).get_indexer(pd.Index(picks["event_id"]))
    theirs = event >= 0
    station = pd.Index(travel_times.station_ids).get_indexer(pd.Index(picks["station_id"][theirs]))
    phase = pd.Index(PHASES).get_indexer(pd.Index(picks["phase"][theirs]))
    predicted_s = predicted_times(events[given], travel_times)[event[theirs], station, phase]
    picks.loc[theirs, "residual_s"] = picks["time"][theirs] - predicted_s
    picks.loc[theirs, "weight"] = picks["weight"][theirs].fillna(1.0)
    picks = picks[~(theirs & ~among(picks["event_id"], picked) & (picks["residual_s"].abs() > limit_s))]
    by_event = picks[picks["weight"] > 0].assign(square=picks["residual_s"] ** 2).groupby("event_id")
    ids = events["event_id"][given]
    events.loc[given, "n_picks"] = by_event.size().reindex(ids, fill_value=0).to_numpy()
    events.loc[given, "n_stations"] = by_event["station_id"].nunique().reindex(ids, fill_value=0).to_numpy()
    events.loc[given, "rms_s"] = np.sqrt(by_event["square"].mean().reindex(ids).to_numpy())
    return Detections(events, PICKS.make(picks))
