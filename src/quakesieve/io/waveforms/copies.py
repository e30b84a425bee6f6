"""An archive that holds the same time of one channel twice."""

from itertools import pairwise

import numpy as np

from quakesieve.io.waveforms.channel_spans import held_spans, outside
from quakesieve.waveforms.joining import trim
from quakesieve.waveforms.traces import Segment

_TELLING_SAMPLES = 100
"""A shorter overlap is a clock tear, or the end of one file repeated in the next."""


def latest_versions(by_version: dict[int, list[Segment]]) -> list[Segment]:
    """The segments of each version, where no later version has any."""
    kept: list[Segment] = []
    for version in sorted(by_version, reverse=True):
        free_s = outside(held_spans([part.start_s for part in kept], [part.end_s for part in kept], 0))
        for segment in by_version[version]:
            within = free_s[(free_s[:, 0] < segment.end_s) & (free_s[:, 1] > segment.start_s)]
            kept += [part for span_s in within.tolist() if len((part := trim(segment, *span_s)).data)]
    return kept


def first_conflict_s(segments: list[Segment]) -> float | None:
    """When two segments at one rate first overlap with different samples. Zeros and NaN are fills."""
    for one, other in pairwise(sorted(segments, key=lambda segment: segment.start_s)):
        if one.end_s - other.start_s > _TELLING_SAMPLES / one.rate_hz and np.isclose(one.rate_hz, other.rate_hz):
            ours = one.data[round((other.start_s - one.start_s) * one.rate_hz) :][: len(other.data)]
            theirs = other.data[: len(ours)]
            # A change of format may round the samples, but not by as much as they change.
            differ = (
                (np.abs(ours - theirs) > np.abs(np.diff(ours, prepend=ours[0])).mean() / 10)
                & (ours != 0)
                & (theirs != 0)
            )
            if differ.sum() > _TELLING_SAMPLES / 2:
                return other.start_s
    return None
