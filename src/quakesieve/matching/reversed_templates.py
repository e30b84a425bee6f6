"""Searching a chunk with time-reversed templates, whose peaks are all chance."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.constants import DAY_S
from quakesieve.matching.calibration import Chance, plan_decoys
from quakesieve.matching.duplicates import Claims, contest, reach_s, score_left
from quakesieve.matching.scan import Candidates, Scanner, Spread, pool
from quakesieve.templates.bank import Bank

_TABLE_ROWS = 24


@dataclass(frozen=True)
class Decoys:
    """The peaks that ``count`` decoys gave above ``floor`` in ``searched_s``, standing in for ``templates``."""

    peaks: Claims
    floor: float
    count: int
    templates: int
    searched_s: float

    @property
    def rate_per_peak(self) -> float:
        return self.templates / self.count * DAY_S / self.searched_s

    def chance(self) -> Chance:
        return Chance.fit(self.peaks.score, self.floor, self.rate_per_peak)

    def apart_from(self, bank: Bank, events: Claims) -> "Decoys":
        """Each peak with the score left to it once these events have taken their arrivals.

        A short pulse resembles its own reverse, so decoys fire on real earthquakes. A template that did so would be
        removed as a duplicate, and is no false alarm.
        """

        def arrivals_s(low: int, high: int) -> NDArray[np.float64]:
            return events.reference_s[low:high, None, None] + bank.arrivals_s[events.template[low:high]]

        taken, same = contest(bank, self.peaks, events.reference_s, arrivals_s, reach_s(bank))
        score = np.minimum(self.peaks.score, score_left(bank, self.peaks, taken))
        return replace(self, peaks=self.peaks._replace(score=score).take(same < 0))

    def table(self) -> pd.DataFrame:
        """The rates counted and fitted at a few scores."""
        best = np.append(np.sort(self.peaks.score[self.peaks.score >= self.floor])[::-1], self.floor)
        rank = np.unique(np.geomspace(1, len(best), _TABLE_ROWS).round().astype(int))[::-1]
        columns = {
            "templates": self.templates,
            "decoys": self.count,
            "searched_s": self.searched_s,
            "score": best[rank - 1],
            "observed_per_day": np.minimum(rank, len(best) - 1) * self.rate_per_peak,
            "false_alarms_per_day": self.chance().false_alarms_per_day(best[rank - 1]),
        }
        return pd.DataFrame(columns)


def scan_decoys(scanner: Scanner, spread: Spread) -> Decoys | None:
    """None if no template has live data."""
    live = scanner.live_templates()
    if not len(live) or scanner.stop <= scanner.start:
        return None
    plan = plan_decoys(len(live), scanner.stop - scanner.start)
    count = len(plan.templates) * plan.copies

    def search(decoys: NDArray[np.int64]) -> tuple[Candidates, int]:
        row, copy = np.divmod(decoys, plan.copies)
        peaks, samples = scanner.scan(live[plan.templates[row]], plan.floor, decoy=copy)
        return peaks.take(peaks.score >= plan.floor), int(samples.max(initial=0))

    found, searched = zip(*spread(search, np.arange(count)), strict=True)
    if not max(searched):
        return None
    rate_hz = scanner.waveforms.rate_hz
    return Decoys(pool(found).claims(rate_hz, plan.floor), plan.floor, count, len(live), max(searched) / rate_hz)
