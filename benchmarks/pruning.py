"""The workflow's pruned beam against the dense one, on the features of a finished project.

    python benchmarks/pruning.py PROJECT [--chunk NAME] [--minutes FROM TO] [--threads 2] [--clock cpu_s]

The detector runs twice, once with every scan dense, and must give the same events and picks. Only the scans are
timed. ``--minutes`` keeps a part of the chunk, such as the quiet before a mainshock.
"""

import argparse
import sys
from collections import Counter
from dataclasses import replace
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
from timing import cost_of_call

from quakesieve.compute.beam import Beam
from quakesieve.detectors.backprojection import detect
from quakesieve.io.stores.zarr_arrays import read_traces
from quakesieve.project.job import Job
from quakesieve.project.layout import Layout
from quakesieve.project.plan import Plan
from quakesieve.waveforms.traces import Traces

PRUNED_SCAN = Beam.scan


def dense_scan(beam: Beam, rows: np.ndarray, floor: float | None) -> tuple[np.ndarray, np.ndarray]:
    power, node = PRUNED_SCAN(beam, rows)
    if floor is not None:
        under = power < np.float32(floor)
        power[under], node[under] = 0, -1
    return power, node


def timed_detection(job: Job, features: Traces, method, clock: str):
    """The detections, and the seconds spent in scans by the module that asked for them."""
    seconds: Counter[str] = Counter()

    def scan(beam: Beam, rows: np.ndarray, floor: float | None = None):
        cost, result = cost_of_call(partial(method, beam, rows, floor))
        calibrating = sys._getframe(1).f_globals["__name__"].endswith(".null")
        seconds["calibration" if calibrating else "search"] += getattr(cost, clock)
        return result

    own_s = features.start_s, features.end_s
    with patch.object(Beam, "scan", scan):
        found, _ = detect(features, job.travel_times, job.settings, own_s, threads=job.threads, device="cpu")
    return found, seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("project", type=Path)
    parser.add_argument("--chunk", help="default: the first")
    parser.add_argument("--minutes", type=float, nargs=2, help="after the chunk's first recorded sample")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--clock", choices=["wall_s", "cpu_s"], default="wall_s")
    options = parser.parse_args()
    layout = Layout(options.project)
    plan = Plan.load(layout.plan)
    job = Job(layout, plan, options.threads, options.chunk or plan.live_chunks[0])
    features = read_traces(layout.features(job.chunk), "features")
    if options.minutes:
        first, last = (round((job.own_s[0] + 60 * at - features.start_s) * features.rate_hz) for at in options.minutes)
        data, valid = features.data[..., first:last], features.valid[..., first:last]
        features = replace(features, data=data, valid=valid, start_sample=features.start_sample + first)

    pruned, pruned_s = timed_detection(job, features, PRUNED_SCAN, options.clock)
    dense, dense_s = timed_detection(job, features, dense_scan, options.clock)
    if not (pruned.events.equals(dense.events) and pruned.picks.equals(dense.picks)):
        sys.exit("The pruned scan gives other detections than the dense one.")
    print(f"{job.settings.features.kind}: the same {len(pruned.events)} events and {len(pruned.picks)} picks.\n")
    print("| Scans | Pruned, s | Dense, s | Ratio |\n" + "|---" * 4 + "|")
    pruned_s["all"], dense_s["all"] = pruned_s.total(), dense_s.total()
    for part, seconds in pruned_s.items():
        print(f"| {part} | {seconds:.2f} | {dense_s[part]:.2f} | {dense_s[part] / seconds:.1f} |")


if __name__ == "__main__":
    main()
