"""``locate`` and ``relocate``, from files to files."""

import numpy as np
import pandas as pd
import pytest
from synthetic_picks import CRUST, picked, scattered_network, station_table
from typer.testing import CliRunner

from quakesieve.api.associate import associate_file
from quakesieve.api.locate import locate_file
from quakesieve.catalog.arrival_times import source_points_km
from quakesieve.catalog.compare import compare
from quakesieve.cli.main import app
from quakesieve.config.loading import Given
from quakesieve.errors import InputError
from quakesieve.io.exports.csv_files import with_codes, write_picks
from quakesieve.io.exports.velocity import model_text
from quakesieve.io.tables.catalogs import read_catalog
from quakesieve.io.tables.correlation_times import read_correlation_times
from quakesieve.io.velocity.models import read_velocity
from quakesieve.traveltimes.frame import Frame
from quakesieve.traveltimes.generic import scaled_times


def command(name, picks, stations, velocity, folder, *more):
    arguments = [name, picks, "--stations", stations, "--velocity", velocity, "-o", folder, *more]
    CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    return read_catalog(folder / "catalog.csv")


@pytest.fixture
def files(tmp_path):
    """Picks of a cluster, of an event below the usual region, and of one with two picks."""
    network, rng = scattered_network(20), np.random.default_rng(0)
    source_km = np.vstack([rng.normal([0, 5, 8], 0.5, (12, 3)), [5, 5, 28], [0, 0, 5]])
    picks = picked(network, source_km, rng, error_s=0.02, model_error=0).picks[:-38]
    write_picks(tmp_path / "picks.csv", picks.drop(columns="wild"))
    latitude, longitude = network.frame.to_degrees(*network.station_km.T[:2])
    stations = {"network": "XX", "station": [name[3:] for name in network.station_ids], "latitude": latitude}
    stations |= {"longitude": longitude, "elevation_m": -1e3 * network.station_km[:, 2]}
    pd.DataFrame(stations).to_csv(tmp_path / "stations.csv", index=False)
    pd.DataFrame(vars(CRUST)).to_csv(tmp_path / "model.csv", index=False)
    return [tmp_path / name for name in ("picks.csv", "stations.csv", "model.csv", "out")], source_km


def test_relocate_locates_plain_picks_first_widens_the_region_and_keeps_what_it_cannot_place(files):
    paths, source_km = files
    events = command("relocate", *paths)
    assert events["event_id"].tolist() == [f"e{number}" for number in range(14)]
    assert events["location_method"].tolist() == ["double_difference"] * 12 + ["picks", "none"]
    assert np.abs(source_points_km(events, scattered_network(20)) - source_km)[:13].max() < 0.5


def test_locate_obeys_a_surface_and_names_a_setting_that_it_does_not_read(files, tmp_path, caplog):
    (tmp_path / "slab.csv").write_text("lon,lat,depth\n9,39,-12\n11,39,-12\n9,41,-12\n11,41,-12\n")
    settings = [f"location.surface={tmp_path / 'slab.csv'}", "location.surface_sigma_km=0.01", "features.kind=envelope"]
    events = command("locate", *files[0], *(word for setting in settings for word in ("--set", setting)))
    np.testing.assert_allclose(events["depth_km"][:12], 12, atol=0.2)
    assert "features.kind=envelope has no effect" in caplog.text


def test_picks_without_events_or_without_listed_stations_are_refused(files):
    paths, _ = files
    picks = pd.read_csv(paths[0])
    for table, message in (
        (picks.drop(columns="event_id"), "use quakesieve associate"),
        (picks.assign(station="Q"), "No station of"),
    ):
        table.to_csv(paths[0], index=False)
        with pytest.raises(InputError, match=message):
            command("locate", *paths)


def test_dt_cc_is_read_with_its_origin_corrections(tmp_path, caplog):
    stations = pd.DataFrame({"station_id": ["CI.AB"], "network": "CI", "station": "AB"})
    (tmp_path / "dt.cc").write_text("#1 2 0.25\r\nAB 1.0 0.9 P\n\nCI.AB 2.0 0.8 s\n# 1 3 -999\nAB 1 1 P\n")
    table = read_correlation_times(tmp_path / "dt.cc", stations)
    assert table.drop(columns="error_s").to_numpy().tolist() == [
        ["1", "2", "CI.AB", "P", 0.75, 0.9],
        ["1", "2", "CI.AB", "S", 1.75, 0.8],
    ]
    assert "1 times are not used" in caplog.text
    (tmp_path / "dt.cc").write_text("# 1 2 0\nAB 3.1 2.9 1.0 P\n")
    with pytest.raises(InputError, match="line 2"):
        read_correlation_times(tmp_path / "dt.cc", stations)
    (tmp_path / "dt.cc").write_text("\n")
    assert read_correlation_times(tmp_path / "dt.cc", stations).empty


def test_alaska_agrees_with_nonlinloc(reference_data, tmp_path, caplog):
    folder = reference_data / "data/nlloc_alaska_2018"
    names = "obs/2018-11-30-mww70-southern-alaska.obs", "obs/station_coordinates.txt", "velocity_model.csv"
    events = command("locate", *(folder / name for name in names), tmp_path)
    reference = read_catalog(folder / "catalog_nonlinloc.csv")
    assert compare(events, reference, 2.0, 10.0)["matched"] >= 5
    loosely = compare(events, reference, 3.0, 10.0)
    assert loosely["matched"] >= 6
    assert loosely["epicentre_km"] < 2
    assert (events["depth_km"] - reference["depth_km"])[reference["depth_km"] > 30].abs().max() < 3.5
    assert "not in the station list" in caplog.text


def test_calaveras_agrees_with_hypodd(reference_data, tmp_path):
    folder = reference_data / "data/hypodd_calaveras"
    inputs = (folder / name for name in ("Calaveras.pha", "station.dat", "velocity_model.csv"))
    events = command("relocate", *inputs, tmp_path, "--dt-cc", folder / "dt.cc").set_index("event_id")
    reference = read_catalog(folder / "catalog_hypodd.csv").set_index("event_id")
    ours, theirs = (
        np.column_stack([*Frame(37.3, -121.7).to_km(table["latitude"], table["longitude"]), table["depth_km"]])
        for table in (events.loc[reference.index], reference)
    )
    assert (events["location_method"] == "double_difference").sum() >= 300
    assert np.median(np.linalg.norm(ours - theirs - (ours - theirs).mean(0), axis=1)) < 0.04


@pytest.mark.parametrize("name", ["locate", "associate"])
@pytest.mark.parametrize("rough", [True, False])
def test_a_rough_model_or_none_is_fitted_to_the_picks(name, rough, tmp_path):
    times, rng = scattered_network(14), np.random.default_rng(2)
    sources_km = rng.uniform([-20, -20, 3], [20, 20, 16], (40, 3))
    write_picks(tmp_path / "picks.csv", picked(times, sources_km, rng, model_error=0).picks)
    with_codes(station_table(times.station_km, times.region)).to_csv(tmp_path / "stations.csv", index=False)
    (tmp_path / "rough.csv").write_text(model_text(scaled_times(times, 1.15).profile))
    work = {"locate": locate_file, "associate": associate_file}[name]
    velocity = tmp_path / "rough.csv" if rough else None
    work(tmp_path / "picks.csv", tmp_path / "stations.csv", velocity, tmp_path / "out", Given(), 1, refine=rough)
    events, model = pd.read_csv(tmp_path / "out/catalog.csv"), read_velocity(tmp_path / "out/velocity_model.csv")
    np.testing.assert_allclose(model.speeds_km_s([5.0, 10]), times.profile.speeds_km_s([5.0, 10]), rtol=0.04)
    assert np.median(np.abs(events["depth_km"] - sources_km[:, 2])) < 0.7
