"""What the metadata say of each channel in use, at each time."""

from collections import defaultdict
from itertools import pairwise

import numpy as np
import pandas as pd

from quakesieve.catalog.station_ids import split_channel_id
from quakesieve.io.stations.responses import response_key
from quakesieve.io.stations.stationxml import Element, Epoch, number
from quakesieve.io.waveforms.channel_codes import split_channel
from quakesieve.io.waveforms.channel_spans import channel_spans
from quakesieve.tables.stations import EPOCHS

_NAMED_DIRECTIONS = {"Z": (0.0, -90.0), "N": (0.0, 0.0), "E": (90.0, 0.0)}
_AGREEMENT = 0.02
"""Two sensitivities for one epoch that differ by more than their rounding leave the gain unknown."""


def channel_epochs(epochs: list[Epoch], sensors: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, Element]]:
    """A table of ``EPOCHS`` that covers all time, and the responses that it names."""
    listed = defaultdict(list)
    for epoch in epochs:
        listed[epoch.station.upper(), epoch.location.upper(), epoch.channel.upper()].append(epoch)
    rows, elements, keys = [], {}, dict[int, str]()
    for station_id, row, item, from_s, until_s in channel_spans(sensors).itertuples(index=False):
        network, station, location, channel = (code.upper() for code in split_channel_id(item))
        namesakes = listed[station, location, channel]
        own = [epoch for epoch in namesakes if epoch.network.upper() == network]
        own = own or [epoch for epoch in namesakes if not network or not epoch.network]
        edges_s = np.unique(np.clip([from_s, until_s, *(s for epoch in own for s in epoch[4:6])], from_s, until_s))
        for start_s, end_s in pairwise(edges_s.tolist()):
            current = [epoch for epoch in own if epoch.start_s <= start_s < epoch.end_s]
            key = ""
            if (response := _response(current)) is not None:
                key = keys[id(response)] = keys.get(id(response)) or response_key(response)
                elements[key] = response
            rows.append((station_id, row, item, start_s, end_s, *_direction(current, channel), key))
    return EPOCHS.make(pd.DataFrame(rows, columns=EPOCHS.names)), elements


def _latest(epochs: list[Epoch]) -> list[Epoch]:
    """An epoch that was never closed gives way to the one that follows it. Networks that share a code leave doubt."""
    if len({epoch.network for epoch in epochs}) != 1:
        return []
    return [epoch for epoch in epochs if epoch.start_s == max(other.start_s for other in epochs)]


def _response(current: list[Epoch]) -> Element | None:
    responses: list[Element] = [
        epoch.response for epoch in _latest([one for one in current if one.response is not None and len(one.response)])
    ]
    stated = [value for response in responses if abs(value := number(response, "InstrumentSensitivity/Value")) > 0]
    if not responses or not np.allclose(stated, stated[:1], rtol=_AGREEMENT, atol=0):
        return None
    return max(responses, key=len)


def _direction(current: list[Epoch], channel: str) -> tuple[float, float]:
    """What the metadata leave out is taken from the channel's code, if that says."""
    azimuth, dip = _NAMED_DIRECTIONS.get(split_channel(channel)[1], (np.nan, np.nan))
    if not current:
        return np.nan, np.nan
    for epoch in _latest([one for one in current if np.isfinite([one.azimuth_deg, one.dip_deg]).any()])[:1]:
        dip = epoch.dip_deg if np.isfinite(epoch.dip_deg) else 0.0 if np.isnan(dip) else dip
        azimuth = epoch.azimuth_deg if np.isfinite(epoch.azimuth_deg) else 0.0 if abs(dip) == 90 else azimuth
    return azimuth, dip
