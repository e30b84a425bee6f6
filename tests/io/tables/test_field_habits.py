"""Tables as networks and other programs keep them, and the fields that say whether a row counts."""

import numpy as np
import pytest
from obspy import UTCDateTime
from obspy.core import event as quakeml
from typed_samples import CATALOGS, MODELS, NONLINLOC, PICKS, STATIONS, TIME

from quakesieve.config.loading import read_config
from quakesieve.errors import InputError
from quakesieve.io.stations.positions import read_stations
from quakesieve.io.tables.catalogs import read_catalog
from quakesieve.io.tables.picks import read_picks
from quakesieve.io.tables.reading_notes import collected_notes
from quakesieve.io.velocity.models import MOST_ROWS, read_velocity
from quakesieve.project.planning.station_places import doubtful_places
from quakesieve.text import read_text


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "file").write_text(text, encoding=encoding)
        return tmp_path / "file"

    return save


@pytest.mark.parametrize("text", STATIONS, ids=range(len(STATIONS)))
def test_coordinates_in_every_notation(saved, text):
    with collected_notes() as notes:
        [station] = read_stations(saved(text)).itertuples()
    assert (station.station, station.latitude, station.longitude, station.elevation_m) == ("AB1", -33.5, -70.25, 800)
    assert notes


def test_the_depth_of_the_water_is_not_counted_twice(saved):
    stations = read_stations(saved("station,lat,lon,elevation_m,depth_m\nOBS,1,2,-3100,3100\nWELL,1,3,200,150\n"))
    assert stations["elevation_m"].tolist() == [-3100, 50]


@pytest.mark.parametrize("text", MODELS, ids=range(len(MODELS)))
def test_layers_in_every_notation(saved, text):
    speeds = read_velocity(saved(text)).speeds_km_s(np.array([1, 2.9, 3.1, 14.9, 40]))
    np.testing.assert_allclose(speeds, [[4.5, 2.5]] * 2 + [[5.8, 3.3]] * 2 + [[6.6, 3.8]])


def test_a_third_column_that_no_shear_wave_has_is_vp_vs_and_that_is_said(saved, caplog):
    assert read_velocity(saved("0 5.4 1.8\n10 6.3 1.75\n")).vs_km_s.tolist() == pytest.approx([3, 3.6])
    assert "Vp/Vs" in caplog.text


def test_a_first_column_that_may_be_thicknesses_is_warned_of(saved, caplog):
    read_velocity(saved("3 4.5 2.5\n12 5.8 3.3\n20 6.6 3.8\n"))
    assert "thickness" in caplog.text


@pytest.mark.parametrize(("text", "depths_km", "magnitudes"), CATALOGS, ids=range(len(CATALOGS)))
def test_catalogs_keep_their_magnitudes_and_know_the_unknown(saved, text, depths_km, magnitudes):
    events = read_catalog(saved(text))
    assert events.loc[0, ["time", "latitude", "longitude"]].tolist() == [TIME, 1, 2]
    np.testing.assert_array_equal(events[["depth_km", "magnitude"]].T, [depths_km, magnitudes])


@pytest.mark.parametrize("text", PICKS, ids=range(len(PICKS)))
def test_picks_in_every_notation(saved, text):
    [pick] = read_picks(saved(text)).itertuples()
    assert (pick.phase, pick.time, pick.probability) == ("P", TIME, 0.8)


def test_nonlinloc_headers_divide_events_and_a_weightless_pick_is_left_out_aloud(saved, caplog):
    assert read_picks(saved(NONLINLOC))[["event_id", "station_id"]].to_numpy().tolist() == [
        ["one", ".AB1"],
        ["two", ".AB1"],
    ]
    assert "2 picks" in caplog.text


def test_what_quakeml_rejects_or_gives_no_weight_is_left_out_aloud(tmp_path, caplog):
    time = UTCDateTime(TIME)
    picks = [
        quakeml.Pick(time=time + 1, phase_hint="P", waveform_id=quakeml.WaveformStreamID("XX", name))
        for name in ("USED", "HALF", "Review.REJECTED", "ZERO", "UNUSED")
    ]
    picks[2].evaluation_status = "rejected"
    arrivals = [
        quakeml.Arrival(pick_id=pick.resource_id, phase="P", time_weight=weight)
        for pick, weight in zip(picks, (1, 0.5, 1, 0), strict=False)
    ]
    origin = quakeml.Origin(time=time, latitude=1, longitude=2, depth=3000, arrivals=arrivals)
    events = [quakeml.Event(origins=[origin], picks=picks), quakeml.Event(event_type="not existing", origins=[origin])]
    quakeml.Catalog(events).write(tmp_path / "events.xml", "QUAKEML")
    found = read_picks(tmp_path / "events.xml")
    assert dict(zip(found["station_id"], found["weight"], strict=True)) == {"XX.USED": 1, "XX.HALF": 0.5}
    assert len(read_catalog(tmp_path / "events.xml")) == 1
    assert "3 picks" in caplog.text and "not existing" in caplog.text


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1251", ("Петропавловск", "Ключи", "Козыревск")),
        ("koi8-r", ("Петропавловск", "Ключи", "Козыревск")),
        ("cp1253", ("Θεσσαλονίκη", "Πάτρα", "Ηράκλειο")),
        ("cp932", ("松代", "つくば", "阿蘇山")),
        ("cp1252", ("Nevado del Ruíz", "Düren", "São Miguel")),
    ],
)
def test_names_in_a_legacy_code_page_stay_whole(saved, encoding, names):
    text = "station,lat,lon,site\n" + "".join(f"S{at},1,2,{name}\n" for at, name in enumerate(names))
    assert read_text(saved(text, encoding)) == text


@pytest.mark.parametrize(
    ("read", "text"),
    [
        (read_config, "a: " + "[" * 5000),
        (
            read_config,
            "a: &a [x, x]\n" + "".join(f"{'a' * n}a: &{'a' * n}a [*{'a' * n}, *{'a' * n}]\n" for n in range(1, 40)),
        ),
        (read_velocity, "depth_km,vp,vs\n" + "".join(f"{row / 1000},6,3.5\n" for row in range(2 * MOST_ROWS))),
    ],
    ids=["nested", "aliases", "rows"],
)
def test_a_file_past_a_limit_is_refused(saved, read, text):
    with pytest.raises(InputError):
        read(saved(text))


@pytest.mark.parametrize(
    ("place", "said"),
    [("38.2,22.1", ""), ("22.1,38.2", "swapped"), ("38.2,-22.1", "wrong sign"), ("48.2,22.1", "Check its")],
)
def test_a_station_far_from_the_others_is_named_with_the_likely_slip(saved, place, said):
    rows = "".join(f"S{at},{38 + at / 10},{22 + at % 2 / 5}\n" for at in range(5))
    doubts = doubtful_places(read_stations(saved(f"station,lat,lon\n{rows}ODD,{place}\n")))
    assert [".ODD" in doubt and said in doubt for doubt in doubts] == [True] * bool(said)
