"""``init`` and ``run`` with nothing set, on untidy networks that are drawn at random, against the truth.

python benchmarks/random_networks.py [--seeds FIRST LAST] [--work FOLDER] [--quick]

A seed draws the aperture, the stations and the earthquakes, and some of these troubles: deep sources, distant ones,
glitches on all channels, air waves, mixed sensors with no responses, stations that come and go, and gaps at all of
them. An event is false if no true one is near it in time, epicentre and depth. A network is sound if at most one event
is false at a probability of 0.9 or more, and at least two thirds of its clear earthquakes are found.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from random_archives import write
from recordings import Recording, each, init_arguments, quakesieve, read_events

SURE = 0.9
LEAST_FOUND = 2 / 3
"""The clear earthquakes include those under a glitch, an air wave or a distant earthquake's coda."""
ERRORS = 3
"""An event may also miss its origin by this many of its own stated errors."""


def real_events(catalog: pd.DataFrame, truth: pd.DataFrame, facts: dict) -> dict[int, int]:
    """The row of the truth for each row of the catalog that has one. The nearest in time are paired first."""

    def apart(name: str, theirs: str = "") -> np.ndarray:
        return np.abs(catalog[name].to_numpy(float)[:, None] - truth[theirs or name].to_numpy(float))

    def allowed(usual: float, error: str) -> np.ndarray:
        return usual + ERRORS * catalog[error].fillna(0).to_numpy(float)[:, None]

    apart_s = apart("seconds", "t")
    apart_km = 111.2 * np.hypot(apart("latitude"), apart("longitude") * np.cos(np.radians(truth["latitude"].mean())))
    is_near = apart_s < allowed(facts["crossing_s"] / 4, "time_error_s")
    is_near &= apart_km < allowed(facts["km"] / 5, "horizontal_error_km")
    is_near &= apart("depth_km") < allowed(facts["km"] / 3, "depth_error_km")

    pairs: dict[int, int] = {}
    for found, true in np.argwhere(is_near)[np.argsort(apart_s[is_near], kind="stable")].tolist():
        if found not in pairs and true not in pairs.values():
            pairs[found] = true
    return pairs


def judge(catalog: pd.DataFrame, truth: pd.DataFrame, facts: dict) -> dict:
    pairs = real_events(catalog, truth, facts)
    false = catalog.drop(index=list(pairs))
    row = {
        "events": len(catalog),
        "clear": int(truth["clear"].sum()),
        "clear_found": int(truth["clear"].iloc[list(pairs.values())].sum()),
        "false": len(false),
        "sure_false": int((false["probability"] >= SURE).sum()),
        "foretold": round(float((1 - catalog["probability"]).sum()), 1),
    }
    return row | {"sound": row["sure_false"] <= 1 and row["clear_found"] >= int(LEAST_FOUND * row["clear"])}


def try_seed(seed: int, work: Path, quick: bool) -> pd.DataFrame:
    archive, project = work / f"{seed}-archive", work / f"{seed}-project"
    if not (archive / "facts.json").exists():
        write(seed, archive)
    data = Recording.in_folder(archive, "truth.csv")
    quakesieve("init", project, *init_arguments(data, []), "--cores", 1, *["--quick"] * quick)
    quakesieve("run", project, "--cores", 1, "--", "results/catalog.csv")
    facts = json.loads((archive / "facts.json").read_text())
    return pd.DataFrame(
        [facts | judge(read_events(project / "results/catalog.csv"), pd.read_csv(data.reference), facts)]
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seeds", type=int, nargs=2, default=(1, 30), metavar=("FIRST", "LAST"))
    parser.add_argument("--work", type=Path, help="keep the archives and projects here")
    parser.add_argument("--quick", action="store_true", help="skip the pilot")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        work = (options.work or Path(scratch)).resolve()
        seeds = range(options.seeds[0], options.seeds[1] + 1)
        table = each(lambda seed: try_seed(seed, work, options.quick), seeds).set_index("seed")
    print(table.to_string())
    print(table.loc[:, "events":].sum().to_string())
    sys.exit(0 if table["sound"].all() else 1)


if __name__ == "__main__":
    main()
