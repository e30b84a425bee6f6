"""A preset on another network than its paper's.

A value that is physics stays. One that stands for the paper's number of stations, or for the size of its network, is
scaled, so that the paper's own network still gets the paper's value.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import yaml

from quakesieve.config.derived import Network, derive_rate_hz, rounded
from quakesieve.config.keys import lookup, nest
from quakesieve.config.loading import Given, read_preset

_MOST_STACKED = 20
"""Farther stations see none of the small events."""
_USABLE_SHARE = 0.4
"""Of the sampling rate: where a digitiser's anti-alias filter begins."""
_ALIKE = 1.25
"""The papers give their networks' sizes only on maps, so one within this factor counts as the same."""


class Scaled(NamedTuple):
    given: Given
    reasons: dict[str, str]


def _size(network: Network, paper_km: float) -> float:
    ratio = network.aperture_km / paper_km
    return 1.0 if 1 / _ALIKE < ratio < _ALIKE else ratio


def _times(values: Any, factor: float) -> Any:
    if factor == 1:
        return values
    return [rounded(value * factor) for value in values] if isinstance(values, list) else rounded(values * factor)


def _bpmf(paper: Callable[[str], Any], network: Network) -> dict[str, Any]:
    """The threshold is a sum over the paper's 8 stations. Each further one also offers chance picks: in an aftershock
    sequence, at about three of four."""
    stacked = min(len(network.east_km), _MOST_STACKED)
    factor = stacked / paper("backprojection.nearest_stations")
    return {
        "backprojection.nearest_stations": stacked,
        "backprojection.min_stations": paper("backprojection.min_stations") + max(3 * (stacked - 8) // 4, 0),
        "backprojection.threshold_value": _times(paper("backprojection.threshold_value"), factor),
    }


def _irpinia(section: str, window: str) -> Callable[[Callable[[str], Any], Network], dict[str, Any]]:
    def scaled(paper: Callable[[str], Any], network: Network) -> dict[str, Any]:
        """Two of the paper's 5 to 7 stations, which lie within some 40 km of each other."""
        stations = min(len(network.east_km), _MOST_STACKED)
        every_channel = {"templates.max_channels": 3 * max(stations, 7)} if section == "coincidence" else {}
        return every_channel | {
            f"{section}.min_stations": max(round(paper(f"{section}.min_stations") * stations / 7), 2),
            f"{section}.{window}": _times(paper(f"{section}.{window}"), max(network.spacing_km / 40, 1)),
        }

    return scaled


def _association(paper: Callable[[str], Any], network: Network) -> dict[str, Any]:
    """The kernel allows for the errors of paths across 700 km. Gamma's slope counts the chance picks that it meets at
    17 stations. Its constant is the ten picks that an event needs, which only a smaller network cannot give."""
    stations = min(len(network.east_km), _MOST_STACKED)
    size, (slope, least) = _size(network, 700), paper("association.gamma")
    return {
        "association.gamma": [_times(slope, size * stations / 17), _times(least, min(stations / 17, 1))],
        "association.kernel_s": _times(paper("association.kernel_s"), size),
    }


def _wceds(paper: Callable[[str], Any], network: Network) -> dict[str, Any]:
    """Every length, time and period goes with Utah's 500 km, as far as the sampling rate allows."""
    size, band_hz = _size(network, 500), paper("waveforms.band_hz")
    period = max(size, band_hz[1] / (_USABLE_SHARE * network.usual_rate_hz))
    times = "short_window_s", "long_window_s", "boxcar_s", "elimination_s", "separation_s"
    scaled = {f"wceds.{name}": _times(paper(f"wceds.{name}"), size) for name in (*times, "spacing_km")}
    if size != 1:
        # A pass averages over its stations, and the paper's short one has about 14. Nodes need stations all round.
        short_km = rounded(network.neighbour_km(14))
        scaled |= {"wceds.distances_km": [rounded(short_km * 200 / 75), short_km], "wceds.gap_distance_km": short_km}
    if size < 0.5:
        # The paper's Lg is too emergent to stack, but on short paths it is a sharp S wave.
        scaled["wceds.phases"] = ["Pg", "Lg"]
        # The power is a sum over the phases, whose chance parts add in quadrature.
        scaled["wceds.threshold_value"] = _times(paper("wceds.threshold_value"), math.sqrt(2))
    if period != 1:
        band_hz = _times(band_hz, 1 / period)
        scaled |= {"waveforms.band_hz": band_hz, "waveforms.rate_hz": derive_rate_hz(band_hz[1])}
    return scaled


_SCALINGS = {
    "bpmf": _bpmf,
    "coincidence": _irpinia("coincidence", "window_s"),
    "fast": _irpinia("fast", "moveout_s"),
    "association": _association,
    "wceds": _wceds,
}


def scale_preset(given: Given, network: Network) -> Scaled:
    """What the user has set stays as it is."""
    if given.preset not in _SCALINGS:
        return Scaled(given, {})
    written, reasons = read_preset(given.preset).tree, {}

    def paper(key: str) -> Any:
        """A tree holds its numbers as text."""
        return yaml.safe_load(str(lookup(written, key)).replace("'", ""))

    for key, value in _SCALINGS[given.preset](paper, network).items():
        published = paper(key)
        if key not in given.places and lookup(given.tree, key) == lookup(written, key) and value != published:
            given |= Given(nest(key, value))
            reasons[key] = f"The paper has {published}. This is scaled to the stations and the size of this network."
    return Scaled(given, reasons)
