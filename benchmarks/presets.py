"""Every preset through ``init`` and ``run``, on real recordings and on scrambled copies, where every event is false.

python benchmarks/presets.py [PRESET ...] [--data ridgecrest bardarbunga] [--work FOLDER] [--quick]

Events match within 3 s and 15 km. ``cnn`` trains on the reference's first half, for fewer steps than the paper's, and
is scored on the rest. The cases from ``default`` on use no preset. The ``ensemble`` shares among five detectors the
false rate that one has alone, and the ``unmatched`` cases have no matched filter.
"""

import argparse
import json
import tempfile
import time
from pathlib import Path

import pandas as pd
from recordings import (
    Recording,
    init_arguments,
    picker,
    quakesieve,
    read_events,
    recording,
    reference_folder,
    score,
    scrambled,
)

PRESETS = ["bpmf", "association", "coincidence", "wceds", "fast", "cnn"]
TOGETHER = ["backprojection", "association", "wceds", "coincidence", "fast"]
ENSEMBLE = [f"detectors=[{', '.join(TOGETHER)}]", *(f"{name}.false_alarms_per_day=0.2" for name in TOGETHER)]
OWN_WAYS = {
    "default": [],
    "ensemble": ENSEMBLE,
    "ensemble-unmatched": [*ENSEMBLE, "matching.enabled=false"],
    **{f"{name}-unmatched": [f"detectors=[{name}]", "matching.enabled=false"] for name in TOGETHER},
}
WEIGHTS = {"bpmf": "phasenet", "coincidence": "eqtransformer"}


def cnn_settings(data: Recording, folder: Path, options: list[str]) -> tuple[list[str], Path]:
    """Those of a project that searches after the training period, and the reference for that time."""
    events, (known, rest) = read_events(data.reference), (folder / name for name in ("known.csv", "rest.csv"))
    half = pd.Timestamp(events["seconds"].median() + 1, unit="s").isoformat()
    settings = [f"cnn.picker_weights={reference_folder() / 'weights/gpd/original_fp16'}"]
    if not (folder / "cnn.npz").exists():
        short = [f"period.end={half}", "cnn.steps=500", "cnn.learning_rate=0.002"]
        quakesieve("init", folder, "--preset", "cnn", *init_arguments(data, settings + short), *options)
        for path, rows in ((known, events["time"] < half), (rest, events["time"] >= half)):
            events[rows].to_csv(path, index=False)
        quakesieve("train", folder, "--catalog", known)
    return [*settings, f"cnn.weights={folder / 'cnn.npz'}", f"period.start={half}"], rest


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("presets", nargs="*", default=[*PRESETS, *OWN_WAYS])
    parser.add_argument("--data", nargs="+", default=["ridgecrest", "bardarbunga"])
    parser.add_argument("--work", type=Path, help="keep the projects here")
    parser.add_argument("--quick", action="store_true", help="skip the pilot")
    parser.add_argument("--set", action="append", default=[], help="a further setting, to measure what a step gains")
    arguments = parser.parse_args()
    options = ["--quick"] * arguments.quick
    print("| Data | Preset | Events | Of the reference | Expected false | Scrambled | Expected false | Seconds |")
    print("|---" * 8 + "|")
    with tempfile.TemporaryDirectory() as scratch:
        (work := (arguments.work or Path(scratch)).resolve()).mkdir(exist_ok=True)
        for name, preset in ((name, preset) for name in arguments.data for preset in arguments.presets):
            real, cells = recording(name), []
            settings, reference = (
                picker(WEIGHTS[preset]) if preset in WEIGHTS else OWN_WAYS.get(preset, []),
                real.reference,
            )
            if preset == "cnn":
                try:
                    settings, reference = cnn_settings(real, work / f"{name}-training", options)
                except SystemExit as failure:  # A few busy minutes hold no noise to train on.
                    print(f"| {name} | cnn | Not trained: {str(failure).strip().splitlines()[-1]} |", flush=True)
                    continue
            for kind, data in (("real", real), ("scrambled", scrambled(real, work / f"{name}-scrambled"))):
                folder, start_s = work / f"{name}-{preset}-{kind}", time.perf_counter()
                chosen = ["--preset", preset] * (preset in PRESETS)
                quakesieve("init", folder, *chosen, *init_arguments(data, settings + arguments.set), *options)
                quakesieve("run", folder, "--", "results/catalog.csv")
                found = score(folder / "results/catalog.csv", reference, 3, 15)
                doubt = json.loads((folder / "results/run.json").read_bytes())["counts"]["expected_false"]
                cells.append([found["events"], f"{found['matched']} of {found['reference']}", doubt])
                cells[-1].append(round(time.perf_counter() - start_s))
            row = name, preset, *cells[0][:3], cells[1][0], cells[1][2], cells[0][3]
            print("| " + " | ".join(map(str, row)) + " |", flush=True)


if __name__ == "__main__":
    main()
