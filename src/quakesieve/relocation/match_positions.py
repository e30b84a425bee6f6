"""The origins of matches, from their ties to templates and to each other.

Each tie says when the match's wave arrives at a station, given the origin of the event at its other end. The ties of
one arrival share the match's own noise, so they are averaged first, and the origin is then fitted to the arrivals.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from quakesieve.catalog.matches import Matches
from quakesieve.relocation.lags import Lags, Offsets, offsets_from_lags
from quakesieve.relocation.template_origins import TemplateOrigins
from quakesieve.relocation.tie_rows import TieRows
from quakesieve.tables.matches import NO_NEIGHBOUR

Array = NDArray[np.float64]

_PASSES = 3
"""The first uses a match's own template alone. Each further one passes positions on by one neighbour."""
_DISAGREEING = 4.0
"""A tie loses half its weight where its mean squared residual is this many times the expected one."""
_PARTLY_SHARED = 1.5
"""The power of the weights in the variance of a mean: 2 if the ties' errors were independent, and 1 if the same."""
_UNLIKE_PATHS = 0.1
"""The share of the time between two sources by which their lag may miss, since their waveforms differ."""
_TINY = 1e-300
"""It keeps a division by zero away."""


def place_matches(matches: Matches, sources: TemplateOrigins) -> Offsets:
    """Each match's offset from its own template. Its covariance includes that of the events that it is tied to."""
    offsets = Offsets.unknown(len(matches.detections))
    rows = TieRows.of(matches, sources.bank)
    rows = rows.take(sources.station_rows[rows.station] >= 0)
    if not len(rows.tie):
        return offsets
    web = _Web(matches, rows, sources)
    for number in range(_PASSES):
        offsets = web.refitted(offsets, own_template_only=number == 0)
    return offsets


def place_some(matches: Matches, wanted: NDArray[np.bool_], sources: TemplateOrigins) -> Offsets:
    """The offsets of the ``wanted`` matches. Only those others are placed whose positions bear on theirs."""
    ties = matches.ties[matches.ties["neighbour"] != NO_NEIGHBOUR]
    detection = ties["detection"].to_numpy()
    neighbour = ties["neighbour"].to_numpy()
    needed = wanted.copy()
    for _ in range(_PASSES - 1):
        needed[neighbour[needed[detection]]] = True
    return place_matches(matches.take(needed), sources).take(wanted[needed])


class _Ends(NamedTuple):
    """The events at the ends of the ties, as they stand before a pass: first the matches, and then the templates."""

    point_km: Array
    time_s: Array
    covariance_km2: Array
    """(events, 3, 3), and NaN for a match that has no position of its own yet."""

    @property
    def variance_km2(self) -> Array:
        return np.trace(self.covariance_km2, axis1=1, axis2=2) / 3


class _Web:
    """The matches and their ties. An *arrival* is a match's phase at one station, which several ties may time."""

    def __init__(self, matches: Matches, rows: TieRows, sources: TemplateOrigins) -> None:
        bank = sources.bank
        self.sources = sources
        self.rows = rows

        # For each match.
        self.template = bank.rows_of(matches.detections["template_id"])
        self.start_s = matches.detections["time"].to_numpy() + sources.later_s[self.template]

        # For each tie.
        neighbour = matches.ties["neighbour"].to_numpy(np.intp)
        tie_template = bank.rows_of(matches.ties["template_id"])
        self.used_templates, among_used = np.unique(tie_template, return_inverse=True)
        self.near_end = matches.ties["detection"].to_numpy(np.intp)
        self.far_end = np.where(neighbour == NO_NEIGHBOUR, len(self.template) + among_used, neighbour)
        self.is_to_own_template = (neighbour == NO_NEIGHBOUR) & (tie_template == self.template[self.near_end])

        # For each arrival, and then for each of the rows.
        keys = rows.arrival_keys(len(bank.station_ids))
        _, first_rows, self.arrival = np.unique(keys, return_index=True, return_inverse=True)
        self.match = rows.detection[first_rows]
        self.station = rows.station[first_rows]
        self.phase = rows.phase[first_rows]
        self.slopes = sources.slopes[self.template[self.match], self.station, self.phase].astype(float)
        self.slowness = np.linalg.norm(self.slopes[:, :3], axis=1)[self.arrival]

    def refitted(self, offsets: Offsets, own_template_only: bool) -> Offsets:
        """One pass: each match is placed against the other ends of its ties, where ``offsets`` puts those."""
        rows = self.rows
        ends = self._ends(offsets)
        residual_s = self._residuals_s(ends)

        # The variances of each row, in s²: of its lag, with that of the far end, and with that of the match as well.
        apart_km = np.linalg.norm(ends.point_km[self.near_end] - ends.point_km[self.far_end], axis=1)
        from_position = np.nan_to_num(ends.variance_km2)
        of_lag = rows.error_s**2 + (_UNLIKE_PATHS * apart_km[rows.tie] * self.slowness) ** 2
        of_arrival = of_lag + from_position[self.far_end[rows.tie]] * self.slowness**2
        of_residual = of_arrival + from_position[rows.detection] * self.slowness**2

        misfit = self._tie_sums(residual_s**2 / of_residual) / np.maximum(self._tie_sums(None), 1)
        both_placed = offsets.supported[self.near_end] & np.isfinite(ends.variance_km2[self.far_end])
        trust = (both_placed & (not own_template_only)) / (1 + (misfit / _DISAGREEING) ** 2)
        weight = np.where(self.is_to_own_template, 1, trust)[rows.tie] / of_arrival

        mean_residual_s, error_s = self._arrival_means(residual_s, weight, of_lag, of_arrival)
        moved_s = (self.slopes * offsets.move[self.match]).sum(axis=1)
        lags = Lags(self.match, self.station, self.slopes, mean_residual_s + moved_s, error_s)
        offsets = offsets_from_lags(lags, self.sources.reach_km[self.template])
        self._add_far_ends_errors(offsets, ends, weight)
        return offsets

    def _ends(self, offsets: Offsets) -> _Ends:
        sources = self.sources
        used = self.used_templates
        templates_km = sources.places.point_km
        return _Ends(
            point_km=np.vstack([templates_km[self.template] + offsets.move[:, :3], templates_km[used]]),
            time_s=np.append(self.start_s + offsets.move[:, 3], sources.origins["time"].to_numpy()[used]),
            covariance_km2=np.concatenate([offsets.covariance[:, :3, :3], sources.relative_covariance_km2[used]]),
        )

    def _residuals_s(self, ends: _Ends) -> Array:
        """For each row, the match's travel time as the tie implies it, less the one from its present place."""
        rows = self.rows
        far_origin_later_s = ends.time_s[self.far_end] - ends.time_s[self.near_end]
        far_travel_s = self.sources.travel_s(ends.point_km[self.far_end[rows.tie]], rows.station, rows.phase)
        implied_s = rows.later_s + far_origin_later_s[rows.tie] + far_travel_s
        predicted_s = self.sources.travel_s(ends.point_km[self.match], self.station, self.phase)
        return implied_s - predicted_s[self.arrival]

    def _arrival_means(self, residual_s: Array, weight: Array, of_lag: Array, of_arrival: Array) -> tuple[Array, Array]:
        """The weighted mean residual of each arrival, and its error, which grows where its ties are distrusted."""
        total = np.bincount(self.arrival, weight)
        with np.errstate(invalid="ignore", divide="ignore"):
            mean_s = np.bincount(self.arrival, weight * residual_s) / total
            share = weight / total[self.arrival]
            variance = np.bincount(self.arrival, share**_PARTLY_SHARED * of_lag)
            trust = np.minimum(total * np.bincount(self.arrival, share * of_arrival), 1)
            return mean_s, np.sqrt(variance / trust)

    def _add_far_ends_errors(self, offsets: Offsets, ends: _Ends, weight: Array) -> None:
        """Each far end passes its covariance on to the match, in place, by its share in fixing the match's position."""
        pull = self._tie_sums(weight * self.slowness**2)
        whole_pull = np.bincount(self.near_end, pull, len(self.template))
        share = pull / np.maximum(whole_pull[self.near_end], _TINY)
        passed_km2 = share[:, None, None] ** _PARTLY_SHARED * np.nan_to_num(ends.covariance_km2)[self.far_end]
        np.add.at(offsets.covariance[:, :3, :3], self.near_end, passed_km2)

    def _tie_sums(self, values: Array | None) -> NDArray:
        """Without values, the rows of each tie are counted."""
        return np.bincount(self.rows.tie, values, len(self.near_end))
