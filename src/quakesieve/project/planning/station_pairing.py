"""Stations that only the archive has, or only the stations file, and which of them are likely the same."""

import difflib
import logging
from pathlib import Path

import pandas as pd

from quakesieve.catalog.station_ids import split_station_id, station_id
from quakesieve.io.stations.code_matching import match_stations
from quakesieve.io.stations.positions import read_stations
from quakesieve.text import some

_ALIKE = 0.7
"""Two codes of four letters that differ in one are 0.75 alike."""
_MOST_NAMED = 20


def warn_of_unpaired_stations(index: pd.DataFrame, path: Path) -> None:
    readable, listed = index[index["problem"] == ""], read_stations(path)
    recorded = sorted(set(zip(readable["network"], readable["station"], strict=True)))
    paired = match_stations(recorded, listed)
    unlisted = [station_id(*codes) for codes in recorded if codes not in paired]
    silent = sorted(set(listed["station_id"]) - set(paired.values()))
    warn = logging.getLogger(__name__).warning
    if unlisted:
        pairs = [f"{ours} with {theirs}" for ours, theirs in likely_pairs(unlisted, silent)]
        mend = (
            f"Make the codes agree; the likely pairs are {some(pairs, _MOST_NAMED)}."
            if pairs
            else "Add them to use them."
        )
        warn("These stations have waveforms but are not in %s: %s. %s", path, some(unlisted, _MOST_NAMED), mend)
    if silent:
        warn("These stations are in %s but have no waveforms: %s.", path, some(silent, _MOST_NAMED))


def likely_pairs(ours: list[str], theirs: list[str]) -> list[tuple[str, str]]:
    """One to one, the most alike first. Only the station codes count, without leading zeros or the letter O for 0."""

    def code(name: str) -> str:
        return split_station_id(name)[1].upper().replace("O", "0").lstrip("0")

    scored = ((difflib.SequenceMatcher(None, code(a), code(b)).ratio(), a, b) for a in ours for b in theirs)
    pairs: dict[str, str] = {}
    for _, one, other in sorted((each for each in scored if each[0] >= _ALIKE), key=lambda each: -each[0]):
        if one not in pairs and other not in pairs.values():
            pairs[one] = other
    return sorted(pairs.items())
