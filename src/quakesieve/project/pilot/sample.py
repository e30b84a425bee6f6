"""A few windows of the archive, spread over its time and joined into one short recording."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from quakesieve.config.settings import Settings
from quakesieve.constants import FEWEST_STATIONS, PHASES
from quakesieve.features.classic import classic_feature
from quakesieve.features.neural import NeuralFeature
from quakesieve.io.waveforms.channel_spans import held_spans
from quakesieve.io.waveforms.reader import ArchiveReader
from quakesieve.project.planning.survey import Survey
from quakesieve.waveforms.conditioning import condition
from quakesieve.waveforms.traces import Segment, Traces, grid_samples

_SHARE, _FEWEST_VALUES, _MOST_VALUES = 0.1, 1e7, 1e8
"""The sample is a tenth of the archive, within these numbers of recorded values. The most is 400 MB, or 11 hours of 8
stations at 100 Hz."""
_WHOLE = 0.5
"""An archive is taken whole if the sample would be more than this share of it."""
_WINDOW_CROSSINGS, _MOST_WINDOWS = 12, 48
"""A window lasts at least this many times the longest travel time, so that few events are cut by its ends."""
_MOST_CHOICES, _SCOUTS = 12, 8
"""In a long archive each window is the most active of up to this many, as judged at this many central stations."""
_ACTIVE_RATIO = 2.5
"""An STA/LTA that noise hardly ever reaches."""


@dataclass(frozen=True)
class Sample:
    """Times count from 0, and the windows lie apart by a gap."""

    station_ids: tuple[str, ...]
    segments: list[list[list[Segment]]]
    """By station and component."""
    end_s: float
    recorded_s: float
    windows: int

    def features(self, settings: Settings, network: NeuralFeature | None, threads: int) -> Traces:
        """Those of the ``network``, or else the classic kind that the settings name."""
        rate_hz, (first, samples) = settings.waveforms.rate_hz, grid_samples(0, self.end_s, settings.waveforms.rate_hz)

        def compute(segments: list[list[Segment]]) -> tuple[NDArray, NDArray]:
            if network is None:
                filtered = condition(segments, first, samples, rate_hz, settings.waveforms.band_hz)
                return classic_feature(*filtered, rate_hz, settings.features)
            raw = condition(segments, *grid_samples(0, self.end_s, network.rate_hz), network.rate_hz, None)
            return network(*raw, 0, first, samples, rate_hz)

        with ThreadPoolExecutor(threads) as pool:
            data, valid = zip(*pool.map(compute, self.segments), strict=True)
        rows = PHASES if network is None else network.rows
        return Traces(np.stack(data), np.stack(valid), first, rate_hz, self.station_ids, rows)


def draw_sample(survey: Survey, settings: Settings, crossing_s: float, threads: int) -> Sample:
    """``crossing_s`` is the longest travel time."""
    files, reader = survey.used, ArchiveReader(survey.used, survey.sensors)
    starts_s, ends_s = (files[name].to_numpy().clip(*settings.period.span_s) for name in ("start_s", "end_s"))
    spans_s = held_spans(starts_s[ends_s > starts_s], ends_s[ends_s > starts_s], crossing_s)
    values = float(((ends_s - starts_s) * files["rate_hz"]).sum())
    share = float(np.clip(_SHARE * values, _FEWEST_VALUES, _MOST_VALUES)) / values
    if share <= _WHOLE or len(spans_s) > _MOST_WINDOWS:
        spans_s = _windows_s(spans_s, min(share, 1), crossing_s, _Scouts(reader, survey, settings, crossing_s), threads)

    # Whole seconds keep every sample on its grid.
    lengths_s = np.ceil(np.ptp(spans_s, axis=1) + crossing_s) + 1
    shifts_s = np.cumsum(lengths_s) - lengths_s - np.floor(spans_s[:, 0])

    def read(station_id: str) -> list[list[Segment]]:
        windows = [
            (reader.segments(station_id, *span_s), shift_s) for span_s, shift_s in zip(spans_s, shifts_s, strict=True)
        ]
        return [
            [
                replace(part, start_s=part.start_s + shift_s, data=part.data.copy())
                for rows, shift_s in windows
                for part in rows[row]
            ]
            for row in range(3)
        ]

    station_ids = tuple(survey.sensors["station_id"])
    with ThreadPoolExecutor(threads) as pool:
        segments = list(pool.map(read, station_ids))
    end_s = float(spans_s[-1, 1] + shifts_s[-1])
    return Sample(station_ids, segments, end_s, float(np.ptp(spans_s, axis=1).sum()), len(spans_s))


def _windows_s(
    spans_s: NDArray, share: float, crossing_s: float, scouts: "_Scouts", threads: int
) -> NDArray[np.float64]:
    """Evenly spread over the time that has data."""
    lengths_s = np.ptp(spans_s, axis=1)
    count = int(np.clip(share * lengths_s.sum() / (_WINDOW_CROSSINGS * crossing_s), 1, _MOST_WINDOWS))
    choices = int(np.clip(math.floor(_SHARE / share), 1, _MOST_CHOICES))
    length_s, middles_s = (
        share * lengths_s.sum() / count,
        (np.arange(count * choices) + 0.5) / (count * choices) * lengths_s.sum(),
    )
    span = np.searchsorted(np.cumsum(lengths_s), middles_s)
    low_s, high_s = spans_s[span].T
    start_s = np.clip(
        high_s - (np.cumsum(lengths_s)[span] - middles_s) - length_s / 2, low_s, np.maximum(high_s - length_s, low_s)
    )
    windows_s = np.column_stack([start_s, np.minimum(start_s + length_s, high_s)])
    if choices > 1:
        with ThreadPoolExecutor(threads) as pool:
            activity = np.reshape(list(pool.map(scouts.activity, windows_s)), (count, choices))
        windows_s = windows_s[np.arange(count) * choices + activity.argmax(axis=1)]
    return held_spans(windows_s[:, 0], windows_s[:, 1], 0)


class _Scouts:
    """The stations nearest to the middle of the network, each by its vertical."""

    def __init__(self, reader: ArchiveReader, survey: Survey, settings: Settings, crossing_s: float) -> None:
        self._reader, self._files, self._settings, self._crossing_s = reader, survey.used, settings, crossing_s
        places = survey.sensors.set_index("station_id")[["latitude", "longitude"]]
        self._central = (places - places.median()).abs().sum(axis=1).sort_values().index

    def activity(self, span_s: NDArray[np.float64]) -> int:
        """How often several stations trigger together."""
        files, settings, rate_hz = self._files, self._settings, self._settings.waveforms.rate_hz
        recording = files["station_id"][(files["start_s"] < span_s[1]) & (files["end_s"] > span_s[0])]
        first, samples = grid_samples(span_s[0], span_s[1], rate_hz)
        bins = np.arange(0, samples, max(round(self._crossing_s * rate_hz / 4), 1))
        triggered = np.zeros(len(bins), int)
        for station_id in self._central[self._central.isin(recording)][:_SCOUTS]:
            vertical = self._reader.segments(station_id, *span_s)[0]
            data, valid = condition([vertical, [], []], first, samples, rate_hz, settings.waveforms.band_hz)
            ratio = classic_feature(data, valid, rate_hz, settings.features.model_copy(update={"kind": "stalta"}))[0][0]
            triggered += np.maximum.reduceat(ratio, bins) > _ACTIVE_RATIO
        return int(np.sum(triggered >= FEWEST_STATIONS))
