from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matching_scene import PLACES_KM, RATE_HZ, Scene

from quakesieve.catalog.detections import Detections
from quakesieve.config.templates import TemplateSettings
from quakesieve.errors import InputError
from quakesieve.tables.events import PICKS
from quakesieve.templates import grouping
from quakesieve.templates.bank import Bank, build_bank
from quakesieve.templates.snippets import cut_snippets
from quakesieve.templates.withdrawal import unfit_templates


def used(cuts, row=0):
    return cuts.windows[row][cuts.windows["weight"][row] > 0]


def test_windows_hold_p_on_verticals_and_s_on_horizontals_from_picks_or_predictions():
    scene = Scene(100).add(30, 20, known=True)
    expected_s = 30 + scene.travel_times.times_s([PLACES_KM["a"]])[0].astype(float)
    picks = {"event_id": "e0", "station_id": ["XX.S02", "XX.S03"], "phase": "S", "weight": [1, 0]}
    picks["time"] = scene.start_s + expected_s[2:4, 1] + 0.3
    expected_s[2, 1] += 0.3
    detections = Detections(scene.detected.events, PICKS.make(picks))
    snippets = cut_snippets(scene.waveforms, detections, scene.travel_times, TemplateSettings())
    windows = used(snippets)
    assert len(windows) == 30
    assert (windows["phase"] == (windows["component"] > 0)).all()
    for window, samples in zip(windows, snippets.samples[0], strict=True):
        first = round((expected_s[window["station"], window["phase"]] - 0.5) * RATE_HZ)
        trace = scene.data[window["station"], window["component"], first : first + 200]
        np.testing.assert_allclose(samples * window["gain"], trace - trace.mean(), atol=0.01)


def test_the_clearest_whole_stations_fill_a_bounded_template():
    scene = Scene(100).add(30, 3, known=True).add(30, 30, stations=[2, 5, 7, 9])
    scene.valid[9, :, round(34 * RATE_HZ) : round(44 * RATE_HZ) : 50] = False
    assert sorted(used(scene.snippets(max_channels=9))["station"]) == [2] * 3 + [5] * 3 + [7] * 3


def test_a_vertical_alone_gives_s_too_where_it_comes_late_enough():
    scene = Scene(100).add(30, 20, known=True)
    scene.valid[:, 1:] = False
    windows = used(scene.snippets())
    apart_s = np.diff(scene.travel_times.times_s([PLACES_KM["a"]])[0])[:, 0]
    assert (windows["component"] == 0).all()
    assert set(windows["station"][windows["phase"] == 1]) == set(np.flatnonzero(apart_s >= 2)) != set(range(10))


def test_windows_ruled_by_another_event_are_cut_short_or_left_out():
    scene = Scene(100).add(30, 10, known=True).add(39, 300, "b", known=True)
    snippets = scene.snippets()
    assert 9 <= (snippets.samples[0, :, -5:] != 0).any(axis=1).sum() < 30
    assert used(snippets)["snr"].max() < 100


def test_only_sure_clear_well_located_events_become_templates():
    scene = Scene(300).add(30, 20, known=True, false_alarms_per_day=1e-5, horizontal_error_km=1.0)
    scene.add(70, 20, known=True, false_alarms_per_day=5).add(110, 20, known=True, horizontal_error_km=15.0)
    scene.add(150, 20, known=True, stations=[0, 1]).report(190).add(230, 20, known=True)
    scene.report(260, latitude=np.nan).report(9000)
    assert scene.bank(group_correlation=1).events["event_id"].tolist() == ["e0", "e5"]


@pytest.mark.parametrize(
    ("chunks", "leaders", "sizes"),
    [([[0, 1, 2, 3, 4]], [1, 2], [2, 3]), ([[], [0, 1], [1, 2], [], [3, 4]], [0, 1], [3, 2])],
)
def test_the_clearest_of_similar_neighbours_in_their_first_chunk_stands_for_them(chunks, leaders, sizes):
    scene = Scene(300)
    for number, (place, size) in enumerate([("a", 10), ("b", 10), ("a2", 80), ("a3", 20), ("b", 5)]):
        scene.add(20 + 50 * number, size, place, known=True)
    snippets = scene.snippets()
    bank = build_bank(map(snippets.take, chunks), scene.detected.events, TemplateSettings())
    assert bank.events["event_id"].tolist() == [f"e{number}" for number in leaders]
    assert bank.events["group_size"].tolist() == sizes
    np.testing.assert_array_equal(bank.samples, snippets.samples[leaders])


def test_unlike_events_in_one_place_both_stay():
    scene = Scene(200).add(30, 20, known=True).add(100, 20, known=True)
    scene.data[::2, :, 4000:] *= -1
    assert len(scene.bank()) == 2


def test_the_bank_takes_its_events_from_the_catalog_given():
    scene = Scene(200).add(30, 20, known=True).add(100, 20, "b", known=True)
    bank = build_bank([scene.snippets()], scene.detected.events[1:].assign(magnitude=2.5), TemplateSettings())
    assert bank.events[["event_id", "magnitude"]].values.tolist() == [["e1", 2.5]]


def test_the_growing_index_finds_the_true_nearest_points():
    points = np.random.default_rng(0).normal(size=(1500, 3))
    index = grouping._GrowingIndex()
    for count, point in enumerate(points):
        if count % 37 == 0:
            assert index.nearest(point, 8) == np.argsort(((points[:count] - point) ** 2).sum(axis=1))[:8].tolist()
        index.add(point)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("rows", [[0, 1], [], None])
def test_a_bank_comes_back_from_a_store_unchanged(rows, tmp_path):
    scene = Scene(200).add(30, 20, known=True).add(100, 20, "b", known=True)
    bank = Bank.empty() if rows is None else replace(scene.bank().take(rows), band_hz=(2.0, 16.0))
    bank.to_dataset().to_zarr(tmp_path / "bank")
    read = Bank.from_dataset(xr.open_zarr(tmp_path / "bank", chunks=None))
    pd.testing.assert_frame_equal(read.events, bank.events)
    assert read.windows.tobytes() == bank.windows.tobytes()
    for name in vars(bank).keys() - {"events", "windows"}:
        np.testing.assert_equal(getattr(read, name), getattr(bank, name))


def test_no_events_give_an_empty_bank_and_unusable_ones_a_warning(caplog):
    assert len(Scene(20).bank()) == len(build_bank([], Scene(20).detected.events, TemplateSettings())) == 0
    assert not caplog.text
    assert len(Scene(60).report(20).bank()) == 0
    assert "None of 1 events" in caplog.text


def test_mistakes_are_named():
    scene = Scene(100).add(30, 20, known=True)
    with pytest.raises(InputError, match=r"at least 0\.32"):
        scene.snippets(length_s=0.1, lead_s=0)
    with pytest.raises(InputError, match="one config"):
        build_bank([scene.snippets(), scene.snippets(length_s=3)], scene.detected.events, TemplateSettings())
    with pytest.raises(InputError, match="holds no templates"):
        Bank.from_dataset(xr.Dataset())


def test_a_template_that_turns_out_doubtful_or_vague_in_depth_is_unfit_unless_the_user_gave_it():
    scene = Scene(300)
    for number in range(4):
        scene.add(30 + 60 * number, 20, known=True, horizontal_error_km=1.0, depth_error_km=1.0, probability=0.99)
    bank, latest = scene.bank(group_correlation=1), scene.detected.events
    latest.loc[1, "probability"] = 0.3
    latest.loc[[2, 3], "depth_error_km"] = 31.0
    latest.loc[3, "detector"] = "catalog"
    assert unfit_templates(bank, latest) == ["e1", "e2"]
