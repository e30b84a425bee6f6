"""How many of the catalog's events are false, and whether ``probability`` says so.

python benchmarks/trust.py scrambled     # the detector, and Ridgecrest's real bank, on 30 scrambled copies
python benchmarks/trust.py probability   # synthetic hours at 1,000 false alarms a day; --figure FILE draws the diagram
python benchmarks/trust.py pairs         # synthetic earthquakes 0.3 to 2 s apart; --program runs another quakesieve
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import recordings
import yaml
from recordings import catalog_of, each, picker, quakesieve, read_events, recording, synthetic
from scipy.stats import poisson

from quakesieve.catalog.compare import pair_events
from quakesieve.synthetic.scenario import Scenario

SEEDS = range(1, 7)
COPIES = 30
EDGES = [0, 0.3, 0.5, 0.7, 0.85, 0.95, 0.99, 1.0]


def scrambled(options: argparse.Namespace) -> None:
    work, data = options.work, recording("ridgecrest")
    catalog_of(work / "ridgecrest", data, picker())
    if not (bank := work / "bank.zarr").exists():
        quakesieve("freeze", work / "ridgecrest", bank)
    region = yaml.safe_load((work / "ridgecrest/config.yaml").read_text())["region"]
    settings = [*picker(), f"templates.bank={bank}", *(f"region.{key}={value}" for key, value in region.items())]

    def search(seed: int) -> pd.DataFrame:
        copy = recordings.scrambled(data, work / f"scrambled-{seed}-waveforms", seed)
        return catalog_of(work / f"scrambled-{seed}", copy, settings)

    events = each(search, range(COPIES))
    print(events[["seed", "time", "detector", "n_stations", "false_alarms_per_day", "probability"]].to_string())
    tolerated = 2 * COPIES * 80 / 1440
    print(f"{len(events)} events on {COPIES} copies, where both searches together may give {tolerated:.1f}.")
    print(f"The 95% Poisson bound of that is {poisson.ppf(0.95, tolerated):.0f}.")


def paired(events: pd.DataFrame, truth: pd.DataFrame, seconds: float) -> pd.DataFrame:
    return pair_events(*(table.assign(time=table["seconds"]) for table in (events, truth)), seconds=seconds, km=10)


def probability(options: argparse.Namespace) -> None:
    def judged(seed: int) -> pd.DataFrame:
        data = synthetic(Scenario(seed=seed), options.work / f"hour-{seed}-archive")
        rates = [f"{search}.false_alarms_per_day=1000" for search in ("backprojection", "matching")]
        events = catalog_of(options.work / f"hour-{seed}", data, rates)
        return events.assign(real=events.index.isin(paired(events, read_events(data.reference), 2.0)["found"]))

    events = each(judged, SEEDS)
    events = events.assign(false=~events["real"], expected=1 - events["probability"])
    for key in ("seed", "detector"):
        print(events.groupby(key).agg(events=("real", "size"), false=("false", "sum"), expected=("expected", "sum")))
    bins = events.groupby(pd.cut(events["probability"], EDGES, include_lowest=True), observed=True)
    table = bins.agg(events=("real", "size"), probability=("probability", "mean"), real=("real", "mean"))
    print(table.round(3))
    print(
        f"{events['false'].sum()} events are false, and the sum of 1 - probability is {events['expected'].sum():.0f}."
    )
    if options.figure:
        draw_reliability(table, options.figure)


def draw_reliability(table: pd.DataFrame, path: Path) -> None:
    from matplotlib.figure import Figure
    from scipy.stats import beta

    real = table["real"] * table["events"]
    low, high = beta.ppf([[0.16], [0.84]], real + 0.5, table["events"] - real + 0.5)
    axes = Figure((4.2, 4.0), layout="constrained").subplots()
    axes.plot([0, 1], [0, 1], color="0.7")
    axes.vlines(table["probability"], low, high)
    axes.plot(table["probability"], table["real"], "o")
    for row in table[table["probability"] < 0.95].itertuples():
        axes.annotate(f"{row.events} events", (row.probability, row.real), (6, -9), textcoords="offset points", size=8)
    axes.set(xlabel="Probability in the catalog", ylabel="Share of the events that are real")
    axes.figure.savefig(path, dpi=110)


def pairs(options: argparse.Namespace) -> None:
    def judged(seed: int) -> pd.DataFrame:
        scenario = Scenario(seed=seed, events_per_hour=160, paired_share=1, faintest_snr=3, magnitude_span=1.5)
        data = synthetic(scenario, options.work / f"pairs-{seed}-archive")
        events = catalog_of(options.work / f"pairs-{seed}{'-other' * bool(options.program)}", data)
        truth = read_events(data.reference)
        pairing = paired(events, truth, 0.25)
        found, apart_s = truth.index.isin(pairing["reference"]), np.diff(truth["seconds"])
        false = len(events) - len(paired(events, truth, 2.0))
        return pd.DataFrame({"apart_s": apart_s, "both": found[1:] & found[:-1], "false": false})

    table = each(judged, SEEDS[:4])
    false, table = table.groupby("seed")["false"].first().sum(), table[table["apart_s"].between(0.3, 2)]
    print(table.groupby(pd.cut(table["apart_s"], [0.3, 0.5, 1, 1.5, 2]))["both"].agg(["size", "sum"]))
    print(f"Both were found in {table['both'].sum()} of {len(table)} pairs, with {false} false events.")


def main() -> None:
    studies = {study.__name__: study for study in (scrambled, probability, pairs)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("study", choices=studies)
    parser.add_argument("--work", type=Path, help="keep the projects here; finished stages are not run again")
    parser.add_argument("--figure", type=Path)
    parser.add_argument("--program", type=Path)
    options = parser.parse_args()
    recordings.PROGRAM = options.program or recordings.PROGRAM
    with tempfile.TemporaryDirectory() as scratch:
        options.work = (options.work or Path(scratch)).resolve()
        studies[options.study](options)


if __name__ == "__main__":
    main()
