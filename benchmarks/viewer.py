"""How quickly the viewer and the report show a decade, in a headless browser on the same machine.

python benchmarks/viewer.py [--events 500000 5000000] [--work FOLDER]

The catalog is that of a synthetic hour, whose events have waveforms, after a made-up decade with 12 picks an event.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from playwright.sync_api import Page, sync_playwright
from recordings import PROGRAM, init_arguments, quakesieve, synthetic

from quakesieve.catalog.detections import event_ids
from quakesieve.constants import DAY_S
from quakesieve.io.stores.appending import appending_table
from quakesieve.io.stores.parquet_tables import read_tables
from quakesieve.project.layout import Layout
from quakesieve.synthetic.scenario import Scenario
from quakesieve.tables.events import CATALOG, CATALOG_PICKS

A_PART, PICKS, DECADE_S = 50_000, 12, 3653 * DAY_S


def add_decade(layout: Layout, count: int) -> None:
    events, picks = read_tables(layout.final_tables, CATALOG, CATALOG_PICKS)
    random, start_s = np.random.default_rng(0), events["time"].min() - DAY_S - DECADE_S
    with (
        appending_table(layout.final_tables / "events.parquet", CATALOG) as add_events,
        appending_table(layout.final_tables / "picks.parquet", CATALOG_PICKS) as add_picks,
    ):
        for number in range(parts := count // A_PART):
            part = events.sample(A_PART, replace=True, random_state=number, ignore_index=True)
            numbers = part.select_dtypes(float).columns.drop(["time", "latitude", "longitude"])
            part[numbers] *= random.uniform(0.8, 1, (A_PART, len(numbers)))
            part[["latitude", "longitude"]] += random.normal(0, 0.01, (A_PART, 2))
            part["time"] = start_s + DECADE_S / parts * (number + np.sort(random.random(A_PART)))
            part["magnitude"] = random.exponential(0.43, A_PART) - 0.5
            ids, rows = pd.array(event_ids(part["time"]), dtype=str), np.repeat(np.arange(A_PART), PICKS)
            add_events(part.assign(event_id=ids, template_id=ids.take(np.arange(A_PART) // 100 * 100)))
            own = picks.iloc[np.arange(len(rows)) % len(picks)]
            add_picks(own.assign(event_id=ids.take(rows), time=part["time"].to_numpy()[rows] + 3))
        add_events(events)
        add_picks(picks)


def timed(page: Page, script: str) -> float:
    """Until the page has drawn the answer."""
    start = time.perf_counter()
    page.evaluate(f"inTurn(() => {{ {script} }}).then(() => new Promise(requestAnimationFrame))")
    if page.get_attribute("#status", "class"):
        sys.exit(page.inner_text("#status"))
    return time.perf_counter() - start


def measure(page: Page, layout: Layout, real_ids: list[str]) -> dict[str, float]:
    start = time.perf_counter()
    with subprocess.Popen([PROGRAM, "view", layout.root, "--port=0"], stdout=subprocess.PIPE, text=True) as server:
        address = server.stdout.readline().split()[1]
        figures = {"Address printed, s": time.perf_counter() - start}
        page.goto(address)
        page.wait_for_selector("body[data-ready]")
        figures["First view, from the command, s"] = time.perf_counter() - start
        timed(page, "")
        limits = {"least": 0, "top": 3, "probability": 0.5, "error": 2, "start": "2016", "detector": "matched_filter"}
        filters = [timed(page, f"byId('{name}').value = '{to}'; return refresh()") for name, to in limits.items()]
        shown = [timed(page, f"return showEvent('{event_id}')") for event_id in real_ids]
        for name, seconds in (("A filter", filters), ("An event's waveforms", shown)):
            figures |= {f"{name}, median, s": np.median(seconds), f"{name}, slowest, s": max(seconds)}
        figures["A decision, s"] = timed(page, "return KEYS.r(false)")
        status = Path(f"/proc/{server.pid}/status").read_text()
        figures["Server's peak memory, GB"] = int(status.split("VmHWM:")[1].split()[0]) / 1e6
        server.terminate()
    page.close()
    subprocess.run([sys.executable, "-m", "quakesieve.stages", "report"], cwd=layout.root, check=True)
    return figures | {"Report, MB": layout.report.stat().st_size / 1e6}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--events", type=int, nargs="+", default=[500_000, 5_000_000])
    parser.add_argument("--work", type=Path, help="where the projects are kept for another time")
    arguments, table = parser.parse_args(), {}
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        work = arguments.work or Path(scratch)
        if not (hour := work / "hour").exists():
            quakesieve("init", hour, *init_arguments(synthetic(Scenario(), work / "archive"), []), "--quick")
            quakesieve("run", hour)
        real_ids = pd.read_csv(hour / "results" / "catalog.csv")["event_id"][::30].tolist()
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for count in arguments.events:
            if not (layout := Layout(work / str(count))).root.exists():
                shutil.copytree(hour, layout.root)
                add_decade(layout, count)
            layout.review.unlink(missing_ok=True)
            table[f"{count:,} events"] = measure(browser.new_page(), layout, real_ids)
    print(pd.DataFrame(table).round(2).to_string())


if __name__ == "__main__":
    main()
