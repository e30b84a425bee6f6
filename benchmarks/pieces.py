"""Real recordings cut into pieces of 1 to 10 minutes, each searched alone, against the catalog of the whole.

python benchmarks/pieces.py [--work FOLDER] [NAME ...]

A short record has little to measure chance on, and nothing to learn from. No truth is needed: an event that a piece is
sure of should be in the whole recording's catalog, or in its reference. The others are listed, to be looked at.
"""

import argparse
import contextlib
import io
import logging
import tempfile
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise
from pathlib import Path

import numpy as np
import obspy
import pandas as pd
from recordings import TOLERANCES, picker, read_events, recording, run_project

import quakesieve
from quakesieve.catalog.compare import pair_events

SETS = {"ridgecrest": picker(), "mesetas": picker(), "st_helens": []}
SHORTEST_S, LONGEST_S = 60, 600
SURE = 0.9
SHOWN = ["piece_s", "time", "latitude", "longitude", "depth_km", "horizontal_error_km", "n_picks", "probability"]


def spans_s(name: str) -> list[tuple[float, float]]:
    """The same pieces every time, with as many short ones as long ones."""
    headers = [trace.stats for path in files(name) for trace in obspy.read(path, headonly=True)]
    start_s = min(each.starttime for each in headers).timestamp
    end_s = max(each.endtime for each in headers).timestamp
    lengths_s = SHORTEST_S * (LONGEST_S / SHORTEST_S) ** np.random.default_rng(0).random(1000)
    edges_s = start_s + np.r_[0, np.cumsum(lengths_s)]
    return list(pairwise(edges_s[edges_s <= end_s]))


def files(name: str) -> list[Path]:
    return [path for path in sorted(recording(name).waveforms.rglob("*")) if path.is_file()]


def search(name: str, span_s: tuple[float, float]) -> pd.DataFrame:
    logging.disable(logging.WARNING)
    start, end = map(obspy.UTCDateTime, span_s)
    stream = sum((obspy.read(path, starttime=start, endtime=end) for path in files(name)), obspy.Stream())
    data, settings = recording(name), dict(setting.split("=") for setting in SETS[name])
    with contextlib.redirect_stderr(io.StringIO()):  # Its progress.
        events, _ = quakesieve.detect(stream, data.stations, data.velocity, settings, cores=1)
    seconds = (events["time"] - pd.Timestamp(0, tz="UTC")).dt.total_seconds()
    return events.assign(seconds=seconds, piece_s=round(span_s[1] - span_s[0]))


def are_in(events: pd.DataFrame, catalog: Path, name: str) -> np.ndarray:
    ours, theirs = (table.assign(time=table["seconds"]) for table in (events, read_events(catalog)))
    return events.index.isin(pair_events(ours, theirs, *TOLERANCES.get(name, (2.0, 10.0)))["found"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", default=list(SETS))
    parser.add_argument("--work", type=Path, help="keep the whole recordings' projects here")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for name in options.names:
            whole = (options.work or Path(scratch)) / name
            if not (whole / "results/catalog.csv").exists():
                run_project(whole, recording(name), SETS[name])
            spans = spans_s(name)
            with ProcessPoolExecutor() as pool:
                events = pd.concat(pool.map(search, [name] * len(spans), spans))
            sure = events[events["probability"] >= SURE].reset_index(drop=True)
            is_known = are_in(sure, whole / "results/catalog.csv", name) | are_in(sure, recording(name).reference, name)
            print(f"{name}: {len(spans)} pieces give {len(sure)} sure events, of which {is_known.sum()} are known.")
            print(sure.loc[~is_known, ["detector", *SHOWN]].to_string(index=False), flush=True)


if __name__ == "__main__":
    main()
