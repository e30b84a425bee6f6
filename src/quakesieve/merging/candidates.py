"""Detections and matches in the one form in which they compete: the arrivals they rest on, and those they explain."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from quakesieve.catalog.arrival_times import same_arrival_s
from quakesieve.config.settings import Settings
from quakesieve.sorted_arrays import expand
from quakesieve.templates.event_windows import OTHER_FIELDS


class Standing(IntEnum):
    """The order in which candidates claim their arrivals. The n-th of several detectors adds n to its own."""

    EXISTING = 0
    """An event of an existing catalog never loses."""
    OTHER_SOURCE = 1
    DETECTED = 2
    """A detection goes before a match because its picks are its own, and not a template's."""
    MATCHED = 100
    UNLOCATED = 200
    BARE_TRIGGER = 300
    """It has neither a place nor picks."""


NONE = -1
"""In place of a candidate's row."""
NO_SEARCH = -1
EITHER_PHASE = -1
WHOLE_NETWORK = -1

SUPPORT = np.dtype(
    [
        ("station", np.int32),
        ("phase", np.int8),
        ("time_s", np.float32),
        ("loudest_s", np.float32),
        ("others_s", np.float32, len(OTHER_FIELDS)),
        ("evidence", np.float32),
        ("variance", np.float32),
    ]
)
"""One pick, or one window of a template. Times count from the candidate's ``reference_s``. The candidate's strength on
any of them is ``Σ evidence / √Σ variance``. ``others_s`` are the arrivals of other events that have left waves in the
window."""

RADIUS_PER_DISTANCE = 0.25
"""Epicentres closer than this share of the distance to their stations have much the same moveout."""
_RUPTURE_KM_S = 2.5
"""About 0.7 of the crust's S speed."""
_LARGEST_MAGNITUDE = 8.0
"""No local scale reaches beyond this."""


class Resolution(NamedTuple):
    """What cannot be told apart."""

    arrival_s: float
    """Two arrivals, if a template or two different searches have timed them."""
    pick_s: float
    """Two picks of one search."""
    closeness: tuple[float, float, float] | None = None
    """If matches are merged as Beaucé et al. (2023) do: two origin times, two places, and a likeness of templates."""

    @classmethod
    def of(cls, settings: Settings) -> "Resolution":
        """Two picks of one arrival lie within three standard errors of one pick in 97% of cases."""
        matching = settings.matching
        closeness = matching.merge_s, matching.merge_km, matching.merge_correlation
        return cls(
            arrival_s=same_arrival_s(settings.templates.length_s),
            pick_s=3 * settings.location.pick_error_s,
            closeness=closeness if matching.merge == "closeness" else None,
        )

    @property
    def window_s(self) -> float:
        """The length of a template's windows."""
        return self.arrival_s / same_arrival_s(1)

    @property
    def origin_s(self) -> float:
        """Two origins at one place."""
        return self.arrival_s / 2


def rupture_length_km(magnitude: NDArray[np.float64] | float) -> NDArray[np.float64]:
    """The subsurface length of Wells and Coppersmith (1994), for all kinds of slip. It is 0 if the size is unknown."""
    return np.nan_to_num(10 ** (0.59 * np.minimum(magnitude, _LARGEST_MAGNITUDE) - 2.44))


def rupture_time_s(length_km: NDArray[np.float64]) -> NDArray[np.float64]:
    return length_km / _RUPTURE_KM_S


@dataclass(frozen=True)
class Candidates:
    """One entry for each candidate, except in the last two fields."""

    reference_s: NDArray[np.float64]
    origin_s: NDArray[np.float64]
    standing: NDArray[np.int64]
    strength: NDArray[np.float64]
    """Orders the candidates of one standing."""
    margin: NDArray[np.float64]
    """The candidate's strength over the least that passes its threshold."""
    search: NDArray[np.int64]
    """Equal for the events of one detector in one chunk, which that search has told apart by their picks."""
    slack_s: NDArray[np.float64]
    """The uncertainty of an unlocated trigger; otherwise 0."""
    point_km: NDArray[np.float64]
    radius_km: NDArray[np.float64]
    """Another origin at the same time and within this distance is the same earthquake."""
    rupture_km: NDArray[np.float64]
    pattern: NDArray[np.int64]
    """Its row of ``arrivals_s``, which the matches of one template share."""
    sizes: NDArray[np.int64]
    """How many rows of ``support`` are its own."""
    support: NDArray[np.void]
    arrivals_s: NDArray[np.float32]
    """(patterns, stations + 1, 2): P and S after ``reference_s``. The last row spans the onsets across the network."""

    def __len__(self) -> int:
        return len(self.reference_s)

    @cached_property
    def first(self) -> NDArray[np.int64]:
        """Where each candidate's rows of ``support`` begin."""
        return np.cumsum(self.sizes) - self.sizes

    def reach_s(self, resolution: Resolution) -> float:
        """Candidates further apart than this have nothing in common."""
        times_s = (self.arrivals_s, self.support["time_s"], self.support["loudest_s"], self.origin_s - self.reference_s)
        latest_s = max(np.fmax.reduce(each, axis=None, initial=0) for each in times_s)
        earliest_s = min(np.fmin.reduce(each, axis=None, initial=0) for each in times_s)
        slack_s = 2 * resolution.arrival_s + 2 * self.slack_s.max(initial=0)
        longest_rupture_s = rupture_time_s(self.rupture_km).max(initial=0)
        return float(max(latest_s, longest_rupture_s) - earliest_s + slack_s)

    def take(self, rows: NDArray[np.intp]) -> "Candidates":
        columns = {field.name: getattr(self, field.name)[rows] for field in fields(self)[:-2]}
        used, columns["pattern"] = np.unique(columns["pattern"], return_inverse=True)
        support = self.support[expand(self.first[rows], self.sizes[rows])]
        return Candidates(**columns, support=support, arrivals_s=self.arrivals_s[used])

    @classmethod
    def joined(cls, parts: Sequence["Candidates"]) -> "Candidates":
        columns = {field.name: np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)}
        patterns = np.array([len(part.arrivals_s) for part in parts])
        patterns_before = np.cumsum(patterns) - patterns
        columns["pattern"] += np.repeat(patterns_before, [len(part) for part in parts])
        return cls(**columns)
