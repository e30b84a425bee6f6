import numpy as np
import pandas as pd
import pytest
from synthetic_picks import box, station_table

from quakesieve.api.locate import locate_file
from quakesieve.config.loading import Given
from quakesieve.io.exports.csv_files import iso_times, with_codes
from quakesieve.io.tables.picks import read_picks
from quakesieve.traveltimes.branches import with_branches
from quakesieve.traveltimes.eikonal import solve_travel_times
from quakesieve.traveltimes.models import LayeredModel

MOHO_KM, CRUST, MANTLE, RADIUS_KM = 30.0, np.array([6.0, 3.5]), np.array([8.0, 4.6]), 6371.0
MODEL = LayeredModel([0, MOHO_KM, MOHO_KM], *np.array([CRUST, CRUST, MANTLE]).T)
REGION = box(60, 28, 3)
AZIMUTHS, DISTANCES_KM = 2.4 * np.arange(8), np.linspace(95, 260, 8)
STATIONS_KM = np.column_stack([DISTANCES_KM * np.sin(AZIMUTHS), DISTANCES_KM * np.cos(AZIMUTHS), np.zeros(8)])


def exact_s(source_km, branch):
    """(stations, 2): the chord, or the head wave under a flat crust with the mantle's speed at the Moho's radius."""
    distance_km, depth_km = np.hypot(*(STATIONS_KM - source_km)[:, :2].T)[:, None], source_km[2]
    if branch == "g":
        return np.sqrt(distance_km**2 * (1 - depth_km / RADIUS_KM) + depth_km**2) / CRUST
    along = (1 - MOHO_KM / RADIUS_KM) / MANTLE
    return distance_km * along + (2 * MOHO_KM - depth_km) * np.sqrt(CRUST**-2 - MANTLE**-2.0)


@pytest.mark.parametrize("branch", "gn")
def test_each_branch_has_its_own_time_on_both_sides_of_the_crossover(branch):
    first = solve_travel_times(station_table(STATIONS_KM, REGION), MODEL, REGION)
    tables = with_branches(first, [(name, branch) for name in first.station_ids], list("abcdefgh"))
    for source_km in np.random.default_rng(0).uniform([-20, -20, 2], [20, 20, 25], (10, 3)):
        times_s = tables.times_s([source_km])[0]
        np.testing.assert_allclose(times_s[8:], exact_s(source_km, branch), atol=0.08)
        np.testing.assert_allclose(times_s[:8], first.times_s([source_km])[0], rtol=1e-6)
    assert (times_s[8:] - times_s[:8]).max() > 1


def test_picks_of_both_branches_fit_and_keep_their_names(tmp_path):
    source_km, stations = np.array([8.0, -5, 14]), with_codes(station_table(STATIONS_KM, REGION))
    rows = [
        stations[["network", "station"]].assign(phase=phase + branch, time=iso_times(1.6e9 + times_s), event_id="e")
        for branch in "gn"
        for phase, times_s in zip("PS", exact_s(source_km, branch).T, strict=True)
    ]
    pd.concat(rows).to_csv(tmp_path / "picks.csv", index=False)
    stations.to_csv(tmp_path / "stations.csv", index=False)
    (tmp_path / "model.csv").write_text("depth_km,vp_km_s,vs_km_s\n0,6,3.5\n30,6,3.5\n30,8,4.6\n")
    event = locate_file(
        *(tmp_path / name for name in ("picks.csv", "stations.csv", "model.csv", "out")), Given(), 1
    ).events.squeeze()
    assert (event.n_picks, event.n_stations) == (32, 8)
    assert event.rms_s < 0.06 and event.depth_km == pytest.approx(14, abs=0.7)
    assert read_picks(tmp_path / "out/picks.csv")["branch"].tolist() == ["g"] * 16 + ["n"] * 16
