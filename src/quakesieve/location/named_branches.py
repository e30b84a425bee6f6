"""Picks that are named Pg, Pn, Sg or Sn. Each branch at a station is located as a station of its own."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from quakesieve.catalog.detections import Detections
from quakesieve.location.locate import GOOD_WEIGHT
from quakesieve.traveltimes.branches import moho_km, with_branches
from quakesieve.traveltimes.table import TravelTimes

_MARK = "\N{MIDDLE DOT}branch "


def by_branch(
    work: Callable[[Detections, TravelTimes], Detections], found: Detections, travel_times: TravelTimes
) -> Detections:
    """What ``work`` gives if each pick that has a ``branch`` has the travel time of that branch."""
    picks = found.picks
    named = (picks["branch"] != "") & picks["station_id"].isin(travel_times.station_ids)
    if not named.any() or moho_km(travel_times.profile) is None:
        return work(found, travel_times)
    pairs = sorted(set(zip(picks["station_id"][named], picks["branch"][named], strict=True)))
    apart = picks.assign(station_id=picks["station_id"].mask(named, picks["station_id"] + _MARK + picks["branch"]))
    tables = with_branches(travel_times, pairs, [_MARK.join(pair) for pair in pairs])
    events, picks = work(Detections(found.events, apart), tables)
    picks = picks.assign(station_id=picks["station_id"].str.partition(_MARK)[0])
    stations = picks[picks["weight"] >= GOOD_WEIGHT].groupby("event_id")["station_id"].nunique()
    counted = np.fmin(events["n_stations"], events["event_id"].map(stations))
    return Detections(events.assign(n_stations=counted.astype(int)), picks)


def terms_by_branch(terms: pd.DataFrame) -> pd.DataFrame:
    """Station terms that ``work`` has found, with phases such as Pn."""
    station, _, branch = (terms["station_id"].str.partition(_MARK)[part] for part in range(3))
    return terms.assign(station_id=station, phase=terms["phase"] + branch)
