"""Pairing the station codes in waveforms or picks with those in the station list."""

from collections import defaultdict
from collections.abc import Iterable

import pandas as pd


def match_stations(codes: Iterable[tuple[str, str]], stations: pd.DataFrame) -> dict[tuple[str, str], str]:
    """The list's ``station_id`` for each (network, station) that has one.

    Letter case is ignored, and a network code missing on either side is forgiven, where that leaves no doubt.
    """
    listed = dict(zip(zip(stations["network"], stations["station"], strict=True), stations["station_id"], strict=True))
    by_name = defaultdict(list)
    for network, station in listed:
        by_name[station.casefold()].append((network, station))
    matched = {}
    claims = defaultdict(list)
    for network, station in dict.fromkeys(codes):
        if (network, station) in listed:
            matched[network, station] = listed[network, station]
            continue
        namesakes = by_name[station.casefold()]
        options = [other for other in namesakes if other[0].casefold() == network.casefold()]
        options = options or [other for other in namesakes if not other[0] or not network]
        if len(options) == 1:
            claims[options[0]].append((network, station))
    for entry, claimants in claims.items():
        if len({network.casefold() for network, _ in claimants if network}) <= 1:
            matched |= dict.fromkeys(claimants, listed[entry])
    return matched
