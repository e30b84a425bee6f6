"""The templates as the sources that matched events are placed and sized against."""

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.arrival_times import source_points_km
from quakesieve.relocation.slopes import slopes_s_km
from quakesieve.tables.events import COVARIANCE_AXES, EVENTS, FAMILY_VARIANCES
from quakesieve.templates.bank import Bank

if TYPE_CHECKING:
    from quakesieve.traveltimes.table import TravelTimes

INHERITED = ["latitude", "longitude", "depth_km", "horizontal_error_km", "depth_error_km", "time_error_s"]
"""What an event takes from its template."""
MAGNITUDE = ["magnitude", "magnitude_error", "magnitude_type"]

_NOT_IN_BANK = ["probability", "cluster", *FAMILY_VARIANCES, *COVARIANCE_AXES]
_REACH_PER_LENGTH = 1 / 20
"""The longest lag that is measured, in window lengths."""


class Places(NamedTuple):
    """Where the templates lie, and how long after its ``reference_s`` each one's origin is."""

    point_km: NDArray[np.float64]
    origin_s: NDArray[np.float64]


class TemplateOrigins:
    """A bank with the latest origins and magnitudes of those templates that are among ``events``."""

    def __init__(self, bank: Bank, events: pd.DataFrame, travel_times: "TravelTimes") -> None:
        self.bank = bank
        self.travel_times = travel_times
        self.station_rows = pd.Index(travel_times.station_ids).get_indexer(pd.Index(bank.station_ids))
        """For each of the bank's stations its row of the travel times, or -1."""
        self.origins = _brought_up_to_date(bank.events, EVENTS.select(events))
        self.later_s = (self.origins["time"] - bank.events["time"]).to_numpy()
        """How far each origin time has moved since the template was cut."""

    @cached_property
    def places(self) -> Places:
        lead_s = (self.origins["time"] - self.origins["reference_s"]).to_numpy()
        return Places(source_points_km(self.origins, self.travel_times), lead_s)

    @cached_property
    def slopes(self) -> NDArray[np.float32]:
        """(templates, the bank's stations, 2, 4); NaN at a station that has no travel times."""
        station = self.station_rows
        if not len(self.bank):
            return np.zeros((0, len(station), 2, 4), np.float32)
        usual_distance_km = float(self.origins["distance_km"].median())
        slopes = slopes_s_km(self.travel_times.times_s, self.places.point_km, usual_distance_km)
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
        both_s = self.travel_times.paired_times_s(points_km, self.station_rows[station])
        return np.where(phase, both_s[:, 1], both_s[:, 0]).astype(float)


def _brought_up_to_date(templates: pd.DataFrame, events: pd.DataFrame) -> pd.DataFrame:
    """A template keeps the bank's magnitude and origin wherever ``events`` has none for it."""
    latest = EVENTS.select(events.set_index("event_id").reindex(templates["event_id"])).set_axis(templates.index)
    origins = templates.join(latest[_NOT_IN_BANK])
    is_sized = latest["magnitude"].notna()
    is_placed = latest["latitude"].notna()
    for name in MAGNITUDE:
        origins[name] = origins[name].mask(is_sized, latest[name])
    for name in [*INHERITED, "time"]:
        origins[name] = origins[name].mask(is_placed, latest[name])
    return origins
