"""What a synthetic archive holds, and the physical scales that follow from its aperture."""

import math
from dataclasses import dataclass, fields

import numpy as np

from quakesieve.errors import InputError

_APERTURES_KM = (2.0, 40.0, 500.0)
"""A mine or reservoir, a local network, a regional one. Scales in between follow power laws."""

_STREAMS = ("medium", "stations", "events", "coda", "noise", "faults", "pairs")


@dataclass(frozen=True)
class Scenario:
    """A network, a period and its earthquakes. The defaults are the demo: one hour across midnight."""

    seed: int = 0
    latitude: float = 38.0
    longitude: float = 22.0
    aperture_km: float = 40.0
    stations: int = 10
    vertical_only: int = 0
    """How many of the stations have no horizontals."""
    accelerometers: int = 0
    """How many of the stations record acceleration."""
    rate_hz: float = 100.0
    start_s: float = 1_710_027_000.0
    """UTC seconds since 1970; the default is 2024-03-09 23:30."""
    duration_s: float = 3600.0
    events_per_hour: float = 300.0
    """0 gives noise, gaps and glitches alone."""
    families: int = 8
    lone_share: float = 0.12
    """The share of events that belong to no family."""
    b_value: float = 1.0
    magnitude_span: float = 3.8
    """From the smallest magnitude to the largest that may be drawn."""
    faintest_snr: float = 1.0
    """Peak signal over RMS noise of the smallest events, at the median station. It sets the noise level."""
    model_error: float = 0.03
    """The relative error of the written P speed at the surface. At 0 the written model is the true one."""
    station_delays: bool = True
    gaps_per_hour: float = 0.5
    """At each station."""
    glitches_per_hour: float = 3.0
    """At each station."""
    paired_share: float = 0.0
    """The share of events that come in pairs, 0.3 to 2 s apart."""

    def __post_init__(self) -> None:
        limits = {
            "latitude": (-90, 90),
            "longitude": (-360, 360),
            "aperture_km": (0.1, 1000),
            "stations": (1, 9999),
            "vertical_only": (0, self.stations),
            "accelerometers": (0, self.stations),
            "rate_hz": (10, 4000),
            "lone_share": (0, 1),
            "paired_share": (0, 1),
            "b_value": (0.1, 5),
            "magnitude_span": (0, 7),
            "faintest_snr": (0.01, 1000),
            "model_error": (-0.3, 0.3),
            "start_s": (-2e9, 4e9),
            "duration_s": (1, 4e9),
        }
        for field in fields(self):
            low, high = limits.get(field.name, (0, math.inf))
            value = getattr(self, field.name)
            if not (math.isfinite(value) and low <= value <= high):
                raise InputError(f"The scenario's {field.name} is {value}; choose from {low:g} to {high:g}.")

    def random(self, stream: str, *keys: int) -> np.random.Generator:
        """Independent draws for each purpose, so that a change to the events leaves the stations as they were."""
        return np.random.default_rng([self.seed, _STREAMS.index(stream), *keys])

    def scaled(self, small: float, local: float, regional: float) -> float:
        """A positive quantity with these values at apertures of 2, 40 and 500 km."""
        return float(
            np.exp(np.interp(np.log(self.aperture_km), np.log(_APERTURES_KM), np.log([small, local, regional])))
        )

    @property
    def end_s(self) -> float:
        return self.start_s + self.duration_s

    @property
    def crossing_s(self) -> float:
        """About the time that P takes across the network."""
        return self.aperture_km / self.scaled(3.3, 5.6, 6.6)

    @property
    def dominant_hz(self) -> float:
        """Where a small event's S wave is strongest, unless the sampling is too slow for that."""
        return min(self.scaled(55.0, 9.0, 3.5), self.rate_hz / 5)

    @property
    def band_hz(self) -> tuple[float, float]:
        """The band in which signal-to-noise ratios are stated."""
        return self.dominant_hz / 4, self.dominant_hz * 2

    @property
    def depths_km(self) -> tuple[float, float]:
        shrink = min(self.aperture_km / _APERTURES_KM[0], 1.0)
        return shrink * self.scaled(0.4, 4.0, 6.0), shrink * self.scaled(1.2, 14.0, 30.0)

    @property
    def smallest_magnitude(self) -> float:
        return round(math.log10(self.scaled(0.01, 0.5, 30.0)), 1)
