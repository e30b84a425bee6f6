import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from made_up_catalog import made_up_events
from matplotlib.text import Text

from quakesieve.report.figure_style import FigureData
from quakesieve.report.figures import FIGURES
from quakesieve.report.geography import outlines
from quakesieve.report.record_section import record_section
from quakesieve.report.section_figure import draw_section, section_axes
from quakesieve.report.thinning import SINGLY, thinned
from quakesieve.tables.events import PICKS, TEMPLATES
from quakesieve.templates.bank import Bank
from quakesieve.templates.event_windows import WINDOW
from quakesieve.waveforms.traces import Traces


def figure_data(count, longitude):
    events = made_up_events(count).eval(f"longitude = longitude - 22 + {longitude}")
    places = {"latitude": [37.8, 38.2], "longitude": [longitude - 0.2, longitude + 0.2], "depth_km": 0.0}
    law = {"mc": 0.2, "b": 1.0, "b_error": 0.1} if count > 1 else None
    sizes = pd.DataFrame({"magnitude": [0.2, 1], "events": 1, "cumulative": [2, 1], "fitted": 1})[:count]
    return FigureData(events, pd.DataFrame(places), {}, {"magnitude_type": "ML", "gutenberg_richter": law}, sizes)


@pytest.mark.parametrize("count", [0, 1, 20_000])
@pytest.mark.parametrize("name", FIGURES)
def test_figures_fit_a_journal(name, count):
    figure, file = FIGURES[name](figure_data(count, 22)), io.BytesIO()
    figure.savefig(file, format="pdf")
    assert round(figure.get_figwidth() * 25.4) in (89, 183) and len(file.getvalue()) < 500_000
    assert min(text.get_fontsize() for text in figure.findobj(Text) if text.get_text()) >= 7


def test_a_map_across_the_date_line_is_in_one_piece():
    above, _, below = FIGURES["map"](figure_data(9, 180)).axes[:3]
    assert np.ptp(above.get_xlim()) < 1
    assert {"179.8°E", "180°", "179.8°W"} <= {label.get_text() for label in below.get_xticklabels()}


def test_fiji_has_coasts_on_both_sides_of_the_date_line_and_none_along_it():
    coast = outlines(-16.7, 180, 1)["coast"]
    assert np.nanmin(coast[:, 0]) < 179.5 < 180.1 < np.nanmax(coast[:, 0]) < 183
    assert not ((coast[1:, 0] == 180) & (coast[:-1, 0] == 180)).any()


@pytest.mark.parametrize("count", [0, 5000, 5001, 7_000_003])
def test_a_thinned_catalog_stands_for_every_event_once(count):
    ranks, weights = thinned(count, 5000)
    assert len(ranks) <= 5000 and weights.sum() == count and (weights >= 1).all() and (weights[:SINGLY] == 1).all()


def test_the_template_lies_on_its_repeat_although_the_origin_has_moved():
    shape = np.random.default_rng(0).integers(-1000, 1000, 40).astype(np.int16)
    data = np.zeros((1, 3, 300), np.float32)
    data[0, 0, 127:167] = 0.01 * shape
    traces = Traces(data, np.ones(data.shape, bool), 9900, 10.0, ("XX.$A",))
    windows = np.zeros((1, 1), WINDOW)
    windows["moveout"], windows["weight"] = 20, 1
    origins = TEMPLATES.make({"event_id": ["first"], "time": 500.0, "reference_s": 500.0})
    bank = replace(Bank.empty(), events=origins, windows=windows, samples=shape[None, None], station_ids=("XX.$A",))
    event = pd.Series({"event_id": "second", "template_id": "first", "time": 1000.0})
    picks = PICKS.make({"station_id": ["XX.$A"], "phase": "P", "time": 1003.0})

    section = record_section(event, picks, traces, np.array([[2.5, np.nan]]), np.array([12.0]), bank)
    [channel] = section.channels
    [overlay] = channel.template
    assert overlay.start_s == pytest.approx(2.7)
    np.testing.assert_allclose(overlay.values, channel.recorded.values[127:167], atol=1e-6)
    assert (channel.picks_s, channel.predicted_s) == ({"P": 3.0}, {"P": 2.5})
    assert [label.get_text() for label in draw_section(section_axes(), section, "").axes[0].texts] == ["XX.$A Z 12 km"]
