"""Choosing the sensor of each site and its stand-ins, and saying why every other channel is left out."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from quakesieve.catalog.station_ids import channel_id, station_id
from quakesieve.config.waveforms import WaveformSettings
from quakesieve.constants import DAY_S
from quakesieve.errors import InputError
from quakesieve.io.stations.code_matching import match_stations
from quakesieve.io.waveforms.channel_codes import assign_components, priority, senses_ground_motion, split_channel
from quakesieve.io.waveforms.channel_spans import (
    ID_COLUMNS,
    Spans,
    common,
    held_spans,
    outside,
    relieving,
    stand_ins_text,
)
from quakesieve.io.waveforms.index import CODE_COLUMNS, covered_s

__all__ = ["ID_COLUMNS", "choose_sensors"]

_ENOUGH_COVERAGE = 0.6
"""Priority decides only among sensors with this share of the data of the site's fullest one."""
_LASTING_S = 30 * DAY_S
"""A sensor with this much data needs that share only of its own time in service."""


class _Channel(NamedTuple):
    name: str = ""
    rate_hz: float = np.inf
    seconds: float = 0.0
    held: Spans = np.zeros((0, 2))


@dataclass
class _Sensor:
    location: str
    code: str
    channels: dict[str, _Channel] = field(default_factory=dict)
    """By component."""

    @property
    def used(self) -> list[_Channel]:
        return self._assigned(self.channels)

    @property
    def renamed(self) -> list[_Channel]:
        """A second set of components, such as 1 and 2 after N and E."""
        used = {channel.name for channel in self.used}
        rest = [code for code, channel in self.channels.items() if channel.name not in used]
        return self._assigned(rest if len(rest) > 1 else [])

    def _assigned(self, codes: Iterable[str]) -> list[_Channel]:
        return [_Channel() if code is None else self.channels[code] for code in assign_components(codes)]

    @property
    def held(self) -> Spans:
        return held_spans(*np.concatenate([channel.held for channel in self.used + self.renamed]).T)

    @property
    def rate_hz(self) -> float:
        return min(channel.rate_hz for channel in self.used)

    @property
    def seconds(self) -> float:
        """Of data, with the vertical counting as much as both horizontals."""
        vertical, first, second = (channel.seconds for channel in self.used)
        return vertical / 2 + (first + second) / 4

    @property
    def name(self) -> str:
        return f"{self.location}.{self.code}".lstrip(".") or "the unnamed sensor"


def choose_sensors(
    index: pd.DataFrame,
    stations: pd.DataFrame,
    settings: WaveformSettings,
    start_s: float | None = None,
    end_s: float | None = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The stations to use, with their channels, and a table of each file, channel and station dropped and why."""
    readable = index["problem"] == ""
    dropped = list(index.loc[~readable, ["path", "problem"]].itertuples(index=False, name=None))
    index = index[readable]
    if index.empty:
        raise InputError(
            f"None of the archive's files holds readable waveforms: {_reasons(dropped)}. "
            "Sought were miniSEED, SAC and the other formats that ObsPy reads, under any name."
        )
    period = (-np.inf if start_s is None else start_s, np.inf if end_s is None else end_s)
    if not ((index["start_s"] < period[1]) & (index["end_s"] > period[0])).any():
        raise InputError(
            f"The archive has no data from {_date(period[0])} to {_date(period[1])}. Its data lie between "
            f"{_date(index['start_s'].min())} and {_date(index['end_s'].max())}: change the period."
        )
    recorded = sorted(set(zip(index["network"], index["station"], strict=True)))
    sites = match_stations(recorded, stations)
    if not sites:
        raise InputError(
            f"No station in the list has waveforms. The list has {_some(stations['station_id'])}; the waveforms' "
            f"headers have {_some(station_id(*codes) for codes in recorded)}. Make the list's codes match the headers."
        )

    candidates = _candidates(index, sites, period, dropped)
    chosen = {}
    for site in stations["station_id"]:
        if site not in candidates:
            dropped.append((site, "no waveforms in the period" if site in sites.values() else "no waveforms"))
        elif ranked := _ranked(candidates[site], settings, dropped):
            names = (channel.name for channel in ranked[0].used)
            chosen[site] = (ranked[0].rate_hz, *names, stand_ins_text(_stand_ins(ranked, dropped)))
    if not chosen:
        raise InputError(f"No channel can be used: {_reasons(dropped)}.")
    channels = pd.DataFrame.from_dict(chosen, orient="index", columns=["rate_hz", *ID_COLUMNS, "stand_ins"])
    sensors = stations.join(channels, on="station_id", how="inner").sort_values("station_id", ignore_index=True)
    return sensors, pd.DataFrame(sorted(dropped), columns=["item", "reason"], dtype=str)


def _candidates(
    index: pd.DataFrame, sites: dict[tuple[str, str], str], period: tuple[float, float], dropped: list[tuple[str, str]]
) -> dict[str, list[_Sensor]]:
    starts_s, ends_s, seconds, rates_hz = index[["start_s", "end_s", "seconds", "rate_hz"]].to_numpy().T
    density = seconds / (ends_s - starts_s)
    starts_s, ends_s = starts_s.clip(*period), ends_s.clip(*period)
    seconds = density * (ends_s - starts_s)
    found: defaultdict[str, dict[tuple[str, ...], _Sensor]] = defaultdict(dict)
    for (network, station, location, channel), rows in sorted(index.groupby(CODE_COLUMNS).indices.items()):
        name = channel_id(network, station, location, channel)
        code, component = split_channel(channel)
        total_s = min(seconds[rows].sum(), covered_s(starts_s[rows], ends_s[rows]))
        if (network, station) not in sites:
            dropped.append((name, f"{station_id(network, station)} is not in the station list"))
        elif total_s <= 0:
            dropped.append((name, "no data in the period"))
        else:
            sensor = found[sites[network, station]].setdefault(
                (network, station, location, code), _Sensor(location, code)
            )
            if component in sensor.channels:
                dropped.append((name, f"the same component as {sensor.channels[component].name}"))
                continue
            rows = rows[seconds[rows] > 0]
            held = held_spans(starts_s[rows], ends_s[rows])
            rows = rows[np.argsort(rates_hz[rows])]
            median_hz = rates_hz[rows[np.searchsorted(np.cumsum(seconds[rows]), seconds[rows].sum() / 2)]]
            sensor.channels[component] = _Channel(name, float(median_hz), total_s, held)
    return {site: list(sensors.values()) for site, sensors in found.items()}


def _ranked(sensors: list[_Sensor], settings: WaveformSettings, dropped: list[tuple[str, str]]) -> list[_Sensor]:
    """The sensors that are fit for use, best first."""
    low_hz, high_hz = settings.band_hz
    fit = []
    for sensor in sensors:
        place = priority(sensor.location, sensor.code, settings.sensors)
        if place is None:
            reason = "matches nothing in waveforms.sensors"
        elif not senses_ground_motion(sensor.code) and not any(sensor.code in name for name in settings.sensors):
            reason = f"not a seismometer's code; to use it, name {sensor.code} in waveforms.sensors"
        elif sensor.seconds == 0:
            reason = "not a known component"
        elif sensor.rate_hz / 2 <= np.sqrt(low_hz * high_hz):
            reason = f"sampled at {sensor.rate_hz:g} Hz, too slowly for waveforms.band_hz"
        else:
            fit.append((place, sensor))
            continue
        dropped.extend((channel.name, reason) for channel in sensor.channels.values())
    enough_s = _ENOUGH_COVERAGE * max((sensor.seconds for _, sensor in fit), default=0)

    def rank(place: int, sensor: _Sensor) -> tuple[float | str, ...]:
        lasting = sensor.seconds >= max(_LASTING_S, _ENOUGH_COVERAGE * np.ptp(sensor.held, axis=1).sum())
        scant = sensor.seconds < enough_s and not lasting
        fullness = round(20 * sensor.seconds / enough_s)
        return scant, sensor.rate_hz / 2 < high_hz, place, -fullness, -round(sensor.rate_hz), sensor.location

    return [sensor for _, sensor in sorted(fit, key=lambda pair: rank(*pair))]


def _stand_ins(ranked: list[_Sensor], dropped: list[tuple[str, str]]) -> list[tuple[int, str, Spans]]:
    """Each sensor in turn takes the time that better ones leave."""
    best, stand_ins = ranked[0], []
    taken = best.held
    for sensor in ranked:
        spans = best.held if sensor is best else relieving(sensor.held, taken)
        both = np.r_[taken, spans]
        taken = held_spans(both[:, 0], both[:, 1], 0)
        for row, (channel, renamed) in enumerate(zip(sensor.used, sensor.renamed, strict=True)):
            relieved = common(spans, relieving(renamed.held, channel.held))
            stand_ins.append((row, renamed.name, relieved))
            if channel.name and sensor is not best:
                stand_ins.append((row, channel.name, common(spans, outside(relieved))))
    serving = {name for _, name, spans in stand_ins if len(spans)} | {channel.name for channel in best.used}
    for sensor in ranked:
        why = (
            "has more data" if sensor.seconds < _ENOUGH_COVERAGE * best.seconds else "ranks higher (waveforms.sensors)"
        )
        reason = f"the site uses {best.name}, which {why}"
        if serving & {channel.name for channel in sensor.used}:
            reason = "not one of the sensor's three components"
        dropped.extend((channel.name, reason) for channel in sensor.channels.values() if channel.name not in serving)
    return stand_ins


def _date(time_s: float) -> str:
    if np.isinf(time_s):
        return "the start" if time_s < 0 else "the end"
    return str(np.datetime64(round(time_s), "s"))


def _some(names: Iterable[str], most: int = 6) -> str:
    names = list(names)
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def _reasons(dropped: list[tuple[str, str]]) -> str:
    items: defaultdict[str, list[str]] = defaultdict(list)
    for item, reason in dropped:
        items[reason].append(item)
    commonest = sorted(items.items(), key=lambda pair: -len(pair[1]))[:4]
    return "; ".join(f"{_some(names, 2)} ({reason})" for reason, names in commonest)
