"""Which channel serves as each component of a station, and when.

A station's own sensor serves whenever none of its stand-ins does. Spans are arrays of (start, end) rows in UTC seconds,
in order and apart.
"""

import json
from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from quakesieve.catalog.station_ids import split_channel_id
from quakesieve.constants import DAY_S
from quakesieve.io.waveforms.index import CODE_COLUMNS
from quakesieve.tables.stations import FILES, INDEX

Spans = NDArray[np.float64]

_KEPT = [name for name in INDEX.names if name in FILES.names]
ID_COLUMNS = ["z_id", "n_id", "e_id"]
LEAST_OUTAGE_S = DAY_S
"""A shorter gap is left as a gap: templates cut from one sensor fit another less well."""
SHORTEST_STAND_IN_S = 60.0
_HANDOVER_S = 1.0
"""Left empty at each change, so that two sensors' samples are never joined."""


def held_spans(starts_s: ArrayLike, ends_s: ArrayLike, least_gap_s: float = LEAST_OUTAGE_S) -> Spans:
    """The union of some spans, with gaps of up to ``least_gap_s`` closed."""
    order = np.argsort(starts_s)
    starts, reached = np.asarray(starts_s, float)[order], np.maximum.accumulate(np.asarray(ends_s, float)[order])
    breaks = starts[1:] - reached[:-1] > least_gap_s
    return np.c_[np.r_[starts[:1], starts[1:][breaks]], np.r_[reached[:-1][breaks], reached[-1:]]]


def outside(spans: Spans) -> Spans:
    return np.r_[-np.inf, spans.ravel(), np.inf].reshape(-1, 2)


def common(one: Spans, other: Spans) -> Spans:
    starts, ends = np.maximum.outer(one[:, 0], other[:, 0]), np.minimum.outer(one[:, 1], other[:, 1])
    return np.c_[starts[starts < ends], ends[starts < ends]]


def relieving(offered: Spans, held: Spans) -> Spans:
    """The parts of ``offered`` that lie clear of ``held`` and are long enough to be worth a change of sensor."""
    spans = common(offered, outside(held + np.array([-_HANDOVER_S, _HANDOVER_S])))
    return spans[spans[:, 1] - spans[:, 0] >= SHORTEST_STAND_IN_S]


def stand_ins_text(stand_ins: Iterable[tuple[int, str, Spans]]) -> str:
    """For the ``stand_ins`` column of the sensors: each is a component's row, a channel id and when it serves."""
    return json.dumps([(row, name, *span) for row, name, spans in stand_ins for span in spans.tolist()])


def channel_spans(sensors: pd.DataFrame) -> pd.DataFrame:
    """Columns ``station_id``, ``row`` (Z, N, E), ``item`` (the channel's id), ``from_s`` and ``until_s``."""
    terms = []
    for sensor in sensors.to_dict("records"):
        stand_ins = json.loads(sensor["stand_ins"] or "[]")
        terms += [(sensor["station_id"], *stand_in) for stand_in in stand_ins]
        for row, column in enumerate(ID_COLUMNS):
            if sensor[column]:
                relieved = np.array(sorted(term[2:] for term in stand_ins if term[0] == row))
                terms += [(sensor["station_id"], row, sensor[column], *span) for span in outside(relieved).tolist()]
    return pd.DataFrame(terms, columns=["station_id", "row", "item", "from_s", "until_s"])


def files_in_use(index: pd.DataFrame, sensors: pd.DataFrame) -> pd.DataFrame:
    """The index's rows, cut to the terms of their channels and in order of time, with ``station_id`` and ``row``."""
    terms = channel_spans(sensors)
    terms[CODE_COLUMNS] = [split_channel_id(name) for name in terms.pop("item")]
    files = index.loc[index["seconds"] > 0, _KEPT].merge(terms, on=CODE_COLUMNS)
    starts_s, ends_s = files["start_s"].clip(files.pop("from_s")), files["end_s"].clip(None, files.pop("until_s"))
    files["seconds"] *= (ends_s - starts_s) / (files["end_s"] - files["start_s"])
    files = files.assign(start_s=starts_s, end_s=ends_s)[starts_s < ends_s]
    return files.sort_values(["start_s", "path"], kind="stable", ignore_index=True)
