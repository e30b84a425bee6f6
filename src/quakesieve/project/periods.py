"""The parts into which the end of a run is divided: periods of time, and shares of the relocation."""

import math
from collections.abc import Iterable
from itertools import groupby, pairwise
from typing import TYPE_CHECKING, NamedTuple

from quakesieve.constants import DAY_S
from quakesieve.project.plan import Chunk, Plan

if TYPE_CHECKING:
    import pandas as pd

LONGEST_MARGIN_S = 3 * 3600
"""The margin of a merge is three times the longest travel time, and no wave takes an hour to cross a network."""
_DAYS_A_SHARE = 365
"""The number of jobs is fixed before any event is found. A year of a busy network fills about one tile."""


class Period(NamedTuple):
    """Successive chunks with data. The periods of a run follow one another without a gap, from and to infinity."""

    chunks: list[Chunk]
    start_s: float
    end_s: float

    def divided(self, groups: Iterable[list[Chunk]]) -> list["Period"]:
        """A shorter period for each of these runs of its chunks."""
        groups = list(groups)
        edges_s = [self.start_s, *(group[0].start_s for group in groups[1:]), self.end_s]
        return [Period(group, *span_s) for group, span_s in zip(groups, pairwise(edges_s), strict=False)]

    def chunks_within(self, plan: Plan, margin_s: float) -> list[Chunk]:
        """Its own chunks, and the others with data that reach within this margin of it."""
        start_s = self.start_s - margin_s
        end_s = self.end_s + margin_s
        return [
            chunk for chunk in plan.chunks.values() if chunk.own_s and chunk.end_s > start_s and chunk.start_s < end_s
        ]

    def holds(self, events: "pd.DataFrame") -> "pd.Series[bool]":
        return events["time"].between(self.start_s, self.end_s, inclusive="left")


def periods(plan: Plan) -> dict[str, Period]:
    """Each goes by the name of its first chunk. Their edges count from 1970, so a growing archive moves none."""
    length_s = plan.settings.compute.merge_days * DAY_S
    whole = Period([chunk for chunk in plan.chunks.values() if chunk.own_s], -math.inf, math.inf)
    groups = (list(group) for _, group in groupby(whole.chunks, lambda chunk: chunk.start_s // length_s))
    return {period.chunks[0].name: period for period in whole.divided(groups)}


def shares(plan: Plan) -> list[str]:
    """The names of the jobs that the tiles of the relocation are dealt out to."""
    return [str(number) for number in range(1 + int(plan.searched_days // _DAYS_A_SHARE))]
