"""The scores that a peak must reach: to be noted by the scan, and to count as a match."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from quakesieve.calibration.chance_curve import ChanceCurve
from quakesieve.catalog.peaks import Peaks
from quakesieve.config.templates import MatchingSettings
from quakesieve.constants import DAY_S, SIGMA_PER_MAD
from quakesieve.matching.decoys import gaussian_threshold
from quakesieve.templates.bank import Bank

LOWEST_SCORE = 3.0
"""No threshold goes lower: noise passes this every few seconds, and the peaks would fill the memory."""
_FLOOR_GROWTH = 32
"""The floor rises each time that the bank has grown by this factor. Each floor costs one more pass over the data."""


@dataclass(frozen=True)
class Thresholds:
    """What each value of ``matching.threshold`` means for a bank."""

    settings: MatchingSettings
    bank: Bank

    @property
    def is_calibrated(self) -> bool:
        """A calibrated threshold is on the network's score, and any other on the plain score."""
        return self.settings.threshold == "calibrated"

    @property
    def least_correlation(self) -> float:
        return self._value if self.settings.threshold == "fixed" else 0.0

    @cached_property
    def floors(self) -> NDArray[np.float64]:
        """For each template, the least score that the scan notes."""
        if self.is_calibrated:
            return self._calibrated_floors()
        by_rule = {"fixed": LOWEST_SCORE, "rms": self._value}
        in_mads = self._value / SIGMA_PER_MAD
        return np.full(len(self.bank), by_rule.get(self.settings.threshold, in_mads))

    def of_chunk(self, chance: ChanceCurve) -> float:
        """The score that every match of a chunk must reach, given what chance reaches there."""
        if self.is_calibrated:
            return float(max(self.floors[0], chance.threshold(self.settings.false_alarms_per_day)))
        return float(self.floors[0])

    def least_scores(self, peaks: Peaks, threshold: float) -> NDArray[np.float64]:
        """For each peak, the score that it had to reach."""
        at_least_correlation = self.least_correlation * peaks.plain_score / peaks.correlation
        return np.maximum(threshold, np.maximum(self.floors[peaks.template], at_least_correlation))

    def reached(self, peaks: Peaks, threshold: float) -> NDArray[np.bool_]:
        score = peaks.score if self.is_calibrated else peaks.plain_score
        return score >= np.float64(threshold)

    @property
    def _value(self) -> float:
        return self.settings.threshold_value or 0.0

    def _calibrated_floors(self) -> NDArray[np.float64]:
        """Each lies under the threshold that Gaussian noise would set for the bank as it was when the template joined.

        A template's floor thus stays the same however the bank grows.
        """
        sizes = np.arange(1, len(self.bank) + 1)
        steps = np.log2(sizes) // np.log2(_FLOOR_GROWTH)
        rounded_sizes = (_FLOOR_GROWTH**steps).tolist()
        tolerated = self.settings.false_alarms_per_day
        floors = {size: gaussian_threshold(size * self.bank.rate_hz * DAY_S / tolerated) for size in set(rounded_sizes)}
        return np.maximum([floors[size] for size in rounded_sizes], LOWEST_SCORE)
