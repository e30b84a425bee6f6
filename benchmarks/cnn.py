"""The CNN's precision and recall on windows that it has not seen.

python benchmarks/cnn.py synthetic [--hours 4] [--snr 8] [--steps N]   # trains on one day, tests on the next
python benchmarks/cnn.py real [--steps N]                              # trains on Ridgecrest, tests on all sets
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
from recordings import REFERENCES, Recording, quakesieve, recording

from quakesieve.api.training_examples import project_examples
from quakesieve.config.cnn import CnnSettings
from quakesieve.config.loading import load_settings
from quakesieve.detectors.cnn.examples import Examples
from quakesieve.detectors.cnn.scales import Scales
from quakesieve.detectors.cnn.training import train, validate
from quakesieve.io.stores.cnn_weights import write_weights
from quakesieve.io.tables.catalogs import read_catalog
from quakesieve.project.layout import Layout

MIDNIGHT_S = 1_710_028_800.0
HEADER = (
    "| Tested on | Event windows | Noise windows | Precision | Recall | Recall over 12 dB |\n|---|---|---|---|---|---|"
)


def examples_of(data: Recording, folder: Path, scales: Scales | None = None) -> tuple[Examples, Scales]:
    quakesieve("init", folder, "--waveforms", data.waveforms, "--stations", data.stations, "--velocity", data.velocity)
    settings = load_settings(folder / "config.yaml")
    scales = scales or Scales.of(settings.cnn, settings.waveforms.band_hz)
    return project_examples(settings, Layout(folder), read_catalog(data.reference), scales, 1), scales


def show(name: str, scores: dict) -> None:
    shares = [np.nan if scores[key] is None else scores[key] for key in ("precision", "recall", "visible_recall")]
    cells = [name, f"{scores['event_windows']:,}", f"{scores['noise_windows']:,}", *(f"{each:.3f}" for each in shares)]
    print(f"| {' | '.join(cells)} |", flush=True)


def synthetic(arguments: argparse.Namespace, scratch: Path, options: CnnSettings):
    from quakesieve.synthetic.archive import write_archive
    from quakesieve.synthetic.scenario import Scenario

    scenario = Scenario(
        stations=6, vertical_only=6, rate_hz=50, start_s=MIDNIGHT_S - arguments.hours * 3600,
        duration_s=2 * arguments.hours * 3600, events_per_hour=30, lone_share=0.5, faintest_snr=arguments.snr,
    )  # fmt: skip
    write_archive(scenario, scratch / "archive")
    examples, scales = examples_of(Recording.in_folder(scratch / "archive", "truth.csv"), scratch / "project")
    weights = train(examples, scales, options, MIDNIGHT_S)
    show("the next day", weights.training["validation"])
    return weights


def real(arguments: argparse.Namespace, scratch: Path, options: CnnSettings):
    examples, scales = examples_of(recording("ridgecrest"), scratch / "ridgecrest")
    weights = train(examples, scales, options)
    show("ridgecrest, last quarter", weights.training["validation"])
    for name in sorted(set(REFERENCES) - {"ridgecrest"}):
        show(name, validate(weights, examples_of(recording(name), scratch / name, scales)[0], options))
    return weights


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("case", choices=["synthetic", "real"])
    parser.add_argument("--hours", type=float, default=4, help="of each day")
    parser.add_argument("--snr", type=float, default=8, help="peak over RMS noise of the smallest events")
    parser.add_argument("--steps", type=int, default=CnnSettings().steps)
    parser.add_argument("--save", type=Path, help="a file for the weights")
    chosen = parser.parse_args()
    print(HEADER)
    with tempfile.TemporaryDirectory() as folder:
        trained = {"synthetic": synthetic, "real": real}[chosen.case](
            chosen, Path(folder), CnnSettings(steps=chosen.steps)
        )
    counts = f"{trained.training['event_windows']:,} event and {trained.training['noise_windows']:,} noise windows"
    print(f"\nTrained on {counts}; {time.process_time():.0f} s of CPU in all.")
    if chosen.save:
        write_weights(chosen.save, trained)
