"""Reading a station's raw samples over a span of time."""

import logging
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd

from quakesieve.io.waveforms.channel_spans import channel_spans, files_in_use
from quakesieve.io.waveforms.copies import first_conflict_s, latest_versions
from quakesieve.io.waveforms.files import read_samples
from quakesieve.io.waveforms.index import CODE_COLUMNS
from quakesieve.io.waveforms.recordings import Codes
from quakesieve.waveforms.joining import join, trim
from quakesieve.waveforms.traces import COMPONENTS, Segment

logger = logging.getLogger(__name__)


class ArchiveReader:
    """Reads the chosen sensors from an indexed archive. It keeps no samples, and threads may share it."""

    def __init__(
        self, index: pd.DataFrame, sensors: pd.DataFrame, span_s: tuple[float, float] = (-np.inf, np.inf)
    ) -> None:
        """Nothing is read outside the span."""
        files, self._span_s = files_in_use(index, sensors), span_s
        self._paths = files["path"].to_numpy()
        self._codes = files[CODE_COLUMNS].to_numpy()
        self._components = files["row"].to_numpy()
        self._starts_s = files["start_s"].to_numpy()
        self._ends_s = files["end_s"].to_numpy()
        self._rows = dict.fromkeys(sensors["station_id"], np.zeros(0, int)) | files.groupby("station_id").indices
        self._terms: defaultdict[tuple[str, str], list[tuple[str, float, float]]] = defaultdict(list)
        for station_id, row, *term in channel_spans(sensors).itertuples(index=False):
            self._terms[station_id, COMPONENTS[row]].append((term[0], term[1], term[2]))

    def segments(self, station_id: str, start_s: float, end_s: float) -> list[list[Segment]]:
        """The Z, N and E samples from ``start_s`` up to ``end_s``, in order of time and joined across files.

        Where files overlap, the later version is believed, or else the one that starts first. Short gaps are NaN.
        """
        rows, start_s, end_s = self._rows[station_id], max(start_s, self._span_s[0]), min(end_s, self._span_s[1])
        wanted: defaultdict[str, defaultdict[Codes, list[int]]] = defaultdict(lambda: defaultdict(list))
        for row in rows[(self._starts_s[rows] < end_s) & (self._ends_s[rows] > start_s)].tolist():
            wanted[self._paths[row]][tuple(self._codes[row])].append(row)
        found: list[defaultdict[int, list[Segment]]] = [defaultdict(list) for _ in COMPONENTS]
        for path, channels in wanted.items():
            recordings, problem = read_samples(Path(path), start_s, end_s, channels)
            if problem:
                logger.warning("%s: %s", path, problem)
            for codes, first_s, rate_hz, _, data, version in recordings:
                for row in channels[codes]:
                    if data is not None:
                        span_s = self._within_span(station_id, row, start_s, end_s)
                        found[self._components[row]][version].append(trim(Segment(first_s, rate_hz, data), *span_s))
        components = [latest_versions(versions) for versions in found]
        if conflicts_s := [time_s for time_s in map(first_conflict_s, components) if time_s is not None]:
            logger.warning(
                "%s has recordings that overlap and disagree on %s. The one that starts first is used; remove the "
                "wrong one from the archive.",
                station_id,
                np.datetime64(int(min(conflicts_s)), "s").astype("datetime64[D]"),
            )
        return [join(segments) for segments in components]

    def channel_id(self, station_id: str, component: str, time_s: float) -> str:
        """Of the channel that serves as this component at this time."""
        return next(name for name, from_s, until_s in self._terms[station_id, component] if from_s <= time_s < until_s)

    def _within_span(self, station_id: str, row: int, start_s: float, end_s: float) -> tuple[float, float]:
        terms = self._terms[station_id, COMPONENTS[self._components[row]]]
        from_s, until_s = next(term[1:] for term in terms if term[1] <= self._starts_s[row] < term[2])
        return max(start_s, from_s), min(end_s, until_s)
