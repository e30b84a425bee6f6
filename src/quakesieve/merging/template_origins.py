"""The templates as the sources that matched events are placed and sized against."""

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.arrival_times import source_points_km
from quakesieve.relocation.slopes import slopes_s_km
from quakesieve.tables.events import COVARIANCE_AXES, FAMILY_VARIANCES
from quakesieve.templates.bank import Bank

if TYPE_CHECKING:
    from quakesieve.traveltimes.table import TravelTimes

INHERITED = ["latitude", "longitude", "depth_km", "horizontal_error_km", "depth_error_km", "time_error_s"]
"""What an event takes from its template."""
MAGNITUDE = ["magnitude", "magnitude_error", "magnitude_type"]

_IF_STATED = ["probability", *FAMILY_VARIANCES, *COVARIANCE_AXES]
_REACH_PER_LENGTH = 1 / 20
"""The longest lag that is measured, in window lengths."""


class Places(NamedTuple):
    """Where the templates lie, and how long after its ``reference_s`` each one's origin is."""

    point_km: NDArray[np.float64]
    origin_s: NDArray[np.float64]


class TemplateOrigins:
    """A bank with the latest origins and magnitudes of those templates that are among ``events``."""

    def __init__(self, bank: Bank, events: pd.DataFrame, travel_times: "TravelTimes") -> None:
        self.bank, self._travel_times = bank, travel_times
        self.station_rows = pd.Index(travel_times.station_ids).get_indexer(pd.Index(bank.station_ids))
        self.frame, self.top_km = travel_times.frame, float(travel_times.station_km[:, 2].min())
        self.origins = bank.events.assign(cluster=0, **dict.fromkeys(_IF_STATED, np.nan))
        row = pd.Index(events["event_id"]).get_indexer(pd.Index(bank.events["event_id"]))
        self.listed = row >= 0
        for names in (
            MAGNITUDE,
            [*INHERITED, "time"],
            *([name] for name in (*_IF_STATED, "cluster") if name in events),
        ):
            known = np.flatnonzero(self.listed)
            known = known[events[names[0]].notna().to_numpy()[row[known]]]
            for name in names:
                self.origins.loc[known, name] = events[name].array.take(row[known])
        self.later_s = (self.origins["time"] - bank.events["time"]).to_numpy()

    @cached_property
    def places(self) -> Places:
        lead_s = (self.origins["time"] - self.origins["reference_s"]).to_numpy()
        return Places(source_points_km(self.origins, self._travel_times), lead_s)

    @cached_property
    def slopes(self) -> NDArray[np.float32]:
        """(templates, the bank's stations, 2, 4); NaN at a station that has no travel times."""
        station = self.station_rows
        if not len(self.bank):
            return np.zeros((0, len(station), 2, 4), np.float32)
        slopes = slopes_s_km(
            self._travel_times.times_s, self.places.point_km, float(self.origins["distance_km"].median())
        )
        return np.where(station[:, None, None] >= 0, slopes[:, station], np.nan).astype(np.float32)

    @cached_property
    def reach_km(self) -> NDArray[np.float64]:
        """How far from each template a match may lie: as far as an S wave runs in the longest lag."""
        slowness = np.fmax.reduce(np.linalg.norm(self.slopes[:, :, 1, :3], axis=2), axis=1, initial=1e-9)
        return _REACH_PER_LENGTH * self.bank.length_s / slowness.astype(float)

    @cached_property
    def relative_covariance_km2(self) -> NDArray[np.float64]:
        """Of each template within its family; 0 for one that stands alone."""
        return np.eye(3) * self.origins[FAMILY_VARIANCES].fillna(0).to_numpy()[:, None]

    def travel_s(self, points_km: NDArray[np.float64], station: NDArray, phase: NDArray) -> NDArray[np.float64]:
        """From each point to one of the bank's stations."""
        both_s = self._travel_times.paired_times_s(points_km, self.station_rows[station])
        return np.where(phase, both_s[:, 1], both_s[:, 0]).astype(float)
