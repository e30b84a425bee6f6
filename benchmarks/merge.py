"""Time and memory of each rule at the end of a run, and the time that a review takes.

python benchmarks/merge.py [--matches N ...] [--detected N] [--reviewed N] [--work FOLDER]

The demo's stored events and matches, with all their picks and ties, are laid end to end to fill as many days as it
takes. The number of detected events stays the same whatever the matches. A million matches take about 2 GB of files.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from recordings import quakesieve

from quakesieve.catalog.matches import MATCH_TABLES, Matches
from quakesieve.constants import DAY_S
from quakesieve.execution.costs import job_cost
from quakesieve.execution.progress import read_progress
from quakesieve.io.stores.appending import appending_table
from quakesieve.io.stores.parquet_tables import count_rows, file_of, read_tables, write_tables
from quakesieve.project.graph import JobGraph, JobName
from quakesieve.project.layout import Layout
from quakesieve.project.plan import Chunk, Plan
from quakesieve.tables.choices import Role
from quakesieve.tables.events import (
    AMPLITUDES,
    CATALOG,
    CATALOG_PICKS,
    EVENTS,
    OTHER_EVENTS,
    OTHER_PICKS,
    PICKS,
    SIGNALS,
)
from quakesieve.tables.matches import NO_NEIGHBOUR
from quakesieve.tables.stations import ARRIVAL_PROBES, REPEAT_PROBES

RULES = ("health", "station_terms", "links", "relocate", "calibrate", "merge", "catalog")
TIMES = ("time", "reference_s", "named_s", "origin_s")
PICK_SCATTER_S = 0.03
IDS = ("event_id", "same_as", "confirms")


def copy_of(table: pd.DataFrame, later_s: float) -> pd.DataFrame:
    """The same rows so much later, under ids of their own."""
    if not later_s:
        return table
    times = {name: table[name] + later_s for name in TIMES if name in table}
    ids = {name: table[name].mask(table[name] != "", table[name] + f"+{later_s:.0f}") for name in IDS if name in table}
    return table.assign(**times, **ids)


def copy_of_matches(matches: Matches, later_s: float) -> Matches:
    ties = matches.ties
    is_to_template = ties["neighbour"] == NO_NEIGHBOUR
    ties = ties.assign(later_s=ties["later_s"] + later_s * is_to_template)
    return matches._replace(detections=copy_of(matches.detections, later_s), ties=ties)


def long_run(demo: Layout, layout: Layout, matches: int, detected: int) -> Plan:
    """The stores of a run up to ``match``. Each day is a chunk, and the first ones hold the detected events."""
    plan = Plan.load(demo.plan)
    shutil.copytree(demo.work, layout.work, ignore=shutil.ignore_patterns("waveforms", "features", "events", "matches"))
    first_s = plan.chunks[plan.live_chunks[0]].own_s[0]
    all_matches = Matches.joined(Matches(*read_tables(demo.matches(name), *MATCH_TABLES)) for name in plan.live_chunks)
    new_matches = all_matches.take((all_matches.detections["role"] == Role.EVENT).to_numpy())
    tables = EVENTS, PICKS, OTHER_EVENTS, OTHER_PICKS, AMPLITUDES, ARRIVAL_PROBES
    stored = {
        table: table.joined(read_tables(demo.events(name), table)[0] for name in plan.live_chunks) for table in tables
    }

    length_s = np.ceil(plan.searched_days * DAY_S)
    copies_s = np.arange(0, DAY_S - length_s, length_s)
    days = int(np.ceil(matches / (len(new_matches.detections) * len(copies_s))))
    detected_copies = max(detected // len(stored[EVENTS]), 1)
    plain_day = Matches.joined(copy_of_matches(new_matches, later_s) for later_s in copies_s)

    chunks = {}
    for day in range(days):
        start_s = first_s + day * DAY_S
        name = time.strftime("%Y-%m-%d", time.gmtime(start_s))
        span_s = start_s, start_s + DAY_S
        chunks[name] = Chunk(name=name, start_s=span_s[0], end_s=span_s[1], own_s=span_s, channel_seconds=1, files="")
        shifts_s = day * DAY_S + copies_s
        with_events = shifts_s[: max(detected_copies - day * len(copies_s), 0)]
        events = {
            table: table.joined(copy_of(rows, later_s) for later_s in with_events) for table, rows in stored.items()
        }
        # Exact copies would leave no residual once the stations have their terms, and so no measure of their errors.
        events[PICKS]["time"] += np.random.default_rng(day).normal(0, PICK_SCATTER_S, len(events[PICKS]))
        write_tables(layout.events(name), events)
        of_day = copy_of_matches(plain_day, day * DAY_S)
        if len(with_events):
            sources = (all_matches if later_s in with_events else new_matches for later_s in shifts_s)
            of_day = Matches.joined(map(copy_of_matches, sources, shifts_s))
        write_tables(layout.matches(name), of_day.tables() | {REPEAT_PROBES: REPEAT_PROBES.make()})
    plan = plan.model_copy(update={"chunks": chunks})
    plan.save(layout.plan)
    return plan


def measured(layout: Layout, job: JobName) -> tuple[float, float]:
    """The CPU seconds and the peak gigabytes of a job, in a process of its own."""
    words = [word for name, value in job.wildcards for word in (f"--{name}", value)]
    command = [sys.executable, "-c", MEASURED, job.rule, *words]
    done = subprocess.run(command, cwd=layout.root, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    core_s, peak_kb = map(float, done.stdout.splitlines()[-1].split())
    return core_s, peak_kb / 1e6


MEASURED = """
import re, sys, time
from quakesieve.stages.shared.runner import run_job
run_job(sys.argv[1:])
print(time.process_time(), re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def end_of_run(demo: Layout, folder: Path, matches: int, detected: int, cores: int) -> None:
    layout = Layout(folder)
    plan = long_run(demo, layout, matches, detected)
    jobs = defaultdict(list)
    for job in JobGraph(plan, layout).jobs_for("catalog"):
        jobs[job.rule].append(job)
    print(f"\n{matches:,} matches and {detected:,} detected events, in {len(plan.chunks):,} days\n")
    print("| rule | jobs | CPU seconds | peak GB | GB asked for |\n" + "|---" * 5 + "|")
    for rule in RULES:
        asked_gb = job_cost(rule, plan, layout).memory_mb / 1e3
        with ThreadPoolExecutor(cores) as pool:
            core_s, peaks_gb = zip(*pool.map(lambda job: measured(layout, job), jobs[rule]), strict=True)
        print(f"| {rule} | {len(core_s)} | {sum(core_s):.0f} | {max(peaks_gb):.2f} | {asked_gb:.2f} |", flush=True)
    events = count_rows(file_of(layout.final_tables, CATALOG), CATALOG)
    print(f"\n{events:,} events", flush=True)
    if events < matches / 2:
        sys.exit("Most matches are not in the catalog, so these figures are not those of merging them.")


def review(demo: Layout, events: int) -> None:
    """The demo's merged catalog is swollen in place, and then ``quakesieve run`` applies one more decision."""
    [period] = (demo.work / "merged").iterdir()
    copies_s = 1e4 * np.arange(events // count_rows(file_of(period, CATALOG), CATALOG) + 1)
    for folder, tables in ((period, (CATALOG, CATALOG_PICKS, SIGNALS)), (demo.calibrated, (EVENTS, AMPLITUDES))):
        for table in tables:
            [rows] = read_tables(folder, table)
            with appending_table(file_of(folder, table), table) as append:
                for some_s in np.array_split(copies_s, len(copies_s) // 100 + 1):
                    append(table.joined(copy_of(rows, later_s) for later_s in some_s))
    [catalog] = read_tables(period, CATALOG.only("event_id"))
    demo.review.write_text(f"event_id,review\n{catalog['event_id'].iloc[-1]},rejected\n")

    start_s = time.perf_counter()
    quakesieve("run", demo.root, "--", "results/catalog.csv")
    taken_s = time.perf_counter() - start_s
    rules = [job.task.rule for job in read_progress(demo)]
    left = count_rows(file_of(demo.final_tables, CATALOG), CATALOG)
    print(f"\nOne decision on {len(catalog):,} events takes {taken_s:.0f} s, runs {rules}, and leaves {left:,}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--matches", type=int, nargs="*", default=[1_000_000, 10_000_000])
    parser.add_argument("--detected", type=int, default=10_000)
    parser.add_argument("--reviewed", type=int, default=500_000, help="the events of the reviewed catalog, or 0")
    parser.add_argument("--cores", type=int, default=os.cpu_count())
    parser.add_argument("--work", type=Path, help="where the files go")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=options.work) as scratch:
        demo = Layout(Path(scratch, "demo"))
        quakesieve("demo", demo.root)
        for matches in options.matches:
            with tempfile.TemporaryDirectory(dir=scratch) as folder:
                end_of_run(demo, Path(folder), matches, options.detected, options.cores)
        if options.reviewed:
            review(demo, options.reviewed)


if __name__ == "__main__":
    main()
