"""Stations, their sensors, and the StationXML that describes them."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pyproj import Geod

from quakesieve.constants import DAY_S
from quakesieve.synthetic.medium import highest_station_km
from quakesieve.synthetic.scenario import Scenario

if TYPE_CHECKING:
    from obspy import Inventory

NETWORK_CODE = "XX"
WGS84 = Geod(ellps="WGS84")
DIGITISER_COUNTS_PER_V = 419_430.0
SENSOR_DAMPING = 0.707
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))
_BAND_CODES = ((1000, "FG"), (250, "CD"), (80, "HE"), (10, "BS"))
"""SEED's letters for a broadband and a short-period sensor, by least sampling rate."""


@dataclass(frozen=True)
class Station:
    index: int
    latitude: float
    longitude: float
    elevation_m: float
    channels: tuple[str, ...]
    corner_hz: float
    gain: float
    """Relative to the network's common sensitivity."""
    p_delay_s: float
    s_delay_s: float
    site_log10: float
    kappa_s: float
    noise: float
    """Relative to the network's common noise level."""
    sampling_offset_s: float
    """How long after the absolute grid the samples are taken. The time stamps are right."""
    accelerometer: bool = False
    """If so it is flat to acceleration, and as sensitive at ``corner_hz`` as a seismometer."""

    @property
    def code(self) -> str:
        return f"S{self.index + 1:02d}"

    @property
    def poles(self) -> NDArray[np.complex128]:
        return 2 * np.pi * self.corner_hz * (-SENSOR_DAMPING + np.array([1j, -1j]) * np.sqrt(1 - SENSOR_DAMPING**2))

    def sensor(self, frequencies_hz: ArrayLike) -> NDArray[np.complex128]:
        """The response to ground velocity, which for a seismometer tends to 1 above the corner."""
        s = 2j * np.pi * np.asarray(frequencies_hz, float)
        if self.accelerometer:
            return s / (2 * np.pi * self.corner_hz)
        return s**2 / ((s - self.poles[0]) * (s - self.poles[1]))


def to_degrees(scenario: Scenario, east_km: NDArray, north_km: NDArray) -> tuple[NDArray, NDArray]:
    """Latitude and longitude of points given about the scenario's centre."""
    centre = np.full(len(east_km), float(scenario.longitude)), np.full(len(east_km), float(scenario.latitude))
    longitude, latitude, _ = WGS84.fwd(
        *centre, np.degrees(np.arctan2(east_km, north_km)), 1e3 * np.hypot(east_km, north_km)
    )
    return np.round(latitude, 7), np.round(longitude, 7)


def draw_stations(scenario: Scenario) -> list[Station]:
    """A jittered spiral that fills the aperture. Every third sensor is a short-period one."""
    random, count = scenario.random("stations"), scenario.stations
    radius_km = 0.5 * scenario.aperture_km * np.sqrt((np.arange(count) + random.uniform(0.3, 1, count)) / count)
    angle = _GOLDEN_ANGLE * np.arange(count) + random.uniform(0, 2 * np.pi) + random.normal(0, 0.15, count)
    latitude, longitude = to_degrees(scenario, radius_km * np.sin(angle), radius_km * np.cos(angle))
    vertical_only = random.permutation(count)[: scenario.vertical_only]
    accelerometers = scenario.random("stations", 1).permutation(count)[: scenario.accelerometers]
    bands = next(letters for least_hz, letters in _BAND_CODES if scenario.rate_hz >= least_hz)
    delay_s = scenario.station_delays * min(0.006 * scenario.crossing_s, 0.2)
    stations = []
    for index in range(count):
        short_period, accelerometer = index % 3 == 2, index in accelerometers
        code = bands[0] + "N" if accelerometer else bands[short_period] + "H"
        corner_hz = scenario.scaled(4.5, 1.0, 1.0) if short_period else scenario.scaled(1.0, 1 / 30, 1 / 120)
        p_delay_s = delay_s * random.normal()
        stations.append(
            Station(
                index,
                float(latitude[index]),
                float(longitude[index]),
                elevation_m=round(1e3 * highest_station_km(scenario) * random.uniform(0.05, 0.95), 1),
                channels=tuple(code + axis for axis in ("Z" if index in vertical_only else "ZNE")),
                corner_hz=scenario.dominant_hz if accelerometer else corner_hz,
                gain=random.lognormal(0, 0.4),
                p_delay_s=p_delay_s,
                s_delay_s=1.75 * p_delay_s + 0.5 * delay_s * random.normal(),
                site_log10=random.normal(0, 0.12),
                kappa_s=scenario.scaled(0.002, 0.02, 0.03) * random.lognormal(0, 0.3),
                noise=random.lognormal(0, 0.4),
                sampling_offset_s=round(random.uniform(0, 0.9) / scenario.rate_hz, 4),
                accelerometer=accelerometer,
            )
        )
    return stations


def inventory(scenario: Scenario, stations: list[Station], counts_per_m_s: float) -> "Inventory":
    """Every channel with its poles, zeros and digitiser."""
    from obspy import UTCDateTime
    from obspy.core import inventory as xml

    opened, reference_hz = UTCDateTime(scenario.start_s - DAY_S), scenario.dominant_hz
    listed = []
    for station in stations:
        shape = float(np.abs(station.sensor(reference_hz)))
        sensitivity = counts_per_m_s * station.gain * shape
        units, zeros, poles = "M/S", [0j, 0j], station.poles.tolist()
        if station.accelerometer:
            units, zeros, poles, sensitivity = "M/S**2", [], [], sensitivity / (2 * np.pi * reference_hz)
        sensor = xml.PolesZerosResponseStage(
            1,
            sensitivity / DIGITISER_COUNTS_PER_V,
            reference_hz,
            units,
            "V",
            "LAPLACE (RADIANS/SECOND)",
            reference_hz,
            zeros=zeros,
            poles=poles,
            normalization_factor=1 / shape,
        )
        digitiser = xml.CoefficientsTypeResponseStage(
            2,
            DIGITISER_COUNTS_PER_V,
            reference_hz,
            "V",
            "COUNTS",
            "DIGITAL",
            numerator=[1.0],
            denominator=[],
            decimation_input_sample_rate=scenario.rate_hz,
            decimation_factor=1,
            decimation_offset=0,
            decimation_delay=0.0,
            decimation_correction=0.0,
        )
        response = xml.Response(
            instrument_sensitivity=xml.InstrumentSensitivity(sensitivity, reference_hz, units, "COUNTS"),
            response_stages=[sensor, digitiser],
        )
        place = (station.latitude, station.longitude, station.elevation_m)
        channels = [
            xml.Channel(
                code,
                "",
                *place,
                depth=0.0,
                azimuth=90.0 if code.endswith("E") else 0.0,
                dip=-90.0 if code.endswith("Z") else 0.0,
                sample_rate=scenario.rate_hz,
                start_date=opened,
                response=response,
            )
            for code in station.channels
        ]
        listed.append(xml.Station(station.code, *place, channels, site=xml.Site("synthetic"), start_date=opened))
    return xml.Inventory([xml.Network(NETWORK_CODE, listed)], source="quakesieve", created=opened)
