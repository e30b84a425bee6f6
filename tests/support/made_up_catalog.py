"""A finished project whose catalog is replaced by one that a test has made up."""

import shutil

import numpy as np
import pandas as pd

from quakesieve.catalog.detections import event_ids
from quakesieve.health.findings import Finding, finding_table
from quakesieve.io.stores.parquet_tables import file_of, write_table
from quakesieve.project.layout import Layout
from quakesieve.tables.events import CATALOG, CATALOG_PICKS, EVENTS, PICKS
from quakesieve.tables.stations import FAULTS

START_S = 1.6e9
MARKUP = "</script><img src=x onerror=alert(1)>{{script}}"
FORMULA = '=SUM(1,"2")'


def made_up_events(count):
    """One a minute, with text that tries to be a formula. The sixth has no place and no magnitude."""
    rng, time = np.random.default_rng(0), START_S + 60.0 * np.arange(count)
    columns = {
        "event_id": event_ids(time),
        "time": time,
        "latitude": rng.normal(38, 0.05, count),
        "longitude": rng.normal(22, 0.05, count),
        "depth_km": rng.uniform(2, 12, count),
        "horizontal_error_km": rng.uniform(0.1, 1, count),
        "magnitude": rng.exponential(0.43, count).round(2),
        "detector": np.resize(["backprojection", "matched_filter", "backprojection+fast"], count),
        "score": rng.uniform(50, 90, count),
        "false_alarms_per_day": np.resize([1e-60, 0.5], count),
        "probability": np.resize([0.998, 0.6], count),
        "template_id": np.resize([FORMULA, ""], count),
    }
    events = EVENTS.make(columns)
    events.loc[events.index[5:6], ["latitude", "longitude", "depth_km", "magnitude"]] = np.nan
    return events


def with_catalog(project, folder, events):
    """A copy of the project with these events, and with a fault whose text tries to be markup."""
    layout = Layout(shutil.copytree(project.folder, folder / "project"))
    health = finding_table([Finding(MARKUP, START_S, START_S + 60, "clock", "<b>P is 2 s late.</b>")])
    for table, rows in ((CATALOG, events), (CATALOG_PICKS, PICKS.make()), (FAULTS, health)):
        write_table(file_of(layout.final_tables, table), table, table.select(rows))
    return layout


def read_csv(path):
    return pd.read_csv(path, keep_default_na=False)
