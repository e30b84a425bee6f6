import numpy as np
import pytest
from matching_scene import Scene

from quakesieve.calibration.slope_break import slope_break
from quakesieve.config.templates import MatchingSettings
from quakesieve.stages.match_threshold import least_plain_score

FIRST = 4.0


def chance(rng, count):
    """Peaks of Gaussian noise above the first threshold."""
    return np.sqrt(FIRST**2 - 2 * np.log(rng.random(count)))


def earthquakes(rng, count):
    """Sizes in a power law, whose correlation saturates."""
    size = rng.pareto(0.7, count) + 1
    return FIRST * size * np.sqrt(101 / (100 + size**2))


@pytest.mark.parametrize(("false", "true"), [(300, 300), (900, 150), (200, 600)])
def test_most_false_scores_go_and_the_true_stay(false, true):
    kept = []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        low, high = chance(rng, false), earthquakes(rng, true)
        threshold, _ = slope_break(np.r_[low, high])
        assert np.mean(low < threshold) >= 0.7
        kept.append(np.mean(high >= threshold))
    assert np.mean(kept) >= 0.9


@pytest.mark.parametrize(("false", "true"), [(13_000, 150), (2000, 0), (0, 2000), (10, 1000), (20, 20), (0, 0)])
def test_it_declines_when_one_population_swamps_the_other_or_both_are_small(false, true):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        threshold, reason = slope_break(np.r_[chance(rng, false), earthquakes(rng, true)])
        assert threshold is None
        assert reason


def test_whole_number_scores_with_many_ties_are_parted():
    rng = np.random.default_rng(0)
    low, high = 9 + rng.geometric(0.5, 900), rng.integers(12, 300, 150)
    threshold, _ = slope_break(np.r_[low, high])
    assert np.mean(low < threshold) >= 0.7
    assert np.mean(high >= threshold) >= 0.9


def test_the_threshold_scales_with_the_scores():
    rng = np.random.default_rng(0)
    scores = np.r_[chance(rng, 300), earthquakes(rng, 300)]
    assert slope_break(1e-3 * scores[::-1]).threshold == pytest.approx(1e-3 * slope_break(scores).threshold)


@pytest.fixture(scope="module")
def swarm():
    scene, rng = Scene(seconds=5400, stations=6), np.random.default_rng(1)
    scene.add(15, 20, known=True)
    times_s = np.arange(90, 5350, 60.0)
    for after_s in times_s:
        scene.add(after_s, 0.1 * (rng.pareto(0.8) + 1))
    return scene, np.r_[15, times_s]


def true_and_false(swarm, threshold, value):
    scene, times_s = swarm
    found = scene.match(threshold=threshold, threshold_value=value).detections
    # No part has enough scores for a break of its own.
    parts = [found.iloc[low : low + 40] for low in range(0, len(found), 40)]
    least = (
        least_plain_score(MatchingSettings(threshold=threshold, threshold_value=value), parts)
        if threshold == "slope_break"
        else 0
    )
    found_s = scene.after_s(found[found["plain_score"] >= least])
    true = np.abs(found_s[:, None] - times_s).min(axis=1) < 0.1
    return true.sum(), (~true).sum()


def test_a_matched_filter_threshold_set_too_low_is_mended(swarm):
    (true, false), (true_left, false_left) = (true_and_false(swarm, kind, 4.7) for kind in ("mad", "slope_break"))
    assert false >= true / 2
    assert false_left <= 0.3 * false
    assert true_left >= 0.9 * true


def test_a_matched_filter_with_only_true_matches_keeps_them_and_says_why(swarm, caplog):
    assert true_and_false(swarm, "slope_break", 8) == true_and_false(swarm, "mad", 8)
    assert "No slope break was found" in caplog.text
