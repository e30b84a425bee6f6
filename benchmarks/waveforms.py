"""CPU seconds to index, read and condition one channel-day at 100 Hz."""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import obspy

from quakesieve.io.waveforms.files import read_samples
from quakesieve.io.waveforms.index import index_archive
from quakesieve.waveforms.conditioning import condition
from quakesieve.waveforms.traces import Segment

DAY_S = 86_400


def report(name: str, work: Callable[[], object]) -> None:
    """The second of two runs, so that imports are not counted."""
    work()
    start = time.process_time()
    work()
    print(f"{name:32}{time.process_time() - start:6.2f}")


def main() -> None:
    counts = np.random.default_rng(0).normal(0, 100, DAY_S * 100).astype(np.int32)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "day"
        header = {"station": "A", "channel": "HHZ", "sampling_rate": 100}
        obspy.Trace(counts, header).write(str(path), format="MSEED", reclen=512)
        report("index", partial(index_archive, path))
        for seconds in (DAY_S, 30):
            report(f"read {seconds} s", partial(read_samples, path, 0, seconds, [("", "A", "", "HHZ")]))
    for name, segment in {
        "condition": Segment(0.003, 100.0, counts),
        "condition from 100.0137 Hz": Segment(0.003, 100.0137, counts),
        "condition low counts": Segment(0.003, 100.0, np.round(counts / 200).astype(np.int32)),
    }.items():
        report(name, partial(condition, [[segment]], 0, DAY_S * 50, 50.0, (2.0, 16.0)))


if __name__ == "__main__":
    main()
