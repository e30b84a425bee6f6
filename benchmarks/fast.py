"""FAST's sensitivity, cost and results on real recordings.

python benchmarks/fast.py repeats [--snr 2 3 5] [--minutes 30]
python benchmarks/fast.py cost [--hours 6 24] [--neighbours] [--no-screen]
python benchmarks/fast.py real [--name bardarbunga] [--scrambled]
"""

import argparse
import resource
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from recordings import REFERENCES, recording, run_project, scrambled

from quakesieve.config.fast import FastSettings
from quakesieve.detectors.fast.detect import detect
from quakesieve.detectors.fast.fingerprints import Fingerprints, fingerprint
from quakesieve.detectors.fast.scales import Scales
from quakesieve.detectors.fast.search import search
from quakesieve.io.tables.catalogs import read_catalog
from quakesieve.synthetic.network import draw_stations
from quakesieve.synthetic.recording import Recording, World, noise_level_m_s
from quakesieve.synthetic.scenario import Scenario
from quakesieve.traveltimes.frame import Frame
from quakesieve.waveforms.conditioning import condition
from quakesieve.waveforms.traces import Segment


def stations_of(scenario: Scenario, scales: Scales):
    """Each station's filtered samples, its true arrivals and the signal-to-noise ratios of those."""
    world, noise_m_s = World(scenario), noise_level_m_s(scenario)
    first, samples = round(scenario.start_s * scales.rate_hz), round(scenario.duration_s * scales.rate_hz)
    for station in world.stations:
        record = Recording(world, station, noise_m_s)
        counts = np.concatenate([block for _, block in record.blocks()], axis=1)
        segments = [[Segment(scenario.start_s, scenario.rate_hz, row)] for row in counts]
        data, valid = condition(segments, first, samples, scales.rate_hz, scales.band_hz)
        yield data, valid, first, world.paths(station).arrival_s, record.snr.max(axis=1)


def repeats(arguments: argparse.Namespace) -> None:
    print("| Peak over RMS noise | Repeats | Found | Other detections |\n|---|---|---|---|")
    for snr in arguments.snr:
        scenario = Scenario(
            seed=arguments.seed, duration_s=60 * arguments.minutes, events_per_hour=arguments.per_hour, families=2,
            lone_share=0, magnitude_span=0, faintest_snr=snr,
        )  # fmt: skip
        options, span_s = FastSettings(), (scenario.start_s, scenario.end_s)
        scales, searched, arrivals_s, ratios = Scales.of(options, scenario.band_hz), {}, [], []
        for data, valid, first, arrival_s, ratio in stations_of(scenario, scales):
            prints = fingerprint(data, valid, first, scales, options.coefficients, options.screen)
            own = slice(0, len(prints.start))
            searched[str(len(searched))] = search(prints, own, scenario.duration_s, scales, options)
            arrivals_s.append(arrival_s)
            ratios.append(ratio)
        frame = Frame(scenario.latitude, scenario.longitude)
        places_km = np.array([np.ravel(frame.to_km(each.latitude, each.longitude)) for each in draw_stations(scenario)])
        crossing_s = np.linalg.norm(places_km[:, None] - places_km, axis=2)[..., None] / [5.6, 3.2]
        found, _ = detect(searched, crossing_s, span_s, span_s, scales, options)
        near = np.abs(found.events["time"].to_numpy()[:, None] - np.min(arrivals_s, axis=(0, 2))) <= 5
        print(
            f"| {np.nanmedian(ratios):.1f} | {near.shape[1]} | {near.any(axis=0).sum()} | {(~near.any(axis=1)).sum()} |"
        )


def cost(arguments: argparse.Namespace) -> None:
    """One three-component station with 30 events an hour. The peak memory includes making its data."""
    print("| Hours | Fingerprints | Fingerprinting | Search | Peak memory |\n|---|---|---|---|---|")
    options = FastSettings(screen=not arguments.no_screen, horizon_hours=arguments.horizon_hours)
    scales = Scales.of(options, (2.0, 16.0))
    for hours in arguments.hours:
        parts, making_s, sides = [], 0.0, int(arguments.neighbours)
        for chunk in range(-sides, sides + 1):
            scenario = Scenario(
                seed=chunk + 1, stations=1, rate_hz=40, start_s=1.7e9 + chunk * hours * 3600, duration_s=hours * 3600,
                events_per_hour=30,
            )  # fmt: skip
            data, valid, first, _, _ = next(stations_of(scenario, scales))
            start_s = time.process_time()
            parts.append(fingerprint(data, valid, first, scales, options.coefficients, options.screen))
            making_s += (time.process_time() - start_s) * (chunk == 0)
        before, count = sum(len(part.start) for part in parts[:sides]), len(parts[sides].start)
        prints, searched_s = Fingerprints.joined(parts), len(parts) * hours * 3600
        del data, valid, parts
        start_s = time.process_time()
        search(prints, slice(before, before + count), searched_s, scales, options)
        search_s, peak_gb = time.process_time() - start_s, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        print(f"| {hours:g} | {count:,} | {making_s:.0f} s | {search_s:.0f} s | {peak_gb:.2f} GB |", flush=True)


def real(arguments: argparse.Namespace) -> None:
    print("| Recording | Events | Located | Reference events | Found within 5 s | Time |\n|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        data, folder = recording(arguments.name), Path(scratch) / "project"
        if arguments.scrambled:
            data = scrambled(data, Path(scratch) / "scrambled")
        seconds = run_project(folder, data, ["detectors=[fast]", "matching.enabled=false"])
        events = pd.read_csv(folder / "results" / "catalog.csv")
    times_s = (pd.to_datetime(events["time"], utc=True) - pd.Timestamp(0, tz="UTC")).dt.total_seconds().to_numpy()
    known_s, found = read_catalog(data.reference)["time"].to_numpy(), set()
    for apart_s in np.abs(times_s[:, None] - known_s):
        found.update([row for row in np.argsort(apart_s) if apart_s[row] <= 5 and row not in found][:1])
    located = events["latitude"].notna().sum()
    print(f"| {arguments.name} | {len(events)} | {located} | {len(known_s)} | {len(found)} | {seconds:.0f} s |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("case", choices=["repeats", "cost", "real"])
    parser.add_argument("--snr", type=float, nargs="+", default=[2, 3, 5])
    parser.add_argument("--minutes", type=float, default=30)
    parser.add_argument("--per-hour", type=float, default=60)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--hours", type=float, nargs="+", default=[6, 24])
    parser.add_argument("--horizon-hours", type=float)
    parser.add_argument("--neighbours", action="store_true", help="also search as long before and after")
    parser.add_argument("--no-screen", action="store_true")
    parser.add_argument("--name", choices=list(REFERENCES), default="bardarbunga")
    parser.add_argument("--scrambled", action="store_true")
    chosen = parser.parse_args()
    {"repeats": repeats, "cost": cost, "real": real}[chosen.case](chosen)
