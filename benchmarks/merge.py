"""Time and memory of the merge, from stored matches to catalog.csv, picks.csv and the Parquet tables, on one core.

python benchmarks/merge.py [--detections N] [--a-day N] [--templates N] [--work FOLDER]

Templates have 24 windows. Each day has 10 detected events that the templates also match.
"""

import argparse
import resource
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from quakesieve.catalog.detections import Detections
from quakesieve.catalog.matches import Matches, in_batches
from quakesieve.config.settings import Settings
from quakesieve.project.layout import Layout
from quakesieve.project.plan import Plan
from quakesieve.stages.catalog.merged_tables import write_merged
from quakesieve.stages.catalog.relocation import with_double_differences
from quakesieve.stages.shared.job import Job
from quakesieve.tables.events import EVENTS, PICKS, TEMPLATES
from quakesieve.tables.matches import LAGS, MATCHES, TIE_LAGS
from quakesieve.templates.bank import Bank
from quakesieve.templates.event_windows import WINDOW
from quakesieve.traveltimes.table import TravelTimes

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from synthetic_picks import scattered_network

DETECTED_A_DAY, STATIONS, SLOTS, TIES = 10, 12, 24, 3
START_S = 1_600_041_600.0


def made_bank(travel_times: TravelTimes, templates: int) -> Bank:
    rng = np.random.default_rng(0)
    points_km = rng.uniform([-20, -20, 3], [20, 20, 15], (templates, 3))
    latitude, longitude = travel_times.frame.to_degrees(*points_km.T[:2])
    times_s = START_S - 100.0 * np.arange(templates, 0, -1)
    events = pd.DataFrame({"time": times_s, "latitude": latitude, "longitude": longitude, "depth_km": points_km[:, 2]})
    events = events.assign(event_id=[f"t{number}" for number in range(templates)], reference_s=times_s)
    events = events.assign(magnitude=2.0, magnitude_type="ML", horizontal_error_km=0.5, distance_km=30.0)
    windows, arrivals_s = np.zeros((templates, SLOTS), WINDOW), travel_times.times_s(points_km)
    windows["station"], windows["phase"] = np.divmod(np.arange(SLOTS), 2)
    windows["weight"], windows["loudest_s"] = 1 / SLOTS, arrivals_s.reshape(templates, SLOTS)
    samples = rng.integers(-9999, 9999, (templates, SLOTS, 160), np.int16)
    return Bank(TEMPLATES.make(events), windows, samples, arrivals_s, travel_times.station_ids, 40.0, 4.0)


def day_of_events(day: int, a_day: int, templates: int) -> tuple[np.ndarray, np.ndarray]:
    """Origin times and templates."""
    rng = np.random.default_rng(day)
    steps = np.arange(a_day) + rng.uniform(0, 0.5, a_day)
    return START_S + 86_400 * (day + steps / a_day), rng.integers(templates, size=a_day)


def matches_of(bank: Bank, days: int, a_day: int, spent_s: list[float]) -> Iterator[Matches]:
    for day in range(days):
        started_s = time.process_time()
        rng, (times_s, template) = np.random.default_rng([day, 1]), day_of_events(day, a_day, len(bank))
        table = pd.DataFrame({"template_id": bank.events["event_id"].array.take(template), "time": times_s})
        table = table.assign(
            reference_s=times_s, correlation=0.5, score=rng.uniform(10, 30, a_day), least_score=8.0, sigma=0.1
        )
        table = table.assign(false_alarms_per_day=1e-6, magnitude_difference=-1.0, magnitude_difference_error=0.1)
        table = table.assign(evidence_against=0.0)
        detection, slot = np.divmod(np.arange(a_day * SLOTS), SLOTS)
        coefficient = rng.uniform(0, 0.8, len(slot))
        lags = {"detection": detection, "slot": slot, "coefficient": coefficient, "lag_coefficient": coefficient}
        lags |= {"lag_s": rng.normal(0, 0.003, len(slot)), "amplitude_ratio": 0.1}
        chunk = Matches(MATCHES.make(table), pd.DataFrame(lags).astype(LAGS.names), pd.DataFrame())
        # Each is tied to its template, several times over, which costs what ties to other templates would.
        owner = np.repeat(np.arange(a_day), TIES)
        ties = {"detection": owner, "template_id": table["template_id"].array.take(owner), "template_digest": ""}
        ties |= {"neighbour": -1, "later_s": (times_s - bank.events["time"].to_numpy()[template])[owner]}
        tie, slot = np.divmod(np.arange(len(owner) * SLOTS), SLOTS)
        lags = {"tie": tie, "slot": slot, "lag_s": rng.normal(0, 0.003, len(tie)), "error_s": 0.003, "coefficient": 0.5}
        chunk = chunk._replace(ties=pd.DataFrame(ties), tie_lags=pd.DataFrame(lags).astype(TIE_LAGS.names))
        spent_s.append(time.process_time() - started_s)
        yield chunk


def detected_events(bank: Bank, days: int, a_day: int) -> Detections:
    every = slice(None, None, a_day // DETECTED_A_DAY)
    times_s, template = np.hstack([np.array(day_of_events(day, a_day, len(bank)))[:, every] for day in range(days)])
    others = bank.events.iloc[template.astype(int)].assign(time=times_s, event_id=[f"d{at:.0f}" for at in times_s])
    events = pd.concat([bank.events, others]).drop(columns=["reference_s", "distance_km", "group_size"])
    return Detections(EVENTS.make(events.assign(detector="backprojection", location_method="picks")), PICKS.make())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--detections", type=int, default=1_000_000)
    parser.add_argument("--work", type=Path, help="where the files go; a million detections take 1.2 GB")
    parser.add_argument("--a-day", type=int, default=10_000, help="matches")
    parser.add_argument("--templates", type=int, default=1_000)
    arguments = parser.parse_args()
    a_day = arguments.a_day
    days, travel_times = max(arguments.detections // a_day, 1), scattered_network(STATIONS)
    bank, spent_s = made_bank(travel_times, arguments.templates), [0.0]
    inputs = dict.fromkeys(("waveforms", "stations", "velocity"), ".")
    settings = Settings(inputs=inputs, region=travel_times.region)
    plan = Plan(settings=settings, chunks={}, margin_s=0, reach_s=0, seam_s=0, fingerprints={})
    with tempfile.TemporaryDirectory(dir=arguments.work) as folder:
        job = Job(Layout(Path(folder)), plan)
        vars(job)["travel_times"] = travel_times
        detected, started_s = detected_events(bank, days, a_day), time.process_time()
        relocated = with_double_differences(job, detected, in_batches(matches_of(bank, days, a_day, spent_s)), bank)
        matches = in_batches(matches_of(bank, days, a_day, spent_s))
        others = Detections.empty()
        written = write_merged(job, job.layout.work, relocated.detections, others, relocated, matches, bank)
        seconds = time.process_time() - started_s - sum(spent_s)
        size_gb = sum(path.stat().st_size for path in Path(folder).rglob("*.*")) / 1e9
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    print("| detections | events | CPU seconds | µs a detection | peak GB | files GB |")
    print("|---" * 6 + "|")
    print(
        f"| {days * a_day:,} | {len(written.times_s):,} | {seconds:.0f} | {1e6 * seconds / days / a_day:.0f} "
        f"| {peak_gb:.2f} | {size_gb:.2f} |"
    )


if __name__ == "__main__":
    main()
