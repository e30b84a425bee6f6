"""A month of whole synthetic days through ``init`` and ``run``, with a change of sensor, an outage and a swarm.

python benchmarks/long_archive.py [--days 30] [--work FOLDER]
"""

import argparse
import copy
import json
import resource
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import obspy
import pandas as pd
from recordings import Recording, read_events, run_project

from quakesieve.catalog.compare import compare, pair_events
from quakesieve.io.tables.catalogs import read_catalog
from quakesieve.synthetic.archive import write_archive
from quakesieve.synthetic.recording import World
from quakesieve.synthetic.scenario import Scenario

DAY_S, START_S = 86_400, 1_709_251_200.0
CHANGE, OUTAGE, SWARM = 0.4, 0.2, 0.6
"""When each begins, as a share of the archive's length."""
GAIN, TURN_DEG = -4, 35


def write(days: int, folder: Path) -> None:
    scenario = Scenario(stations=8, rate_hz=50, start_s=START_S, duration_s=days * DAY_S, events_per_hour=4)
    world = World(scenario := replace(scenario, gaps_per_hour=0.05, glitches_per_hour=1))
    times_s, swarm = world.sources.time_s.copy(), world.sources.family == 0
    times_s[swarm] = START_S + DAY_S * (int(SWARM * days) + np.random.default_rng(0).beta(2, 5, swarm.sum()))
    world.sources = replace(world.sources, time_s=times_s.round(4))
    write_archive(scenario, folder, world)
    change_sensor(folder, obspy.UTCDateTime(START_S + int(CHANGE * days) * DAY_S))

    # The whole network is down for half a day, and one station for three days more.
    down = obspy.UTCDateTime(START_S + int(OUTAGE * days) * DAY_S)
    for path in folder.rglob(f"*.{down.julday:03}"):
        obspy.read(path).cutout(down + DAY_S / 4, down + DAY_S * 3 / 4).write(path, "MSEED")
    for day in (1, 2, 3):
        for path in folder.rglob(f"*.{world.stations[3].code}.*.{down.julday + day:03}"):
            path.unlink()
    truth = read_events(folder / "truth.csv").sort_values("seconds")
    truth = truth[~(truth["seconds"] - down.timestamp).between(DAY_S / 4, DAY_S * 3 / 4)]
    truth.drop(columns="seconds").to_csv(folder / "truth.csv", index=False)


def change_sensor(folder: Path, when: obspy.UTCDateTime) -> None:
    """The first station gets one with another gain and polarity, turned. The StationXML says so."""
    inventory = obspy.read_inventory(folder / "stations.xml")
    station = inventory[0][0]
    for old in list(station):
        station.channels.append(new := copy.deepcopy(old))
        old.end_date = new.start_date = when
        new.response.instrument_sensitivity.value *= GAIN
        new.response.response_stages[0].stage_gain *= GAIN
        new.azimuth = new.azimuth + TURN_DEG * (new.dip == 0)
    inventory.write(str(folder / "stations.xml"), "STATIONXML")
    cos, sin = np.cos(np.radians(TURN_DEG)), np.sin(np.radians(TURN_DEG))
    for vertical in folder.rglob(f"*.{station.code}.*Z.D.*"):
        if int(vertical.suffix[1:]) >= when.julday:
            paths = [Path(str(vertical).replace("Z.D", f"{component}.D")) for component in "ZNE"]
            streams = [obspy.read(path) for path in paths]
            for up, north, east in zip(*streams, strict=True):
                turned = up.data, cos * north.data + sin * east.data, cos * east.data - sin * north.data
                up.data, north.data, east.data = (np.rint(GAIN * each).astype(np.int32) for each in turned)
            for stream, path in zip(streams, paths, strict=True):
                stream.write(path, "MSEED")


def describe(days: int, archive: Path, project: Path) -> None:
    found, truth = read_catalog(project / "results/catalog.csv"), read_catalog(archive / "truth.csv")
    pairs, record = pair_events(found, truth), json.loads((project / "results/run.json").read_bytes())
    print(compare(found, truth), record["counts"])
    share = (truth["time"] - START_S) / DAY_S / days
    known = pd.read_csv(archive / "truth.csv").assign(found=np.isin(np.arange(len(truth)), pairs["reference"]))
    known.loc[pairs["reference"], "bias"] = (
        found["magnitude"].to_numpy()[pairs["found"]] - truth["magnitude"].to_numpy()[pairs["reference"]]
    )
    print("| Events | True | Recall | Magnitude bias |\n|---|---|---|---|")
    for name, rows in {
        "All": known,
        "Signal-to-noise ratio of 3 or more": known[known["snr"] >= 3],
        "Before the change of sensor": known[(share < CHANGE) & (known["family"] != 0)],
        "After it": known[(share >= CHANGE) & (known["family"] != 0)],
        "The swarm": known[known["family"] == 0],
    }.items():
        print(f"| {name} | {len(rows):,} | {rows['found'].mean():.3f} | {rows['bias'].median():+.2f} |")
    rates = [record["settings"][name]["false_alarms_per_day"] for name in ("backprojection", "matching")]
    doubt = (1 - pd.read_csv(project / "results/catalog.csv")["probability"]).sum()
    print(f"\nFalse events: {len(found) - len(pairs)}. Tolerated: {days * sum(rates):g}. Expected: {doubt:.0f}.")
    print(f"Stations' faults: {len(pd.read_csv(project / 'results/station_health.csv'))}.")
    logs = {
        path: path.relative_to(project / "logs").parts[0].split(".")[0] for path in project.rglob("*.benchmark.tsv")
    }
    jobs = pd.concat(pd.read_csv(path, sep="\t").assign(rule=rule) for path, rule in logs.items())
    print(jobs.groupby("rule").agg(seconds=("s", "sum"), peak_mb=("max_rss", "max")).round().to_string())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--work", type=Path, help="keep the archive and the project here; a day takes 0.7 GB")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        archive, project = ((arguments.work or Path(scratch)) / name for name in ("archive", "project"))
        if not archive.exists():
            write(arguments.days, archive)
        seconds = run_project(project, Recording.in_folder(archive, "truth.csv"), [])
        describe(arguments.days, archive, project)
    print(f"Run: {seconds:.0f} s. Scheduler: {resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e3:.0f} MB.")


if __name__ == "__main__":
    main()
