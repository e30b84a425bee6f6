import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from quakesieve.catalog.schema import conform, pick_table
from quakesieve.report.figures import FIGURES
from quakesieve.report.record_section import record_section
from quakesieve.report.section_figure import draw_section, section_axes
from quakesieve.templates.bank import Bank
from quakesieve.templates.event_windows import ORIGIN_COLUMNS, WINDOW
from quakesieve.waveforms.traces import Traces


@pytest.mark.parametrize("count", [0, 1, 60])
@pytest.mark.parametrize("name", FIGURES)
def test_figures_are_pdf(results, name, count):
    file = io.BytesIO()
    FIGURES[name](results(count)).savefig(file, format="pdf")
    assert file.getvalue().startswith(b"%PDF")


def test_the_template_lies_on_its_repeat_although_the_origin_has_moved():
    shape = np.random.default_rng(0).integers(-1000, 1000, 40).astype(np.int16)
    data = np.zeros((1, 3, 300), np.float32)
    data[0, 0, 127:167] = 0.01 * shape
    traces = Traces(data, np.ones(data.shape, bool), 9900, 10.0, ("XX.$A",))
    windows = np.zeros((1, 1), WINDOW)
    windows["moveout"], windows["weight"] = 20, 1
    origins = conform(ORIGIN_COLUMNS, {"event_id": ["first"], "time": 500.0, "reference_s": 500.0})
    bank = replace(Bank.empty(), events=origins, windows=windows, samples=shape[None, None], station_ids=("XX.$A",))
    event = pd.Series({"event_id": "second", "template_id": "first", "time": 1000.0})
    picks = pick_table({"station_id": ["XX.$A"], "phase": "P", "time": 1003.0})

    section = record_section(event, picks, traces, np.array([[2.5, np.nan]]), np.array([12.0]), bank)
    [channel] = section.channels
    [overlay] = channel.template
    assert overlay.start_s == pytest.approx(2.7)
    np.testing.assert_allclose(overlay.values, channel.recorded.values[127:167], atol=1e-6)
    assert (channel.picks_s, channel.predicted_s) == ({"P": 3.0}, {"P": 2.5})
    assert [label.get_text() for label in draw_section(section_axes(), section, "").axes[0].texts] == ["XX.$A Z 12 km"]
