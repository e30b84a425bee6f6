"""The final catalog: the detectors' events, and the matches that none of them accounts for."""

import logging
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.arrival_times import arrival_times, close_pairs, source_points_km
from quakesieve.catalog.schema import Detections, event_table, pick_table
from quakesieve.errors import InputError
from quakesieve.matching.duplicates import contest, distinct, reach_s, stands
from quakesieve.matching.matches import Matches
from quakesieve.merging.matched import Matched, as_detections, template_times
from quakesieve.merging.template_origins import INHERITED, MAGNITUDE, TemplateOrigins
from quakesieve.sorted_arrays import best_of_groups
from quakesieve.templates.bank import Bank

if TYPE_CHECKING:
    from quakesieve.traveltimes.table import TravelTimes

_BETTER_CORRELATION = 0.5
_BETTER_ERROR_RATIO = 3.0
_UNRESOLVED_TIME = 1 / 7
"""In window lengths."""
_UNRESOLVED_DISTANCE = 0.5
"""In mean distances from the template to its stations."""


def merge(detected: Detections, matches: Iterable[Matches], bank: Bank, travel_times: "TravelTimes") -> Detections:
    """One row an earthquake, in order of time, with its picks. The chunks of ``matches`` may come in any order.

    Every detected event stays. Templates' origins and magnitudes are taken from ``detected`` where it has them.
    """
    chunks = sorted((part for part in matches if len(part.detections)), key=lambda part: part.detections["time"].min())
    events, picks = (
        pd.concat(tables, ignore_index=True)
        for tables in zip(*merge_in_parts(detected, chunks, bank, travel_times), strict=True)
    )
    return _in_order(events, picks)


def merge_in_parts(
    detected: Detections, matches: Iterable[Matches], bank: Bank, travel_times: "TravelTimes", min_links: int = 6
) -> Iterator[Detections]:
    """``merge`` for catalogs too large to hold: chunks in order of time go in, and consecutive parts come out."""
    merger = _Merger(detected, bank, travel_times, min_links)
    template_ids, slots = pd.Index(bank.events["event_id"]), bank.windows.shape[1]
    held = Matched.unpack(Matches.empty(), template_ids, slots)
    done_s = last_s = -np.inf
    for chunk in matches:
        if not len(chunk.detections):
            continue
        fresh = Matched.unpack(chunk, template_ids, slots)
        first_s = fresh.times_s[0]
        if first_s < last_s - bank.length_s:
            raise InputError("The chunks of matches must come in order of time.")
        last_s = first_s
        if len(held.table):
            # What lies this far before the new chunk is out of its reach, also by way of a detected event.
            until_s = max(done_s, np.floor(first_s - 3 * merger.reach_s) + 0.5)
            yield merger.part(held, done_s, until_s)
            held, done_s = held.take(held.times_s >= until_s - 3 * merger.reach_s), until_s
        held = _across_seam(held, fresh, bank, merger.reach_s)
    yield merger.part(held, done_s, np.inf)


def correlation_links(
    detected: Detections, matches: Iterable[Matches], bank: Bank, travel_times: "TravelTimes"
) -> Iterator[pd.DataFrame]:
    """For each chunk, the correlation times between detected events and the other detected events that match them."""
    merger = _Merger(detected, bank, travel_times)
    template_ids, ids = pd.Index(bank.events["event_id"]), merger.events["event_id"]
    linkable = merger.sources.listed & np.isfinite(merger.origins["latitude"].to_numpy())
    for chunk in matches:
        table, lags = chunk.detections, chunk.lags
        near = np.zeros(len(table), bool)
        near[close_pairs(table["reference_s"].to_numpy(), merger.times_s, bank.length_s)[0]] = True
        if not near.any():
            continue
        lags = lags[near[lags["detection"].to_numpy()]]
        lags = lags.assign(detection=(np.cumsum(near) - 1)[lags["detection"].to_numpy()])
        matched = Matched.unpack(chunk._replace(detections=table[near], lags=lags), template_ids, bank.windows.shape[1])
        same = contest(bank, matched.claims, merger.times_s, merger.arrivals_s, merger.reach_s).same
        best = _best(matched, same)
        template = matched.table["template"].to_numpy()[best]
        best = best[linkable[template] & (template_ids[template] != ids.array.take(same[best]))]
        best = best[merger.events["latitude"].notna().to_numpy()[same[best]]]
        events, picks = as_detections(matched.take(best), merger.sources)
        own = merger.events.iloc[same[best]]
        picks["event_id"] = picks["event_id"].map(own["event_id"].set_axis(events["event_id"])).astype(str)
        yield template_times(Detections(own.assign(template_id=events["template_id"].array), picks), merger.sources)


def _best(matched: Matched, same: NDArray[np.int64]) -> NDArray[np.intp]:
    """The best match of each detected event that has one."""
    best = best_of_groups(same, matched.table["score"].to_numpy())
    return best[same[best] >= 0]


def _across_seam(held: Matched, fresh: Matched, bank: Bank, reach: float) -> Matched:
    """Both together, less the matches that one side makes of the other side's earthquakes."""
    if not len(held.table):
        return fresh
    both = held.join(fresh)
    seam = np.flatnonzero((both.times_s >= fresh.times_s[0] - reach) & (both.times_s <= held.times_s[-1] + reach))
    kept = np.ones(len(both.table), bool)
    # Matches of one chunk have been judged against each other already, and on the data.
    later = both.times_s[seam] >= fresh.times_s[0]
    kept[seam] = distinct(bank, both.claims.take(seam), lambda claim, better, _: later[claim] == later[better])
    return both.take(kept)


class _Merger:
    """The detected events in order of time, to be joined with the matches one stretch of time after another."""

    def __init__(self, detected: Detections, bank: Bank, travel_times: "TravelTimes", min_links: int = 6) -> None:
        self.bank, self.travel_times = bank, travel_times
        self.events, self.picks = _in_order(event_table(detected.events), pick_table(detected.picks))
        self.times_s = self.events["time"].to_numpy()
        self.pick_owner = _owners(self.events, self.picks)
        if strays := int((self.pick_owner == len(self.events)).sum()):
            logging.getLogger(__name__).warning("%d picks name no detected event and are left out.", strays)
        self.reach_s = max(reach_s(bank), travel_times.max_time_s + bank.length_s) if len(bank) else 0.0
        self.station = pd.Index(travel_times.station_ids).get_indexer(pd.Index(bank.station_ids))
        self.sources = TemplateOrigins(bank, self.events, travel_times, min_links)
        self.origins = self.sources.origins

    def part(self, matched: Matched, start_s: float, end_s: float) -> Detections:
        """The catalog from ``start_s`` to ``end_s``. ``matched`` must be whole for two reaches beyond both."""
        same, new = self._judge(matched)
        low, high = np.searchsorted(self.times_s, [start_s, end_s])
        events, picks = self._detected(low, high)
        best = _best(matched, same)
        best = best[(same[best] >= low) & (same[best] < high)]
        if len(best):
            _confirm(events, picks, same[best] - low, as_detections(matched.take(best), self.sources).events)
        new &= (matched.times_s >= start_s) & (matched.times_s < end_s)
        added = as_detections(matched.take(new), self.sources)
        return _in_order(
            pd.concat([events, added.events], ignore_index=True), pd.concat([picks, added.picks], ignore_index=True)
        )

    def _detected(self, low: int, high: int) -> Detections:
        first, last = np.searchsorted(self.pick_owner, [low, high])
        return Detections(
            self.events.iloc[low:high].reset_index(drop=True), self.picks.iloc[first:last].reset_index(drop=True)
        )

    def arrivals_s(self, low: int, high: int) -> NDArray[np.float64]:
        """At the bank's stations."""
        arrivals_s = arrival_times(*self._detected(low, high), self.travel_times)
        return np.where(self.station[:, None] >= 0, arrivals_s[:, self.station], np.nan)

    def _judge(self, matched: Matched) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
        """For each match, the detected event that it is (or -1), and whether it is an earthquake besides them."""
        claims = matched.claims
        taken, same = contest(self.bank, claims, self.times_s, self.arrivals_s, self.reach_s)
        new = same < 0
        touched = np.flatnonzero(new & taken.any(axis=1))
        new[touched] = stands(self.bank, claims.take(touched), taken[touched])
        rows = np.flatnonzero(new)
        new[rows] = self._resolved(matched.table.iloc[rows])
        return same, new

    def _resolved(self, matches: pd.DataFrame) -> NDArray[np.bool_]:
        """False for a match too close, in both origin and place, to a detected event or to a better match.

        Two templates can divide one earthquake's stations between them, and each then has arrivals of its own.
        """
        resolved = np.ones(len(matches), bool)
        if not len(matches):
            return resolved
        origins = self.origins.iloc[matches["template"]]
        limit_s = _UNRESOLVED_TIME * self.bank.length_s
        limit_km = _UNRESOLVED_DISTANCE * origins["distance_km"].to_numpy()
        times_s, score = matches["reference_s"].to_numpy(), matches["score"].to_numpy()
        points = source_points_km(origins, self.travel_times)

        one, event = close_pairs(times_s, self.times_s, limit_s)
        theirs = source_points_km(self.events.iloc[event], self.travel_times)
        resolved[one[np.linalg.norm(points[one] - theirs, axis=1) < limit_km[one]]] = False
        one, other = close_pairs(times_s, times_s, limit_s)
        near = np.linalg.norm(points[one] - points[other], axis=1) < limit_km[one]
        resolved[one[near & (score[other] > score[one]) & resolved[other]]] = False
        return resolved


def _confirm(events: pd.DataFrame, picks: pd.DataFrame, rows: NDArray[np.int64], matched: pd.DataFrame) -> None:
    """Give these detected events, in place, what their matches know better."""
    matched = matched.set_axis(rows)
    own = events.loc[rows]
    other = matched["template_id"] != own["event_id"]
    vague = (own["horizontal_error_km"] > _BETTER_ERROR_RATIO * matched["horizontal_error_km"]) | (
        own["location_method"] == "beam"
    )
    vague &= ~own["location_method"].isin(["given", "double_difference"])
    moved = other & ((vague & (matched["correlation"] >= _BETTER_CORRELATION)) | own["latitude"].isna())
    # The covariance and the flag describe the position that is given up.
    stale = [name for name in events if name.startswith("cov_") or name == "location_flag"]
    matched = matched.assign(**{name: "" if name == "location_flag" else np.nan for name in stale})
    relative = [name for name in matched if name.startswith("relative_")]
    surer = other & (matched["false_alarms_per_day"] < own["false_alarms_per_day"])
    for names, where in (
        (["template_id", "correlation"], slice(None)),
        (["false_alarms_per_day"], surer),
        (MAGNITUDE, own["magnitude"].isna()),
        (["time", *INHERITED, "location_method", "rms_s", "azimuthal_gap_deg", *stale, *relative], moved),
    ):
        chosen = matched.loc[where]
        for name in names if len(chosen) else ():
            events.loc[chosen.index, name] = chosen[name]
    if moved.any():
        picks.loc[picks["event_id"].isin(own["event_id"][moved]), "residual_s"] = np.nan


def _owners(events: pd.DataFrame, picks: pd.DataFrame) -> NDArray[np.int64]:
    """Each pick's row in ``events``; one past the end for a pick of no event."""
    ids = pd.Index(events["event_id"])
    if not ids.is_unique:
        raise InputError(f"Two events have the id {ids[ids.duplicated()][0]!r}. Give each its own.")
    code, names = pd.factorize(picks["event_id"])
    owner = ids.get_indexer(names)[code]
    return np.where(owner < 0, len(events), owner)


def _in_order(events: pd.DataFrame, picks: pd.DataFrame) -> Detections:
    events = events.sort_values("time", kind="stable", ignore_index=True)
    return Detections(events, picks.iloc[np.argsort(_owners(events, picks), kind="stable")].reset_index(drop=True))
