"""How each station's recording of a repeating earthquake differs from its template: in time, direction and size."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.constants import EARTH_RADIUS_KM, FEWEST_STATIONS
from quakesieve.health.arrival_probes import EVENTS_A_CHUNK, best_spread
from quakesieve.tables.choices import Role
from quakesieve.tables.stations import REPEAT_PROBES
from quakesieve.templates.bank import Bank
from quakesieve.templates.snippets import excerpts
from quakesieve.waveforms.traces import Traces

Array = NDArray[np.float64]

_SIGMAS, _MARGIN_SIGMAS = 4.0, 1.5
"""A part counts if chance would not give its correlation, nor the lead of its best reading over the opposite one."""
_ALIKE = 0.7
"""From this correlation on, a lag skips no cycle and a ratio is good to a fifth."""
_SAME_SOURCE = 0.1
"""Templates within this share of the distance to their stations may be of one family."""
_AGREEING_SHARE, UNTURNED_DEG = 0.7, 25.0
"""A pair is a repeat if this share of its parts agree, to within this angle. Noise turns the faintest by half of it."""


class _Part(NamedTuple):
    station: int
    horizontal: bool
    turned: NDArray[np.complex128]
    """(2, lags): plain and mirrored. The size is the correlation, and the phase is the angle."""
    ratio: Array
    """(lags): the data's RMS over the template's."""
    windows: int


def probe_repeats(waveforms: Traces, bank: Bank, matches: pd.DataFrame, threads: int = 1) -> pd.DataFrame:
    """Each of a sample of the matches against its template, and against the earliest template of the same place.

    The second tells most, since a fault that spoils a family's template gives rise to a new one.
    """
    matches = matches[(matches["role"] == Role.EVENT) | (matches["confirms"] != "")]
    matches = matches.iloc[
        best_spread(matches["time"].to_numpy(), matches["correlation"].to_numpy(), 2 * EVENTS_A_CHUNK)
    ]
    origins, pairs = bank.events, dict[tuple[int, int], tuple[int, float, float]]()
    north, east = np.radians(origins["latitude"].to_numpy()), np.radians(origins["longitude"].to_numpy())
    directions = np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
    points_km = directions * (EARTH_RADIUS_KM - origins["depth_km"].to_numpy())[:, None]
    origins_s, leads_s = origins["time"].to_numpy(), (origins["reference_s"] - origins["time"]).to_numpy()
    templates = pd.Index(origins["event_id"]).get_indexer(pd.Index(matches["template_id"]))
    for own, time_s, sigma in zip(templates, matches["time"], matches["sigma"], strict=True):
        near = np.linalg.norm(points_km - points_km[own], axis=1) <= _SAME_SOURCE * origins["distance_km"].iloc[own]
        near[own] = True
        for template in sorted({own, np.flatnonzero(near)[origins_s[near].argmin()]}):
            if abs(time_s - origins_s[template]) > bank.length_s:
                pairs.setdefault((template, round(time_s / bank.length_s)), (template, time_s, sigma))
    station_rows = pd.Index(waveforms.station_ids).get_indexer(pd.Index(bank.station_ids))

    def probe(pair: tuple[int, float, float]) -> list[tuple[object, ...]]:
        template, time_s, sigma = pair
        parts = _parts(waveforms, station_rows, bank, template, round((time_s + leads_s[template]) * bank.rate_hz))
        found = _compared(list(parts), sigma, bank.rate_hz)
        return [(time_s, origins_s[template], bank.station_ids[station], *rest) for station, *rest in found]

    with ThreadPoolExecutor(threads) as pool:
        rows = [row for found in pool.map(probe, pairs.values()) for row in found]
    return REPEAT_PROBES.make(pd.DataFrame(rows, columns=REPEAT_PROBES.names))


def _parts(waveforms: Traces, rows: NDArray[np.intp], bank: Bank, template: int, reference: int) -> Iterator[_Part]:
    """``rows`` gives the place of each of the bank's stations in the waveforms, or -1."""
    windows, reach = bank.windows[template], bank.length // 4
    station = rows[windows["station"]]
    first = reference + windows["moveout"].astype(np.int64) - reach
    cuts = excerpts(waveforms, station, windows["component"], first, bank.length + 2 * reach)
    live = (windows["weight"] > 0) & (station >= 0) & np.isfinite(cuts[:, 0])
    shapes = bank.samples[template] * windows["gain"][:, None].astype(float)
    energy = np.cumsum(np.pad(cuts**2, ((0, 0), (1, 0))), axis=1)
    energy = energy[:, bank.length :] - energy[:, : -bank.length]
    keys = 2 * windows["station"] + (windows["component"] > 0)
    for key in np.unique(keys[live]).tolist():
        slots = np.flatnonzero(live & (keys == key))
        if len(slots) == 2 and key % 2:
            # North and east as one complex trace, which a turn multiplies by a constant.
            unit = np.where(windows["component"][slots] == 2, 1j, 1)
            data, shape = unit @ cuts[slots], (unit @ shapes[slots]).conj()
            products = np.array([np.correlate(data.conj(), shape), np.correlate(data, shape)])
        else:
            products = np.tile(sum(np.correlate(cuts[slot], shapes[slot]) for slot in slots) + 0j, (2, 1))
        ours, theirs = np.maximum(energy[slots].sum(axis=0), 1e-300), np.sum(shapes[slots] ** 2)
        yield _Part(key // 2, bool(key % 2), products / np.sqrt(ours * theirs), np.sqrt(ours / theirs), len(slots))


def _compared(parts: list[_Part], sigma: float, rate_hz: float) -> list[tuple[int, int, float, float, int, float]]:
    """Nothing unless the two are the same earthquake source at most stations."""
    found = []
    for station, horizontal, turned, ratio, windows in parts:
        noise, strength = sigma / np.sqrt(windows), np.abs(turned)
        mirrored = int(strength[1].max() > strength[0].max() + _MARGIN_SIGMAS * noise)
        lag = int(strength[mirrored].argmax())
        best = turned[mirrored, lag]
        # Half a period off, a narrow-band wave looks reversed.
        opposite = -(turned[mirrored] * best.conj()).real.min() / max(abs(best), 1e-9)
        if abs(best) >= _SIGMAS * noise and abs(best) - opposite >= _MARGIN_SIGMAS * noise * np.sqrt(
            1 - min(abs(best), 0.9) ** 2
        ):
            alike = 1.0 if abs(best) >= _ALIKE else np.nan
            size = np.log10(abs(best) * ratio[lag])
            found.append(
                (station, horizontal, alike * lag / rate_hz, np.degrees(np.angle(best)), mirrored, alike * size)
            )
    table = np.array(found, float).reshape(-1, 6)
    agree = (np.abs(table[:, 3]) < UNTURNED_DEG) & (table[:, 4] == 0)
    if len(set(table[agree, 0])) < FEWEST_STATIONS or agree.mean() < _AGREEING_SHARE:
        return []
    for column in (2, 5):
        known = table[np.isfinite(table[:, column])]
        table[:, column] -= np.median(known[:, column]) if len(set(known[:, 0])) > FEWEST_STATIONS else np.nan
    return [(int(a), int(b), lag_s, angle, int(c), size) for a, b, lag_s, angle, c, size in table.tolist()]
