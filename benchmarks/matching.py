"""The whole matching job, from the stores to the written detections, against the bare kernel.

    python benchmarks/matching.py [--templates 1000 10000] [--hours 24] [--searched-hours 24] [--threads 2]

The recording is 8 three-component stations at 50 Hz: band-limited noise and 2,000 earthquakes a day. Templates have
24 windows of 400 samples and come in families of 20, so each earthquake is found 20 times over. The bare kernel is
``network_correlation`` on a part of the same data and templates, scaled to the whole. ``--searched-hours`` shortens
the search but not the recording that the job holds, which shows a whole day's memory in little time.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.signal import butter, sosfilt
from timing import Cost, cost_of_command

import quakesieve
from quakesieve.catalog.schema import conform
from quakesieve.config.settings import Settings
from quakesieve.io.stores.parquet_tables import read_tables
from quakesieve.io.stores.zarr_arrays import write_dataset, write_traces
from quakesieve.project.layout import Layout
from quakesieve.project.plan import Chunk, Plan
from quakesieve.templates.bank import Bank
from quakesieve.templates.event_windows import ORIGIN_COLUMNS, WINDOW
from quakesieve.waveforms.traces import Traces

RATE_HZ, BAND_HZ = 50.0, (2.0, 12.0)
STATIONS, CHANNELS, LENGTH, LEAD = 8, 24, 400, 50
STATION_IDS = tuple(f"XX.S{number}" for number in range(STATIONS))
FAMILY, EVENTS_A_DAY = 20, 2000
CHUNK, START_S = "2020-09-14", 1_600_041_600.0
BARE_TEMPLATES, BARE_SAMPLES = 200, 360_000


def noise(random: np.random.Generator, *shape: int) -> np.ndarray:
    sections = butter(2, BAND_HZ, "bandpass", fs=RATE_HZ, output="sos").astype(np.float32)
    return sosfilt(sections, random.standard_normal(shape, np.float32))


def make_bank(count: int) -> Bank:
    random = np.random.default_rng(0)
    family = np.arange(count) // FAMILY
    places_km = random.uniform([0, 0, 3], [60, 60, 15], (family[-1] + 1, 3))
    distance_km = np.linalg.norm(places_km[:, None] - random.uniform(0, 60, (STATIONS, 3)) * [1, 1, 0], axis=2)
    arrivals_s = (distance_km[family, :, None] / [6.0, 3.5]).astype(np.float32)
    after_s = np.maximum(np.arange(LENGTH) - LEAD, 0) / RATE_HZ
    samples = np.empty((count, CHANNELS, LENGTH), np.int16)
    for first in range(0, count, FAMILY):
        shape = noise(random, CHANNELS, LENGTH) * np.minimum(after_s / 0.1, 1) * np.exp(-after_s / 3)
        members = samples[first : first + FAMILY]
        members[:] = 5000 * (shape + 0.1 * noise(random, *members.shape))
    windows = np.zeros((count, CHANNELS), WINDOW)
    windows["station"], windows["component"] = np.divmod(np.arange(CHANNELS), 3)
    windows["phase"] = windows["component"] > 0
    arrival_s = arrivals_s[np.arange(count)[:, None], windows["station"], windows["phase"]]
    windows["moveout"], windows["loudest_s"] = np.round(arrival_s * RATE_HZ) - LEAD, arrival_s + 1
    windows["snr"], windows["weight"], windows["rms"], windows["gain"] = 5, 1, 0.3, 1 / 5000
    times_s = START_S - 100.0 * np.arange(count, 0, -1)
    origins = {"event_id": [f"t{number}" for number in range(count)], "time": times_s, "reference_s": times_s}
    events = conform(ORIGIN_COLUMNS, origins | {"group_size": np.ones(count, int)})
    return Bank(events, windows, samples, arrivals_s, STATION_IDS, RATE_HZ, LENGTH / RATE_HZ, BAND_HZ)


def make_recording(bank: Bank, hours: float) -> tuple[Traces, np.ndarray]:
    """The waveforms, and the origin times planted in them."""
    random = np.random.default_rng(1)
    data = np.empty((CHANNELS, round(hours * 3600 * RATE_HZ)), np.float32)
    for channel in data:
        channel[:] = noise(random, len(channel))
    origins = random.integers(LEAD, data.shape[1] - 2500, round(EVENTS_A_DAY * hours / 24))
    for origin, template in zip(origins, random.integers(len(bank), size=len(origins)), strict=True):
        columns = origin + bank.windows["moveout"][template, :, None] + np.arange(LENGTH)
        size = 1 / (5000 * random.uniform())  # Gutenberg-Richter with b = 1
        data[np.arange(CHANNELS)[:, None], columns] += size * bank.samples[template]
    data = data.reshape(STATIONS, 3, -1)
    waveforms = Traces(data, np.ones(data.shape, bool), round(START_S * RATE_HZ), RATE_HZ, STATION_IDS)
    return waveforms, START_S + origins / RATE_HZ


def write_project(folder: Path, templates: int, hours: float, searched_hours: float) -> None:
    layout, bank = Layout(folder), make_bank(templates)
    waveforms, planted_s = make_recording(bank, hours)
    write_dataset(layout.bank, "bank", bank.to_dataset())
    write_traces(layout.waveforms(CHUNK), "waveforms", waveforms, units="counts")
    edges = dict.fromkeys(("east_km", "north_km"), (-30, 30))
    settings = {
        "inputs": dict.fromkeys(("waveforms", "stations", "velocity"), folder),
        "region": {"latitude": 0, "longitude": 0, "depth_km": [0, 15], "spacing_km": 2} | edges,
        "waveforms": {"rate_hz": RATE_HZ, "band_hz": BAND_HZ},
        "compute": {"device": "cpu"},
    }
    own_s = START_S, START_S + 3600 * searched_hours
    chunk = Chunk(name=CHUNK, start_s=START_S, end_s=START_S + 86400, own_s=own_s, channel_seconds=0, files="")
    spans = dict.fromkeys(("margin_s", "reach_s", "seam_s"), 0.0)
    Plan(settings=Settings.model_validate(settings), chunks={CHUNK: chunk}, fingerprints={}, **spans).save(layout.plan)
    moveouts = bank.windows["moveout"][:BARE_TEMPLATES] + LEAD
    data = waveforms.data.reshape(CHANNELS, -1)[:, :BARE_SAMPLES]
    np.savez(folder / "bare.npz", data, bank.samples[:BARE_TEMPLATES].astype(np.float32), moveouts)
    np.save(folder / "planted.npy", planted_s[planted_s < own_s[1]])


def bare_cost(folder: Path, threads: int) -> Cost:
    """For one template and one sample."""
    data, templates, moveouts = np.load(folder / "bare.npz").values()
    wall_s, cpu_s = time.perf_counter(), time.process_time()
    size = quakesieve.network_correlation(
        data, templates, moveouts, np.ones(moveouts.shape), threads=threads, device="cpu"
    ).size
    return Cost((time.perf_counter() - wall_s) / size, (time.process_time() - cpu_s) / size)


def row(folder: Path, templates: int, hours: float, searched_hours: float, threads: int) -> str:
    # A child's peak memory starts from its parent's, so the large arrays are made in a process of their own.
    sizes = ["--templates", templates, "--hours", hours, "--searched-hours", searched_hours]
    subprocess.run([sys.executable, __file__, "--write", folder, *map(str, sizes)], check=True)
    before = bare_cost(folder, threads)
    stage = [sys.executable, "-m", "quakesieve.stages", "match", "--chunk", CHUNK, "--threads", str(threads)]
    job = cost_of_command(stage, folder)
    after = bare_cost(folder, threads)
    outputs = templates * searched_hours * 3600 * RATE_HZ
    wall_s, cpu_s = outputs * (before.wall_s + after.wall_s) / 2, outputs * (before.cpu_s + after.cpu_s) / 2
    found_s = read_tables(Layout(folder).matches(CHUNK), "detections")[0]["time"].to_numpy()
    planted_s = np.load(folder / "planted.npy")
    recovered = (np.abs(planted_s[:, None] - found_s) < 0.1).any(axis=1).sum()
    return (
        f"| {templates:,} | {searched_hours:g} of {hours:g} | {job.wall_s:.1f} | {job.cpu_s:.1f} "
        f"| {job.wall_s / wall_s:.2f} | {job.cpu_s / cpu_s:.2f} | {1e9 * job.cpu_s / outputs / CHANNELS:.2f} "
        f"| {job.peak_gb:.2f} | {len(found_s)} | {recovered} of {len(planted_s)} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--templates", type=int, nargs="+", default=[1000])
    parser.add_argument("--hours", type=float, default=24)
    parser.add_argument("--searched-hours", type=float)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--write", type=Path, help="only write the first case's project, into this folder")
    options = parser.parse_args()
    hours = options.hours, min(options.searched_hours or options.hours, options.hours)
    if options.write:
        write_project(options.write, options.templates[0], *hours)
        return
    print(
        "| Templates | Hours searched | Wall s | CPU s | Over the kernel, wall | Over the kernel, CPU "
        "| CPU ns a template, channel and sample | Peak GB | Detections | Planted and found |\n" + "|---" * 10 + "|"
    )
    for templates in options.templates:
        with tempfile.TemporaryDirectory() as folder:
            print(row(Path(folder), templates, *hours, options.threads), flush=True)


if __name__ == "__main__":
    main()
