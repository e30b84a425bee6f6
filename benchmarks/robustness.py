"""Do init's defaults hold on networks of any size and place, and on an untidy archive?

python benchmarks/robustness.py [--work FOLDER] [--minutes 25] [--seed 1] [CASE ...]

A clear event has a signal-to-noise ratio over 6 at the median station. Events pair within 2 s and 10 km on a network
50 km across, and in proportion on others.
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import pandas as pd
from recordings import Recording, recording, run_project

from quakesieve.catalog.compare import compare, pair_events
from quakesieve.io.tables.catalogs import read_catalog
from quakesieve.synthetic.archive import write_archive
from quakesieve.synthetic.scenario import Scenario

CLEAR_SNR = 6
_NOON_S = 1_710_072_000.0
_LOCAL = Scenario(aperture_km=50, start_s=_NOON_S, duration_s=2400, events_per_hour=200, faintest_snr=1.5)
NETWORKS = {
    "2-km": replace(_LOCAL, aperture_km=2, rate_hz=1000, duration_s=240, events_per_hour=2000),
    "50-km": _LOCAL,
    "500-km": replace(_LOCAL, aperture_km=500, rate_hz=40, duration_s=5 * 3600, events_per_hour=25),
    "polar": replace(_LOCAL, latitude=-89.95, longitude=140),
    "across-180": replace(_LOCAL, latitude=-17, longitude=180),
    "vertical-only": replace(_LOCAL, vertical_only=10),
    "accelerometers": replace(_LOCAL, accelerometers=6, vertical_only=3),
    "4-stations": replace(_LOCAL, aperture_km=15, stations=4, rate_hz=200, duration_s=1200, events_per_hour=400),
}
COLUMNS = ["events", "precision", "twins", "epicentre_km", "depth_km", "magnitude_bias"]


def synthetic_archive(case: str, seed: int, work: Path) -> tuple[Scenario, Recording]:
    """Each case has its own stations and earthquakes."""
    scenario = replace(NETWORKS[case], seed=100 * seed + list(NETWORKS).index(case))
    folder = work / f"{case}-{seed}-archive"
    if not (folder / "truth.csv").exists():
        write_archive(scenario, folder)
    return scenario, Recording.in_folder(folder, "truth.csv")


def network_row(scenario: Scenario, data: Recording, project: Path) -> list[object]:
    found, truth = read_catalog(project / "results" / "catalog.csv"), read_catalog(data.reference)
    snr = pd.read_csv(data.reference, index_col="event_id").loc[truth["event_id"], "snr"].to_numpy()
    within = 2 * scenario.crossing_s / _LOCAL.crossing_s, 10 * scenario.aperture_km / _LOCAL.aperture_km
    clear_found = int((snr[pair_events(found, truth, *within)["reference"]] > CLEAR_SNR).sum())
    clear, result = int((snr > CLEAR_SNR).sum()), compare(found, truth, *within)
    return [len(truth), f"{clear_found} of {clear}", round(clear_found / clear, 3), *(result[name] for name in COLUMNS)]


def mangled_copies(work: Path, minutes: float) -> tuple[dict[str, Recording], list[str]]:
    """The last ``minutes`` of Ridgecrest, and what must be named as dropped."""
    from mangling import write_copies
    from obspy import UTCDateTime

    source, folder = recording("ridgecrest"), work / f"ridgecrest-{minutes:g}-archives"
    end, lost = UTCDateTime("2019-07-04T18:10:01"), folder / "lost.txt"
    if not lost.exists():
        span = end - 60 * minutes - 2, end
        lost.write_text("\n".join(write_copies(source.waveforms, folder / "clean", folder / "mangled", span)))
    copies = {name: replace(source, waveforms=folder / name) for name in ("clean", "mangled")}
    return copies, lost.read_text().splitlines()


def mangled_row(clean: Path, mangled: Path, lost: list[str]) -> list[object]:
    result = compare(*(read_catalog(project / "results" / "catalog.csv") for project in (mangled, clean)))
    table = pd.read_csv(mangled / "results" / "channel_days.csv", dtype=str)
    named = set(table.loc[table["status"] == "dropped", "item"]) & set(lost)
    return [*(result[name] for name in ("reference", "events", "matched", "recall")), f"{len(named)} of {len(lost)}"]


def print_row(*cells: object, header: bool = False) -> None:
    print("| " + " | ".join(map(str, cells)) + " |" + ("\n" + "|---" * len(cells) + "|") * header, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", default=[*NETWORKS, "mangled"], help=", ".join([*NETWORKS, "mangled"]))
    parser.add_argument("--work", type=Path, help="keep the projects here; finished stages are not run again")
    parser.add_argument("--minutes", type=float, default=80, help="of Ridgecrest, counted back from its end")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--cores", type=int, default=2)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        work = arguments.work or Path(scratch)
        if networks := [case for case in arguments.cases if case != "mangled"]:
            print_row("network", "earthquakes", "clear ones found", "recall", *COLUMNS, header=True)
        for case in networks:
            scenario, data = synthetic_archive(case, arguments.seed, work)
            run_project(project := work / f"{case}-{arguments.seed}", data, [], arguments.cores)
            print_row(case, *network_row(scenario, data, project))
        if "mangled" in arguments.cases:
            copies, lost = mangled_copies(work, arguments.minutes)
            projects = [work / f"{name}-{arguments.minutes:g}" for name in copies]
            for project, data in zip(projects, copies.values(), strict=True):
                run_project(project, data, [], arguments.cores)
            print()
            print_row("events, clean", "events, mangled", "in both", "share", "dropped items named", header=True)
            print_row(*mangled_row(*projects, lost))


if __name__ == "__main__":
    main()
