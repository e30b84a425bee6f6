"""Where the stations are."""

import logging
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd

from quakesieve.catalog.station_ids import split_channel_id, station_id
from quakesieve.config.waveforms import WaveformSettings
from quakesieve.errors import InputError
from quakesieve.io.stations.station_lists import read_table_epochs
from quakesieve.io.stations.stationxml import Epoch, read_epochs
from quakesieve.io.waveforms.channel_codes import priority, split_channel
from quakesieve.tables.stations import STATIONS

logger = logging.getLogger(__name__)


_SAME_PLACE_M = 50.0


def read_stations(
    path: str | Path, start_s: float | None = None, end_s: float | None = None, sensors: pd.DataFrame | None = None
) -> pd.DataFrame:
    """One row a station, sorted by id, from a file or a folder of files.

    Where a station has several positions, the one is taken that belongs to its sensor in ``sensors`` (or else to the
    sensor of highest default priority) and holds for most of the period (or else is the latest).
    """
    return stations_of(read_all_epochs(path), path, start_s, end_s, sensors)


def stations_of(
    every: list[Epoch],
    path: str | Path,
    start_s: float | None,
    end_s: float | None,
    sensors: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """``read_stations`` from the epochs of ``path``."""
    period = (-np.inf if start_s is None else start_s, np.inf if end_s is None else end_s)
    chosen = {}
    if sensors is not None:
        for name, *channels in sensors[["station_id", "z_id", "n_id", "e_id"]].itertuples(index=False):
            _, _, location, channel = split_channel_id(next(filter(None, channels)))
            chosen[name] = (location, channel[:2])
    sites = defaultdict(list)
    for epoch in every:
        if not np.isnan(epoch.latitude):
            sites[station_id(epoch.network, epoch.station)].append(epoch)
    if every and not sites:
        raise InputError(
            f"{path} gives responses but no positions. Name a folder that also holds a table of the stations."
        )
    if not sites:
        raise InputError(f"{path} lists no stations.")
    rows = []
    for name, epochs in sorted(sites.items()):
        best = _choose(name, epochs, period, chosen.get(name), path)
        rows.append((name, best.network, best.station, best.latitude, best.longitude, best.elevation_m))
    return pd.DataFrame(rows, columns=STATIONS.names)


def read_all_epochs(path: str | Path) -> list[Epoch]:
    """The epochs in a file of any known kind, or in those under a folder."""
    path = Path(path)
    files = [path]
    if path.is_dir():
        files = [file for file in sorted(path.rglob("[!.]*")) if file.is_file()]
    epochs = []
    for file in files:
        try:
            found = read_epochs(file)
            epochs += read_table_epochs(file) if found is None else found
        except InputError as error:
            if file == path:
                raise
            logger.warning("Skipped a file among the stations: %s", error)
    return epochs


def _choose(
    name: str, epochs: list[Epoch], period: tuple[float, float], sensor: tuple[str, str] | None, path: str | Path
) -> Epoch:
    patterns = WaveformSettings.model_fields["sensors"].default

    def overlap_s(epoch: Epoch) -> float:
        return max(min(epoch.end_s, period[1]) - max(epoch.start_s, period[0]), 0.0)

    def rank(epoch: Epoch) -> tuple[bool, bool, int | None, str]:
        place = priority(epoch.location, split_channel(epoch.channel)[0], patterns)
        return overlap_s(epoch) == 0, (epoch.location, epoch.channel[:2]) != sensor, place, epoch.location

    first = min(map(rank, epochs))
    epochs = [epoch for epoch in epochs if rank(epoch) == first]
    bounded = np.isfinite(period).all()
    best = max(epochs, key=lambda epoch: (overlap_s(epoch) if bounded else 0, epoch.end_s, epoch.start_s))
    farthest = max(epochs, key=lambda epoch: _distance_m(epoch, best))
    if (distance_m := _distance_m(farthest, best)) > _SAME_PLACE_M:
        if not best.channel and (farthest.start_s, farthest.end_s) == (best.start_s, best.end_s):
            raise InputError(
                f"{path} lists {name} at two places {distance_m:.0f} m apart. "
                "Remove one, or tell them apart by network code."
            )
        logger.warning(
            "%s has positions up to %.0f m apart; %g, %g, %g m is used throughout.", name, distance_m, *best[6:9]
        )
    return best


def _distance_m(one: Epoch, other: Epoch) -> float:
    east = ((one.longitude - other.longitude + 180) % 360 - 180) * np.cos(np.radians(one.latitude))
    return float(np.hypot(111_195 * np.hypot(east, one.latitude - other.latitude), one.elevation_m - other.elevation_m))
