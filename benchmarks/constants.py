"""Halve and double each constant that decides detection, arbitration or location, and see what the catalogs do.

python benchmarks/constants.py [--work FOLDER] [--cores N] [PART OF A NAME ...]

Each cell gives the events lost and gained against the unchanged catalog, the change in reference events found, and
the median shift of the hypocentres. All of it takes about an hour of one core.
"""

import argparse
import ast
import importlib
import logging
import multiprocessing
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from quakesieve.api.in_process import run_jobs
from quakesieve.project.graph import JobGraph

# One thread sums in one order, as in the workflow, so that an unchanged catalog is the same byte for byte.
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from recordings import TOLERANCES, catalog_of, picker, read_events, recording, score

import quakesieve
from quakesieve.catalog.compare import pair_events
from quakesieve.project.layout import Layout
from quakesieve.project.plan import Plan

STAGES = (
    *("detect", "events", "bank", "match", "health", "station_terms", "links", "relocate", "calibrate", "merge"),
    "catalog",
)
FIRST_STAGE = {
    "detectors/backprojection.py": "detect",
    "detectors/stacking/*.py": "detect",
    "detectors/outside_sources/*.py": "events",
    "location/locate.py": "events",
    "templates/snippets.py": "events",
    "merging/[acdeo]*.py": "events",
    "templates/[bgn]*.py": "bank",
    "matching/*.py": "match",
    "merging/match_candidates.py": "match",
    "merging/[ks]*.py": "match",
    "merging/merge.py": "merge",
    "calibration/evidence_against.py": "events",
    "calibration/station_support.py": "events",
    "detectors/hearing.py": "events",
    "location/station_terms.py": "station_terms",
    "relocation/*.py": "links",
}
NOT_DECIDING = re.compile("_A_(BATCH|PART|MEASUREMENT)|_ROWS|_VALUES|_TABLE_|BOOTSTRAP|^CLASSES|^_TINY")
"""Sizes of batches and tables, and counts that the data structures fix."""
SETS = {
    "st_helens": [],
    "mesetas": picker(),
    "ridgecrest": [*picker(), "period.start=2019-07-04T17:30", "period.end=2019-07-04T17:50"],
}
"""Of Ridgecrest, the twenty minutes about the mainshock, which are the hardest."""


class Trial(NamedTuple):
    module: str
    name: str
    value: float
    stage: str
    work: Path


def trials(work: Path) -> Iterator[Trial]:
    root = Path(quakesieve.__file__).parent
    for pattern, stage in FIRST_STAGE.items():
        for path in sorted(root.glob(pattern)):
            module = importlib.import_module(".".join(path.relative_to(root.parent).with_suffix("").parts))
            assignments = [node for node in ast.parse(path.read_text()).body if isinstance(node, ast.Assign)]
            names = [
                name.id for node in assignments for name in ast.walk(node.targets[0]) if isinstance(name, ast.Name)
            ]
            for name in names:
                value = getattr(module, name)
                code = path.name == "candidates.py" and not name.startswith("_")
                if type(value) in (int, float) and value > 0 and not code and not NOT_DECIDING.search(name):
                    for factor in (0.5, 2):
                        yield Trial(module.__name__, name, type(value)(value * factor), stage, work)


def outcome(trial: Trial) -> list[str]:
    """In a process of its own, since the constant stays changed."""
    logging.disable()
    usual = getattr(sys.modules[trial.module], trial.name)
    for name, module in sys.modules.items():
        if name.startswith("quakesieve") and vars(module).get(trial.name) is usual:
            setattr(module, trial.name, trial.value)
    cells = []
    for name in SETS:
        with tempfile.TemporaryDirectory(dir=trial.work) as folder:
            # Stages replace their outputs whole, so links to the unchanged project's files are safe.
            shutil.copytree(
                trial.work / name, Path(folder, name), copy_function=lambda old, new: Path(new).hardlink_to(old)
            )
            try:
                run_from(trial.stage, Layout(Path(folder, name)))
                cells.append(change(name, Layout(trial.work / name).catalog, Layout(Path(folder, name)).catalog))
            except (ValueError, IndexError, TypeError, ZeroDivisionError) as error:
                cells.append(f"impossible: {type(error).__name__}")
    return cells


def run_from(first: str, layout: Layout) -> None:
    plan = Plan.model_validate_json(layout.plan.read_text())
    jobs = JobGraph(plan, layout).jobs_for("catalog")
    run_jobs([job for job in jobs if job.rule in STAGES[STAGES.index(first) :]], plan, layout)


def change(name: str, usual: Path, changed: Path) -> str:
    if usual.read_bytes() == changed.read_bytes():
        return "same"
    before, after = (read_events(path).assign(time=lambda table: table["seconds"]) for path in (usual, changed))
    pairs = pair_events(after, before, *(tolerance := TOLERANCES.get(name, (2.0, 10.0))))
    found = [score(path, recording(name).reference, *tolerance)["matched"] for path in (usual, changed)]
    deeper_km = after["depth_km"].to_numpy()[pairs["found"]] - before["depth_km"].to_numpy()[pairs["reference"]]
    shift_m = 1e3 * np.nanmedian(np.hypot(pairs["epicentre_km"], deeper_km))
    return f"-{len(before) - len(pairs)} +{len(after) - len(pairs)}, {found[1] - found[0]:+}, {shift_m:.0f} m"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", default=[""])
    parser.add_argument("--work", type=Path, help="keep the unchanged projects here")
    parser.add_argument("--cores", type=int)
    options = parser.parse_args()
    for stage in (*STAGES, "detect.backprojection"):
        importlib.import_module(f"quakesieve.stages.{stage}")
    with tempfile.TemporaryDirectory() as scratch:
        work = (options.work or Path(scratch)).resolve()
        for name, settings in SETS.items():
            catalog_of(work / name, recording(name), settings)
        chosen = [each for each in trials(work) if any(part in f"{each.module}.{each.name}" for part in options.names)]
        print(f"| constant | value | {' | '.join(SETS)} |\n{'|---' * (len(SETS) + 2)}|", flush=True)
        with multiprocessing.get_context("fork").Pool(options.cores, maxtasksperchild=1) as pool:
            for trial, cells in zip(chosen, pool.imap(outcome, chosen), strict=True):
                label = f"{trial.module.removeprefix('quakesieve.')}.{trial.name}"
                print(f"| {label} | {trial.value:.3g} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
