"""Are the matches that withheld stations cannot confirm small, or false?

python benchmarks/withheld.py [--work FOLDER]

Ridgecrest is searched with 14 of its 21 stations, and tools/confirm.py tests each match on the other 7. Scaled copies
of its own events are then added to all 21 recordings, and the same is done again. The copies are real for certain. If
they are confirmed no more often than matches of the same size, then the matches are as real as they are.
"""

import argparse
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import obspy
import pandas as pd
from recordings import Recording, catalog_of, each, picker, quakesieve, recording, reference_folder
from scipy.signal.windows import tukey

PASSES, COPY_S, APART_S = 20, 25.0, 15.0
SCORES = [0, 8, 10, 14, np.inf]


def split(data: Recording, streams: dict[str, obspy.Stream], folder: Path) -> Recording:
    """The stations to search with, and beside them every third by name, withheld."""
    names = sorted({stream[0].stats.station for stream in streams.values()})
    for name, stream in streams.items():
        target = folder / ("withheld" if names.index(stream[0].stats.station) % 3 == 1 else "used") / name
        if not target.exists():
            target.parent.mkdir(parents=True, exist_ok=True)
            stream.write(target, "MSEED", encoding="FLOAT32")
    return replace(data, waveforms=folder / "used")


def tested(events: pd.DataFrame, data: Recording, folder: Path) -> pd.DataFrame:
    """The matches whose template is listed, with the p-value of the withheld stations."""
    events.to_csv(folder / "events.csv", index=False)
    inputs = folder / "events.csv", folder / "withheld", data.stations.with_suffix(".csv")
    script = reference_folder() / "tools" / "confirm.py"
    subprocess.run([sys.executable, script, *inputs, "--events", folder / "p.csv"], check=True, capture_output=True)
    events = events.merge(pd.read_csv(folder / "p.csv")[["event_id", "p"]])
    return events[(events["detector"] == "matched_filter") & events["template_id"].isin(events["event_id"])]


def plan_copies(events: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    """Each copy takes the size of a real match, or up to four times that, and a quiet time near it,
    and so meets the same noise.

    Its source is the event nearest to that match which is alone, and at least ten times as large.
    """
    times_s, copies = events["seconds"].to_numpy(), []
    rivals = (np.abs(times_s[:, None] - times_s) < COPY_S) & (
        events["magnitude"].to_numpy() > events[["magnitude"]].to_numpy() - 0.7
    )
    sources = events[(rivals.sum(axis=1) == 1) & (events["detector"] != "matched_filter") & (events["magnitude"] < 4)]
    for match in events[events["detector"] == "matched_filter"].sample(frac=1, random_state=random).itertuples():
        larger, time_s = sources[sources["magnitude"] >= match.magnitude + 1], match.seconds + random.uniform(-60, 60)
        taken_s = np.array([copy["seconds"] for copy in copies])
        if len(larger) and (np.abs(times_s - time_s) > 3).all() and (np.abs(taken_s - time_s) > APART_S).all():
            away = np.hypot(larger["latitude"] - match.latitude, larger["longitude"] - match.longitude)
            source = larger.loc[away.idxmin()]
            shift_s, gain = (
                round(time_s - source["seconds"], 1),
                10 ** (match.magnitude + random.random() * 0.6 - source["magnitude"]),
            )
            copies.append(
                {"seconds": source["seconds"] + shift_s, "shift_s": shift_s, "gain": gain, "source": source["event_id"]}
            )
    return pd.DataFrame(copies)


def with_copies(stream: obspy.Stream, copies: pd.DataFrame) -> obspy.Stream:
    added = stream.copy()
    for copy in copies.itertuples():
        start = obspy.UTCDateTime(copy.seconds - copy.shift_s)
        for piece in stream.slice(start - 1, start + COPY_S).copy().detrend("linear"):
            for trace in added:
                first = round(
                    (piece.stats.starttime + copy.shift_s - trace.stats.starttime) * trace.stats.sampling_rate
                )
                if 0 <= first <= len(trace) - len(piece):
                    trace.data[first : first + len(piece)] += copy.gain * piece.data * tukey(len(piece), 0.1)
    return added


def without_templates(bank: Path, ids: pd.Series, target: Path) -> Path:
    """A copy would match its own source perfectly, as no real event does."""
    from quakesieve.io.stores.zarr_arrays import read_arrays, write_dataset
    from quakesieve.templates.bank import Bank

    whole = Bank.from_dataset(read_arrays(bank, "bank"))
    if not target.exists():
        write_dataset(target, "bank", whole.take(np.flatnonzero(~whole.events["event_id"].isin(ids))).to_dataset())
    return target


def study(work: Path) -> None:
    data = recording("ridgecrest")
    streams = {path.name: obspy.read(path) for path in sorted(data.waveforms.glob("*.mseed"))}
    for trace in (trace for stream in streams.values() for trace in stream):
        trace.data = trace.data.astype(np.float32)
    events = catalog_of(work / "plain/project", split(data, streams, work / "plain"), picker())
    matches = tested(events, data, work / "plain")
    if not (bank := work / "bank.zarr").exists():
        quakesieve("freeze", work / "plain/project", bank)

    def recovered(number: int) -> pd.DataFrame:
        copies, folder = plan_copies(events, np.random.default_rng(number)), work / f"copies-{number}"
        used = split(data, {name: with_copies(stream, copies) for name, stream in streams.items()}, folder)
        settings = [f"templates.bank={without_templates(bank, copies['source'], folder / 'bank.zarr')}", "detectors=[]"]
        again = catalog_of(folder / "project", used, settings)
        injected = again[np.abs(again[["seconds"]].to_numpy() - copies["seconds"].to_numpy()).min(axis=1) < 1]
        return tested(pd.concat([events[events["detector"] != "matched_filter"], injected]), data, folder)

    report(matches, each(recovered, range(PASSES)))


def report(matches: pd.DataFrame, copies: pd.DataFrame) -> None:
    """A false match is confirmed in 5% of cases, so a false share f lowers the rate c of real ones to c
    - f (c - 0.05)."""

    def by_score(events: pd.DataFrame) -> pd.DataFrame:
        return (events["p"] <= 0.05).groupby(pd.cut(events["score"], SCORES)).agg(["size", "mean"])

    def false_share(real: pd.DataFrame, known: pd.DataFrame) -> float:
        ours, theirs = by_score(real), by_score(known)
        expected = np.average(theirs["mean"].reindex(ours.index).fillna(ours["mean"]), weights=ours["size"])
        return (expected - (real["p"] <= 0.05).mean()) / (expected - 0.05)

    print(pd.concat({"matches": by_score(matches), "copies": by_score(copies)}, axis=1).round(2))
    random = np.random.default_rng(0)
    resampled = (
        [table.sample(frac=1, replace=True, random_state=random) for table in (matches, copies)] for _ in range(300)
    )
    error = np.std([false_share(*pair) for pair in resampled])
    for name, events in {"matches": matches, "copies": copies}.items():
        confirmed, bound = (events["p"] <= 0.05).mean(), 2 * (events["p"] > 0.5).mean()
        print(f"Of {len(events)} {name}, {confirmed:.0%} are confirmed, and confirm.py's false share is {bound:.0%}.")
    print(f"At equal score, the false share of the matches is {false_share(matches, copies):.0%} ± {error:.0%}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--work", type=Path, help="keep the projects here; finished stages are not run again")
    with tempfile.TemporaryDirectory() as scratch:
        study((parser.parse_args().work or Path(scratch)).resolve())


if __name__ == "__main__":
    main()
