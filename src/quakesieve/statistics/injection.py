"""Scaled copies of a run's own events, added to its recordings to see which are found again."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.arrival_times import close_pairs
from quakesieve.catalog.compare import pair_events
from quakesieve.waveforms.traces import Segment

LEAST_DROP = 0.5
"""A copy is at least this much smaller than its source, so that the source's noise adds at most a tenth in power."""
MOST_SOURCES = 30
_USUAL_DROP = 2.0
_BELOW, _ABOVE = 1.0, 1.0
_LEAST_PICKS = 4
_DOMINANCE = 1.0
_KM_A_SECOND = 5.0

Recording = list[list[Segment]]
"""A station's Z, N and E."""


def choose_sources(events: pd.DataFrame, unfit: NDArray[np.bool_], duration_s: float) -> pd.DataFrame:
    """Located events that are a unit larger than any other within ``duration_s``, spread over the larger sizes."""
    times_s, magnitude = events["time"].to_numpy(), events["magnitude"].to_numpy()
    fit = ~unfit & np.isfinite(magnitude + events["depth_km"].to_numpy()) & (events["n_picks"] >= _LEAST_PICKS)
    rows = np.flatnonzero(fit & (magnitude >= magnitude_range(events)[0] + _BELOW + LEAST_DROP))
    one, other = close_pairs(times_s[rows], times_s, duration_s)
    rivalled = one[(rows[one] != other) & (magnitude[other] > magnitude[rows[one]] - _DOMINANCE)]
    rows = np.delete(rows, rivalled)
    rows = rows[np.argsort(magnitude[rows], kind="stable")]
    rows = rows[: max(np.searchsorted(magnitude[rows], magnitude_range(events)[1] + _USUAL_DROP), MOST_SOURCES)]
    spread = np.linspace(0, len(rows) - 1, min(len(rows), MOST_SOURCES)).round().astype(int)
    return events.iloc[rows[spread]].reset_index(drop=True)


def magnitude_range(events: pd.DataFrame) -> tuple[float, float]:
    """From well under the smallest events found to well over the typical one."""
    small, typical = events["magnitude"].quantile([0.05, 0.5])
    return small - _BELOW, typical + _ABOVE


def plan_copies(
    sources: pd.DataFrame, magnitudes: tuple[float, float], times_s: NDArray, random: np.random.Generator
) -> pd.DataFrame:
    """One copy at each time. Magnitudes cover the range evenly, in random order, each from a source a little larger."""
    sizes = sources["magnitude"].to_numpy()
    target = random.permutation(np.linspace(magnitudes[0], min(magnitudes[1], sizes.max() - LEAST_DROP), len(times_s)))
    drop = sizes - target[:, None]
    preference = np.where(drop >= LEAST_DROP - 1e-9, np.maximum(drop, _USUAL_DROP) + random.random(drop.shape), np.inf)
    source = sources.iloc[preference.argmin(axis=1)].reset_index(drop=True)
    copies = source[["latitude", "longitude", "depth_km"]].assign(time=times_s, magnitude=target)
    return copies.assign(source_id=source["event_id"], scale=10 ** (target - source["magnitude"]))


def slot_times_s(
    span_s: tuple[float, float], spacing_s: float, taken_s: NDArray, clearance_s: float, random: np.random.Generator
) -> NDArray[np.float64]:
    """Times about ``spacing_s`` apart, less those at which a real event could be taken for the copy."""
    times_s = np.arange(span_s[0], span_s[1] - spacing_s, spacing_s)
    times_s = times_s + random.uniform(0, spacing_s / 4, len(times_s))
    return np.delete(times_s, close_pairs(times_s, taken_s, clearance_s)[0])


def wavelets(recording: Recording, origin_s: float, window_s: tuple[float, float]) -> Recording:
    """The part of each channel that covers the window, tapered, and timed from the origin. Empty if it has a gap.

    The first tenth of the window should precede P.
    """
    channels: Recording = []
    for segments in recording:
        channels.append([])
        for segment in segments:
            first, stop = (round((origin_s + time_s - segment.start_s) * segment.rate_hz) for time_s in window_s)
            data = segment.data[max(first, 0) : max(stop, 0)].astype(np.float64)
            if len(data) == stop - first > 1 and np.isfinite(data).all():
                place = np.linspace(0, 1, len(data))
                data -= np.polyval(np.polyfit(place, data, 1), place)
                data *= np.sin(0.5 * np.pi * np.clip(np.minimum(place / 0.08, (1 - place) / 0.3), 0, 1)) ** 2
                channels[-1] = [Segment(segment.start_s + first / segment.rate_hz - origin_s, segment.rate_hz, data)]
    return channels


class Injector:
    """Reads like the archive, but with the copies added. ``shapes`` holds wavelets by source and station."""

    def __init__(
        self,
        read: Callable[[str, float, float], Recording],
        copies: pd.DataFrame,
        shapes: Mapping[tuple[str, str], Recording],
    ) -> None:
        self._read, self._shapes = read, shapes
        self._copies = list(copies[["source_id", "time", "scale"]].itertuples(index=False))

    def segments(self, station_id: str, start_s: float, end_s: float) -> Recording:
        recorded = self._read(station_id, start_s, end_s)
        return [[self._added(one, station_id, row) for one in channel] for row, channel in enumerate(recorded)]

    def _added(self, segment: Segment, station_id: str, row: int) -> Segment:
        data = segment.data.astype(np.float64)
        for source_id, time_s, scale in self._copies:
            for shape in self._shapes[source_id, station_id][row]:
                first = round((time_s + shape.start_s - segment.start_s) * segment.rate_hz)
                low, high = max(first, 0), min(first + len(shape.data), len(data))
                # A constant fill must stay one, or it would no longer be known for a gap.
                if low < high and abs(shape.rate_hz / segment.rate_hz - 1) < 1e-3 and np.ptp(segment.data[low:high]):
                    data[low:high] += scale * shape.data[low - first : high - first]
        return Segment(segment.start_s, segment.rate_hz, data)


def recovered(copies: pd.DataFrame, found: pd.DataFrame, tolerance_s: float) -> NDArray[np.bool_]:
    """Whether each copy has an event near it. ``first_arrival_s``, after its origin, serves for unlocated events."""
    hit = np.zeros(len(copies), bool)
    located = found["latitude"].notna()
    hit[pair_events(found[located], copies, tolerance_s, _KM_A_SECOND * tolerance_s)["reference"].to_numpy()] = True
    arrival_s = (copies["time"] + copies["first_arrival_s"]).to_numpy()
    hit[close_pairs(arrival_s, np.sort(found.loc[~located, "time"].to_numpy()), 2 * tolerance_s)[0]] = True
    return hit
