"""Station terms: the part of the residuals that events share, which the velocity model has missed."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.spatial import KDTree

from quakesieve.catalog.arrival_times import source_points_km
from quakesieve.catalog.detections import Detections, among
from quakesieve.config.location import LocationSettings
from quakesieve.constants import PHASES, SIGMA_PER_MAD
from quakesieve.location.locate import GOOD_WEIGHT, Origins, search, tabulate
from quakesieve.location.surface import SurfacePrior
from quakesieve.location.usable_picks import Arrivals, usable_arrivals
from quakesieve.tables.events import EVENTS, PICKS
from quakesieve.traveltimes.table import TravelTimes, volume_km

Array = NDArray[np.float64]

ROUNDS: dict[str, dict[str, Any]] = {
    "none": {"static_rounds": 0, "neighbours": ()},
    "static": {"neighbours": ()},
    "source_specific": {},
}
"""The arguments of ``locate_with_terms`` for each value of ``relocation.station_terms``."""

_FEWEST_GOOD_PICKS = 6
"""An event with fewer fits its picks too closely for its residuals to say anything."""
_FEWEST_RESIDUALS = 3
"""Fewer have no middle, and one wild pick would set the term."""
_STATIC_EVENTS = 2_000
"""This many give a term to about 2% of the error of a pick."""
_LEADING_SHARE, _FEWEST_LEADING = 0.5, 30
"""The better located half, or enough events to give a term to a fifth of the error of a pick."""
_BLOCK_VALUES = 2_000_000


class Corrected(NamedTuple):
    detections: Detections
    """Located with the terms. Each pick's term is in ``correction_s``; ``residual_s`` is what remains."""
    static_terms: pd.DataFrame
    """station_id, phase, term_s, and n_picks, the number of residuals behind it."""
    median_residual_s: list[float]
    """The median absolute residual without terms, and after each round."""


def locate_with_terms(
    detections: Detections,
    travel_times: TravelTimes,
    settings: LocationSettings,
    threads: int = 1,
    *,
    static_rounds: int = 4,
    neighbours: Sequence[int] = (64, 32, 16),
    radius_km: float | None = None,
    prior: SurfacePrior | None = None,
) -> Corrected:
    """Locate, then estimate terms and locate again, in turn.

    The static rounds come first. Each number in ``neighbours`` adds a round of source-specific terms, drawn from
    that many events within ``radius_km`` (by default ten times the region's spacing).
    """
    given = Detections(EVENTS.make(detections.events), PICKS.select(detections.picks))
    arrivals = usable_arrivals(*given, travel_times.station_ids, settings)
    surface = None if prior is None else (prior.grid_km(travel_times), prior.sigma_km)
    radius_km = 10 * travel_times.region.spacing_km if radius_km is None else radius_km
    path, paths = 2 * arrivals.station + arrivals.phase, 2 * len(travel_times.station_ids)

    delays_s, static_s, counts = np.zeros(len(path)), np.zeros(paths), np.zeros(paths, int)
    start_km = source_points_km(given.events, travel_times)
    if static_rounds > 1 and len(start_km) > 2 * _STATIC_EVENTS:
        # A sample settles the static terms as well as all events would, and all take part in the last round.
        events = given.events.iloc[:: len(start_km) // _STATIC_EVENTS]
        sample = Detections(events, given.picks[among(given.picks["event_id"], events["event_id"])])
        terms = locate_with_terms(
            sample, travel_times, settings, threads, static_rounds=static_rounds, neighbours=(), prior=prior
        ).static_terms
        delays_s, static_rounds = terms["term_s"].to_numpy()[path], 0 if neighbours else 1
    origins = search(arrivals, delays_s, start_km, travel_times, settings, threads, surface)
    history, leading = [_median_residual_s(origins)], _leading(arrivals, origins, path)
    for nearest in [0] * static_rounds + list(neighbours):
        # Wild picks count too, or a station whose clock is a second off would never get its term.
        residual_s = np.where(_telling(arrivals, origins), origins.residual_s + delays_s, np.nan)
        static_s, counts = static_terms(path, np.where(leading, residual_s, np.nan), paths)
        delays_s = static_s[path]
        if nearest:
            point_km = origins.point_km[arrivals.event]
            local_s = source_specific_terms(path, point_km, residual_s - delays_s, nearest, radius_km, threads)
            delays_s += local_s * supported_shares(path, local_s, residual_s - delays_s, paths)[path]
        origins = search(arrivals, delays_s, origins.point_km, travel_times, settings, threads, surface)
        history.append(_median_residual_s(origins))

    # Terms sharpen the events against each other. The part of the delays that shifts them all has left no trace, and
    # is as large as it would be without terms.
    widening = _median_residual_s(origins._replace(residual_s=origins.residual_s + delays_s)) / max(history[-1], 1e-9)
    # No error grows beyond that of a source which could be anywhere in the region.
    anywhere = np.append(np.diff(volume_km(travel_times.region), axis=0) / np.sqrt(12), np.inf)
    errors = np.sqrt(np.diagonal(origins.covariance, axis1=1, axis2=2))
    factors = np.fmax(np.fmin(widening, anywhere / np.fmax(errors, 1e-9)), 1)
    origins = origins._replace(covariance=origins.covariance * factors[:, :, None] * factors[:, None, :])
    located = tabulate(given, arrivals, delays_s, origins, travel_times)
    correction_s = np.full(len(given.picks), np.nan)
    correction_s[arrivals.row] = delays_s
    located.picks["correction_s"] = correction_s
    names = pd.MultiIndex.from_product([travel_times.station_ids, PHASES], names=["station_id", "phase"])
    return Corrected(located, pd.DataFrame({"term_s": static_s, "n_picks": counts}, names).reset_index(), history)


def static_terms(path: NDArray[np.integer], residual_s: Array, paths: int) -> tuple[Array, NDArray[np.int_]]:
    """One term for each ``path`` (a station and phase, numbered from 0), and its count. NaN residuals are skipped."""
    terms_s, counts = np.zeros(paths), np.zeros(paths, int)
    for rows in _groups(path):
        values = residual_s[rows]
        terms_s[path[rows[0]]], counts[path[rows[0]]] = _robust_mean(values[None])[0], np.isfinite(values).sum()
    return terms_s, counts


def source_specific_terms(
    path: NDArray[np.integer], point_km: Array, residual_s: Array, neighbours: int, radius_km: float, threads: int = 1
) -> Array:
    """For each pick, the term from the nearest other picks of its path. ``point_km`` is where its event lies.

    A pick whose residual is NaN gets a term and gives none. Time grows as n log n, and memory as n.
    """
    terms_s, placed = np.zeros(len(path)), np.isfinite(point_km.sum(1))
    block = max(_BLOCK_VALUES // (neighbours + 1), 1)
    for rows in _groups(path):
        takers = rows[placed[rows]]
        givers = takers[np.isfinite(residual_s[takers])]
        if not len(givers):
            continue
        tree = KDTree(point_km[givers])
        # The tree answers with one past the last index where it runs out of neighbours.
        giver_rows, giver_residual_s = np.append(givers, -1), np.append(residual_s[givers], np.nan)
        for first in range(0, len(takers), block):
            asking = takers[first : first + block]
            _, found = tree.query(point_km[asking], neighbours + 1, distance_upper_bound=radius_km, workers=threads)
            terms_s[asking] = _robust_mean(
                np.where(giver_rows[found] == asking[:, None], np.nan, giver_residual_s[found])
            )
    return terms_s


def supported_shares(path: NDArray[np.integer], local_s: Array, residual_s: Array, paths: int) -> Array:
    """For each path, how far its source-specific terms predict the picks that were left out of them, from 0 to 1.

    Each pick's term comes from other picks, so this is cross-validation. The share is the regression slope of the
    residuals on their terms, or 0 unless that exceeds two standard errors.
    """
    shares = np.zeros(paths)
    for rows in _groups(path):
        rows = rows[np.isfinite(residual_s[rows]) & (local_s[rows] != 0)]
        if len(rows) >= _FEWEST_RESIDUALS:
            terms_s, left_s = local_s[rows], residual_s[rows] - local_s[rows]
            scatter_s, energy = SIGMA_PER_MAD * np.median(np.abs(left_s)), terms_s @ terms_s
            slope = 1 + terms_s @ np.clip(left_s, -3 * scatter_s, 3 * scatter_s) / energy
            shares[path[rows[0]]] = min(slope, 1) * (slope > 2 * scatter_s / np.sqrt(energy))
    return shares


def _robust_mean(values: Array) -> Array:
    """The mean of the middle half of each row, ignoring NaN, and drawn towards 0 as far as it is unsure."""
    ordered, counts = np.sort(values, 1), np.isfinite(values).sum(1)
    trimmed, rank = (counts[:, None] + 1) // 4, np.arange(values.shape[1])
    middle = (rank >= trimmed) & (rank < counts[:, None] - trimmed)
    means = np.where(middle, ordered, 0).sum(1) / np.maximum(middle.sum(1), 1)
    # The range of the middle half, with one value beyond it on each side, is about √2 standard deviations.
    ends = np.clip(np.hstack([trimmed - 1, counts[:, None] - trimmed]), 0, values.shape[1] - 1)
    variances = np.diff(np.take_along_axis(ordered, ends, 1))[:, 0] ** 2 / (2 * np.maximum(counts, 1))
    return np.where(counts >= _FEWEST_RESIDUALS, means**3 / (means**2 + variances + 1e-30), 0.0)


def _groups(labels: NDArray[np.integer]) -> Iterator[NDArray[np.intp]]:
    order = np.argsort(labels, kind="stable")
    return filter(len, np.split(order, np.flatnonzero(np.diff(labels[order])) + 1))


def _telling(arrivals: Arrivals, origins: Origins) -> NDArray[np.bool_]:
    good = np.bincount(arrivals.event[origins.weight >= GOOD_WEIGHT], minlength=len(origins.time_s))
    return good[arrivals.event] >= _FEWEST_GOOD_PICKS


def _leading(arrivals: Arrivals, origins: Origins, path: NDArray[np.integer]) -> NDArray[np.bool_]:
    """For each path, the picks of its best located events.

    Terms draw all events to the place of those they are learnt from, and a model's errors bias the best located least.
    """
    variance = (origins.covariance[:, 0, 0] + origins.covariance[:, 1, 1])[arrivals.event]
    leading, telling = np.zeros(len(path), bool), _telling(arrivals, origins)
    for rows in _groups(path):
        rows = rows[telling[rows]]
        count = max(round(_LEADING_SHARE * len(rows)), _FEWEST_LEADING)
        leading[rows[np.argsort(variance[rows], kind="stable")[:count]]] = True
    return leading


def _median_residual_s(origins: Origins) -> float:
    known = origins.residual_s[np.isfinite(origins.residual_s)]
    return float(np.median(np.abs(known))) if len(known) else np.nan
