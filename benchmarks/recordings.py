"""The reference recordings, and running the command line on them. Shared by the benchmarks."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path


def reference_folder() -> Path:
    folder = os.environ.get("QUAKESIEVE_REFERENCE_DATA")
    if not folder:
        sys.exit("Set QUAKESIEVE_REFERENCE_DATA to the folder that holds data/, weights/ and tools/.")
    return Path(folder).resolve()


@dataclass(frozen=True)
class Recording:
    waveforms: Path
    stations: Path
    velocity: Path
    reference: Path

    @classmethod
    def in_folder(cls, folder: Path, reference: str) -> "Recording":
        stations = next(path for name in ("stations.xml", "stations.csv") if (path := folder / name).exists())
        return cls(folder / "waveforms", stations, folder / "velocity_model.csv", folder / reference)


REFERENCES = {
    "ridgecrest": ("ridgecrest_2019", "catalog_scsn.csv"),
    "amatrice": ("amatrice_2016", "catalog_phasenet_hypoinverse.csv"),
    "bardarbunga": ("bardarbunga_2014", "catalog_quakemigrate.csv"),
}


def recording(name: str) -> Recording:
    folder, reference = REFERENCES[name]
    return Recording.in_folder(reference_folder() / "data" / folder, reference)


def scrambled(source: Recording, folder: Path) -> Recording:
    """A copy with each station rolled in time, in which every event found is false."""
    if not folder.exists():
        script = reference_folder() / "tools" / "scramble.py"
        subprocess.run([sys.executable, script, source.waveforms, folder], check=True)
    return Recording(folder, source.stations, source.velocity, source.reference)


def picker(kind: str = "phasenet", weights: str = "original") -> list[str]:
    return [f"features.kind={kind}", f"features.weights={reference_folder() / 'weights' / kind / weights}"]


def quakesieve(*arguments: object) -> None:
    command = [str(Path(sys.executable).with_name("quakesieve")), *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(command)} failed:\n{done.stdout}{done.stderr}")


def init_arguments(data: Recording, settings: Sequence[str]) -> list[object]:
    inputs = ["--waveforms", data.waveforms, "--stations", data.stations, "--velocity", data.velocity]
    return [*inputs, *(word for setting in settings for word in ("--set", setting))]


def run_project(folder: Path, data: Recording, settings: list[str], cores: int = 2) -> float:
    """``init`` with nothing but ``settings``, then ``run``. Returns the seconds that ``run`` took."""
    quakesieve("init", folder, *init_arguments(data, settings))
    start = time.perf_counter()
    quakesieve("run", folder, "--cores", cores)
    return time.perf_counter() - start


def score(catalog: Path, reference: Path, seconds: float = 2.0, km: float = 10.0) -> dict:
    command = [sys.executable, reference_folder() / "tools" / "score.py", catalog, reference]
    return json.loads(subprocess.check_output([*command, f"--seconds={seconds}", f"--km={km}"]))
