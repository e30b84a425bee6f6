"""Recall, false events and twins on real and synthetic data, from ``init``'s own defaults.

python benchmarks/accuracy.py [--work FOLDER] [CASE ...]
"""

import argparse
import csv
import tempfile
from pathlib import Path

from recordings import TOLERANCES, Recording, picker, recording, run_project, score, scrambled, synthetic

from quakesieve.synthetic.scenario import Scenario

SYNTHETIC = {
    **{f"synthetic-{seed}": Scenario(seed=seed) for seed in (1, 2, 3)},
    "noise": Scenario(seed=4, events_per_hour=0, duration_s=6 * 3600),
}
REAL = [
    "ridgecrest-phasenet",
    "scrambled-phasenet",
    "ridgecrest-stalta",
    "scrambled-stalta",
    "amatrice-phasenet",
    "bardarbunga-phasenet",
    "st_helens-stalta",
    "mesetas-phasenet",
]
COLUMNS = ["events", "matched", "reference", "twins", "epicentre_km", "depth_km", "magnitude_bias", "magnitude_scatter"]


def prepare(case: str, work: Path) -> tuple[Recording, list[str]]:
    if case in SYNTHETIC:
        return synthetic(SYNTHETIC[case], work / f"{case}-archive"), []
    name, kind = case.split("-")
    data = scrambled(recording("ridgecrest"), work / "scrambled") if name == "scrambled" else recording(name)
    return data, picker() if kind == "phasenet" else []


def without_matching(catalog: Path, target: Path) -> Path:
    with catalog.open(newline="") as source, target.open("w", newline="") as copy:
        reader = csv.DictReader(source)
        writer = csv.DictWriter(copy, reader.fieldnames)
        writer.writeheader()
        writer.writerows(row for row in reader if row["detector"] != "matched_filter")
    return target


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=[*REAL, *SYNTHETIC])
    parser.add_argument("--work", type=Path, help="keep the projects here; finished stages are not run again")
    parser.add_argument("--cores", type=int, default=2)
    arguments = parser.parse_args()
    print("| case | " + " | ".join(COLUMNS) + " | matched by the detector | seconds |")
    print("|---" * (len(COLUMNS) + 3) + "|")
    with tempfile.TemporaryDirectory() as scratch:
        work = arguments.work or Path(scratch)
        for case in arguments.cases:
            data, settings = prepare(case, work)
            seconds = run_project(work / case, data, settings, arguments.cores)
            catalog = work / case / "results" / "catalog.csv"
            tolerance = TOLERANCES.get(case.split("-")[0], ())
            result = score(catalog, data.reference, *tolerance)
            alone = score(without_matching(catalog, Path(scratch) / "alone.csv"), data.reference, *tolerance)["matched"]
            cells = ["" if result[column] is None else result[column] for column in COLUMNS]
            print("| " + " | ".join(map(str, [case, *cells, alone, round(seconds)])) + " |", flush=True)


if __name__ == "__main__":
    main()
