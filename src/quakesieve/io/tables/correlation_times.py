"""Differential times from waveform correlation, in the ``dt.cc`` form of hypoDD and GrowClust."""

import logging
import math
from pathlib import Path

import numpy as np
import pandas as pd

from quakesieve.catalog.station_ids import split_station_id, station_id
from quakesieve.errors import InputError
from quakesieve.io.stations.code_matching import match_stations
from quakesieve.tables.matches import CORRELATION_TIMES
from quakesieve.text import read_text

_UNKNOWN_CORRECTION = -999.0
_FORM = "'# ID1 ID2 OTC' for a pair, then 'STATION DT WEIGHT PHASE' for each of its times"


def read_correlation_times(path: Path, stations: pd.DataFrame) -> pd.DataFrame:
    """A table of ``CORRELATION_TIMES``. A pair's origin time correction is taken off."""
    pairs: list[tuple[str, str, float]] = []
    pair, codes, phases, numbers = [], [], [], []
    names: dict[str, int] = {}
    for place, line in enumerate(read_text(path).split("\n"), 1):
        fields = line.replace("#", "# ", 1).split()
        try:
            if fields[:1] == ["#"]:
                pairs.append((fields[1], fields[2], float(fields[3]) if len(fields) > 3 else 0.0))
            elif fields:
                code, dt_s, weight, phase = fields
                numbers += [float(dt_s) - pairs[-1][2], float(weight)]
                pair.append(len(pairs) - 1)
                codes.append(names.setdefault(code, len(names)))
                phases.append(phase[0].upper())
        except (ValueError, IndexError):
            raise InputError(
                f"{path}, line {place}: {line[:100]!r} is not a line of dt.cc, which has {_FORM}."
            ) from None

    listed = set(stations["station_id"])
    split = [split_station_id(name) if name in listed else ("", name) for name in names]
    matched = match_stations(split, stations)
    heads = pd.DataFrame(pairs, columns=["first_id", "second_id", "correction_s"]).take(pair).reset_index(drop=True)
    values = np.reshape(numbers, (-1, 2))
    table = heads[["first_id", "second_id"]].assign(
        station_id=pd.array([matched.get(code, station_id(*code)) for code in split], dtype=str).take(
            np.array(codes, int)
        ),
        phase=pd.array(phases, dtype=str),
        dt_s=values[:, 0],
        coefficient=np.abs(values[:, 1]),
    )
    unknown = np.array([math.isclose(head[2], _UNKNOWN_CORRECTION) for head in pairs], bool)[pair]
    if unknown.any():
        logging.getLogger(__name__).warning(
            "%s: %d times are not used, since their pair's origin time correction is -999, unknown.",
            path,
            unknown.sum(),
        )
    return CORRELATION_TIMES.make(table[~unknown])
