"""Picks and a place for detections that come with only a time, or with rough picks.

A detector has already said that something happened, so the features are backprojected leniently about that time,
and each detection takes the source whose first arrivals fall at its time.
"""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.arrival_times import close_pairs
from quakesieve.catalog.detections import Detections, among
from quakesieve.catalog.triggers import onset_spans_s, shared_picks
from quakesieve.config.settings import Settings
from quakesieve.constants import DAY_S
from quakesieve.detectors.triggered_backprojection import sources_near
from quakesieve.location.locate import FEWEST_PICKS, locate
from quakesieve.tables.choices import LocationMethod
from quakesieve.tables.events import EVENTS, PICKS
from quakesieve.traveltimes.table import TravelTimes
from quakesieve.waveforms.traces import Traces

CHANCE_PLACED = 0.02
"""About this share of false detections is given a source by chance."""

_SLACK_LONG_WINDOWS = 1.5
"""A detector that states no uncertainty may trigger anywhere in its long window, or just after it."""
_AGREEING_SHARE = 2 / 3
"""A fit of four unknowns can suit half of a few picks by chance."""
_SAME_PICK_ERRORS = 5.0
"""Two pickers time one arrival up to this many errors of a pick apart."""
_PLACE = ["latitude", "longitude", "depth_km"]


def pick_and_locate(
    found: Sequence[Detections],
    features: Callable[[], Traces],
    travel_times: TravelTimes,
    settings: Settings,
    *,
    threads: int = 1,
) -> list[Detections]:
    """Each detector's events, located. None is dropped: one that cannot be placed has the ``location_method`` none,
    its trigger as ``time``, and the trigger's uncertainty as ``time_error_s``.

    ``features`` is called only if some event has no position.
    """
    found = [_with_slack(each, _SLACK_LONG_WINDOWS * settings.features.long_window_s) for each in found]
    triggers = [each.events.loc[_unplaced(each.events), ["time", "time_error_s"]].to_numpy() for each in found]
    times_s, slack_s = np.concatenate([np.zeros((0, 2)), *triggers]).T
    placed = found
    if len(times_s):
        traces, per_day = features(), CHANCE_PLACED * DAY_S / (2 * float(np.median(slack_s)))
        sources = sources_near(times_s, slack_s.max(), per_day, traces, travel_times, settings, threads)
        tolerance_s = _SAME_PICK_ERRORS * settings.location.pick_error_s
        recorded_s = traces.valid[:, 0].any(axis=0).sum() / traces.rate_hz
        placed = [_take_sources(each, sources, tolerance_s, recorded_s) for each in found]
    return [_undo_doubtful(each, locate(each, travel_times, settings.location, threads=threads)) for each in placed]


def _unplaced(events: pd.DataFrame) -> NDArray[np.bool_]:
    return events[_PLACE].isna().any(axis=1).to_numpy()


def _with_slack(found: Detections, slack_s: float) -> Detections:
    events = EVENTS.make(found.events)
    events.loc[_unplaced(events) & ~(events["time_error_s"] > 0), "time_error_s"] = slack_s
    return Detections(events, PICKS.make(found.picks))


def _take_sources(found: Detections, sources: Detections, tolerance_s: float, recorded_s: float) -> Detections:
    """Give each source to at most one detection: by the picks they share, then by score and nearness in time."""
    events, picks = found.events.copy(), found.picks
    rows = np.flatnonzero(_unplaced(events))
    if not len(rows) or sources.events.empty:
        return found
    times_s, slack_s = events["time"].to_numpy()[rows], events["time_error_s"].to_numpy()[rows]
    first_s, last_s = onset_spans_s(sources)
    order = np.argsort(first_s, kind="stable")
    trigger, source = close_pairs(times_s, first_s[order], slack_s.max() + (last_s - first_s).max())
    source = order[source]
    names = [events["event_id"].to_numpy()[rows[trigger]], sources.events["event_id"].to_numpy()[source]]
    shared = shared_picks(picks, sources.picks, tolerance_s).reindex(pd.MultiIndex.from_arrays(names)).fillna(0)
    early = (first_s[source] - times_s[trigger]) / slack_s[trigger]
    open_s = 2 * slack_s[trigger] + (last_s - first_s)[source]
    chance = sources.events["false_alarms_per_day"].to_numpy()[source] * open_s / DAY_S
    fits = (early <= 1) & (times_s[trigger] - last_s[source] <= slack_s[trigger]) & (chance <= CHANCE_PLACED)
    merit = sources.events["score"].to_numpy()[source] / (1 + early**2)
    taken: dict[int, int] = {}
    used = set()
    for pair in np.lexsort((-merit, -shared.to_numpy())).tolist():
        if fits[pair] and trigger[pair] not in taken and source[pair] not in used:
            taken[trigger[pair]] = source[pair]
            used.add(source[pair])
    if not taken:
        return found

    chosen = sources.events.iloc[list(taken.values())].set_axis(rows[list(taken)])
    for name in ("time", *_PLACE, "location_method"):
        events.loc[chosen.index, name] = chosen[name]
    events.loc[chosen.index, "time_error_s"] = np.nan
    # A false event needs a chance source, and a detection beside it.
    rate = chosen["false_alarms_per_day"] * min(2 * slack_s.sum() / recorded_s, 1)
    events.loc[chosen.index, "false_alarms_per_day"] = np.fmin(events.loc[chosen.index, "false_alarms_per_day"], rate)
    owner = pd.Series(events.loc[chosen.index, "event_id"].to_numpy(), chosen["event_id"].to_numpy())
    new = sources.picks[among(sources.picks["event_id"], owner.index)]
    new = _prefer_own(new.assign(event_id=new["event_id"].map(owner)), picks, tolerance_s)
    return Detections(events, PICKS.make(pd.concat([picks[~among(picks["event_id"], owner)], new])))


def _prefer_own(new: pd.DataFrame, own: pd.DataFrame, tolerance_s: float) -> pd.DataFrame:
    """A detector's own pick of the same arrival stays, unless it is stated to be coarse."""
    key = ["event_id", "station_id", "phase"]
    both = own[~(own["uncertainty_s"] > tolerance_s / 2)].merge(new[[*key, "time"]], on=key, suffixes=("", "_new"))
    agreeing = both[(both["time"] - both.pop("time_new")).abs() <= tolerance_s]
    return pd.concat([agreeing, new]).drop_duplicates(key).sort_values(["event_id", "time"])


def _undo_doubtful(before: Detections, after: Detections) -> Detections:
    """With no source behind it, a location stands only if most of the detection's own picks agree on it."""
    events, picks = after.events.copy(), after.picks.copy()
    offered = before.picks["event_id"].value_counts().reindex(events["event_id"], fill_value=0).to_numpy()
    few = (events["location_flag"] == "few_picks") | (
        events["n_picks"] < np.maximum(_AGREEING_SHARE * offered, FEWEST_PICKS)
    )
    undone = _unplaced(before.events) & few.to_numpy()
    measured = [name for name in events if name.startswith("cov_") or name.endswith(("_km", "_deg"))]
    events.loc[undone, [*measured, "latitude", "longitude", "rms_s"]] = np.nan
    events.loc[undone, ["time", "time_error_s"]] = before.events.loc[undone, ["time", "time_error_s"]]
    events.loc[undone, ["location_method", "location_flag"]] = LocationMethod.NONE, "few_picks"
    stations = before.picks.groupby("event_id")["station_id"].nunique()
    events.loc[undone, "n_picks"] = offered[undone]
    events.loc[undone, "n_stations"] = stations.reindex(events["event_id"][undone], fill_value=0).to_numpy()
    picks.loc[among(picks["event_id"], events["event_id"][undone]), ["residual_s", "weight"]] = np.nan
    return Detections(events, picks)
