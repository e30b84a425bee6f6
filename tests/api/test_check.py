import shutil

import pandas as pd
import pytest
from obspy import read

from quakesieve.api.check import check_summary
from quakesieve.cli.init import init_project
from quakesieve.config.loading import load_settings
from quakesieve.errors import InputError
from quakesieve.io.stations.positions import read_stations
from quakesieve.project.planning import feasibility
from quakesieve.synthetic.archive import write_archive
from quakesieve.synthetic.scenario import Scenario


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("archive")
    write_archive(Scenario(stations=4, rate_hz=20, duration_s=120, events_per_hour=300), folder)
    return folder / "waveforms", folder / "stations.xml", folder / "velocity_model.csv"


def fill(path, value):
    stream = read(path)
    for trace in stream:
        trace.data[:] = value
    stream.write(path, "MSEED")


def test_a_catalog_of_too_many_templates_is_refused_before_it_is_read(inputs, tmp_path, monkeypatch):
    monkeypatch.setattr(feasibility, "MOST_TEMPLATES", 5)
    with pytest.raises(InputError, match="about 11 events, and the limit is 5"):
        init_project(tmp_path, *inputs, None, [f"templates.catalog={inputs[1].with_name('truth.csv')}"])


def test_a_dead_station_does_not_shape_the_defaults(inputs, tmp_path, caplog):
    dead, absent = (shutil.copytree(inputs[0], tmp_path / name) for name in ("dead", "absent"))
    shutil.rmtree(next(absent.rglob("S04")))
    for path in dead.rglob("XX.S04.*"):
        fill(path, 7)
    for archive in (dead, absent):
        init_project(archive / "p", archive, *inputs[1:], None, [], quick=True)
    assert load_settings(dead / "p" / "config.yaml").region == load_settings(absent / "p" / "config.yaml").region
    assert "constant samples: XX.S04" in caplog.text


def test_check_finds_dead_and_constant_channels(inputs, tmp_path, capsys):
    archive = shutil.copytree(inputs[0], tmp_path / "archive")
    for name, value in (("XX.S01..BHZ", 0), ("XX.S02..BHN", 8_388_607)):
        fill(next(archive.rglob(f"{name}.*")), value)
    init_project(tmp_path / "p", archive, *inputs[1:], None, [], quick=True)
    print(check_summary(tmp_path / "p"))
    table = pd.read_csv(tmp_path / "p" / "check" / "channel_days.csv")
    assert len(table) == 12
    assert table.loc[table["status"] == "dropped", "item"].tolist() == ["XX.S01..BHZ", "XX.S02..BHN"]
    assert "10 of 12 are used" in capsys.readouterr().out


def test_a_plain_list_of_stations_with_no_responses_makes_a_project(inputs, tmp_path, capsys):
    places = read_stations(inputs[1])[["network", "station", "latitude", "longitude", "elevation_m"]]
    places.to_csv(tmp_path / "stations.csv", index=False)
    init_project(tmp_path / "project", inputs[0], tmp_path / "stations.csv", inputs[2], None, [], True, 1)
    print(check_summary(tmp_path / "project"))
    assert "stations.csv" in capsys.readouterr().out
