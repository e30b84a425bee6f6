"""The ties of matches, as arrays with one entry for each arrival."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from quakesieve.catalog.matches import Matches
from quakesieve.templates.bank import Bank


class TieRows(NamedTuple):
    """The entries are sorted by tie, station and phase. Arrivals whose lag is unknown have none."""

    tie: NDArray[np.intp]
    detection: NDArray[np.intp]
    """The row of the match."""
    template: NDArray[np.intp]
    """The template whose windows were compared, as a row of the bank."""
    neighbour: NDArray[np.intp]
    """The row of the other match, or ``NO_NEIGHBOUR`` if the other event is the template's own."""
    station: NDArray[np.intp]
    """One of the bank's stations."""
    phase: NDArray[np.intp]
    later_s: NDArray[np.float64]
    """The match's arrival time less the other event's."""
    error_s: NDArray[np.float64]
    coefficient: NDArray[np.float64]

    @classmethod
    def of(cls, matches: Matches, bank: Bank) -> "TieRows":
        ties = matches.ties
        lags = matches.tie_lags[matches.tie_lags["lag_s"].notna()]
        tie = lags["tie"].to_numpy(np.intp)
        slot = lags["slot"].to_numpy()
        template = bank.rows_of(ties["template_id"])[tie]
        rows = cls(
            tie=tie,
            detection=ties["detection"].to_numpy(np.intp)[tie],
            template=template,
            neighbour=ties["neighbour"].to_numpy(np.intp)[tie],
            station=bank.windows["station"][template, slot].astype(np.intp),
            phase=bank.windows["phase"][template, slot].astype(np.intp),
            later_s=ties["later_s"].to_numpy()[tie] + lags["lag_s"].to_numpy(),
            error_s=lags["error_s"].to_numpy(float),
            coefficient=lags["coefficient"].to_numpy(float),
        )
        return rows.take(np.lexsort((rows.phase, rows.station, rows.tie)))

    def take(self, rows: NDArray) -> "TieRows":
        return TieRows._make(column[rows] for column in self)

    def arrival_keys(self, stations: int) -> NDArray[np.intp]:
        """The same number for all entries of one match, station and phase, which ascends in that order."""
        return (self.detection * stations + self.station) * 2 + self.phase
