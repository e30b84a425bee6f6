"""Stored matches as arrays, and as the events and picks of a catalog."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.detections import Detections
from quakesieve.catalog.matches import Matches, match_ids
from quakesieve.catalog.peaks import Peaks
from quakesieve.constants import PHASES
from quakesieve.location.quality import error_columns
from quakesieve.merging.match_positions import place_matches
from quakesieve.merging.template_origins import INHERITED, TemplateOrigins
from quakesieve.sorted_arrays import best_of_groups
from quakesieve.tables.events import COVARIANCE_AXES, EVENTS, MATCHED_FILTER, PICKS
from quakesieve.templates.bank import Bank

_PICK_SIGMAS = 4.0
"""The best of some ten lags reaches this by chance in one window of 3,000."""
_PICK_CORRELATION = (0.4, 0.8)
"""A lower coefficient times no onset, and a higher one is a good repeat however noisy the channel."""


class Matched(NamedTuple):
    """Matches in order of time. The arrays are (matches, slots), NaN where a window was not live."""

    table: pd.DataFrame
    """The stored detections, with ``template``, the row of the bank."""
    coefficient: NDArray[np.float32]
    lag_s: NDArray[np.float32]
    lag_coefficient: NDArray[np.float32]
    move: NDArray[np.float64]
    """(matches, 4): from the template's origin, or 0 where the ``covariance`` is NaN."""
    covariance: NDArray[np.float64]

    @classmethod
    def unpack(cls, matches: Matches, sources: TemplateOrigins) -> "Matched":
        template, slots = sources.bank.rows_of(matches.detections["template_id"]), sources.bank.windows.shape[1]
        names = ["coefficient", "lag_s", "lag_coefficient"]
        dense = np.full((len(names), len(template), slots), np.nan, np.float32)
        dense[:, matches.lags["detection"].to_numpy(), matches.lags["slot"].to_numpy()] = matches.lags[names].T
        return cls._make(
            (matches.detections.assign(template=template), *dense, *place_matches(matches, sources)[1:])
        ).ordered()

    @property
    def times_s(self) -> NDArray[np.float64]:
        return self.table["reference_s"].to_numpy()

    @property
    def least_score(self) -> NDArray[np.float64]:
        return self.table["least_score"].to_numpy()

    def peaks(self, bank: Bank) -> Peaks:
        sample = np.rint(self.times_s * bank.rate_hz).astype(np.int64)
        scores = (self.table[name].to_numpy() for name in ("correlation", "plain_score", "score", "sigma"))
        return Peaks(self.table["template"].to_numpy(), sample, *scores, self.coefficient)  # type: ignore[call-arg]

    def take(self, rows: NDArray) -> "Matched":
        return Matched(self.table.iloc[rows].reset_index(drop=True), *(column[rows] for column in self[1:]))

    def ordered(self) -> "Matched":
        return self.take(np.lexsort((self.table["template"].to_numpy(), self.times_s)))

    def join(self, other: "Matched") -> "Matched":
        arrays = (np.r_[ours, theirs] for ours, theirs in zip(self[1:], other[1:], strict=True))
        return Matched(pd.concat([self.table, other.table], ignore_index=True), *arrays).ordered()


def as_detections(matched: Matched, sources: TemplateOrigins) -> Detections:
    """Events with a pick for each station and phase that correlates well on its own.

    Each lies where its ties put it, or else at its template's place.
    """
    table, bank, origins = matched.table, sources.bank, sources.origins
    template = table["template"].to_numpy()
    source = origins.iloc[template].reset_index(drop=True)
    ids = pd.Series(match_ids(table), dtype=str)

    windows = bank.windows[template]
    least = np.clip(_PICK_SIGMAS * table["sigma"].to_numpy(), *_PICK_CORRELATION)
    event, slot = np.nonzero((matched.lag_coefficient >= least[:, None]) & np.isfinite(matched.lag_s))
    station, phase = windows["station"][event, slot], windows["phase"][event, slot]
    arrival = (event * len(bank.station_ids) + station) * 2 + phase
    best = best_of_groups(arrival, matched.lag_coefficient[event, slot])
    event, slot, station, phase = event[best], slot[best], station[best], phase[best]
    coefficient, lag_s = matched.lag_coefficient[event, slot].astype(float), matched.lag_s[event, slot].astype(float)
    picks = {
        "event_id": ids.array.take(event),
        "station_id": pd.array(bank.station_ids, dtype=str).take(station),
        "phase": pd.array(PHASES, dtype=str).take(phase),
        "time": matched.times_s[event] + bank.arrivals_s[template[event], station, phase] + lag_s,
        "probability": coefficient,
    }

    magnitude = source["magnitude"] + table["magnitude_difference"]
    events = {
        "event_id": ids,
        **_origins(table["time"].to_numpy() + sources.later_s[template], source, matched, sources),
        **{name: table[name] for name in ("template_id", "score", "correlation", "false_alarms_per_day")},
        # A repeat is no surer to be an earthquake of the region than its template is.
        "probability": np.fmin(table.get("probability", np.nan), source["probability"]),
        "magnitude": magnitude,
        "magnitude_error": np.hypot(source["magnitude_error"].fillna(0), table["magnitude_difference_error"]).where(
            magnitude.notna()
        ),
        "magnitude_type": source["magnitude_type"].where(magnitude.notna(), ""),
        "detector": MATCHED_FILTER,
        "n_picks": np.bincount(event, minlength=len(table)),
        "n_stations": np.bincount(event[np.diff(arrival[best] // 2, prepend=-1) != 0], minlength=len(table)),
    }
    return Detections(EVENTS.make(events), PICKS.make(picks))


def _origins(
    time_s: NDArray[np.float64], source: pd.DataFrame, matched: Matched, sources: TemplateOrigins
) -> dict[str, Any]:
    """The templates' origins, moved by the offsets. Errors against the template add to the template's own."""
    own, move, covariance = np.isfinite(matched.covariance[:, 0, 0]), matched.move, matched.covariance
    frame = sources.frame
    east_km, north_km = frame.to_km(source["latitude"][own], source["longitude"][own])
    columns = {name: source[name].to_numpy(float, copy=True) for name in INHERITED}
    columns["latitude"][own], columns["longitude"][own] = frame.to_degrees(
        east_km + move[own, 0], north_km + move[own, 1]
    )
    columns["depth_km"] = np.maximum(columns["depth_km"] + move[:, 2], np.minimum(columns["depth_km"], sources.top_km))
    relative = error_columns(covariance, frame.convergence_deg(*frame.to_km(source["latitude"], source["longitude"])))
    for name in ("horizontal_error_km", "depth_error_km", "time_error_s"):
        columns[name][own] = np.hypot(columns[name], relative[name])[own]
    columns |= {name: source[name].to_numpy() + np.nan_to_num(relative[name]) for name in COVARIANCE_AXES}
    return columns | {
        "time": time_s + move[:, 3],
        "location_method": np.where(own, "correlation", "template"),
        "relative_horizontal_error_km": relative["horizontal_error_km"],
        "relative_depth_error_km": relative["depth_error_km"],
        "cluster": source["cluster"].to_numpy(int) * own,
    }
