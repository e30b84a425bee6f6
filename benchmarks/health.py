"""Faults put into one station of a synthetic network, and what ``station_health.csv`` says of them.

python benchmarks/health.py [--seeds 1 2] [--work FOLDER] [FAULT ...]

Each fault but a wrong position begins halfway through half an hour. The errors are those of the second half.
"""

import argparse
import shutil
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import recordings
from recordings import init_arguments, quakesieve, score

from quakesieve.synthetic.scenario import Scenario

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests" / "support"))
from station_faults import FAULTS, spoil


def trial(work: Path, fault: str, seed: int) -> dict[str, object]:
    scenario, folder = Scenario(seed=seed, duration_s=1800), work / f"{fault}-{seed}"
    if not folder.exists():
        shutil.copytree(work / f"sound-archive-{seed}", folder / "archive")
        spoil(folder / "archive", fault, scenario)
    data = recordings.synthetic(scenario, folder / "archive")
    quakesieve("init", folder, *init_arguments(data, []), "--quick")
    quakesieve("run", folder, "--cores", 1, "--", "results/catalog.csv")
    health, catalog = (pd.read_csv(folder / f"results/{name}.csv") for name in ("station_health", "catalog"))
    catalog[pd.to_datetime(catalog["time"]) > pd.Timestamp(scenario.start_s + 900, unit="s", tz="UTC")].to_csv(
        folder / "late.csv"
    )
    scores = score(folder / "late.csv", data.reference)
    said = "; ".join(f"{row.station} {row.finding} {row.start[14:19]}-{row.end[14:19]}" for row in health.itertuples())
    names = ("matched", "epicentre_km", "depth_km", "magnitude_bias")
    return {"fault": fault, "seed": seed, "findings": said} | {name: scores[name] for name in names}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("faults", nargs="*", default=list(FAULTS))
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2])
    parser.add_argument("--work", type=Path, help="keep the projects here")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(2) as pool:
        work = (options.work or Path(scratch)).resolve()
        for seed in options.seeds:
            recordings.synthetic(Scenario(seed=seed, duration_s=1800), work / f"sound-archive-{seed}")
        cases = [(fault, seed) for fault in options.faults for seed in options.seeds]
        print(pd.DataFrame(pool.map(lambda case: trial(work, *case), cases)).round(3).to_string(index=False))


if __name__ == "__main__":
    main()
