import shutil

import numpy as np
import pandas as pd
import pytest
from quakesieve.report.contents import ReportData, residual_table

from quakesieve.catalog.schema import event_ids, event_table, pick_table
from quakesieve.health.findings import Finding, finding_table
from quakesieve.report.record_section import record_section
from quakesieve.waveforms.traces import Traces

START = 1.6e9
STATIONS = ("XX.A", "XX.</script><img src=x onerror=alert(1)>")


def _results(count):
    rng = np.random.default_rng(0)
    time = START + 60.0 * np.arange(count)
    events = event_table(
        {
            "event_id": event_ids(time),
            "time": time,
            "latitude": 38.0,
            "longitude": 22.0,
            "east_km": rng.normal(0, 5, count),
            "north_km": rng.normal(0, 5, count),
            "depth_km": rng.uniform(2, 12, count),
            "magnitude": rng.exponential(0.43, count).round(2),
            "detector": np.resize(["backprojection", "matched_filter", "backprojection+fast"], count),
            "score": rng.uniform(50, 90, count),
            "false_alarms_per_day": np.resize([1e-60, 0.5], count),
            "probability": np.resize([0.998, 0.6], count),
            "template_id": np.resize(['=SUM(1,"2")', ""], count),
        }
    )
    events.loc[events.index[5:6], ["latitude", "longitude", "east_km", "north_km", "depth_km", "magnitude"]] = np.nan
    picks = pick_table({"station_id": STATIONS, "phase": ["P", "S"], "time": START + 2, "residual_s": 0.1})[:count]
    data = rng.normal(size=(2, 3, 500)).astype(np.float32)
    traces = Traces(data, np.ones(data.shape, bool), int(START * 50), 50.0, STATIONS)
    geometry = np.array([[1.0, 2], [2, 4]]), np.array([5.0, 10])
    law = {"mc": 0.2, "a": np.log10(count), "b": 1.0, "b_error": 0.1} if count > 1 else None
    chance = {"score": [40.0, 50], "counted_per_day": [900, 0], "false_alarms_per_day": [900, 1], "threshold": 50}
    return ReportData(
        events=events,
        stations=pd.DataFrame({"station_id": STATIONS, "east_km": [-20, 20], "north_km": [-20, 20], "depth_km": 0}),
        centre=(38.0, 22.0),
        summary={"magnitude_type": "ML", "bin_width": 0.1, "gutenberg_richter": law, "reference": None},
        frequency_magnitude=pd.DataFrame({"magnitude": [0.2], "events": 1, "cumulative": 1, "fitted": 1})[:count],
        overlap=events["detector"].value_counts().rename_axis("found_by").reset_index(name="events"),
        availability=pd.DataFrame([[24.0], [0]], STATIONS, ["2020-09-13"]),
        dropped=pd.DataFrame({"item": STATIONS[1:], "reason": "{{script}}"}),
        health=finding_table([Finding(STATIONS[1], START, START + 60, "clock", "<b>P is 2 s late.</b>")][:count]),
        chance={"backprojection": pd.DataFrame(chance)},
        residuals=residual_table(picks, picks.assign(term_s=0.2)),
        stage_seconds={"detect": 3.0},
        searched_s=86400.0,
        record={"counts": {"templates": 1}, "versions": {"quakesieve": "0"}, "settings": {"inputs": STATIONS[1]}},
        sections=[record_section(event, picks, traces, *geometry, None) for _, event in events[:1].iterrows()],
    )


@pytest.fixture(scope="session")
def results():
    """Makes a run's results with so many events, one a minute, and names that try to be markup and formulas."""
    return _results


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not program:
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=["--host-resolver-rules=MAP * ~NOTFOUND"])
