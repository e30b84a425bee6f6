"""Matches as the kernels take and give them: the scan of the matched filter, and the arbitration."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Peaks(NamedTuple):
    """Peaks of the network correlation, with one row for each."""

    template: NDArray[np.int64]
    """The row of the bank."""
    sample: NDArray[np.int64]
    """Where the template's reference time falls on the absolute grid."""
    correlation: NDArray[np.floating]
    plain_score: NDArray[np.floating]
    """The correlation in robust standard deviations."""
    score: NDArray[np.floating]
    sigma: NDArray[np.floating]
    """The robust standard deviation of one window's coefficient."""
    coefficient: NDArray[np.floating]
    """(peaks, slots), NaN where a window is not live."""

    @classmethod
    def joined(cls, parts: Iterable["Peaks"]) -> "Peaks":
        return cls._make(np.concatenate(columns) for columns in zip(*parts, strict=True))

    def take(self, rows: NDArray) -> "Peaks":
        return Peaks._make(column[rows] for column in self)

    def in_double(self) -> "Peaks":
        """The scan keeps its scores in single precision, and they are judged in double."""
        return self._replace(score=self.score.astype(np.float64), sigma=self.sigma.astype(np.float64))


class Kept(NamedTuple):
    """The peaks of a chunk that the catalog needs."""

    rows: NDArray[np.intp]
    is_event: NDArray[np.bool_]
    """Whether it stands for an event of its own. The others are kept for what they say about a winner."""
    score_left: NDArray[np.float64]
    """Its score without the arrivals that better candidates have claimed."""
    confirms: NDArray[np.object_]
    """The id of the detected event that it is the best match of, or empty text."""
    reserve: NDArray[np.intp]
    """For one that stands for an event, the best peak of another template that has lost to it. Otherwise -1."""
