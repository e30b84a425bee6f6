"""Faults that the metadata do not tell of, put into one station of a synthetic archive."""

import numpy as np
from obspy import Stream, UTCDateTime, read, read_inventory


def _late(seconds):
    def fault(traces, _):
        for trace in traces.values():
            trace.stats.starttime += seconds

    return fault


def _drifting(traces, _):
    for trace in traces.values():
        samples = np.arange(len(trace))
        trace.data = np.interp(samples * (1 - 2e-3), samples, trace.data)


def _scaled(factor, components="ZNE"):
    def fault(traces, _):
        for component in components:
            traces[component].data = traces[component].data * factor

    return fault


def _turned(traces, _):
    turned = (traces["N"].data + 1j * traces["E"].data) * np.exp(-1j * np.radians(60))
    traces["N"].data, traces["E"].data = turned.real, turned.imag


def _swapped(traces, _):
    traces["N"].data, traces["E"].data = traces["E"].data, traces["N"].data


def _deaf(traces, random):
    traces["Z"].data = random.normal(0, 5, len(traces["Z"]))


FAULTS = {
    "sound": (None, None),
    "misplaced": ("position", None),
    "clock_jump": ("clock", _late(2.0)),
    "small_clock_jump": ("clock", _late(-0.3)),
    "clock_drift": ("clock", _drifting),
    "reversed": ("polarity", _scaled(-1)),
    "reversed_vertical": ("polarity", _scaled(-1, "Z")),
    "turned": ("orientation", _turned),
    "swapped": ("orientation", _swapped),
    "high_gain": ("gain", _scaled(10)),
    "low_gain": ("gain", _scaled(0.25)),
    "deaf": ("dead", _deaf),
    "flat": ("dead", _scaled(0)),
}
"""The finding that each should give, and what it does to the three traces."""


def spoil(folder, fault, scenario, index=2):
    """Returns the station's code. A wrong position lasts throughout, and any other fault begins halfway."""
    inventory = read_inventory(folder / "stations.xml")
    station, change = inventory[0][index], FAULTS[fault][1]
    if fault == "misplaced":
        for place in (station, *station):
            place.latitude = place.latitude + scenario.aperture_km / 2 / 111.2
        inventory.write(folder / "stations.xml", "STATIONXML")
    if change is None:
        return station.code
    paths = sorted((folder / "waveforms").rglob(f"*.{station.code}.*"))
    whole = Stream([trace for path in paths for trace in read(path)]).merge(fill_value="interpolate")
    halfway = UTCDateTime(scenario.start_s + scenario.duration_s / 2)
    before, after = whole.slice(endtime=halfway - 1 / scenario.rate_hz), whole.slice(halfway).copy()
    change({trace.stats.channel[-1]: trace for trace in after}, np.random.default_rng(scenario.seed))
    for path in paths:
        path.unlink()
    for trace in (spoilt := before + after):
        trace.data = np.rint(trace.data).astype(np.int32)
    spoilt.write(folder / "waveforms" / f"{station.code}.mseed", "MSEED", encoding="INT32")
    return station.code
