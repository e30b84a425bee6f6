"""What ``init``'s pilot learns, and what it costs.

python benchmarks/pilot.py models      # synthetic hours with no model, and with one that is 15% too slow
python benchmarks/pilot.py real        # each real recording with the pilot and with --quick
python benchmarks/pilot.py scrambled   # the pilot must learn nothing from these
python benchmarks/pilot.py decade      # the cost on a long archive
"""

import argparse
import json
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import recordings
import yaml
from recordings import TOLERANCES, Recording, each, init_arguments, picker, quakesieve, read_events, recording, score

from quakesieve.io.velocity.models import read_velocity
from quakesieve.synthetic.medium import Medium
from quakesieve.synthetic.scenario import Scenario

CASES = ["gareloi", "rutford", "ridgecrest-phasenet-none", "ridgecrest-phasenet", "ridgecrest", "st_helens"]
CASES += ["mesetas-phasenet", "amatrice-phasenet", "bardarbunga"]


def searched(folder: Path, data: Recording, settings: list[str], *options: object, cores: int = 2) -> dict[str, object]:
    started_s = time.perf_counter()
    quakesieve("init", folder, *init_arguments(data, settings), "--cores", cores, *options)
    init_s = time.perf_counter() - started_s
    quakesieve("run", folder, "--cores", cores)
    band_hz = yaml.safe_load((folder / "config.yaml").read_text())["waveforms"]["band_hz"]
    seconds = {"init_s": round(init_s), "run_s": round(time.perf_counter() - started_s - init_s)}
    return {"band_hz": band_hz, "events": len(pd.read_csv(folder / "results/catalog.csv"))} | seconds


def models(work: Path, _: list[str]) -> pd.DataFrame:
    def errors(number: int) -> pd.DataFrame:
        scenario, given = Scenario(seed=number // 2 + 1, model_error=0), ("none", "slow")[number % 2]
        data = recordings.synthetic(scenario, work / f"archive-{number}")
        slow = pd.read_csv(data.velocity)
        (slow * [1, 0.85, 0.85]).to_csv(work / f"slow-{number}.csv", index=False)
        data = replace(data, velocity=work / f"slow-{number}.csv" if given == "slow" else None)
        row = searched(folder := work / f"models-{number}", data, [], cores=1)
        fit, truth = json.loads((folder / "results/velocity_model.json").read_text()), Medium.of(scenario)
        depth_km = np.linspace(0, fit["sampled_km"][1], 20)
        vp_km_s, vs_km_s = read_velocity(folder / "results/velocity_model.csv").speeds_km_s(depth_km).T
        misses = {"vp": vp_km_s / truth.vp_km_s(depth_km) - 1, "vp_vs": vp_km_s / vs_km_s / truth.vp_vs - 1}
        row |= {f"mean_{name}_%": 100 * miss.mean() for name, miss in misses.items()}
        row |= {f"worst_{name}_%": 100 * np.abs(miss).max() for name, miss in misses.items()}
        return pd.DataFrame(
            [{"given": given, "true": score(folder / "results/catalog.csv", data.reference)["matched"]} | row]
        )

    return each(errors, range(6)).drop(columns="seed")


def against_reference(name: str, data: Recording, catalog: Path) -> dict[str, object]:
    events = read_events(catalog)
    if name == "gareloi":
        after_s = events[["seconds"]].to_numpy() - read_events(data.reference)["seconds"].to_numpy()
        return {"found": ((after_s >= -30) & (after_s <= 2)).any(axis=0).sum()}
    if name == "rutford":
        return {"found": events["depth_km"].between(1.7, 2.3).sum()}
    scores = score(catalog, data.reference, *TOLERANCES.get(name, ()))
    return {"found": scores["matched"], "epicentre_km": scores["epicentre_km"], "depth_km": scores["depth_km"]}


def real(work: Path, cases: list[str]) -> pd.DataFrame:
    rows = []
    for case in cases or CASES:
        name, *words = case.split("-")
        data = replace(recording(name), velocity=None) if "none" in words else recording(name)
        for options in ([], ["--quick"]):
            row = searched(
                folder := work / f"{case}{''.join(options)}", data, picker() * ("phasenet" in words), *options
            )
            rows.append({"case": folder.name} | row | against_reference(name, data, folder / "results/catalog.csv"))
    return pd.DataFrame(rows)


def scrambled(work: Path, cases: list[str]) -> pd.DataFrame:
    def learned(name: str, seed: int) -> pd.DataFrame:
        data = recordings.scrambled(recording(name), work / f"{name}-{seed}-waveforms", seed)
        row = searched(folder := work / f"{name}-scrambled-{seed}", data, [], cores=1)
        return pd.DataFrame(
            [{"case": name, "fell_back": "too few events" in (folder / "config.yaml").read_text()} | row]
        )

    return pd.concat(
        each(lambda seed, name=name: learned(name, seed), range(2))
        for name in cases or ["gareloi", "rutford", "st_helens"]
    )


def decade(work: Path, _: list[str]) -> pd.DataFrame:
    """Ten years of 10 stations, with an hour of data in each month. The pilot's sample is as large as it can be."""
    for month in range(120):
        scenario = Scenario(start_s=1.4e9 + month * 30.4 * 86400, events_per_hour=60, gaps_per_hour=0)
        recordings.synthetic(scenario, work / "months" / str(month))
    started_s = time.perf_counter()
    quakesieve(
        "init",
        work / "decade",
        "--waveforms",
        work / "months/*/waveforms",
        "--stations",
        work / "months/0/stations.xml",
        "--cores",
        2,
    )
    return pd.DataFrame([{"init_s": time.perf_counter() - started_s}])


def main() -> None:
    studies = {study.__name__: study for study in (models, real, scrambled, decade)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("study", choices=studies)
    parser.add_argument("cases", nargs="*")
    parser.add_argument("--work", type=Path, help="keep the projects here")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        table = studies[options.study]((options.work or Path(scratch)).resolve(), options.cases)
    print(table.round(2).to_string(index=False))


if __name__ == "__main__":
    main()
