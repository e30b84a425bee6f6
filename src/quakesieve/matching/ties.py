"""Each match's lags against every template that finds it, and against the nearest matches of its chunk."""

from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.arrival_times import source_points_km
from quakesieve.catalog.peaks import Peaks
from quakesieve.matching.scan import Scanner
from quakesieve.relocation.correlation_stack import Stacked, stack_lags
from quakesieve.relocation.slopes import slopes_s_km
from quakesieve.sorted_arrays import rank_in_group
from quakesieve.tables.matches import NO_NEIGHBOUR, TIE_LAGS, TIES
from quakesieve.templates.bank import Bank
from quakesieve.templates.snippets import excerpts

if TYPE_CHECKING:
    from quakesieve.traveltimes.table import TravelTimes

MOST_TEMPLATES, NEIGHBOURS = 6, 2
"""For each match. All its ties share its own noise, so more would cost time and add nothing."""
_BEFORE, _AFTER = 1 / 10, 1 / 7
"""The span about an arrival that is compared, in window lengths. The later coda has left the source in other
directions, and would draw every lag towards zero."""
_TIES_A_BATCH = 128


class _Ties(NamedTuple):
    detection: NDArray[np.intp]
    peaks: Peaks
    neighbour: NDArray[np.intp]
    their_sample: NDArray[np.int64]


def measure_ties(
    scanner: Scanner, travel_times: "TravelTimes", kept: Peaks, owner: NDArray[np.intp], others: Peaks
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The tables of ties and of their lags. ``others`` are further templates' peaks, each on the match ``owner``."""
    bank, count = scanner.bank, len(kept.template)
    peaks = Peaks.joined([kept, others])
    detection, reference = np.r_[np.arange(count), owner], np.rint(bank.events["reference_s"].to_numpy() * bank.rate_hz)
    itself = peaks.sample == reference[peaks.template]
    rank = np.where(np.arange(len(detection)) < count, -np.inf, -peaks.correlation)
    # A template's own event is tied to the other templates through its best match with one of them.
    rows = np.flatnonzero(~itself & ~itself[detection])
    rows = rows[rank_in_group(detection[rows] * len(bank) + peaks.template[rows], rank[rows]) == 0]
    rows = rows[rank_in_group(detection[rows], rank[rows]) < MOST_TEMPLATES]
    if not len(rows):
        return TIES.make(), TIE_LAGS.make()
    ties = _Ties(detection[rows], peaks.take(rows), np.full(len(rows), -1), reference[peaks.template[rows]].astype(int))
    lags = _measured(scanner, travel_times, ties)
    parts = [(ties, lags)]
    if len((near := _neighbours(ties, lags.offset_km, rows < count)).detection):
        parts.append((near, _measured(scanner, travel_times, near)))
    return _tables(bank, parts)


def measure_own_ties(scanner: Scanner, travel_times: "TravelTimes", kept: Peaks) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The same tables, with each match tied to its own template alone."""
    bank, count = scanner.bank, len(kept.template)
    if not count:
        return TIES.make(), TIE_LAGS.make()
    reference = np.rint(bank.events["reference_s"].to_numpy() * bank.rate_hz).astype(np.int64)
    ties = _Ties(np.arange(count), kept, np.full(count, NO_NEIGHBOUR), reference[kept.template])
    return _tables(bank, [(ties, _measured(scanner, travel_times, ties))])


def _tables(bank: Bank, parts: list[tuple[_Ties, Stacked]]) -> tuple[pd.DataFrame, pd.DataFrame]:
    template = np.concatenate([part.peaks.template for part, _ in parts])
    table = {
        "template_digest": np.array(bank.digests, object)[template],
        "detection": np.concatenate([part.detection for part, _ in parts]),
        "template_id": bank.events["event_id"].array.take(template),
        "neighbour": np.concatenate([part.neighbour for part, _ in parts]),
        "later_s": np.concatenate([part.peaks.sample - part.their_sample for part, _ in parts]) / bank.rate_hz,
    }
    every = Stacked._make(map(np.concatenate, zip(*(measured for _, measured in parts), strict=True)))
    live = np.nonzero(np.isfinite(every.lag_s))
    columns = {name: getattr(every, name)[live] for name in ("lag_s", "error_s", "coefficient")}
    return TIES.make(table), TIE_LAGS.make({"tie": live[0], "slot": live[1]} | columns)


def _neighbours(ties: _Ties, offset_km: NDArray, own: NDArray[np.bool_]) -> _Ties:
    """Among the matches of each one's own template, the nearest that are clearer, and nearer than the template."""
    from scipy.spatial import KDTree

    reach_km = 2 * np.abs(offset_km).sum(axis=1).max() + 1
    places = np.column_stack([offset_km, 2 * reach_km * ties.peaks.template])
    apart_km, near = KDTree(places).query(places[own], 4 * NEIGHBOURS, distance_upper_bound=reach_km)
    rows, near = np.flatnonzero(own)[:, None], np.minimum(near, len(places) - 1)
    fit = (apart_km < np.linalg.norm(offset_km[rows], axis=2)) & (ties.peaks.score[near] > ties.peaks.score[rows])
    fit &= np.cumsum(fit, axis=1) <= NEIGHBOURS
    ours, theirs = np.broadcast_to(rows, near.shape)[fit], near[fit]
    return _Ties(ties.detection[ours], ties.peaks.take(ours), ties.detection[theirs], ties.peaks.sample[theirs])


def _measured(scanner: Scanner, travel_times: "TravelTimes", ties: _Ties) -> Stacked:
    bank, (used, local) = scanner.bank, np.unique(ties.peaks.template, return_inverse=True)
    origins = bank.events.iloc[used]
    slopes = slopes_s_km(travel_times.times_s, source_points_km(origins, travel_times), origins["distance_km"].median())
    before, length = round(_BEFORE * bank.length), round((_BEFORE + _AFTER) * bank.length)

    def measure(rows: NDArray[np.intp]) -> Stacked:
        template, sample = ties.peaks.template[rows], ties.peaks.sample[rows]
        windows = bank.windows[template]
        station, phase = scanner.station_rows[windows["station"]], windows["phase"]
        onset = np.nan_to_num(bank.window_arrivals_s(template)) * bank.rate_hz - windows["moveout"]
        start = np.clip(np.rint(onset).astype(int) - before, 0, bank.length - length)
        # Near the source, a P window goes on into the S wave, which has other slopes.
        s_wave = bank.arrivals_s[template[:, None], windows["station"], 1] * bank.rate_hz - windows["moveout"] - start
        end = np.where(phase == 0, np.clip(np.nan_to_num(s_wave, nan=length), 2 * before, length), length)
        taper = _taper(end, length, before / 2)

        cut = (scanner.waveforms, station, windows["component"])
        ours = excerpts(*cut, sample[:, None] + windows["moveout"] + start, length)
        ours[(windows["weight"] <= 0) | (station < 0)] = np.nan
        if ties.neighbour[0] >= 0:
            theirs = excerpts(*cut, ties.their_sample[rows, None] + windows["moveout"] + start, length)
        else:
            shapes = np.take_along_axis(bank.samples[template], start[..., None] + np.arange(length), axis=2)
            theirs = shapes * windows["gain"][..., None].astype(float)
        # Single precision must hold their squares, in any units.
        unit = 1 / np.where(windows["rms"] > 0, windows["rms"], 1).astype(float)[..., None]
        arrival = np.where(windows["weight"] > 0, 2 * windows["station"] + phase, -1 - np.arange(phase.shape[1]))
        joins_last = np.diff(arrival, axis=1, prepend=arrival[:, :1] + 1) == 0
        chance = ties.peaks.sigma[rows, None] * np.sqrt(bank.length / (taper**2).sum(axis=2))
        own_slopes = slopes[local[rows, None], station, phase, :3]
        band = bank.rate_hz, bank.rate_hz * scanner.screen.top
        return stack_lags(ours * (unit * taper), theirs * (unit * taper), own_slopes, joins_last, chance, *band)

    with ThreadPoolExecutor(scanner.threads) as pool:
        parts = list(pool.map(measure, np.array_split(np.arange(len(local)), len(local) // _TIES_A_BATCH + 1)))
    return Stacked._make(map(np.concatenate, zip(*parts, strict=True)))


def _taper(end: NDArray, length: int, ramp: float) -> NDArray[np.float32]:
    """Up over ``ramp`` samples from the start, and down over twice as many to each window's ``end``."""
    samples = np.arange(length, dtype=np.float32) + 0.5
    share = np.clip(np.minimum(samples / ramp, (end[..., None].astype(np.float32) - samples) / (2 * ramp)), 0, 1)
    return share * share * (3 - 2 * share)
