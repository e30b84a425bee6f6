"""What the matched filter keeps of a chunk."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.detections import event_ids
from quakesieve.catalog.peaks import Peaks
from quakesieve.tables.choices import Role
from quakesieve.tables.declaration import Table
from quakesieve.tables.matches import (
    LAGS,
    MATCH_CALIBRATION,
    MATCHES,
    NO_NEIGHBOUR,
    RESERVE_LAGS,
    RESERVE_TIE_LAGS,
    RESERVE_TIES,
    RESERVES,
    TIE_LAGS,
    TIES,
)

MATCH_TABLES = MATCHES, LAGS, MATCH_CALIBRATION, TIES, TIE_LAGS
RESERVE_TABLES = RESERVES, RESERVE_LAGS, RESERVE_TIES, RESERVE_TIE_LAGS


class Matches(NamedTuple):
    """A chunk's matches in order of time, their lags, how the threshold was set, and their ties to other events."""

    detections: pd.DataFrame
    lags: pd.DataFrame
    calibration: pd.DataFrame
    ties: pd.DataFrame = TIES.make()
    tie_lags: pd.DataFrame = TIE_LAGS.make()

    def take(self, kept: NDArray[np.bool_], ties_kept: NDArray[np.bool_] | bool = True) -> "Matches":
        """The matches that are ``kept``, with their lags and with the ties that join only them, all numbered anew."""
        neighbour = self.ties["neighbour"].to_numpy()
        is_to_template = neighbour == NO_NEIGHBOUR
        ties_kept = ties_kept & kept[self.ties["detection"]] & (is_to_template | kept[neighbour])
        new_neighbour = np.where(is_to_template, NO_NEIGHBOUR, _new_rows(kept)[neighbour]).astype(np.int32)
        ties = self.ties.assign(neighbour=new_neighbour)[ties_kept]
        return Matches(
            detections=self.detections[kept].reset_index(drop=True),
            lags=_of_kept(self.lags, "detection", kept),
            calibration=self.calibration,
            ties=_of_kept(ties, "detection", kept),
            tie_lags=_of_kept(self.tie_lags, "tie", ties_kept),
        )

    def untied(self) -> "Matches":
        """The ties are most of the size, and are needed only to place the matches."""
        return Matches(self.detections, self.lags, self.calibration)

    @classmethod
    def joined(cls, parts: Iterable["Matches"]) -> "Matches":
        """The matches of successive chunks, since a step with tables costs as much for one match as for a thousand."""
        renumbered = [cls.empty()]
        detections = 0
        ties = 0
        for part in parts:
            renumbered.append(part._following(detections, ties))
            detections += len(part.detections)
            ties += len(part.ties)
        by_table = zip(*renumbered, strict=True)
        return cls._make(table.joined(rows) for table, rows in zip(MATCH_TABLES, by_table, strict=True))

    def _following(self, detections: int, ties: int) -> "Matches":
        """The same matches, numbered to come after so many others and their ties."""
        if not detections:
            return self
        neighbour = self.ties["neighbour"]
        neighbour = neighbour.where(neighbour == NO_NEIGHBOUR, neighbour + detections)
        return self._replace(
            lags=self.lags.assign(detection=self.lags["detection"] + detections),
            ties=self.ties.assign(detection=self.ties["detection"] + detections, neighbour=neighbour),
            tie_lags=self.tie_lags.assign(tie=self.tie_lags["tie"] + ties),
        )

    def peaks(self, template: NDArray[np.int64], rate_hz: float, slots: int) -> Peaks:
        """The matches as the arbitration takes them. ``template`` is each one's row of the bank."""
        table = self.detections
        coefficient = np.full((len(table), slots), np.nan, np.float32)
        coefficient[self.lags["detection"], self.lags["slot"]] = self.lags["coefficient"]
        return Peaks(
            template=template,
            sample=np.rint(table["reference_s"].to_numpy() * rate_hz).astype(np.int64),
            correlation=table["correlation"].to_numpy(),
            plain_score=table["plain_score"].to_numpy(),
            score=table["score"].to_numpy(),
            sigma=table["sigma"].to_numpy(),
            coefficient=coefficient,
        )

    def tables(self) -> dict[Table, pd.DataFrame]:
        """The reserves are stored apart, since they are seldom read."""
        is_reserve = (self.detections["role"] == Role.RESERVE).to_numpy()
        reserves = self.take(is_reserve)
        of_reserves = reserves.detections, reserves.lags, reserves.ties, reserves.tie_lags
        tables = dict(zip(MATCH_TABLES, self.take(~is_reserve), strict=True))
        return tables | dict(zip(RESERVE_TABLES, of_reserves, strict=True))

    @classmethod
    def empty(cls) -> "Matches":
        return cls(MATCHES.make(), LAGS.make(), MATCH_CALIBRATION.make())


def _new_rows(kept: NDArray[np.bool_]) -> NDArray[np.int32]:
    return (np.cumsum(kept) - 1).astype(np.int32)


def _of_kept(table: pd.DataFrame, owner: str, kept: NDArray[np.bool_]) -> pd.DataFrame:
    """The rows whose ``owner`` is kept, with that column numbered anew."""
    table = table[kept[table[owner]]].reset_index(drop=True)
    return table.assign(**{owner: _new_rows(kept)[table[owner]]})


def match_ids(detections: pd.DataFrame) -> list[str]:
    return event_ids(detections["named_s"], prefix="mf")
