"""Table 2 of McBrearty et al. (2019), ours beside theirs. Each cell is the median over the rates of false picks."""

import argparse
import logging
import resource
import time
from itertools import product

import pandas as pd
from recordings import reference_folder

from quakesieve.config.association import AssociationSettings
from quakesieve.config.location import LocationSettings
from quakesieve.detectors.association.associate import associate
from quakesieve.io.stations.positions import read_stations
from quakesieve.io.velocity.models import read_velocity
from quakesieve.synthetic.unlabelled_picks import CHILE, IPOC_STATIONS, picked_day, score_day
from quakesieve.traveltimes.eikonal import solve_travel_times

RATES = (100, 300, 500, 700)
ERRORS_S = (1.0, 1.5, 2.0, 2.5)
# Per cent, with a row for each rate of events and a column for each error.
PUBLISHED = {
    "precision": [[100, 100, 100, 99], [100, 99, 98, 99], [99, 99, 98, 98], [98, 99, 98, 96]],
    "recall": [[97, 99, 98, 96], [98, 97, 95, 96], [98, 96, 95, 94], [96, 96, 95, 91]],
    "f1": [[98, 99, 99, 98], [99, 98, 97, 97], [98, 98, 96, 96], [97, 97, 96, 94]],
    "P": [[99, 96, 90, 85], [98, 95, 90, 85], [97, 94, 89, 83], [97, 92, 88, 82]],
    "S": [[97, 94, 89, 84], [96, 93, 87, 82], [95, 91, 85, 79], [94, 89, 84, 78]],
    "false": [[99, 99, 99, 99], [98, 98, 97, 97], [97, 97, 96, 95], [96, 95, 94, 94]],
}


def main() -> None:
    logging.disable(logging.WARNING)  # Random picks often repeat one another.
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, nargs="+", choices=RATES, default=RATES, help="a day")
    parser.add_argument("--errors", type=float, nargs="+", choices=ERRORS_S, default=ERRORS_S, help="seconds")
    parser.add_argument("--false", type=int, nargs="+", default=RATES, help="picks for each station and day")
    parser.add_argument("--published", action="store_true", help="the paper's weights and threshold, not the defaults")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--threads", type=int, default=2)
    arguments = parser.parse_args()
    folder = reference_folder() / "data" / "ipoc_chile_meta"
    stations = read_stations(folder / "stations.csv")
    stations = stations[stations["station_id"].isin(IPOC_STATIONS)]
    travel_times = solve_travel_times(stations, read_velocity(folder / "velocity_model.csv"), CHILE)
    options = AssociationSettings(threshold="linear", moveouts=500) if arguments.published else AssociationSettings()

    print(
        "| Events a day | Error, s | Precision | Recall | F1 | P | S | False picks | Recall of all | Picks | CPU, s |"
    )
    print("|---" * 11 + "|")
    for rate, error_s in product(arguments.events, arguments.errors):
        runs = []
        for false_rate in arguments.false:
            day = picked_day(travel_times, rate, false_rate, error_s, arguments.seed + rate + false_rate)
            start_s = time.process_time()
            found = associate(day.picks, travel_times, options, LocationSettings(), threads=arguments.threads)
            cost = {"picks": len(day.picks), "cpu_s": time.process_time() - start_s}
            runs.append(score_day(day, found.events, found.picks, travel_times) | cost)
        ours, row, column = pd.DataFrame(runs).median(), RATES.index(rate), ERRORS_S.index(error_s)
        cells = " | ".join(f"{ours[name]:.3f} ({paper[row][column] / 100:.2f})" for name, paper in PUBLISHED.items())
        rest = f"{ours['recall_of_all']:.2f} | {ours['picks']:,.0f} | {ours['cpu_s']:.1f}"
        print(f"| {rate} | {error_s} | {cells} | {rest} |", flush=True)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    print(f"\nThe paper's figures are in brackets. Peak memory: {peak_mb:.0f} MB.")


if __name__ == "__main__":
    main()
