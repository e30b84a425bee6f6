import numpy as np
from matching_scene import Scene

from quakesieve.matching.decoys import plan_decoys, shifted_templates


def test_decoys_are_a_small_share_of_a_long_job_and_plenty_on_a_short_one():
    day = plan_decoys(10_000, 4_320_000)
    assert len(set(day.templates)) * day.copies == 250
    assert day.templates.min() <= 20 < 9980 <= day.templates.max() < 10_000
    assert plan_decoys(50, 30_000).templates.tolist() == list(range(50))
    assert plan_decoys(1, 30_000).copies == 8


def test_a_shifted_decoy_keeps_each_station_whole_and_moves_any_two_half_a_window_apart():
    bank = Scene(100).add(30, 100, known=True).bank()
    moved = (shifted_templates(bank).windows["moveout"] - bank.windows["moveout"])[0]
    shifts = [np.unique(moved[bank.windows["station"][0] == station]).item() for station in range(10)]
    assert np.diff(np.sort(shifts)).min() >= bank.length / 2 - 1
