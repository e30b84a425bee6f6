"""An untidy archive drawn from a seed, with its truth. ``random_networks.py`` runs the product on such archives."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import obspy
import pandas as pd
from recordings import read_events

from quakesieve.synthetic.archive import write_archive
from quakesieve.synthetic.network import to_degrees
from quakesieve.synthetic.recording import World
from quakesieve.synthetic.scenario import Scenario
from quakesieve.traveltimes.frame import Frame

TROUBLES = ("deep", "distant", "glitches", "air_waves", "no_responses", "outages", "windows")
TROUBLE_SHARE = 0.4
"""Each trouble is drawn on its own, so most networks have several."""
MOST_SAMPLES = 4e6
"""It keeps a network to a few seconds."""
RATES_HZ = np.array([40, 50, 100, 200, 250, 500, 1000])
CLEAR_SNR = 6
SOUND_KM_S = 0.34
EACH_TROUBLE = 4
"""So many deep or distant earthquakes, glitches or air waves."""


def write(seed: int, folder: Path) -> None:
    random = np.random.default_rng([seed, 1])
    troubles = [name for name in TROUBLES if random.random() < TROUBLE_SHARE]
    scenario = _scenario(seed, random, troubles)
    world = World(scenario)
    is_outside = _move_sources(world, random, troubles)
    write_archive(scenario, folder, world)

    truth = read_events(folder / "truth.csv").rename(columns={"seconds": "t"})
    truth["outside"] = is_outside
    truth["clear"] = (truth["snr"] > CLEAR_SNR) & ~is_outside
    stations = _stations(folder, scenario)
    if "no_responses" in troubles:
        stations.drop(columns=["east_km", "north_km"]).to_csv(folder / "stations.csv", index=False)
        (folder / "stations.xml").unlink()

    gaps_s = _gaps_s(scenario, random) if "windows" in troubles else np.zeros((0, 2))
    for start_s, end_s in gaps_s:
        truth["clear"] &= ~truth["t"].between(start_s - 3 * scenario.crossing_s, end_s + scenario.crossing_s)
    _spoil(folder / "waveforms", scenario, stations, random, troubles, gaps_s)
    truth.to_csv(folder / "truth.csv", index=False)
    facts = {"km": round(scenario.aperture_km, 1), "stations": scenario.stations, "verticals": scenario.vertical_only}
    facts |= {"seconds": round(scenario.duration_s), "crossing_s": round(scenario.crossing_s, 2)}
    (folder / "facts.json").write_text(json.dumps(facts | {"troubles": "+".join(troubles)}))


def _scenario(seed: int, random: np.random.Generator, troubles: list[str]) -> Scenario:
    def log_uniform(low: float, high: float) -> float:
        return low * (high / low) ** random.random()

    stations = round(log_uniform(4, 60))
    network = Scenario(seed=seed, stations=stations, aperture_km=log_uniform(0.3, 300), rate_hz=4000)
    rate_hz = float(RATES_HZ[np.abs(np.log(RATES_HZ / (8 * network.dominant_hz))).argmin()])
    affordable_s = MOST_SAMPLES / (3 * stations * rate_hz)
    duration_s = max(min(network.crossing_s * log_uniform(60, 300), affordable_s), 40 * network.crossing_s, 30)
    return replace(
        network,
        rate_hz=rate_hz,
        start_s=1_710_036_000,
        duration_s=duration_s,
        events_per_hour=log_uniform(12, 40) * 3600 / duration_s,
        vertical_only=round(stations * random.choice([0, 0, 0.5, 1])),
        accelerometers=stations // 3 if "no_responses" in troubles else 0,
        families=int(random.integers(1, 7)),
        faintest_snr=log_uniform(1.5, 8),
    )


def _move_sources(world: World, random: np.random.Generator, troubles: list[str]) -> np.ndarray:
    """Some events move far below the network or far beyond it, and grow enough to be seen. Says which have moved."""
    scenario, sources = world.scenario, world.sources
    deep, distant = random.choice(len(sources), (2, EACH_TROUBLE), replace=False)
    has_moved = np.zeros(len(sources), bool)
    if "deep" in troubles:
        sources.depth_km[deep] = scenario.aperture_km * random.uniform(0.8, 1.6, EACH_TROUBLE)
        has_moved[deep] = True
    if "distant" in troubles:
        distance_km = scenario.aperture_km * random.uniform(1.5, 4, EACH_TROUBLE)
        azimuth = random.uniform(0, 2 * np.pi, EACH_TROUBLE)
        place = to_degrees(scenario, distance_km * np.sin(azimuth), distance_km * np.cos(azimuth))
        sources.latitude[distant], sources.longitude[distant] = place
        has_moved[distant] = True
    sources.magnitude[has_moved] = scenario.smallest_magnitude + random.uniform(1.2, 2.2, has_moved.sum())
    return has_moved


def _stations(folder: Path, scenario: Scenario) -> pd.DataFrame:
    [network] = obspy.read_inventory(folder / "stations.xml")
    rows = [(network.code, each.code, each.latitude, each.longitude, each.elevation) for each in network]
    table = pd.DataFrame(rows, columns=["network", "station", "latitude", "longitude", "elevation_m"]).set_index(
        "station", drop=False
    )
    east_km, north_km = Frame(scenario.latitude, scenario.longitude).to_km(table["latitude"], table["longitude"])
    return table.assign(east_km=east_km, north_km=north_km)


def _gaps_s(scenario: Scenario, random: np.random.Generator) -> np.ndarray:
    """Three times in which no station records."""
    starts_s = scenario.start_s + scenario.duration_s * (np.arange(3) + random.uniform(0.3, 0.7, 3)) / 3.3
    return np.column_stack([starts_s, starts_s + scenario.duration_s / 8])


def _spoil(
    waveforms: Path,
    scenario: Scenario,
    stations: pd.DataFrame,
    random: np.random.Generator,
    troubles: list[str],
    gaps_s: np.ndarray,
) -> None:
    glitches_s, blasts_s = random.uniform(scenario.start_s, scenario.end_s, (2, EACH_TROUBLE))
    blasts_km = random.uniform(-1, 1, (EACH_TROUBLE, 2)) * scenario.aperture_km
    for code, station in stations.iterrows():
        onsets_s = {"glitches": glitches_s}
        onsets_s["air_waves"] = blasts_s + np.hypot(*(blasts_km - [station.east_km, station.north_km]).T) / SOUND_KM_S
        own_gaps_s = list(gaps_s)
        if "outages" in troubles and random.random() < 0.4:
            own_gaps_s.append(np.sort(random.uniform(-0.5, 1.5, 2)) * scenario.duration_s + scenario.start_s)

        for path in sorted(waveforms.rglob(f"*.{code}.*.D.*")):
            stream = obspy.read(path)
            for trace in stream:
                for name in sorted(set(troubles) & set(onsets_s)):
                    _add_pulses(trace, onsets_s[name], scenario.dominant_hz, 1 if name == "glitches" else 4, random)
            for start_s, end_s in own_gaps_s:
                stream = stream.slice(None, obspy.UTCDateTime(start_s)) + stream.slice(obspy.UTCDateTime(end_s))
            if stream:
                stream.write(path, "MSEED")
            else:
                path.unlink()


def _add_pulses(trace: obspy.Trace, onsets_s: np.ndarray, hz: float, cycles: int, random: np.random.Generator) -> None:
    """Each dies away in so many ``cycles``, and is 10 to 50 times the noise."""
    noise = np.median(np.abs(np.diff(trace.data))) if len(trace) > 1 else 0
    size = noise * random.uniform(10, 50) * random.choice([-1, 1])
    phase = np.maximum(trace.times("timestamp") - onsets_s[:, None], 0) * hz
    trace.data += np.rint(size * (np.sin(2 * np.pi * phase) * np.exp(-phase / cycles)).sum(axis=0)).astype(np.int32)
