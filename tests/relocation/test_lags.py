import numpy as np
from synthetic_picks import scattered_network

from quakesieve.relocation.lags import Lags, offsets_from_lags
from quakesieve.relocation.slopes import slopes_s_km

TEMPLATE_KM = np.array([[2.0, -3.0, 9.0]])


def fitted(count, stations, error_s, skipped=0.0):
    """Events about 200 m from a template, and what their lags make of them."""
    network, rng = scattered_network(20), np.random.default_rng(0)
    offset_km = rng.normal(0, 0.2, (count, 3))
    lag_s = (network.times_s(TEMPLATE_KM + offset_km) - network.times_s(TEMPLATE_KM))[:, :stations].astype(float)
    lag_s += rng.normal(0, error_s, lag_s.shape) + 0.12 * (rng.random(lag_s.shape) < skipped) + 0.01
    event, station, phase = np.indices(lag_s.shape).reshape(3, -1)
    slopes = slopes_s_km(network.times_s, TEMPLATE_KM, 25.0)[0, station, phase]
    lags = Lags(event, station, slopes, lag_s.ravel(), np.full(len(event), error_s))
    return offset_km, offsets_from_lags(lags, np.full(count, 0.7))


def test_lags_place_an_event_despite_skipped_cycles_and_state_a_fair_error():
    offset_km, found = fitted(300, 10, 0.004, skipped=0.08)
    miss_km = found.move[:, :3] - offset_km
    assert found.supported.mean() > 0.97
    assert np.median(np.linalg.norm(miss_km, axis=1)) < 0.03
    assert abs(np.median(found.move[:, 3]) - 0.01) < 0.002
    assert 0.6 < (np.abs(miss_km[:, 0]) < np.sqrt(found.covariance[:, 0, 0])).mean() < 0.85


def test_two_stations_leave_an_event_at_its_template_and_vague_lags_give_large_errors():
    _, found = fitted(20, 2, 0.004)
    assert not found.supported.any() and not found.move.any()
    _, found = fitted(20, 10, 0.5)
    assert found.supported.all() and np.sqrt(found.covariance[:, 0, 0]).min() > 0.3
