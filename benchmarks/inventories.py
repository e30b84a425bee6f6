"""The project's StationXML reader against ObsPy's, on the same file.

python benchmarks/inventories.py [FILE]
"""

import sys
import time
from pathlib import Path

import obspy
from recordings import reference_folder

from quakesieve.io.stations.stationxml import read_epochs


def main() -> None:
    path = Path(sys.argv[1]) if sys.argv[1:] else reference_folder() / "data/amatrice_2016/stations.xml"
    seconds = {}
    for name, read in (("quakesieve", read_epochs), ("ObsPy", obspy.read_inventory)) * 3:
        start = time.process_time()
        read(path)
        seconds[name] = min(time.process_time() - start, seconds.get(name, float("inf")))
    print(f"{len(read_epochs(path) or ()):,} epochs in {path.stat().st_size / 1e6:.1f} MB")
    for name, spent in seconds.items():
        print(f"{name}: {spent:.3f} s, {spent / seconds['ObsPy']:.2f} of ObsPy's")


if __name__ == "__main__":
    main()
