"""Time, memory and bytes of the job ``publish``, for a made-up catalog of a decade.

python benchmarks/exports.py [--events 500000 5000000] [--python RELEASE/bin/python] [--work FOLDER]
"""

import argparse
import os
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd

from quakesieve.catalog.detections import Detections, event_ids
from quakesieve.config.settings import Settings
from quakesieve.io.stores.appending import appending_table
from quakesieve.io.stores.parquet_tables import file_of, write_table, write_tables
from quakesieve.project.layout import Layout
from quakesieve.project.periods import shares
from quakesieve.project.plan import Chunk, Plan
from quakesieve.tables.declaration import NUMBER
from quakesieve.tables.events import CATALOG, CATALOG_PICKS, EVENTS, PICKS, PLAIN_CATALOG
from quakesieve.tables.matches import ARRIVAL_DIFFERENCES, PICK_PAIRS
from quakesieve.tables.stations import SENSORS

STATIONS, PICKS_AN_EVENT, A_PART = 30, 12, 50_000
SPAN_S = 1.5e9, 1.8e9


def make(count: int, span_s: np.ndarray) -> tuple[Detections, pd.DataFrame, pd.DataFrame]:
    """A catalog with 12 picks and 12 differential times an event, and its stations."""
    random = np.random.default_rng(0)
    times_s = np.sort(random.uniform(*span_s, count))
    ids = pd.array(event_ids(times_s), dtype=str)
    magnitude = np.r_[8, random.exponential(0.43, count - 1)]
    events = {column.name: random.random(count) for column in PLAIN_CATALOG.columns if column.type == NUMBER}
    events |= {
        "event_id": ids,
        "time": times_s,
        "magnitude": magnitude,
        "magnitude_type": "ML",
        "n_picks": PICKS_AN_EVENT,
    }
    events |= {
        "detector": "backprojection",
        "template_id": ids.take(np.arange(count) // 20),
        "location_method": "picks",
    }
    stations = pd.DataFrame({"station_id": [f"XX.S{number:02}" for number in range(STATIONS)], "elevation_m": 100.0})
    stations[["latitude", "longitude"]] = random.random((STATIONS, 2))
    event, rows = np.repeat(np.arange(count), PICKS_AN_EVENT), np.arange(count * PICKS_AN_EVENT)
    arrival = {
        "station_id": stations["station_id"].array.take(rows // 2 % STATIONS),
        "phase": pd.array(["P", "S"], dtype=str).take(rows % 2),
    }
    values = random.random(len(rows))
    picks = arrival | {"event_id": ids.take(event), "time": times_s[event] + 10 * values}
    picks |= dict.fromkeys(("probability", "residual_s", "weight"), values)
    pairs = arrival | {"first_id": picks["event_id"], "second_id": ids.take(event - 1)}
    pairs |= {"first_time": picks["time"], "second_time": times_s[event - 1] + 10 * values, "coefficient": values}
    pairs["later_s"] = pairs["first_time"] - pairs["second_time"]
    return Detections(EVENTS.make(events), PICKS.make(picks)), pd.DataFrame(pairs, copy=False), stations


def write_project(layout: Layout, count: int) -> None:
    edges_s = np.linspace(*SPAN_S, max(count // A_PART, 1) + 1)
    with ExitStack() as stack:
        tables = CATALOG, CATALOG_PICKS, PICK_PAIRS, ARRIVAL_DIFFERENCES
        folders = layout.final_tables, layout.final_tables, layout.relocated("0"), layout.merged("all")
        files = [
            stack.enter_context(appending_table(*each))
            for each in zip(map(file_of, folders, tables), tables, strict=True)
        ]
        for number in range(len(edges_s) - 1):
            catalog, pairs, stations = make(min(count, A_PART), edges_s[number : number + 2])
            for append, table, rows in zip(files, tables, (*catalog, pairs[: len(pairs) // 10], pairs), strict=True):
                append(table.select(rows))
    write_tables(layout.plan_tables, {SENSORS: SENSORS.make(stations)})
    region = {"latitude": 0, "longitude": 0, "east_km": (0, 9), "north_km": (0, 9), "depth_km": (0, 9), "spacing_km": 1}
    settings = Settings(inputs=dict.fromkeys(("waveforms", "stations", "velocity"), "."), region=region)
    chunk = Chunk(name="all", start_s=SPAN_S[0], end_s=SPAN_S[1], own_s=SPAN_S, channel_seconds=0, files="")
    plan = Plan(settings=settings, chunks={"all": chunk}, margin_s=0, reach_s=0, seam_s=0, fingerprints={})
    for share in shares(plan):
        for table in (PICK_PAIRS, ARRIVAL_DIFFERENCES):
            if not (path := file_of(layout.relocated(share), table)).exists():
                write_table(path, table, table.make())
    layout.plan.write_text(plan.model_dump_json(exclude_defaults=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--events", type=int, nargs="+", default=[50_000, 500_000])
    parser.add_argument("--python", nargs="*", default=[], help="of other installations, to time beside this one")
    parser.add_argument("--work", type=Path, help="where the files go; a million events take 4 GB")
    arguments = parser.parse_args()
    print("| Events | Installation | CPU s | Peak GB | Files GB | Largest file GB |\n" + "|---" * 6 + "|")
    if arguments.work:
        arguments.work.mkdir(parents=True, exist_ok=True)
    for count in arguments.events:
        with tempfile.TemporaryDirectory(dir=arguments.work) as folder:
            # A child starts with its parent's peak of memory, so the catalog is made in another.
            if not (maker := os.fork()):
                write_project(Layout(Path(folder)), count)
                os._exit(0)
            os.waitpid(maker, 0)
            for python in (sys.executable, *arguments.python):
                job = subprocess.Popen([python, "-m", "quakesieve.stages", "publish"], cwd=folder)
                _, status, usage = os.wait4(job.pid, 0)
                if status:
                    sys.exit("The job failed.")
                sizes = [file.stat().st_size / 1e9 for file in Layout(Path(folder)).results.rglob("*.*")]
                figures = usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e6, sum(sizes), max(sizes)
                print(f"| {count:,} | {python} | " + " | ".join(f"{value:.3g}" for value in figures) + " |", flush=True)


if __name__ == "__main__":
    main()
