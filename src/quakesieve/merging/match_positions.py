"""The origins of matches, from their ties to templates and to each other.

Each tie says when the match's wave arrives at a station, given the origin of the event at its other end. The ties of
one arrival share the match's own noise, so they are averaged first, and the origin is then fitted to the arrivals.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from quakesieve.catalog.matches import Matches
from quakesieve.merging.template_origins import TemplateOrigins
from quakesieve.relocation.lags import Lags, Offsets, offsets_from_lags
from quakesieve.templates.bank import Bank

Array = NDArray[np.float64]

_PASSES = 3
"""The first uses a match's own template alone. Each further one passes positions on by one neighbour."""
_DISAGREEING = 4.0
"""A tie loses half its weight where its mean squared residual is this many times the expected one."""
_PARTLY_SHARED = 1.5
"""The power of the weights in the variance of a mean: 2 if the ties' errors were independent, and 1 if the same."""
_UNLIKE_PATHS = 0.1
"""The share of the time between two sources by which their lag may miss, since their waveforms differ."""


class TieRows(NamedTuple):
    """One entry an arrival of a tie. ``station`` is the bank's."""

    tie: NDArray[np.intp]
    detection: NDArray[np.intp]
    template: NDArray[np.intp]
    neighbour: NDArray[np.intp]
    station: NDArray[np.intp]
    phase: NDArray[np.intp]
    later_s: Array
    error_s: Array
    coefficient: Array

    @classmethod
    def of(cls, matches: Matches, bank: Bank) -> "TieRows":
        ties, lags = matches.ties, matches.tie_lags[matches.tie_lags["lag_s"].notna()]
        tie = lags["tie"].to_numpy(np.intp)
        detection, neighbour = (ties[name].to_numpy(np.intp)[tie] for name in ("detection", "neighbour"))
        template = bank.rows_of(ties["template_id"])[tie]
        station, phase = (bank.windows[name][template, lags["slot"]].astype(np.intp) for name in ("station", "phase"))
        later_s = ties["later_s"].to_numpy()[tie] + lags["lag_s"].to_numpy()
        measured = lags["error_s"].to_numpy(float), lags["coefficient"].to_numpy(float)
        return cls(tie, detection, template, neighbour, station, phase, later_s, *measured).take(
            np.lexsort((phase, station, tie))
        )

    def take(self, rows: NDArray) -> "TieRows":
        return TieRows._make(column[rows] for column in self)


def place_matches(matches: Matches, sources: TemplateOrigins) -> Offsets:
    """Against each one's own template. The covariance includes the relative one of the events it is tied to."""
    own, rows = sources.bank.rows_of(matches.detections["template_id"]), TieRows.of(matches, sources.bank)
    rows, count, ties = rows.take(sources.station_rows[rows.station] >= 0), len(own), len(matches.ties)
    offsets = Offsets(np.zeros(count, bool), np.zeros((count, 4)), np.full((count, 4, 4), np.nan))
    if not len(rows.tie):
        return offsets
    origins_s, templates_km = sources.origins["time"].to_numpy(), sources.places.point_km
    start_s, start_km = matches.detections["time"].to_numpy() + sources.later_s[own], templates_km[own]
    paths = 2 * len(sources.bank.station_ids)
    keys, arrival = np.unique(rows.detection * paths + 2 * rows.station + rows.phase, return_inverse=True)
    event, station, phase = keys // paths, keys % paths // 2, keys % 2
    slopes = sources.slopes[own[event], station, phase].astype(float)
    slowness = np.linalg.norm(slopes[:, :3], axis=1)[arrival]

    # The events at the ties' other ends are numbered: the matches first, and then the templates.
    detection, neighbour = (matches.ties[name].to_numpy(np.intp) for name in ("detection", "neighbour"))
    used, local = np.unique(sources.bank.rows_of(matches.ties["template_id"]), return_inverse=True)
    other = np.where(neighbour >= 0, neighbour, count + local)
    primary, sizes = (neighbour < 0) & (used[local] == own[detection]), np.bincount(rows.tie, minlength=ties)
    for number in range(_PASSES):
        points_km = np.vstack([start_km + offsets.move[:, :3], templates_km[used]])
        times_s = np.r_[start_s + offsets.move[:, 3], origins_s[used]]
        covariance = np.concatenate([offsets.covariance[:, :3, :3], sources.relative_covariance_km2[used]])
        variance_km2 = np.trace(covariance, axis1=1, axis2=2) / 3
        apart_km = np.linalg.norm(points_km[detection] - points_km[other], axis=1)

        implied_s = rows.later_s + (times_s[other] - times_s[detection])[rows.tie]
        implied_s += sources.travel_s(points_km[other[rows.tie]], rows.station, rows.phase)
        residual_s = implied_s - sources.travel_s(points_km[event], station, phase)[arrival]
        noise = rows.error_s**2 + (_UNLIKE_PATHS * apart_km[rows.tie] * slowness) ** 2
        variance = noise + np.nan_to_num(variance_km2)[other[rows.tie]] * slowness**2
        doubt = variance + np.nan_to_num(variance_km2)[rows.detection] * slowness**2
        misfit = np.bincount(rows.tie, residual_s**2 / doubt, ties) / np.maximum(sizes, 1)
        usable = (number > 0) & offsets.supported[detection] & np.isfinite(variance_km2[other])
        weight = np.where(primary, 1, usable / (1 + (misfit / _DISAGREEING) ** 2))[rows.tie] / variance

        total = np.bincount(arrival, weight)
        with np.errstate(invalid="ignore", divide="ignore"):
            lag_s = np.bincount(arrival, weight * residual_s) / total + (slopes * offsets.move[event]).sum(axis=1)
            share = weight / total[arrival]
            error_s = np.sqrt(
                np.bincount(arrival, share**_PARTLY_SHARED * noise)
                / np.minimum(total * np.bincount(arrival, share * variance), 1)
            )
        offsets = offsets_from_lags(Lags(event, station, slopes, lag_s, error_s), sources.reach_km[own])
        pull = np.bincount(rows.tie, weight * slowness**2, ties)
        pull = pull / np.maximum(np.bincount(detection, pull, count)[detection], 1e-300)
        np.add.at(
            offsets.covariance[:, :3, :3],
            detection,
            pull[:, None, None] ** _PARTLY_SHARED * np.nan_to_num(covariance)[other],
        )
    return offsets
