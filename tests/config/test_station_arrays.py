import numpy as np
from synthetic_picks import CRUST, box, picked, station_table

from quakesieve.config.derived import Network
from quakesieve.config.location import LocationSettings
from quakesieve.config.station_arrays import array_sites
from quakesieve.location.locate import locate
from quakesieve.traveltimes.eikonal import solve_travel_times

RANDOM = np.random.default_rng(0)
WIDE_KM, ARRAY_KM = RANDOM.uniform(-3, 3, (6, 2)), RANDOM.uniform(-0.05, 0.05, (9, 2))


def sites(places_km):
    return len(set(array_sites(np.linalg.norm(places_km[:, None] - places_km, axis=2))))


def spacing_km(places_km):
    return Network(*places_km.T, *np.ones((2, len(places_km)))).spacing_km


def test_an_array_is_one_site_and_one_station_in_the_spacing():
    assert sites(np.r_[WIDE_KM, ARRAY_KM]) == 7
    assert spacing_km(np.r_[WIDE_KM, ARRAY_KM]) == spacing_km(np.r_[WIDE_KM, ARRAY_KM[:1]])


def test_a_dense_network_alone_or_a_local_one_among_regional_stations_is_no_array():
    assert sites(np.indices((5, 5)).reshape(2, -1).T * 0.05) == 25
    assert sites(np.r_[WIDE_KM, ARRAY_KM] * 40) == 15


def test_nine_picks_at_one_place_narrow_the_errors_as_three_would():
    def error_s(places_km):
        region = box(4, 5, 0.2)
        times = solve_travel_times(station_table(np.c_[places_km, np.zeros(len(places_km))], region), CRUST, region)
        found = picked(times, np.array([[0.5, 0.5, 2]]), RANDOM, error_s=0, model_error=0)
        return locate(found, times, LocationSettings(pick_error_s=0.01)).events["depth_error_km"].item()

    assert np.isclose(error_s(np.r_[WIDE_KM, ARRAY_KM]), error_s(np.r_[WIDE_KM, ARRAY_KM[:3]]), rtol=0.1)
