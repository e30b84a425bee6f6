"""What the matched filter keeps of a chunk."""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.detections import event_ids
from quakesieve.tables.declaration import Table
from quakesieve.tables.matches import LAGS, MATCH_CALIBRATION, MATCHES, TIE_LAGS, TIES

MATCHES_A_BATCH = 5_000
MATCH_TABLES = MATCHES, LAGS, MATCH_CALIBRATION, TIES, TIE_LAGS


class Matches(NamedTuple):
    """A chunk's matches in order of time, their lags, how the threshold was set, and their ties to other events."""

    detections: pd.DataFrame
    lags: pd.DataFrame
    calibration: pd.DataFrame
    ties: pd.DataFrame = TIES.make()
    tie_lags: pd.DataFrame = TIE_LAGS.make()

    def take(self, kept: NDArray[np.bool_], ties_kept: NDArray[np.bool_] | bool = True) -> "Matches":
        rows, neighbour = np.r_[np.cumsum(kept) - 1, -1], self.ties["neighbour"].to_numpy()
        tied = ties_kept & kept[self.ties["detection"]] & np.r_[kept, True][neighbour]
        ties = _of_kept(self.ties.assign(neighbour=rows[neighbour].astype(np.int32))[tied], "detection", kept)
        detections, lags = self.detections[kept].reset_index(drop=True), _of_kept(self.lags, "detection", kept)
        return Matches(detections, lags, self.calibration, ties, _of_kept(self.tie_lags, "tie", tied))

    def following(self, detections: int, ties: int) -> "Matches":
        """Numbered to come after so many others."""
        neighbour = self.ties["neighbour"] + detections * (self.ties["neighbour"] >= 0)
        return self._replace(
            lags=self.lags.assign(detection=self.lags["detection"] + detections),
            ties=self.ties.assign(detection=self.ties["detection"] + detections, neighbour=neighbour),
            tie_lags=self.tie_lags.assign(tie=self.tie_lags["tie"] + ties),
        )

    def tables(self) -> dict[Table, pd.DataFrame]:
        return dict(zip(MATCH_TABLES, self, strict=True))

    @classmethod
    def empty(cls) -> "Matches":
        return cls(MATCHES.make(), LAGS.make(), MATCH_CALIBRATION.make())


def _of_kept(table: pd.DataFrame, owner: str, kept: NDArray[np.bool_]) -> pd.DataFrame:
    table = table[kept[table[owner]]].reset_index(drop=True)
    return table.assign(**{owner: (np.cumsum(kept) - 1)[table[owner]].astype(np.int32)})


def match_ids(detections: pd.DataFrame) -> list[str]:
    return event_ids(detections["named_s"], prefix="mf")


def in_batches(chunks: Iterable[Matches]) -> Iterator[Matches]:
    """Successive chunks joined, since a step with tables costs as much for one match as for a thousand."""
    held, count, ties = list[Matches](), 0, 0
    for chunk in chain((chunk for chunk in chunks if len(chunk.detections)), [None]):
        if chunk:
            held.append(chunk.following(count, ties))
            count, ties = count + len(chunk.detections), ties + len(chunk.ties)
        if held and (chunk is None or count >= MATCHES_A_BATCH):
            yield Matches._make(pd.concat(tables, ignore_index=True) for tables in zip(*held, strict=True))
            held, count, ties = [], 0, 0
