import gzip
import io
import shutil

import numpy as np
import obspy
import pandas as pd

from quakesieve.io.exports.periods import calendar_periods
from quakesieve.io.stores import stored_catalog
from quakesieve.project.job import Job
from quakesieve.project.layout import Layout
from quakesieve.project.plan import Plan
from quakesieve.stages import publish


def test_only_crowded_periods_are_cut_finer():
    days = ["2018-03-01", "2018-09-01", "2019-01-05", "2019-07-04", "2019-07-05", "2019-07-05T01", "2019-07-06"]
    times_s = np.array(days, "datetime64[s]").astype(float)
    assert list(calendar_periods(times_s, 2).values()) == ["2018", "2019-01", "2019-07-04", "2019-07-05", "2019-07-06"]


def test_exports_in_small_parts_hold_the_same(project, tmp_path, monkeypatch):
    whole, layout = Layout(project.folder), Layout(tmp_path)
    for name in ("catalog", "plan", "merged", "relocated"):
        shutil.copytree(whole.work / name, layout.work / name)
    monkeypatch.setattr(stored_catalog, "EVENTS_A_PART", 4)
    monkeypatch.setattr(stored_catalog, "ROWS_A_PART", 7)
    monkeypatch.setattr(publish, "MOST_QUAKEML_EVENTS", 16)
    publish.run(Job(layout, Plan.load(whole.plan)))

    for path in whole.exports.rglob("?*.*"):
        ours = layout.exports / path.relative_to(whole.exports)
        if path.suffix == ".parquet":
            pd.testing.assert_frame_equal(pd.read_parquet(ours), pd.read_parquet(path))
        else:
            assert ours.read_bytes() == path.read_bytes(), path.name

    def read(content):
        return [(str(event.resource_id), len(event.picks)) for event in obspy.read_events(io.BytesIO(content))]

    expected, parts = read(whole.quakeml.read_bytes()), sorted((layout.exports / "quakeml").iterdir())
    assert len(parts) == 2
    assert [event for part in parts for event in read(gzip.decompress(part.read_bytes()))] == expected
    assert read(layout.quakeml.read_bytes()) == [(name, 0) for name, _ in expected]
