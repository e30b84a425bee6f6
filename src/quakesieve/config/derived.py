"""The settings that ``init`` works out from the network.

One length sets the scale: the typical distance from a station to its fifth nearest neighbour, which is about how far
the waves of a small event travel before enough stations have seen them. Longer paths lose their high frequencies, so
the band follows from that length, and every window from the band.
"""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from quakesieve.config.keys import Tree
from quakesieve.config.region import RegionSettings
from quakesieve.config.station_arrays import array_sites

NEIGHBOUR = 5
MOST_DERIVED_NODES = 20_000_000
"""A tenth of what a run accepts, which leaves room to widen the region."""
REFERENCE_SPACING_KM = 25.0
REFERENCE_HIGH_HZ = 16.0
DENSE_SPACING_KM = 8.0
"""Only a network denser than this gets a band above ``USUAL_HIGH_HZ``."""
USUAL_HIGH_HZ = 20.0
BAND_RATIO = 8.0
SAMPLES_PER_CYCLE = 2.5
ROUND_RATES_HZ = (20, 25, 40, 50, 100, 125, 200, 250, 500, 1000, 2000, 2500, 4000, 5000, 10000)

WINDOW_CYCLES = {
    "features.short_window_s": 4,
    "features.long_window_s": 40,
    "templates.length_s": 64,
    "templates.lead_s": 8,
    "location.pick_error_s": 1,
}
"""Lengths of time, in periods of the band's high corner."""

NODES_PER_SPACING = 16
SEISMOGENIC_DEPTH_KM = 15.0
"""A small network is searched this far down, or one aperture. Deeper sources have too little moveout."""
CRUSTAL_DEPTH_KM = 40.0
REGIONAL_APERTURE_KM = 250.0
"""A network wider than this may be searched below the crust."""
REGIONAL_DEPTH_KM = 200.0

CHUNK_HOURS = (24, 12, 8, 6, 4, 3, 2, 1, 0.5, 0.25)
CHUNK_BYTES = 3e9
BYTES_PER_STATION_SAMPLE = 25
"""Three rows of waveforms and two of features, each a float32 and a validity flag."""

DERIVED = {
    "period.chunk_hours": f"the longest whose waveforms and features fit {CHUNK_BYTES / 1e9:g} GB",
    **dict.fromkeys(("region.latitude", "region.longitude"), "the middle of the stations"),
    **dict.fromkeys(("region.east_km", "region.north_km"), "the stations, padded by max(0.75 D, 0.15 A)"),
    "region.depth_km": f"from the median station down to max(1.2 D, 0.25 A, min(A, {SEISMOGENIC_DEPTH_KM:g} km))",
    "region.spacing_km": f"D / {NODES_PER_SPACING}",
    "waveforms.band_hz": f"[f / {BAND_RATIO:g}, f]",
    "waveforms.rate_hz": f"the first round rate of {SAMPLES_PER_CYCLE:g} f or more",
    "features.high_pass_hz": "the band's low corner",
    "features.time_stretch": f"above f = {USUAL_HIGH_HZ:g} Hz, f / 8 Hz, and at most the stations' rate / 100 Hz",
    **{key: f"{cycles} / f" for key, cycles in WINDOW_CYCLES.items()},
}
"""For the reference page, in terms of the station spacing D, the aperture A and the high corner f."""


@dataclass(frozen=True)
class Network:
    """The stations that have data. Positions are measured from the centre of the region."""

    east_km: NDArray[np.float64]
    north_km: NDArray[np.float64]
    elevation_m: NDArray[np.float64]
    rates_hz: NDArray[np.float64]

    @property
    def _distances_km(self) -> NDArray[np.float64]:
        return np.hypot(self.east_km[:, None] - self.east_km, self.north_km[:, None] - self.north_km)

    @property
    def aperture_km(self) -> float:
        return float(self._distances_km.max())

    @property
    def spacing_km(self) -> float:
        return self.neighbour_km(NEIGHBOUR)

    def neighbour_km(self, rank: int) -> float:
        """The median distance to the other station of this rank, or to the farthest where there are fewer.

        A small array inside a wider network counts as one station.
        """
        distances_km = self._distances_km
        sites = np.unique(array_sites(distances_km), return_index=True)[1]
        ordered = np.sort(distances_km[np.ix_(sites, sites)], axis=1)
        spacing_km = float(np.median(ordered[:, min(rank, len(ordered) - 1)]))
        # Sensors strung down boreholes, or packed in small arrays, share a place on the map.
        return max(spacing_km, self.aperture_km / 100, 0.01)

    @property
    def usual_rate_hz(self) -> float:
        """The rate most stations have; of two as common, the lower."""
        counts = Counter(rounded(rate_hz, 3) for rate_hz in self.rates_hz.tolist())
        return min(counts, key=lambda rate_hz: (-counts[rate_hz], rate_hz))


def rounded(value: float, digits: int = 2) -> float:
    return float(f"{value:.{digits}g}")


def derive_band_hz(network: Network, rate_hz: float | None = None) -> tuple[float, float]:
    """The pass band, kept within ``rate_hz`` where the user chose one."""
    high_hz = REFERENCE_HIGH_HZ * math.sqrt(REFERENCE_SPACING_KM / network.spacing_km)
    if network.spacing_km >= DENSE_SPACING_KM:
        high_hz = min(high_hz, USUAL_HIGH_HZ)
    high_hz = round(high_hz) if 5 < high_hz < 100 else rounded(high_hz)
    return band_ending_at(min(high_hz, highest_band_hz(network, rate_hz)))


def highest_band_hz(network: Network, rate_hz: float | None) -> float:
    return rounded(min(network.usual_rate_hz, rate_hz or math.inf) / SAMPLES_PER_CYCLE, 4)


def band_ending_at(high_hz: float) -> tuple[float, float]:
    return rounded(high_hz / BAND_RATIO), float(high_hz)


def derive_rate_hz(high_hz: float) -> float:
    least_hz = SAMPLES_PER_CYCLE * high_hz
    return float(next((rate for rate in ROUND_RATES_HZ if rate >= least_hz - 1e-9), math.ceil(least_hz / 1e4) * 1e4))


def derive_windows_s(high_hz: float) -> dict[str, float]:
    """Dotted keys and their values."""
    return {key: rounded(cycles / high_hz) for key, cycles in WINDOW_CYCLES.items()}


def derive_time_stretch(network: Network, high_hz: float) -> float:
    """The published networks learnt on data at 100 Hz, from arrivals of around 8 Hz."""
    if high_hz <= USUAL_HIGH_HZ:
        return 1.0
    return float(max(1, round(min(high_hz / 8, network.usual_rate_hz / 100))))


def derive_chunk_hours(stations: int, rate_hz: float) -> float:
    bytes_per_hour = stations * rate_hz * 3600 * BYTES_PER_STATION_SAMPLE
    return float(next((hours for hours in CHUNK_HOURS if hours * bytes_per_hour <= CHUNK_BYTES), CHUNK_HOURS[-1]))


def derive_box(network: Network, model_bottom_km: float) -> Tree:
    """The region's edges and node spacing. ``model_bottom_km`` is the depth of the velocity model's last node."""
    spacing_km, aperture_km = network.spacing_km, network.aperture_km
    node_km = rounded(spacing_km / NODES_PER_SPACING)
    decimals = max(0, -math.floor(math.log10(node_km)))
    pad_km = max(0.75 * spacing_km, 0.15 * aperture_km)

    def edges(positions_km: NDArray[np.float64]) -> list[float]:
        return [round(float(edge), decimals) for edge in (positions_km.min() - pad_km, positions_km.max() + pad_km)]

    deepest_km = CRUSTAL_DEPTH_KM
    if aperture_km > REGIONAL_APERTURE_KM:
        deepest_km = min(max(model_bottom_km, CRUSTAL_DEPTH_KM), REGIONAL_DEPTH_KM)
    top_km = round(-float(np.median(network.elevation_m)) / 1e3, max(decimals, 1)) + 0.0
    height_km = max(1.2 * spacing_km, 0.25 * aperture_km, min(aperture_km, SEISMOGENIC_DEPTH_KM))
    bottom_km = min(top_km + height_km, deepest_km)
    return {
        "east_km": edges(network.east_km),
        "north_km": edges(network.north_km),
        "depth_km": [top_km, max(round(bottom_km, decimals), top_km + node_km)],
        "spacing_km": node_km,
    }


def affordable_spacing_km(region: RegionSettings) -> float:
    """The region's spacing, or a wider one if it would hold too many nodes."""
    volume_km3 = math.prod(high - low for low, high in (region.east_km, region.north_km, region.depth_km))
    return max(region.spacing_km, rounded((volume_km3 / MOST_DERIVED_NODES) ** (1 / 3)))
