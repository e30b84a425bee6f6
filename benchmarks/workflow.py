"""How the workflow scales with the length of an archive.

    python benchmarks/workflow.py plan  [--days 365 3653] [--stations 100] [--chunk-hours 6] [--profile slurm]
    python benchmarks/workflow.py index [--files 60 600] [--python RELEASE/bin/python]
    python benchmarks/workflow.py bank  [--events 45000 450000]

Times are CPU seconds, which a busy machine distorts less than the clock.
"""

import argparse
import io
import os
import resource
import subprocess
import sys
import tempfile
import time
import traceback
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from quakesieve.tables.events import EVENTS

DAY_S = 86400
FIRST_DAY_S = 1_200_009_600.0
EVENTS_A_CHUNK, EVENTS_A_FAMILY = 500, 10


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(*cells: str) -> None:
    row(*cells)
    print("|---" * len(cells) + "|")


def finished(pid: int) -> tuple[float, float]:
    """A child's CPU seconds and peak megabytes."""
    _, status, usage = os.wait4(pid, 0)
    if status:
        sys.exit("A step failed.")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e3


def command(folder: Path, *arguments: str) -> tuple[float, float]:
    with (folder / "output.txt").open("w") as output:
        words = [sys.executable, "-m", "quakesieve.cli", *arguments]
        try:
            return finished(subprocess.Popen(words, cwd=folder, stdout=output, stderr=output).pid)
        except SystemExit:
            sys.exit((folder / "output.txt").read_text()[-3000:])


def forked(work: Callable[[], object]) -> tuple[float, float]:
    if pid := os.fork():
        return finished(pid)
    try:
        work()
    except BaseException:
        traceback.print_exc()
        os._exit(1)
    os._exit(0)


def write_day_files(folder: Path, days: range, stations: list[str], whole: bool = False) -> None:
    """Of 100 Hz if ``whole``. Otherwise each day's first and last minutes, which are planned as a whole day is."""
    import obspy

    peak, count, length, starts_s = (999, 100 * DAY_S, 512, [0]) if whole else (9, 1200, 2048, [0, DAY_S - 60])
    samples = np.random.default_rng(0).integers(-peak, peak, count, np.int32)
    for station in stations:
        record = io.BytesIO()
        header = {"network": "XX", "station": station, "channel": "BHZ", "sampling_rate": 100 if whole else 20}
        for start_s in starts_s:
            obspy.Trace(samples, header | {"starttime": FIRST_DAY_S + start_s}).write(record, "MSEED", reclen=length)
        data = np.frombuffer(record.getvalue(), np.uint8).reshape(-1, length).copy()
        (folder / station).mkdir(parents=True, exist_ok=True)
        for day in days:
            date = time.gmtime(FIRST_DAY_S + day * DAY_S)
            data[:, 20:24] = list(date.tm_year.to_bytes(2) + date.tm_yday.to_bytes(2))  # Of each record's start.
            (folder / station / f"{day}.mseed").write_bytes(data.tobytes())


def plan(folder: Path, arguments: argparse.Namespace) -> None:
    heading("Days", "Task", "CPU (s)", "Peak memory (MB)")
    stations = [f"S{number}" for number in range(arguments.stations)]
    places = np.random.default_rng(0).uniform([38, 22], [38.4, 22.4], (len(stations), 2))
    rows = "".join(f"XX,{name},{north},{east},0\n" for name, (north, east) in zip(stations, places, strict=True))
    (folder / "stations.csv").write_text(f"network,station,latitude,longitude,elevation_m\n{rows}")
    (folder / "model.csv").write_text("depth_km,vp_km_s,vs_km_s\n0,5,2.9\n30,7,4\n")
    inputs = ("--stations", "../stations.csv", "--velocity", "../model.csv", "--waveforms", "waveforms")
    profile = ("--profile", arguments.profile) if arguments.profile else ()
    dry = ("run", "project", *profile, "--", "-n", "--quiet")
    for days in arguments.days or (365, 3653):
        write_day_files((place := folder / str(days)) / "waveforms", range(days), stations)
        chunks = ("--set", f"period.chunk_hours={arguments.chunk_hours}")
        steps = {
            f"`init`, {days * len(stations):,} files": command(place, "init", "project", *inputs, *chunks, "--quick")
        }
        steps["First plan"] = command(place, *dry)
        forked(partial(_pretend_finished, place / "project"))
        write_day_files(place / "waveforms", range(days, days + 1), stations)
        steps["Plan after one more day"] = command(place, *dry)
        for name, figures in steps.items():
            row(f"{days:,}", name, *(f"{value:.0f}" for value in figures))


def _pretend_finished(project: Path) -> None:
    """Leave an empty store for each job of each chunk, and the record of a run that succeeded."""
    from quakesieve.execution.finished_chunks import FinishedChunks
    from quakesieve.project.layout import Layout
    from quakesieve.project.plan import Plan

    layout = Layout(project)
    planned = Plan.load(layout.plan)
    for name in planned.live_chunks:
        stores = layout.waveforms, layout.features, partial(layout.detections, "backprojection"), layout.events
        for store in (*stores, layout.snippets, layout.matches):
            store(name).mkdir(parents=True)
    FinishedChunks(planned, layout).save(planned.live_chunks)


_INDEX = """
import sys, time
try:
    from quakesieve.io.waveforms.index import index_archive
    index = lambda: index_archive(sys.argv[1], processes=int(sys.argv[2]))
except ImportError:
    from quakesieve.io.archive import index_archive
    index = lambda: index_archive(sys.argv[1])
start_s = time.perf_counter()
assert (index()["seconds"] == 86400).all()
print(time.perf_counter() - start_s)
"""


def index(folder: Path, arguments: argparse.Namespace) -> None:
    """Wall time, with the files in the system's cache."""
    heading("Day files", "Installation", "Processes", "Seconds")
    for count in arguments.files:
        write_day_files(folder, range(count // 3), ["A", "B", "C"], whole=True)
        os.sync()
        subprocess.run([sys.executable, "-c", _INDEX, folder, "1"], check=True, stdout=subprocess.DEVNULL)
        cores = str(os.cpu_count())
        for python, processes in (
            (sys.executable, "1"),
            (sys.executable, cores),
            *((other, "1") for other in arguments.python),
        ):
            said = subprocess.run([python, "-c", _INDEX, folder, processes], check=True, stdout=subprocess.PIPE).stdout
            row(count, python, processes, f"{float(said):.2f}")


def bank(folder: Path, arguments: argparse.Namespace) -> None:
    heading("Events", "Families", "Templates", "CPU (s)", "Peak memory (MB)")
    for count in arguments.events:
        forked(partial(_bank_of, folder, count))


def _bank_of(folder: Path, count: int) -> None:
    """Families of ten, scattered through the period, with 30 windows of 200 samples. Making them is not timed."""
    from quakesieve.catalog.detections import event_ids
    from quakesieve.config.templates import TemplateSettings
    from quakesieve.io.stores.zarr_arrays import write_dataset
    from quakesieve.tables.events import TEMPLATES
    from quakesieve.templates.bank import build_bank
    from quakesieve.templates.event_windows import WINDOW
    from quakesieve.templates.snippets import Snippets

    random, families = np.random.default_rng(0), count // EVENTS_A_FAMILY
    family = random.permutation(count) % families
    places = random.uniform([38, 22, 2], [38.5, 22.6, 15], (families, 3))[family]
    places += random.normal(0, [5e-4, 5e-4, 0.05], (count, 3))
    times_s = FIRST_DAY_S + 600.0 * np.arange(count)
    origins = dict(zip(("latitude", "longitude", "depth_km"), places.T, strict=True))
    events = EVENTS.make({"event_id": event_ids(times_s), "time": times_s} | origins)
    shapes = random.normal(0, 5000, (4096, 200)).astype(np.int16)
    shape_of = random.integers(len(shapes), size=(families, 30), dtype=np.int16)
    making_s = 0.0

    def chunks() -> Iterator[Snippets]:
        nonlocal making_s
        for first in range(0, count, EVENTS_A_CHUNK):
            start, rows = time.process_time(), slice(first, first + EVENTS_A_CHUNK)
            table = events[rows].assign(reference_s=times_s[rows], distance_km=20.0, group_size=1)
            windows = np.zeros((len(table), 30), WINDOW)
            windows["station"], windows["component"] = np.divmod(np.arange(30), 3)
            windows["phase"], windows["weight"] = windows["component"] > 0, 1
            windows["snr"] = random.uniform(2, 20, windows.shape)
            noise = shapes[random.integers(len(shapes), size=windows.shape)] // 5
            snippets = Snippets(
                TEMPLATES.make(table[TEMPLATES.names].reset_index(drop=True)),
                windows,
                shapes[shape_of[family[rows]]] + noise,
                np.ones((len(table), 10, 2), np.float32),
                tuple(f"XX.S{number}" for number in range(10)),
                50.0,
                4.0,
            )
            making_s += time.process_time() - start
            yield snippets

    start = time.process_time()
    built = build_bank(chunks(), events, TemplateSettings())
    write_dataset(folder / "bank.zarr", "bank", built.to_dataset())
    seconds, peak_mb = time.process_time() - start - making_s, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    row(f"{count:,}", f"{families:,}", f"{len(built):,}", f"{seconds:.0f}", f"{peak_mb:.0f}")


def main() -> None:
    cases = {case.__name__: case for case in (plan, index, bank)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("case", choices=cases)
    parser.add_argument("--days", type=int, nargs="+")
    parser.add_argument("--profile")
    parser.add_argument("--files", type=int, nargs="+", default=[30, 300])
    parser.add_argument("--stations", type=int, default=100)
    parser.add_argument("--chunk-hours", type=float, default=6)
    parser.add_argument("--python", nargs="*", default=[], help="of other installations, to time beside this one")
    parser.add_argument("--events", type=int, nargs="+", default=[45_000, 450_000])
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        cases[arguments.case](Path(name), arguments)


if __name__ == "__main__":
    main()
