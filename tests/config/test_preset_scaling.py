import numpy as np
import pytest

from quakesieve.config.derived import Network
from quakesieve.config.keys import lookup
from quakesieve.config.loading import read_assignments, read_preset
from quakesieve.config.preset_scaling import scale_preset


def network(stations, aperture_km):
    angle, radius = 2.4 * np.arange(stations), np.sqrt((np.arange(stations) + 0.5) / stations)
    east, north = radius * np.cos(angle), radius * np.sin(angle)
    size = aperture_km / np.hypot(east[:, None] - east, north[:, None] - north).max()
    return Network(size * east, size * north, np.zeros(stations), np.full(stations, 100.0))


@pytest.mark.parametrize(
    ("name", "stations", "aperture_km"),
    [("bpmf", 8, 60), ("coincidence", 5, 40), ("fast", 7, 40), ("association", 17, 700), ("wceds", 180, 500)],
)
def test_the_papers_own_network_gets_the_papers_values(name, stations, aperture_km):
    scaled = scale_preset(read_preset(name), network(stations, aperture_km))
    assert (scaled.given.tree, scaled.reasons) == (read_preset(name).tree, {})


@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        ("bpmf", "backprojection.threshold_value", 2.5),
        ("coincidence", "coincidence.min_stations", 5),
        ("association", "association.kernel_s", 0.3),
        ("wceds", "wceds.long_window_s", 8.4),
    ],
)
def test_another_network_gets_scaled_values_unless_the_user_has_set_them(name, key, value):
    scaled = scale_preset(read_preset(name), network(16, 70))
    assert lookup(scaled.given.tree, key) == value
    assert "The paper has" in scaled.reasons[key]
    assert key not in scale_preset(read_preset(name) | read_assignments([f"{key}=3"]), network(16, 70)).reasons
