"""The whole matching job, from the stores to the written detections, against the same job with no screen.

    python benchmarks/matching.py [--templates 1000 10000] [--family 20] [--hours 24] [--against PYTHON]

The recording is 8 three-component stations at 50 Hz: band-limited noise and 2,000 earthquakes a day. Templates have
24 windows of 400 samples and come in families, so each earthquake is found as many times over. ``--against`` names the
Python of another installation, such as the one that against.py makes, whose job is then timed in place of the
unscreened one. ``--searched-hours`` shortens the search but not the recording that the job holds.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import butter, sosfilt
from timing import Cost, cost_of_command

from quakesieve.config.settings import Settings
from quakesieve.io.stores.parquet_tables import read_tables
from quakesieve.io.stores.zarr_arrays import write_dataset, write_traces
from quakesieve.project.layout import Layout
from quakesieve.project.plan import Chunk, Plan
from quakesieve.tables.events import TEMPLATES
from quakesieve.tables.matches import MATCHES
from quakesieve.templates.bank import Bank
from quakesieve.templates.event_windows import WINDOW
from quakesieve.traveltimes.eikonal import solve_travel_times
from quakesieve.traveltimes.frame import Frame
from quakesieve.traveltimes.models import LayeredModel
from quakesieve.waveforms.traces import Traces

RATE_HZ, BAND_HZ = 50.0, (2.0, 12.0)
STATIONS, CHANNELS, LENGTH, LEAD = 8, 24, 400, 50
STATION_IDS = tuple(f"XX.S{number}" for number in range(STATIONS))
STATIONS_KM = np.random.default_rng(2).uniform(0, 60, (STATIONS, 3)) * [1, 1, 0]
CHUNK, START_S = "2020-09-14", 1_600_041_600.0


def noise(random: np.random.Generator, *shape: int) -> np.ndarray:
    sections = butter(2, BAND_HZ, "bandpass", fs=RATE_HZ, output="sos").astype(np.float32)
    return sosfilt(sections, random.standard_normal(shape, np.float32))


def make_bank(count: int, relatives: int = 20) -> Bank:
    random = np.random.default_rng(0)
    family = np.arange(count) // relatives
    places_km = random.uniform([0, 0, 3], [60, 60, 15], (family[-1] + 1, 3))
    distance_km = np.linalg.norm(places_km[:, None] - STATIONS_KM, axis=2)
    latitude, longitude = Frame(0, 0).to_degrees(*places_km[family].T[:2])
    arrivals_s = (distance_km[family, :, None] / [6.0, 3.5]).astype(np.float32)
    after_s = np.maximum(np.arange(LENGTH) - LEAD, 0) / RATE_HZ
    samples = np.empty((count, CHANNELS, LENGTH), np.int16)
    for first in range(0, count, relatives):
        shape = noise(random, CHANNELS, LENGTH) * np.minimum(after_s / 0.1, 1) * np.exp(-after_s / 3)
        members = samples[first : first + relatives]
        members[:] = 5000 * (shape + 0.1 * noise(random, *members.shape))
    windows = np.zeros((count, CHANNELS), WINDOW)
    windows["station"], windows["component"] = np.divmod(np.arange(CHANNELS), 3)
    windows["phase"] = windows["component"] > 0
    arrival_s = arrivals_s[np.arange(count)[:, None], windows["station"], windows["phase"]]
    windows["moveout"], windows["loudest_s"] = np.round(arrival_s * RATE_HZ) - LEAD, arrival_s + 1
    windows["snr"], windows["weight"], windows["rms"], windows["gain"] = 5, 1, 0.3, 1 / 5000
    times_s = START_S - 100.0 * np.arange(count, 0, -1)
    origins = {"event_id": [f"t{number}" for number in range(count)], "time": times_s, "reference_s": times_s}
    origins |= {"latitude": latitude, "longitude": longitude, "depth_km": places_km[family, 2], "distance_km": 30.0}
    events = TEMPLATES.make(origins | {"group_size": np.ones(count, int)})
    return Bank(events, windows, samples, arrivals_s, STATION_IDS, RATE_HZ, LENGTH / RATE_HZ, BAND_HZ)


def make_recording(
    bank: Bank, hours: float, least_size: float = 1.0, events_a_day: int = 2000
) -> tuple[Traces, np.ndarray]:
    """The waveforms, and the origin times planted in them."""
    random = np.random.default_rng(1)
    data = np.empty((CHANNELS, round(hours * 3600 * RATE_HZ)), np.float32)
    for channel in data:
        channel[:] = noise(random, len(channel))
    origins = random.integers(LEAD, data.shape[1] - 2500, round(events_a_day * hours / 24))
    for origin, template in zip(origins, random.integers(len(bank), size=len(origins)), strict=True):
        columns = origin + bank.windows["moveout"][template, :, None] + np.arange(LENGTH)
        size = least_size / (5000 * random.uniform())  # Gutenberg-Richter with b = 1
        data[np.arange(CHANNELS)[:, None], columns] += size * bank.samples[template]
    data = data.reshape(STATIONS, 3, -1)
    waveforms = Traces(data, np.ones(data.shape, bool), round(START_S * RATE_HZ), RATE_HZ, STATION_IDS)
    return waveforms, START_S + origins / RATE_HZ


def write_project(folder: Path, templates: int, options: argparse.Namespace) -> None:
    layout, bank = Layout(folder), make_bank(templates, options.family)
    waveforms, planted_s = make_recording(bank, options.hours, options.least_size)
    write_dataset(layout.bank, "bank", bank.to_dataset())
    write_traces(layout.waveforms(CHUNK), "waveforms", waveforms, units="counts")
    edges = dict.fromkeys(("east_km", "north_km"), (0, 60))
    settings = {
        "inputs": dict.fromkeys(("waveforms", "stations", "velocity"), folder),
        "region": {"latitude": 0, "longitude": 0, "depth_km": [0, 15], "spacing_km": 2} | edges,
        "waveforms": {"rate_hz": RATE_HZ, "band_hz": BAND_HZ},
        "compute": {"device": options.device},
        "detectors": [],
        "templates": {"bank": layout.bank},
    }
    own_s = START_S, START_S + 3600 * (options.searched_hours or options.hours)
    chunk = Chunk(name=CHUNK, start_s=START_S, end_s=START_S + 86400, own_s=own_s, channel_seconds=0, files="")
    spans = dict.fromkeys(("margin_s", "reach_s", "seam_s"), 0.0)
    plan = Plan(settings=Settings.model_validate(settings), chunks={CHUNK: chunk}, fingerprints={}, **spans)
    latitude, longitude = Frame(0, 0).to_degrees(*STATIONS_KM.T[:2])
    stations = pd.DataFrame({"station_id": STATION_IDS, "latitude": latitude, "longitude": longitude, "elevation_m": 0})
    travel_times = solve_travel_times(stations, LayeredModel([0], [6.0], [3.5]), plan.settings.region)
    write_dataset(layout.travel_times, "travel_times", travel_times.to_dataset())
    layout.plan.write_text(plan.model_dump_json(exclude_unset=True))
    if options.eqcorrscan:
        rows = waveforms.data.reshape(CHANNELS, -1)
        np.savez(folder / "arrays.npz", rows, bank.samples, bank.windows["moveout"], [RATE_HZ, START_S])
    np.save(folder / "planted.npy", planted_s[planted_s < own_s[1]])


def job(folder: Path, python: Path, threads: int) -> tuple[Cost, np.ndarray]:
    """Its cost, and the times of its detections."""
    stage = [str(python), "-m", "quakesieve.stages", "match", "--chunk", CHUNK, "--threads", str(threads)]
    cost = cost_of_command(stage, folder)
    return cost, read_tables(Layout(folder).matches(CHUNK), MATCHES)[0]["time"].to_numpy()


def other_job(folder: Path, options: argparse.Namespace) -> tuple[float, np.ndarray]:
    if options.eqcorrscan:
        script = Path(__file__).resolve().with_name("peer_matching.py")
        subprocess.run(
            [options.eqcorrscan, script, "arrays.npz", "peer.npz", str(options.threads)], cwd=folder, check=True
        )
        seconds, times_s = np.load(folder / "peer.npz").values()
        return float(seconds), times_s
    if not options.against:
        plan = json.loads(Layout(folder).plan.read_bytes())
        plan["settings"]["matching"] = {"screen": False}
        Layout(folder).plan.write_text(json.dumps(plan))
    cost, times_s = job(folder, options.against or Path(sys.executable), options.threads)
    return cost.wall_s, times_s


def row(folder: Path, templates: int, options: argparse.Namespace) -> str:
    # A child's peak memory starts from its parent's, so the large arrays are made in a process of their own.
    subprocess.run([sys.executable, *sys.argv, "--write", folder, "--templates", str(templates)], check=True)
    ours, found_s = job(folder, Path(sys.executable), options.threads)
    their_wall_s, their_s = other_job(folder, options)
    planted_s, outputs = np.load(folder / "planted.npy"), templates * (options.searched_hours or options.hours) * 3600
    recovered, kept = (
        sum(np.abs(found_s - time_s).min() < 0.1 for time_s in times_s) for times_s in (planted_s, their_s)
    )
    return (
        f"| {templates:,} | {ours.wall_s:.1f} | {ours.cpu_s:.1f} | {their_wall_s:.1f} "
        f"| {their_wall_s / ours.wall_s:.1f} | {1e9 * ours.cpu_s / outputs / RATE_HZ / CHANNELS:.3f} "
        f"| {ours.peak_gb:.2f} | {kept} of {len(their_s)} | {recovered} of {len(planted_s)} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--templates", type=int, nargs="+", default=[1000])
    parser.add_argument("--family", type=int, default=20, help="1 makes all templates unlike")
    parser.add_argument("--least-size", type=float, default=1.0, help="at 0.1, many earthquakes are near the threshold")
    parser.add_argument("--hours", type=float, default=24)
    parser.add_argument("--searched-hours", type=float)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--device", default="cpu")
    parser.add_argument("--against", type=Path, metavar="PYTHON")
    parser.add_argument("--eqcorrscan", type=Path, metavar="PYTHON", help="time its Tribe.detect as the other job")
    parser.add_argument("--write", type=Path, help="only write the first case's project, into this folder")
    options = parser.parse_args()
    if options.write:
        write_project(options.write, options.templates[0], options)
        return
    print(
        "| Templates | Clock s | CPU s | The other's clock s | Times as fast | CPU ns a template, channel and sample "
        "| Peak GB | The other's detections kept | Planted and found |\n" + "|---" * 9 + "|"
    )
    for templates in options.templates:
        with tempfile.TemporaryDirectory() as folder:
            print(row(Path(folder), templates, options), flush=True)


if __name__ == "__main__":
    main()
