"""Time, memory and accuracy of double-difference relocation, and the speed of location, on one core.

python benchmarks/relocation.py [--events N]
"""

import argparse
import resource
import sys
import time
from pathlib import Path

import numpy as np

from quakesieve.catalog.arrival_times import source_points_km
from quakesieve.catalog.detections import Detections
from quakesieve.config.location import LocationSettings
from quakesieve.config.relocation import RelocationSettings
from quakesieve.location.locate import locate
from quakesieve.relocation.relocate import relocate

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from synthetic_picks import correlated, misplaced, picked, scattered_network

LOCATED = 500


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=100_000)
    count = parser.parse_args().events
    rng, travel_times = np.random.default_rng(0), scattered_network(20)
    along_km, depth_km = rng.uniform(-20, 20, count), rng.uniform(4, 14, count)
    source_km = np.column_stack([0.6 * along_km + 0.2 * depth_km, 0.8 * along_km, depth_km])
    source_km += rng.normal(0, 0.1, source_km.shape)
    delays_s = rng.normal(0, 0.1, (20, 2))
    found = picked(travel_times, source_km, rng, error_s=0.03, model_error=0, wild=0.02, kept=0.6, delays_s=delays_s)

    sample = found.events[:LOCATED]
    sample = Detections(sample, found.picks[found.picks["event_id"].isin(sample["event_id"])])
    started_s = time.process_time()
    locate(sample, travel_times, LocationSettings())
    rate = len(sample.events) / (time.process_time() - started_s)

    found = misplaced(found, source_km, travel_times, rng, 0.5)
    times = correlated(found.events, source_km, travel_times, rng, neighbours=4, kept=0.25)
    started_s = time.process_time()
    result = relocate(found, times, travel_times, LocationSettings(), RelocationSettings())
    seconds = time.process_time() - started_s
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9

    misses_km = (
        source_points_km(table, travel_times) - source_km for table in (found.events, result.detections.events)
    )
    before_m, after_m = (1e3 * np.median(np.linalg.norm(miss - miss.mean(0), axis=1)) for miss in misses_km)
    print(
        "| events | pick times | correlation times | CPU seconds | peak GB | error before | after | located a second |"
    )
    print("|---" * 8 + "|")
    print(
        f"| {count:,} | {len(result.picked.path):,} | {len(times):,} | {seconds:.0f} | {peak_gb:.1f} "
        f"| {before_m:.0f} m | {after_m:.0f} m | {rate:.0f} |"
    )


if __name__ == "__main__":
    main()
