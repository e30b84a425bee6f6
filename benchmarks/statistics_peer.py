"""Mc, a and b of the same catalogs by quakesieve and by SeismoStats.

python -m venv PEER && PEER/bin/pip install seismostats
python benchmarks/statistics_peer.py PEER/bin/python [CATALOG]...
"""

import argparse
import json
import subprocess

import numpy as np
from scipy.special import ndtr

from quakesieve.config.statistics import StatisticsSettings
from quakesieve.io.tables.catalogs import read_catalog
from quakesieve.statistics.summary import describe
from quakesieve.tables.events import EVENTS

PEER = """
import json, sys
import numpy as np
from seismostats import analysis
from seismostats.utils import bin_to_precision

results = []
for magnitudes in json.load(sys.stdin):
    binned = bin_to_precision(np.array(magnitudes), 0.1)
    mc = float(analysis.estimate_mc_maxc(binned, fmd_bin=0.1)[0])
    b, b_error = analysis.estimate_b(binned, mc, 0.1, return_std=True)
    rises = analysis.estimate_b(binned, mc, 0.1, method=analysis.BPositiveBValueEstimator, dmc=0.2)
    a = analysis.estimate_a(binned, mc, 0.1, m_ref=0.0, b_value=b)
    results.append([mc, b, b_error, a, rises, analysis.estimate_mc_b_stability(binned, 0.1)[0]])
print(json.dumps(results, default=float))
"""
FIGURES = ("mc", "b", "b_error", "a", "b_positive", "mc_b_stability")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("python", help="an interpreter that has SeismoStats")
    parser.add_argument("catalogs", nargs="*")
    parser.add_argument("--events", type=int, default=50_000, help="drawn for each synthetic catalog")
    arguments = parser.parse_args()

    random, catalogs = np.random.default_rng(0), {}
    for b in (0.8, 1.2):
        drawn = 0.4 + random.exponential(1 / (b * np.log(10)), arguments.events)
        catalogs[f"synthetic, b = {b}"] = drawn[random.random(len(drawn)) < ndtr((drawn - 1) / 0.15)]
    for path in arguments.catalogs:
        magnitudes = read_catalog(path).sort_values("time")["magnitude"].dropna()
        if magnitudes.empty:
            parser.error(f"{path} has no magnitudes")
        catalogs["/".join(path.split("/")[-2:])] = magnitudes.to_numpy()

    given = json.dumps([magnitudes.tolist() for magnitudes in catalogs.values()])
    peer = subprocess.run([arguments.python, "-c", PEER], input=given, stdout=subprocess.PIPE, text=True, check=True)
    print(f"| Catalog | Events | By | {' | '.join(FIGURES)} |\n{'|---' * (3 + len(FIGURES))}|")
    for (name, magnitudes), theirs in zip(catalogs.items(), json.loads(peer.stdout.splitlines()[-1]), strict=True):
        events = EVENTS.make({"time": np.arange(len(magnitudes)), "magnitude": np.asarray(magnitudes)})
        law = describe(events, StatisticsSettings()).summary["gutenberg_richter"] or {}
        for by, values in (("quakesieve", [law.get(key) for key in FIGURES]), ("SeismoStats", theirs)):
            cells = " | ".join(f"{value:.4f}" for value in np.array(values, float))
            print(f"| {name} | {len(events)} | {by} | {cells} |")


if __name__ == "__main__":
    main()
