"""One search of the sample with one set of settings, and whether it beat another by more than chance."""

import math
from dataclasses import dataclass

import numpy as np

from quakesieve.catalog.detections import Detections
from quakesieve.config.backprojection import BackprojectionSettings
from quakesieve.config.settings import Settings
from quakesieve.constants import DAY_S
from quakesieve.detectors.backprojection import detect
from quakesieve.location.locate import locate
from quakesieve.project.pilot.sample import Sample
from quakesieve.traveltimes.table import TravelTimes
from quakesieve.waveforms.traces import Traces

BY_CHANCE = 0.2
"""The false events that each trial tolerates in the whole sample."""
FEWEST_EVENTS = 4
"""Chance gives this many in one trial of 17,000, so that no choice among ten trials rests on it."""
_LEAST_GAIN = 1.25
"""A setting that finds fewer events than this many times the usual one's is not worth leaving that for."""


@dataclass(frozen=True)
class Trial:
    settings: Settings
    travel_times: TravelTimes
    found: Detections
    count: int
    """Of the events that lie apart in time, so that listing one earthquake twice gains nothing."""

    def beats(self, usual: "Trial") -> bool:
        """Both find many of the same events, so the difference scatters less than either count: by under its root."""
        margin = max(_LEAST_GAIN * usual.count, usual.count + 2 * math.sqrt(usual.count))
        return self.count >= max(margin, FEWEST_EVENTS)

    @property
    def evidence(self) -> float:
        return float(self.found.events["score"].sum())

    def located(self, threads: int) -> Detections:
        return locate(self.found, self.travel_times, self.settings.location, threads)


def search(
    sample: Sample, features: Traces, travel_times: TravelTimes, settings: Settings, apart_s: float, threads: int
) -> Trial:
    """By calibrated backprojection, whatever the project's detectors."""
    nearest, per_day = settings.backprojection.nearest_stations, BY_CHANCE * DAY_S / sample.recorded_s
    options = BackprojectionSettings(false_alarms_per_day=per_day, nearest_stations=nearest)
    trial = settings.model_copy(update={"backprojection": options})
    found, _ = detect(features, travel_times, trial, (-np.inf, np.inf), threads=threads, device="cpu")
    count, last_s = 0, -np.inf
    for time_s in np.sort(found.picks.groupby("event_id")["time"].min()):
        if time_s - last_s >= apart_s:
            count, last_s = count + 1, time_s
    return Trial(settings, travel_times, found, count)
