"""What the search asks of whoever decides which of its peaks are distinct earthquakes."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from quakesieve.catalog.peaks import Kept, Peaks
from quakesieve.templates.bank import Bank


class Referee(Protocol):
    """It knows the events that the peaks compete with. ``merging/chunk_referee.py`` has the one that a run uses."""

    def with_winners(self, bank: Bank, peaks: Peaks, least_score: float) -> "Referee":
        """A referee that knows only the events that stay, when these peaks compete with the known ones."""

    def unexplained(self, bank: Bank, peaks: Peaks, least_score: float) -> Peaks:
        """The peaks that are none of the known events, each with the score that those leave to it."""

    def keep(self, bank: Bank, peaks: Peaks, least_score: NDArray[np.float64]) -> Kept:
        """The winners, and the losers that say something about a winner."""

    def owners(self, bank: Bank, kept: Peaks, may_own: NDArray[np.bool_], peaks: Peaks) -> NDArray[np.intp]:
        """For each of the ``peaks``, the row of ``kept`` that is the same event, or -1."""
