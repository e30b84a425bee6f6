"""The reference recordings, and running the command line on them. Shared by the benchmarks."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import obspy
import pandas as pd

PROGRAM = Path(sys.executable).with_name("quakesieve")


def reference_folder() -> Path:
    folder = os.environ.get("QUAKESIEVE_REFERENCE_DATA")
    if not folder:
        sys.exit("Set QUAKESIEVE_REFERENCE_DATA to the folder that benchmarks/fetch_recordings.py has filled.")
    return Path(folder).resolve()


@dataclass(frozen=True)
class Recording:
    waveforms: Path
    stations: Path
    velocity: Path | None
    reference: Path

    @classmethod
    def in_folder(cls, folder: Path, reference: str) -> "Recording":
        stations = next(
            path for name in ("stations.xml", "stations.csv", "stations") if (path := folder / name).exists()
        )
        return cls(folder / "waveforms", stations, folder / "velocity_model.csv", folder / reference)


REFERENCES = {
    "ridgecrest": ("ridgecrest_2019", "catalog_scsn.csv"),
    "amatrice": ("amatrice_2016", "catalog_phasenet_hypoinverse.csv"),
    "bardarbunga": ("bardarbunga_2014", "catalog_quakemigrate.csv"),
    "st_helens": ("st_helens_2004", "catalog_pnsn.csv"),
    "mesetas": ("mesetas_2019", "catalog_sgc.csv"),
    "gareloi": ("gareloi_2022", "bursts.csv"),
    "rutford": ("rutford_array_2020", ""),
}


def recording(name: str) -> Recording:
    folder, reference = REFERENCES[name]
    return Recording.in_folder(reference_folder() / "data" / folder, reference)


TOLERANCES = {"st_helens": (2.0, 5.0), "mesetas": (5.0, 40.0)}
"""The seconds and km within which an event matches its reference, where those are not 2 and 10."""


def synthetic(scenario: Any, folder: Path) -> Recording:
    from quakesieve.synthetic.archive import write_archive

    if not (folder / "truth.csv").exists():
        write_archive(scenario, folder)
    return Recording.in_folder(folder, "truth.csv")


def scrambled(source: Recording, folder: Path, seed: int = 0) -> Recording:
    """A copy with each station rolled in time, in which every event found is false."""
    if not folder.exists():
        files = [path for path in sorted(source.waveforms.rglob("*")) if path.is_file()]
        headers = [trace.stats for path in files for trace in obspy.read(path, headonly=True)]
        first, last = min(each.starttime for each in headers), max(each.endtime for each in headers)
        codes, random = sorted({each.station for each in headers}), np.random.default_rng(seed)
        # Each station has a share of the period to itself, so that no two stay in step.
        shares = (random.permutation(len(codes)) + random.uniform(0.3, 0.7, len(codes))) / len(codes)
        folder.mkdir(parents=True)
        for path in files:
            recorded = obspy.read(path)
            later_s = round(shares[codes.index(recorded[0].stats.station)] * (last - first))
            # A gap of a second keeps the ends from joining with a step.
            rolled = recorded.slice(last - later_s).copy() + recorded.slice(None, last - later_s - 1).copy()
            for trace in rolled:
                trace.stats.starttime += later_s - round(last - first) * (trace.stats.endtime > last - later_s - 0.5)
            rolled.write(folder / path.name, "MSEED")
    return Recording(folder, source.stations, source.velocity, source.reference)


def picker(kind: str = "phasenet", weights: str = "original") -> list[str]:
    """With the weights of the reference folder, or else with those of that name, which SeisBench fetches."""
    saved = reference_folder() / "weights" / kind / weights
    return [f"features.kind={kind}", f"features.weights={saved if saved.parent.exists() else weights}"]


def quakesieve(*arguments: object) -> None:
    command = [str(PROGRAM), *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(command)} failed:\n{done.stdout}{done.stderr}")


def init_arguments(data: Recording, settings: Sequence[str]) -> list[object]:
    inputs = ["--waveforms", data.waveforms, "--stations", data.stations]
    inputs += ["--velocity", data.velocity] if data.velocity else []
    return [*inputs, *(word for setting in settings for word in ("--set", setting))]


def run_project(folder: Path, data: Recording, settings: list[str], cores: int = 2) -> float:
    """``init`` with nothing but ``settings``, then ``run``. Returns the seconds that ``run`` took."""
    quakesieve("init", folder, *init_arguments(data, settings))
    start = time.perf_counter()
    quakesieve("run", folder, "--cores", cores)
    return time.perf_counter() - start


def catalog_of(folder: Path, data: Recording, settings: Sequence[str] = ()) -> pd.DataFrame:
    """The catalog of a project with these settings, on one core, with no pilot and no report.
    ``seconds`` is its time."""
    if not (folder / "config.yaml").exists():
        quakesieve(
            "init",
            folder,
            *init_arguments(data, settings),
            *["--quick"] * (PROGRAM.parent == Path(sys.executable).parent),
        )
    quakesieve("run", folder, "--cores", 1, "--", "results/catalog.csv")
    return read_events(folder / "results" / "catalog.csv")


def read_events(path: Path) -> pd.DataFrame:
    events = pd.read_csv(path).rename(columns={"peak_time": "time"})
    since = pd.to_datetime(events["time"], utc=True, format="ISO8601") - pd.Timestamp(0, tz="UTC")
    return events.assign(seconds=since.dt.total_seconds())


def score(catalog: Path, reference: Path, seconds: float = 2.0, km: float = 10.0) -> dict:
    """What ``quakesieve compare`` prints."""
    from quakesieve.api.statistics import compare_files

    return compare_files(catalog, reference, seconds, km)


def each(work: Callable[[int], pd.DataFrame], seeds: Iterable[int]) -> pd.DataFrame:
    """One table from the work on each seed, shared among the cores."""
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return pd.concat(pool.map(lambda seed: work(seed).assign(seed=seed), seeds), ignore_index=True)
