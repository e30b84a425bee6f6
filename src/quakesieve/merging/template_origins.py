"""The templates as the sources that matched events are placed and sized against."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.arrival_times import source_points_km
from quakesieve.merging.match_candidates import Places
from quakesieve.relocation.slopes import slopes_s_km
from quakesieve.templates.bank import Bank

if TYPE_CHECKING:
    from quakesieve.traveltimes.table import TravelTimes

INHERITED = ["latitude", "longitude", "depth_km", "horizontal_error_km", "depth_error_km", "time_error_s"]
"""What an event takes from its template."""
MAGNITUDE = ["magnitude", "magnitude_error", "magnitude_type"]

_TEMPLATES_AT_ONCE = 16
_REACH_PER_LENGTH = 1 / 20
"""The longest lag that is measured, in window lengths."""


class TemplateOrigins:
    """A bank with the latest origins and magnitudes of those templates that are among ``events``."""

    def __init__(self, bank: Bank, events: pd.DataFrame, travel_times: "TravelTimes", min_links: int = 6) -> None:
        self.bank, self.min_links, self._travel_times = bank, min_links, travel_times
        self.frame, self.top_km = travel_times.frame, float(travel_times.station_km[:, 2].min())
        self.origins = bank.events.assign(probability=np.nan)
        row = pd.Index(events["event_id"]).get_indexer(pd.Index(bank.events["event_id"]))
        self.listed = row >= 0
        for names in (MAGNITUDE, [*INHERITED, "time"], *[["probability"]] * ("probability" in events)):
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
        station = pd.Index(self._travel_times.station_ids).get_indexer(pd.Index(self.bank.station_ids))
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
    def frequencies_hz(self) -> NDArray[np.float64]:
        """(templates, slots): the root-mean-square frequency of each window."""
        ratios = np.zeros(self.bank.windows.shape)
        for first in range(0, len(ratios), _TEMPLATES_AT_ONCE):
            shapes = self.bank.samples[first : first + _TEMPLATES_AT_ONCE].astype(float)
            changes, sizes = (np.einsum("tsi,tsi->ts", each, each) for each in (np.diff(shapes), shapes))
            ratios[first : first + _TEMPLATES_AT_ONCE] = changes / np.maximum(sizes, 1)
        # A tone's differences are 2 sin(π f / rate) of its size.
        return np.arcsin(np.clip(np.sqrt(ratios) / 2, 1e-3, 1)) * self.bank.rate_hz / np.pi
