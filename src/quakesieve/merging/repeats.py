"""Events that only repeat another: its twin, or a later part of its rupture."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.schema import Detections
from quakesieve.sorted_arrays import range_members
from quakesieve.traveltimes.frame import Frame

REPEAT_COLUMNS: dict[str, type] = {"event_id": str, "time": float, "same_as": str, "reason": str}

_RUPTURE_KM_S = 2.5
_LARGEST_MAGNITUDE = 8.0
"""No local scale reaches beyond this."""
_SOUND_SHARE = 0.5


class Resolution(NamedTuple):
    """Two origins closer than both of these cannot be told apart."""

    seconds: float
    km: float


def rupture_length_km(magnitude: NDArray[np.float64] | float) -> NDArray[np.float64]:
    """The subsurface length of Wells and Coppersmith (1994), for all kinds of slip."""
    return 10 ** (0.59 * np.minimum(magnitude, _LARGEST_MAGNITUDE) - 2.44)


LONGEST_RUPTURE_S = float(rupture_length_km(_LARGEST_MAGNITUDE)) / _RUPTURE_KM_S


def find_repeats(
    events: pd.DataFrame, protected: NDArray[np.bool_], frame: Frame, resolution: Resolution
) -> pd.DataFrame:
    """The ``REPEAT_COLUMNS`` of the events that repeat another. ``events`` are in order of time.

    Of twins, the one with more picks stays. Of a rupture's parts the first stays, unless it has under half the picks of
    a later one. A ``protected`` event always stays, in preference to any other.
    """
    time_s, picks = events["time"].to_numpy(), events["n_picks"].to_numpy()
    sized = events["magnitude"].where(events["magnitude_type"] != "relative").to_numpy()
    length_km = np.nan_to_num(rupture_length_km(sized))
    ends = np.searchsorted(time_s, time_s + np.maximum(length_km / _RUPTURE_KM_S, resolution.seconds))
    counts = np.maximum(ends - np.arange(len(events)) - 1, 0)
    first, later = range_members(np.arange(len(events)) + 1, counts)

    latitude, longitude = events["latitude"].to_numpy(), events["longitude"].to_numpy()
    ours_km, theirs_km = (np.array(frame.to_km(latitude[rows], longitude[rows])) for rows in (first, later))
    apart_km = np.linalg.norm(ours_km - theirs_km, axis=0)
    error_km = np.nan_to_num(events["horizontal_error_km"].to_numpy())
    twin = (time_s[later] - time_s[first] < resolution.seconds) & (apart_km < resolution.km)
    allowed_km = length_km[first] + np.minimum(np.hypot(error_km[first], error_km[later]), resolution.km)
    rupture = (time_s[later] - time_s[first] < length_km[first] / _RUPTURE_KM_S) & (apart_km < allowed_km)
    first_stays = np.where(rupture, _SOUND_SHARE, 1.0) * picks[later] <= picks[first]
    first_stays = np.where(protected[first] == protected[later], first_stays, protected[first])

    same: dict[int, tuple[int, str]] = {}
    for pair in np.flatnonzero((twin | rupture) & ~(protected[first] & protected[later])).tolist():
        stays, goes = (first[pair], later[pair]) if first_stays[pair] else (later[pair], first[pair])
        if stays not in same and goes not in same:
            same[goes] = stays, "rupture" if rupture[pair] and not twin[pair] else "twin"
    rows, ids = np.array(sorted(same), int), events["event_id"].array
    table = {
        "event_id": ids.take(rows),
        "time": time_s[rows],
        "same_as": ids.take(np.array([_last(same, row) for row in rows], int)),
        "reason": pd.array([same[row][1] for row in rows], dtype=str),
    }
    return pd.DataFrame(table)


def _last(same: dict[int, tuple[int, str]], row: int) -> int:
    while row in same:
        row = same[row][0]
    return row


def overlapping(
    parts: Iterable[Detections], hold_s: float, sift: Callable[[Detections], Detections]
) -> Iterator[Detections]:
    """Consecutive parts of a catalog, each put in order and through ``sift`` along with the last ``hold_s`` of the
    part before. At least one part comes out if one goes in."""
    held: Detections | None = None
    for part in parts:
        if held is not None:
            part = Detections(*(pd.concat(tables, ignore_index=True) for tables in zip(held, part, strict=True)))
        events, picks = sift(Detections(part.events.sort_values("time", kind="stable", ignore_index=True), part.picks))
        late = events["time"] > events["time"].max() - hold_s
        late_picks = picks["event_id"].isin(events["event_id"][late])
        held = Detections(events[late], picks[late_picks])
        if not late.all():
            yield Detections(events[~late], picks[~late_picks])
    if held is not None:
        yield held
