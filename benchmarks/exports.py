"""CPU seconds and bytes of the statistics and of each export, for a made-up catalog."""

import argparse
import resource
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from quakesieve.catalog.schema import EVENT_COLUMNS, Detections, event_ids, event_table, pick_table
from quakesieve.config.statistics import StatisticsSettings
from quakesieve.io.atomic import remove
from quakesieve.io.exports.csv_files import with_codes, write_catalog, write_picks
from quakesieve.io.exports.locator_inputs import LocatorInputs
from quakesieve.io.exports.open_formats import write_geojson, write_parquet
from quakesieve.io.exports.quakeml import write_quakeml
from quakesieve.io.exports.statistics import write_statistics
from quakesieve.statistics.summary import describe

STATIONS, PICKS = 30, 12


def make(count: int) -> tuple[Detections, pd.DataFrame, pd.DataFrame]:
    """A catalog with 12 picks and 12 differential times an event, and its stations."""
    random = np.random.default_rng(0)
    times_s = 1.5e9 + np.sort(1e3 * 3e5 ** random.random(count))
    ids = pd.array(event_ids(times_s), dtype=str)
    magnitude = np.r_[8, random.exponential(0.43, count - 1)]
    events = {name: random.random(count) for name, kind in EVENT_COLUMNS.items() if kind is float}
    events |= {"event_id": ids, "time": times_s, "magnitude": magnitude, "magnitude_type": "ML", "n_picks": PICKS}
    events |= {
        "detector": "backprojection",
        "template_id": ids.take(np.arange(count) // 20),
        "location_method": "picks",
    }
    stations = pd.DataFrame({"station_id": [f"XX.S{number:02}" for number in range(STATIONS)], "elevation_m": 100.0})
    stations[["latitude", "longitude"]] = random.random((STATIONS, 2))
    event, rows = np.repeat(np.arange(count), PICKS), np.arange(count * PICKS)
    arrival = {
        "station_id": stations["station_id"].array.take(rows // 2 % STATIONS),
        "phase": pd.array(["P", "S"], dtype=str).take(rows % 2),
    }
    values = random.random(len(rows))
    picks = arrival | {"event_id": ids.take(event), "time": times_s[event] + 10 * values}
    picks |= dict.fromkeys(("probability", "residual_s", "weight"), values)
    pairs = arrival | {"first_id": picks["event_id"], "second_id": ids.take(event - 1)}
    pairs |= dict.fromkeys(("first_s", "second_s", "dt_s", "coefficient"), values)
    return Detections(event_table(events), pick_table(picks)), pd.DataFrame(pairs, copy=False), stations


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=100_000)
    catalog, pairs, stations = make(parser.parse_args().events)
    inputs = LocatorInputs(catalog, stations)
    writers: dict[str, Callable[[Path], None]] = {
        "statistics": lambda path: write_statistics(path, describe(catalog.events, StatisticsSettings())),
        "catalog.csv": lambda path: write_catalog(path, catalog.events),
        "picks.csv": lambda path: write_picks(path, catalog.picks),
        "catalog.xml": lambda path: write_quakeml(path, catalog),
        "catalog.parquet": lambda path: write_parquet(path, catalog.events),
        "picks.parquet": lambda path: write_parquet(path, with_codes(catalog.picks)),
        "catalog.geojson": lambda path: write_geojson(path, catalog.events),
        "hypodd": lambda path: inputs.write_hypodd(path, pairs, pairs),
        "growclust": lambda path: inputs.write_growclust(path, pairs),
        "nonlinloc": lambda path: inputs.write_nonlinloc(path, 0.1),
    }
    print("| Output | CPU s | MB |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for name, write in writers.items():
            path, start = Path(folder) / name, time.process_time()
            write(path)
            size = sum(file.stat().st_size for file in (path.iterdir() if path.is_dir() else [path]))
            print(f"| `{name}` | {time.process_time() - start:.1f} | {size / 1e6:.0f} |", flush=True)
            remove(path)
    print(f"\nPeak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.1f} GB")


if __name__ == "__main__":
    main()
