"""What the matched filter's screen loses, against correlating at every sample.

    python benchmarks/screen.py              # six synthetic hours, beside gaps, dropouts and bursts
    python benchmarks/screen.py PROJECT ...  # the chunks of finished projects

The synthetic earthquakes reach far below the threshold, so many detections are marginal.
"""

import logging
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from matching import CHANNELS, RATE_HZ, STATIONS, make_bank, make_recording

from quakesieve.config.templates import MatchingSettings
from quakesieve.io.stores.zarr_arrays import read_arrays
from quakesieve.matching.search import match
from quakesieve.project.job import Job
from quakesieve.project.layout import Layout
from quakesieve.project.plan import Plan
from quakesieve.stages.shared.chunk_traces import load_waveforms
from quakesieve.stages.shared.detected_events import chunk_referee
from quakesieve.templates.bank import Bank
from quakesieve.waveforms.traces import Traces

Case = tuple[str, Traces, Bank, MatchingSettings, tuple[float, float], dict]


def synthetic_cases() -> Iterator[Case]:
    for name in ("plain", "gaps", "dropouts", "bursts on one channel", "bursts on all channels", "different channels"):
        random, bank = np.random.default_rng(2), make_bank(100, 1)
        waveforms, _ = make_recording(bank, 6, least_size=0.12, events_a_day=8000)
        data, valid = waveforms.data.reshape(CHANNELS, -1), waveforms.valid.reshape(CHANNELS, -1)
        for start in random.integers(waveforms.samples - 10**4, size=2000):
            station, channel = random.integers(STATIONS), random.integers(CHANNELS)
            if name == "gaps":
                waveforms.valid[station, :, start : start + random.integers(10, 20 * RATE_HZ)] = False
            elif name == "dropouts" and start % 40 == 0:
                waveforms.valid[station, :, start : start + int(1200 * RATE_HZ)] = False
            elif name == "bursts on one channel":
                data[channel, start : start + 50] = 1e7 * random.normal(size=50)
            elif name == "bursts on all channels" and start % 5 == 0:
                data[:, start : start + 50] = 1e7 * random.normal(size=(CHANNELS, 50))
        data[~valid] = 0
        if name == "different channels":
            bank = replace(bank, windows=bank.windows.copy())
            bank.windows["weight"] = random.uniform(-0.8, 1, bank.windows.shape).clip(0)
        yield name, waveforms, bank, MatchingSettings(), (waveforms.start_s, waveforms.end_s), {}


def project_cases(folder: Path) -> Iterator[Case]:
    plan = Plan.load((layout := Layout(folder)).plan)
    bank = Bank.from_dataset(read_arrays(layout.bank, "bank"))
    for job in (Job(layout, plan, 2, chunk) for chunk in plan.live_chunks):
        yield (
            folder.name,
            load_waveforms(job),
            bank,
            plan.settings.matching,
            job.own_s,
            {"referee": chunk_referee(job, bank)},
        )


def compare(case: Case) -> dict[str, object]:
    name, waveforms, bank, settings, own_s, options = case
    warnings: list[logging.LogRecord] = []
    logging.getLogger("quakesieve.matching.screen_check").filters = [warnings.append]
    ours, exact = (
        match(waveforms, bank, settings.model_copy(update={"screen": screen}), own_s, device="cpu", **options)
        for screen in (True, False)
    )
    both = ours.detections.merge(exact.detections, on=["template_id", "reference_s"])
    return {
        "case": name,
        "exact": len(exact.detections),
        "kept": len(both),
        "added": len(ours.detections) - len(both),
        "other_score": int(((both["score_x"] - both["score_y"]).abs() > 1e-3).sum()),
        "fell_back": len(warnings),
        "threshold_change": (ours.calibration["threshold"] - exact.calibration["threshold"]).max(),
    }


def main() -> None:
    cases = (case for name in sys.argv[1:] for case in project_cases(Path(name))) if sys.argv[1:] else synthetic_cases()
    print(pd.DataFrame(map(compare, cases)).round(3).to_string(index=False))


if __name__ == "__main__":
    main()
