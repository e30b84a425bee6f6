"""Where a whole run's time and memory go, job by job.

    python benchmarks/end_to_end.py ridgecrest FOLDER                PhaseNet without matching, as Qseek is run
    python benchmarks/end_to_end.py day FOLDER [--hours 24]          a synthetic day at 100 Hz, with matching

FOLDER is kept, so pruning.py can read FOLDER/project. ``--events-an-hour 1`` makes a quiet day.
"""

import argparse
import resource
from collections import defaultdict
from pathlib import Path

import pandas as pd
from recordings import Recording, picker, recording, run_project

from quakesieve.project.layout import Layout
from quakesieve.synthetic.archive import write_archive
from quakesieve.synthetic.scenario import Scenario

MIDNIGHT_S = 1_710_028_800.0


def synthetic_day(folder: Path, stations: int, hours: float, events_an_hour: float) -> Recording:
    folder.mkdir(parents=True)
    span = {"start_s": MIDNIGHT_S, "duration_s": 3600 * hours}
    write_archive(Scenario(stations=stations, events_per_hour=events_an_hour, **span), folder)
    return Recording.in_folder(folder, "truth.csv")


def print_jobs(logs: Path) -> None:
    rules = defaultdict(list)
    for path in sorted(logs.rglob("*.benchmark.tsv"), key=lambda path: path.stat().st_mtime):
        rules[path.relative_to(logs).parts[0].partition(".")[0]].append(pd.read_csv(path, sep="\t"))
    print("| Rule | Jobs | Wall s | CPU s, as Snakemake samples it | Peak MB |\n" + "|---" * 5 + "|")
    for rule, tables in rules.items():
        jobs = pd.concat(tables)[["s", "cpu_time", "max_rss"]].apply(pd.to_numeric, errors="coerce")
        print(f"| {rule} | {len(jobs)} | {jobs.s.sum():.1f} | {jobs.cpu_time.sum():.1f} | {jobs.max_rss.max():.0f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("case", choices=["ridgecrest", "day"])
    parser.add_argument("folder", type=Path, help="a new one")
    parser.add_argument("--features", choices=["phasenet", "stalta"], default="phasenet")
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--stations", type=int, default=8)
    parser.add_argument("--hours", type=float, default=24)
    parser.add_argument("--events-an-hour", type=float, default=20)
    options = parser.parse_args()
    settings = picker() if options.features == "phasenet" else []
    if options.case == "day":
        data = synthetic_day(options.folder / "archive", options.stations, options.hours, options.events_an_hour)
    else:
        data, settings = recording("ridgecrest"), [*settings, "matching.enabled=false"]
    layout = Layout(options.folder / "project")
    wall_s = run_project(layout.root, data, [*settings, "compute.device=cpu"], options.cores)
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    print_jobs(layout.logs)
    print(f"\n{len(pd.read_csv(layout.catalog))} events. The run took {wall_s:.1f} s on {options.cores} cores.")
    print(f"With init, it used {usage.ru_utime + usage.ru_stime:.1f} CPU seconds.")


if __name__ == "__main__":
    main()
