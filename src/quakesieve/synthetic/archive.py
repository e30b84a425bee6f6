"""Writing a scenario as an ordinary archive, with its truth beside it."""

import math
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from obspy import Trace, UTCDateTime

from quakesieve.catalog.detections import event_ids
from quakesieve.constants import DAY_S
from quakesieve.synthetic.network import NETWORK_CODE, Station, inventory
from quakesieve.synthetic.noise import draw_gaps
from quakesieve.synthetic.recording import NOISE_COUNTS, Recording, World, noise_level_m_s
from quakesieve.synthetic.scenario import Scenario


def write_archive(scenario: Scenario, folder: str | Path, world: World | None = None) -> None:
    """Write waveforms/ (SDS), stations.xml, velocity_model.csv, truth.csv and truth_picks.csv in ``folder``.

    Files of the same names are replaced. A scenario always gives the same bytes. ``world`` is the scenario's own,
    perhaps with altered sources.
    """
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    world, noise_m_s = world or World(scenario), noise_level_m_s(scenario)
    sources = world.sources
    inventory(scenario, world.stations, NOISE_COUNTS / noise_m_s).write(str(folder / "stations.xml"), "STATIONXML")
    world.medium.written_model(scenario).to_csv(folder / "velocity_model.csv", index=False)

    ids = np.array(event_ids(sources.time_s, "true"), object)
    snr = np.empty((len(world.stations), len(sources)), np.float32)
    with open(folder / "truth_picks.csv", "w", encoding="utf-8", newline="") as picks_file:
        for station in world.stations:
            recording, gaps = Recording(world, station, noise_m_s), draw_gaps(scenario, station)
            _write_station(folder / "waveforms", station, scenario.rate_hz, recording, gaps)
            arrival_s = world.paths(station).arrival_s
            heard = np.where(_recorded(scenario, arrival_s, gaps), recording.snr, 0)
            snr[station.index] = heard.max(axis=1)
            picks = {
                "event_id": np.repeat(ids, 2),
                "network": NETWORK_CODE,
                "station": station.code,
                "phase": np.tile(["P", "S"], len(sources)),
                "time": _iso(arrival_s.ravel()),
                "snr": heard.ravel(),
            }
            pd.DataFrame(picks).to_csv(picks_file, header=station.index == 0, index=False, float_format="%.2f")

    truth = {
        "event_id": ids,
        "time": _iso(sources.time_s),
        "latitude": sources.latitude,
        "longitude": sources.longitude,
        "depth_km": sources.depth_km,
        "magnitude": sources.magnitude,
        "family": sources.family,
        "snr": np.median(snr, axis=0).astype(float).round(2),
    }
    pd.DataFrame(truth).to_csv(folder / "truth.csv", index=False)


def _write_station(root: Path, station: Station, rate_hz: float, recording: Recording, gaps: NDArray) -> None:
    begun: set[Path] = set()
    for first, counts in recording.blocks():
        for start, stop in _pieces(first, first + counts.shape[1], gaps, rate_hz, station.sampling_offset_s):
            time = UTCDateTime(round(start / rate_hz + station.sampling_offset_s, 6))
            for channel, row in zip(station.channels, counts, strict=True):
                header = {"network": NETWORK_CODE, "station": station.code, "channel": channel}
                trace = Trace(row[start - first : stop - first], header | {"starttime": time, "sampling_rate": rate_hz})
                path = root / str(time.year) / NETWORK_CODE / station.code / f"{channel}.D"
                path /= f"{trace.id}.D.{time.year}.{time.julday:03d}"
                path.parent.mkdir(parents=True, exist_ok=True)
                with open(path, "ab" if path in begun else "wb") as file:
                    trace.write(file, "MSEED", encoding="STEIM2", reclen=4096)
                begun.add(path)


def _pieces(start: int, stop: int, gaps: NDArray, rate_hz: float, offset_s: float) -> Iterator[tuple[int, int]]:
    """The runs of samples from ``start`` to ``stop`` that hold no gap and cross no midnight."""
    days = np.arange(math.floor(start / rate_hz / DAY_S), math.ceil(stop / rate_hz / DAY_S) + 1)
    midnights = np.ceil((days * DAY_S - offset_s) * rate_hz).astype(np.int64)
    edges = np.unique(np.clip(np.r_[start, stop, midnights, gaps.ravel()], start, stop))
    for low, high in pairwise(edges.tolist()):
        if not np.any((gaps[:, 0] <= low) & (low < gaps[:, 1])):
            yield low, high


def _recorded(scenario: Scenario, times_s: NDArray, gaps: NDArray) -> NDArray[np.bool_]:
    begun, ended = (np.searchsorted(np.sort(edges), times_s * scenario.rate_hz, "right") for edges in gaps.T)
    return (begun == ended) & (times_s < scenario.end_s)


def _iso(times_s: NDArray) -> NDArray[np.str_]:
    return np.datetime_as_string(np.round(times_s * 1e6).astype(np.int64).astype("datetime64[us]"), timezone="UTC")
