"""Dividing a catalog in space, where its differential times would not fit in memory at once.

Each tile is relocated on its own, together with a halo of the nearest events outside it, so that an event at its edge
has neighbours on all sides. Only the results for the tile's own events are kept.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.detections import Detections
from quakesieve.tables.events import EVENTS, PICKS

MOST_ROWS = 25_000_000
"""The pick times of one tile with its halo. They take about 3 GB of work space."""
_HALO_SHARE = 0.5
"""The halo's picks, against the most that a tile's own events may have. In an even cloud, that is a layer a
fourteenth of the tile's width thick."""


class Tile(NamedTuple):
    rows: NDArray[np.intp]
    """The events of the tile and of its halo, in ascending order."""
    is_own: NDArray[np.bool_]
    """For each of those, whether it belongs to the tile itself."""


def make_tiles(points_km: NDArray[np.float64], picks: NDArray[np.integer], neighbours: int) -> list[Tile]:
    """Every event belongs to one tile. ``picks`` counts each event's, and each gives a time with every neighbour."""
    most_picks = MOST_ROWS / neighbours
    everything = np.arange(len(points_km))
    if picks.sum() <= most_picks:
        return [Tile(everything, np.ones(len(everything), bool))]

    # An event without a position stays as it is, in whichever tile.
    points_km = np.where(np.isfinite(points_km), points_km, np.nanmedian(points_km, axis=0))
    most_own_picks = most_picks / (1 + _HALO_SHARE)
    tiles = []
    for own in _halved(everything, points_km, picks, most_own_picks):
        halo = _nearest_outside(own, points_km, picks, _HALO_SHARE * most_own_picks)
        rows = np.union1d(own, halo)
        tiles.append(Tile(rows, np.isin(rows, own)))
    return tiles


def _halved(
    rows: NDArray[np.intp], points_km: NDArray[np.float64], picks: NDArray[np.integer], most_picks: float
) -> Iterator[NDArray[np.intp]]:
    """The events are cut in two across their widest axis, again and again, until no part has too many picks."""
    if picks[rows].sum() <= most_picks or len(rows) == 1:
        yield rows
        return
    widest = points_km[rows].std(axis=0).argmax()
    along = rows[np.argsort(points_km[rows, widest], kind="stable")]
    for half in np.array_split(along, 2):
        yield from _halved(half, points_km, picks, most_picks)


def _nearest_outside(
    own: NDArray[np.intp], points_km: NDArray[np.float64], picks: NDArray[np.integer], most_picks: float
) -> NDArray[np.intp]:
    """The other events that lie nearest to the box about the tile's ``own``."""
    others = np.setdiff1d(np.arange(len(points_km)), own)
    in_box_km = np.clip(points_km[others], points_km[own].min(axis=0), points_km[own].max(axis=0))
    distance_km = np.linalg.norm(points_km[others] - in_box_km, axis=1)
    nearest_first = others[np.argsort(distance_km, kind="stable")]
    return nearest_first[np.cumsum(picks[nearest_first]) <= most_picks]


def count_picks(events: pd.DataFrame, picks: Iterable[pd.DataFrame]) -> NDArray[np.int64]:
    """The picks of each event, from the parts of a table."""
    counts = np.zeros(len(events), np.int64)
    ids = pd.Index(events["event_id"])
    for part in picks:
        by_id = part["event_id"].value_counts()
        rows = ids.get_indexer(by_id.index)
        counts[rows[rows >= 0]] += by_id.to_numpy()[rows >= 0]
    return counts


def own_part(relocated: Detections, tile: Tile, number: int, tiles: int) -> Detections:
    """The tile's own events. Their clusters get numbers that no other tile's have."""
    events, picks = relocated.where(tile.is_own)
    cluster = events["cluster"].mask(events["cluster"] > 0, events["cluster"] * tiles + number)
    return Detections(events.assign(cluster=cluster), picks)


def joined_tiles(parts: Sequence[Detections], event_ids: pd.Series) -> Detections:
    """The ``own_part`` of every tile, with the events in this order, and the clusters numbered from the largest."""
    events = EVENTS.joined(part.events for part in parts)
    events = events.iloc[pd.Index(events["event_id"]).get_indexer(pd.Index(event_ids))].reset_index(drop=True)
    sizes = events["cluster"][events["cluster"] > 0].value_counts().sort_index()
    numbers = sizes.rank(method="first", ascending=False)
    cluster = events["cluster"].map(numbers).fillna(0).astype(np.int64)
    return Detections(events.assign(cluster=cluster), PICKS.joined(part.picks for part in parts))
