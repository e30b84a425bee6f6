"""Every detector on Ridgecrest: what it finds of SCSN's events, what it finds on a scrambled copy, and its time.

OMP_NUM_THREADS=1 python benchmarks/detectors.py [--work FOLDER] [--cnn-weights PATH] [--matching] [CASE ...]

The workflow's own stages run here in one process and on one thread, up to located events, with ``init``'s defaults.
Seconds are CPU time on the real recording, without imports. With --matching, the whole workflow runs instead.
"""

import argparse
import json
import tempfile
import time
from importlib import import_module
from pathlib import Path

from recordings import Recording, picker, recording, reference_folder, run_project, score, scrambled

from quakesieve.api.init import create_project
from quakesieve.config.loading import read_assignments
from quakesieve.execution.startup import plan_project
from quakesieve.io.exports.csv_files import write_catalog
from quakesieve.project.job import Job
from quakesieve.project.layout import Layout
from quakesieve.stages.events import located_events
from quakesieve.stages.shared.chunk_traces import load_waveforms

CASES = [
    "backprojection-stalta",
    "backprojection-phasenet",
    "wceds-stalta",
    "association-stalta",
    "association-phasenet",
    "coincidence-stalta",
    "coincidence-phasenet",
    "coincidence-eqtransformer",
    "coincidence-eqtransformer-published",
    "fast-stalta",
    "cnn-stalta",
]
WITHOUT_FEATURES = ("wceds", "fast", "cnn")


def settings_of(case: str, cnn_weights: Path | None) -> list[str]:
    detector, kind, *published = case.split("-")
    settings = [f"detectors=[{detector}]", *([] if kind == "stalta" else picker(kind))]
    if kind == "eqtransformer":
        settings.append("features.window_overlap=0.3")
    if published:
        settings += ["coincidence.min_stations=2", "coincidence.window_s=10"]
    if detector == "cnn":
        gpd = reference_folder() / "weights" / "gpd" / "original_fp16"
        settings += [f"cnn.weights={cnn_weights}", f"cnn.picker_weights={gpd}"]
    return settings


def timed(job: Job, stage: str) -> float:
    run = import_module(f"quakesieve.stages.{stage}").run
    start = time.process_time()
    run(job)
    return time.process_time() - start


def prepared(job: Job, stage: str, output: Path) -> float:
    """The seconds of a stage whose output the cases of one project share."""
    record = job.layout.root / f"{stage}.json"
    known = json.loads(record.read_text()) if record.exists() and output.exists() else {}
    if known.get("margin_s", 0) < job.plan.margin_s:
        known = {"margin_s": job.plan.margin_s, "seconds": timed(job, stage)}
        record.write_text(json.dumps(known))
    return known["seconds"]


def detect(case: str, data: Recording, folder: Path, settings: list[str]) -> tuple[Path, int, list[float]]:
    """The catalog, how many of its events are unlocated, and the seconds to prepare, to detect and to locate."""
    inputs = [f"inputs.{name}={getattr(data, name)}" for name in ("waveforms", "stations", "velocity")]
    project, layout = create_project(folder, read_assignments([*inputs, *settings]), quick=True), Layout(folder)
    plan = plan_project(project.plan.settings, layout)
    job = Job(layout, plan, chunk=plan.live_chunks[0], detector=plan.settings.detectors[0])
    prepared(job, "travel_times", layout.travel_times)
    preparing_s = 0.0 if plan.settings.neural else prepared(job, "waveforms", layout.waveforms(job.chunk))
    if job.detector not in WITHOUT_FEATURES:
        preparing_s += prepared(job, "features", layout.features(job.chunk))
    detecting_s = (timed(job, "fingerprints") if job.detector == "fast" else 0.0) + timed(job, "detect")
    start = time.process_time()
    events = located_events(job, lambda: load_waveforms(job)).events
    locating_s = time.process_time() - start
    write_catalog(folder / f"{case}.csv", events)
    return folder / f"{case}.csv", int(events["latitude"].isna().sum()), [preparing_s, detecting_s, locating_s]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--work", type=Path, help="keep the projects here, so that cases share their features")
    parser.add_argument("--cnn-weights", type=Path, help="from quakesieve train, on another recording")
    parser.add_argument("--matching", action="store_true")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"there is no case {unknown.pop()}")
    if "cnn-stalta" in arguments.cases and not arguments.cnn_weights:
        parser.error("cnn-stalta needs --cnn-weights")
    cases = arguments.cases or [case for case in CASES if arguments.cnn_weights or not case.startswith("cnn")]
    columns = ["case", "events", "of SCSN's 121", "epicentre, km", "scrambled"]
    columns += ["wall s"] if arguments.matching else ["unlocated", "prepare, s", "detect, s", "locate, s"]
    print("| " + " | ".join(columns) + " |\n" + "|---" * len(columns) + "|")
    with tempfile.TemporaryDirectory() as scratch:
        work = (arguments.work or Path(scratch)).resolve()
        work.mkdir(parents=True, exist_ok=True)
        real = recording("ridgecrest")
        for case in cases:
            settings = settings_of(case, arguments.cnn_weights and arguments.cnn_weights.resolve())
            results, extras = [], []
            for name, data in (("real", real), ("scrambled", scrambled(real, work / "scrambled"))):
                if arguments.matching:
                    folder = work / f"{name}-{case}"
                    extras.append([round(run_project(folder, data, settings))])
                    catalog = Layout(folder).catalog
                else:
                    catalog, unlocated, seconds = detect(case, data, work / f"{name}-{case.split('-')[1]}", settings)
                    extras.append([unlocated, *(f"{each:.1f}" for each in seconds)])
                results.append(score(catalog, real.reference))
            found, null = results
            cells = [case, found["events"], found["matched"], found["epicentre_km"], null["events"], *extras[0]]
            print("| " + " | ".join(map(str, cells)) + " |", flush=True)


if __name__ == "__main__":
    main()
