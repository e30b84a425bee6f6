"""Ridgecrest fed to ``run --follow`` in pieces: how soon each is in the catalog, and whether the end is one run's.

python benchmarks/follow.py [--pieces 4] [--picker]
"""

import argparse
import io
import subprocess
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import obspy
from recordings import PROGRAM, init_arguments, picker, quakesieve, recording

RECORD_BYTES = 512


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pieces", type=int, default=4)
    parser.add_argument("--picker", action="store_true", help="use PhaseNet")
    arguments, data, contents = parser.parse_args(), recording("ridgecrest"), {}
    for path in sorted(data.waveforms.rglob("*.*")):
        for trace in obspy.read(path):
            trace.write(records := io.BytesIO(), "MSEED", reclen=RECORD_BYTES)
            contents[trace.id] = contents.get(trace.id, b"") + records.getvalue()
    with tempfile.TemporaryDirectory() as name:
        (archive := Path(name) / "archive").mkdir()
        live, whole = Path(name) / "live", Path(name) / "whole"

        def record(share: float) -> None:
            """Each file grows to this share of its bytes, which mostly ends within a record."""
            for channel, content in contents.items():
                with (archive / channel).open("ab") as file:
                    file.write(content[file.tell() : round(share * len(content))])

        shares = np.linspace(0, 1, arguments.pieces + 1)[1:]
        record(shares[0])
        settings = picker() if arguments.picker else []
        quakesieve("init", live, *init_arguments(replace(data, waveforms=archive), settings), "--quick")
        with subprocess.Popen([PROGRAM, "run", live, "--follow"], stdout=subprocess.PIPE, text=True) as following:
            try:
                for share in shares:
                    record(share)
                    start_s = time.perf_counter()
                    said = next(line for line in following.stdout if " events up to " in line)
                    print(f"{time.perf_counter() - start_s:4.0f} s after {share:.0%} of the data: {said}", end="")
            finally:
                following.kill()
        whole.mkdir()
        (whole / "config.yaml").write_bytes((live / "config.yaml").read_bytes())
        quakesieve("run", whole)
        ours, theirs = ((folder / "results/catalog.csv").read_bytes() for folder in (live, whole))
        print(f"The final catalog {'is' if ours == theirs else 'IS NOT'} that of one run.")


if __name__ == "__main__":
    main()
