import numpy as np
import pytest
from synthetic_picks import picked

from quakesieve.catalog.arrival_times import source_points_km
from quakesieve.catalog.detections import Detections
from quakesieve.config.location import LocationSettings
from quakesieve.location.locate import locate
from quakesieve.location.station_terms import locate_with_terms, source_specific_terms, supported_shares

SETTINGS = LocationSettings()


def test_static_terms_find_slow_sites_and_a_wrong_clock(network):
    rng = np.random.default_rng(0)
    source_km = rng.uniform([-30, -30, 2], [30, 30, 20], (120, 3))
    delays_s = rng.normal(0, 0.1, (20, 1)) * [1, 1.7]
    delays_s[3] += 2
    detections = picked(network, source_km, rng, error_s=0.02, model_error=0, wild=0.05, kept=0.8, delays_s=delays_s)
    corrected = locate_with_terms(detections, network, SETTINGS, neighbours=())
    terms_s = corrected.static_terms["term_s"].to_numpy().reshape(20, 2)
    before, after = (
        np.median(np.linalg.norm(source_points_km(located.events, network) - source_km, axis=1))
        for located in (locate(detections, network, SETTINGS), corrected.detections)
    )
    assert np.std(terms_s - delays_s) < 0.04
    assert terms_s[3, 0] == pytest.approx(delays_s[3, 0], abs=0.15)
    assert after < 0.5 * before


def test_source_specific_terms_sharpen_each_cluster(network):
    rng = np.random.default_rng(0)
    cluster = np.repeat(np.arange(3), 40)
    source_km = np.array([[-15, 0, 8], [15, 10, 10], [5, -18, 7]])[cluster] + rng.normal(0, 0.7, (120, 3))
    delays_s = rng.normal(0, 0.12, (3, 20, 2))[cluster]
    detections = picked(network, source_km, rng, error_s=0.01, model_error=0, kept=0.6, delays_s=delays_s)

    def relative_error_km(neighbours):
        corrected = locate_with_terms(detections, network, SETTINGS, static_rounds=2, neighbours=neighbours)
        miss_km = (source_points_km(corrected.detections.events, network) - source_km).reshape(3, 40, 3)
        return np.median(np.linalg.norm(miss_km - np.median(miss_km, 1, keepdims=True), axis=2))

    static, specific = relative_error_km(()), relative_error_km((64, 32, 16))
    assert specific < 0.4 * static


def test_neighbour_search_agrees_with_a_loop_over_all_pairs():
    rng = np.random.default_rng(0)
    path, point_km, residual_s = rng.integers(0, 3, 300), rng.uniform(0, 10, (300, 3)), rng.normal(size=300)
    expected_s = np.zeros(300)
    for i in range(300):
        distance_km = np.linalg.norm(point_km - point_km[i], axis=1)
        near = [j for j in np.argsort(distance_km) if j != i and path[j] == path[i] and distance_km[j] < 3][:8]
        if len(near) >= 3:
            cut = (len(near) + 1) // 4
            values = np.sort(residual_s[near])
            mean, variance = values[cut:-cut].mean(), (values[-cut] - values[cut - 1]) ** 2 / (2 * len(near))
            expected_s[i] = mean * mean**2 / (mean**2 + variance)
    np.testing.assert_allclose(source_specific_terms(path, point_km, residual_s, 8, 3.0), expected_s, atol=1e-12)


def test_no_events_give_no_terms(network):
    corrected = locate_with_terms(Detections.empty(), network, SETTINGS)
    assert corrected.detections.events.empty
    assert not corrected.static_terms["term_s"].any()


def test_terms_vary_with_place_only_on_paths_where_that_predicts_other_picks():
    rng = np.random.default_rng(0)
    point_km, path = rng.uniform(0, 20, (1200, 3)), np.arange(1200) % 6
    residual_s = rng.normal(0, 0.05, 1200) + 0.1 * np.sign(point_km[:, 0] - 10) * (path == 0)
    shares = supported_shares(path, source_specific_terms(path, point_km, residual_s, 16, 20), residual_s, 6)
    assert shares[0] > 0.9 and np.count_nonzero(shares[1:]) <= 1
