import io
import subprocess
import sys

import numpy as np
import obspy
import pandas as pd
import pytest

import quakesieve as qs
from quakesieve.io.waveforms.files import read_samples
from quakesieve.notebook.inputs import as_given, as_path

SETTINGS = {"region": {"spacing_km": np.int64(3)}}


@pytest.fixture(scope="module")
def objects(archive):
    """The stream, the stations and the model."""
    files = (io.BytesIO(path.read_bytes()) for path in archive.glob("waveforms/*/*/*/*/*"))
    stream = sum(map(obspy.read, files), obspy.Stream()).merge()
    with (archive / "stations.xml").open("rb") as file:
        return stream, obspy.read_inventory(file), pd.read_csv(archive / "velocity_model.csv")


def test_importing_the_package_imports_no_library():
    code = "import sys, quakesieve; sys.exit(bool({'numpy', 'pandas', 'obspy', 'pydantic'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_detect_finds_what_a_run_finds_and_changes_nothing(project, objects, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    before = [each.copy() for each in objects]
    events, picks = qs.detect(*objects, SETTINGS, quick=True)
    run = qs.Project(project.folder)
    assert len(events) > 15
    # Resampling is timed to a thousandth of a sample, and data that are cut differently may round the other way.
    for ours, theirs in ((events, run.catalog()), (picks, run.picks())):
        assert (ours.pop("time") - theirs.pop("time")).abs().max() < pd.Timedelta(milliseconds=1)
        pd.testing.assert_frame_equal(ours, theirs, atol=0.01, rtol=0.01)
    place = ["latitude", "longitude"]
    assert np.allclose(events[place], run.catalog()[place], rtol=0, atol=1e-4)
    assert all(np.ma.allequal(one.data, other.data) for one, other in zip(objects[0], before[0], strict=True))
    assert [trace.stats for trace in objects[0]] == [trace.stats for trace in before[0]]
    assert objects[1] == before[1] and objects[2].equals(before[2])
    said = capsys.readouterr()
    assert "Step 3 of" in said.err and not said.out and not list(tmp_path.iterdir())


def test_detect_on_the_same_files_gives_the_same_bits_as_a_run(project):
    inputs = (project.archive / name for name in ("waveforms", "stations.xml", "velocity_model.csv"))
    events, picks = qs.detect(*inputs, SETTINGS, quick=True)
    run = qs.Project(project.folder)
    assert events.equals(run.catalog()) and picks.equals(run.picks())


def test_the_tables_are_those_of_the_files(project):
    run = qs.Project(project.folder)
    for table, name in ((run.catalog(), "catalog.csv"), (run.picks(), "picks.csv")):
        written = pd.read_csv(project.folder / "results" / name, parse_dates=["time"])
        assert list(table) == list(written) and (table.time == written.time).all()


def test_match_takes_a_catalog_for_its_templates(project, objects):
    known = qs.Project(project.folder).catalog().nlargest(4, "magnitude")
    events, _ = qs.match(objects[0], known, *objects[1:], SETTINGS)
    assert set(known.event_id) < set(events.event_id) and set(events.template_id) <= {"", *known.event_id}


def test_results_pass_from_one_function_to_the_next(archive, objects):
    _, stations, model = objects
    truth, true_picks = (pd.read_csv(archive / name, parse_dates=["time"]) for name in ("truth.csv", "truth_picks.csv"))
    loose = true_picks[["station", "phase"]].assign(time=true_picks.time.dt.tz_convert("Asia/Tokyo"))
    events, picks = qs.associate(loose.set_index("station"), stations, model)
    assert len(picks) == len(loose) and len(events) >= 0.9 * len(truth)
    located = qs.locate(qs.to_obspy(events, picks), stations, model)
    relocated, _ = qs.relocate(located, stations, model)
    assert relocated.event_id.tolist() == events.event_id.tolist()
    paired = pd.merge_asof(relocated, truth.sort_values("time"), on="time", direction="nearest")
    assert (paired.latitude_x - paired.latitude_y).abs().median() < 0.01
    fitted = qs.locate(picks, stations).events.attrs["velocity_model"]
    assert qs.locate(picks, stations, pd.DataFrame(fitted)).events.rms_s.median() < 0.1


def test_waveforms_are_the_recorded_samples(project, objects):
    run = qs.Project(project.folder)
    event = run.catalog().iloc[3]
    stream = run.waveforms(event.event_id)
    assert {trace.id for trace in stream} == {trace.id for trace in objects[0]}
    for trace in stream:
        recorded = objects[0].select(id=trace.id).slice(trace.stats.starttime, trace.stats.endtime)[0]
        np.testing.assert_array_equal(trace.data, recorded.data)
    assert stream[0].stats.starttime < obspy.UTCDateTime(event.time) < stream[0].stats.endtime
    assert run.plot()._repr_png_().startswith(b"\x89PNG")


def test_a_project_keeps_objects_once_and_a_failed_job_is_raised(objects, tmp_path):
    with pytest.raises(qs.InputError, match="band"):
        qs.Project.init(tmp_path, *objects, settings={"waveforms.band_hz": (30, 90)})
    assert not list(tmp_path.glob("inputs/*"))
    for _ in range(2):
        project = qs.Project.init(tmp_path, *objects, quick=True)
    assert len(list(tmp_path.glob("inputs/*"))) == 3 and "can be run" in repr(project.check())
    with pytest.raises(qs.InputError, match="no catalog yet"):
        project.catalog()
    with pytest.raises(qs.InputError, match="no profile"):
        project.run(profile="nowhere")


@pytest.mark.parametrize("kind", [np.int16, np.int64, np.float32, ">f8"])
def test_a_trace_is_saved_exactly(tmp_path, kind):
    values = np.ma.masked_inside(np.arange(900).astype(kind), 100, 199)
    header = {"station": "LONGNAME", "channel": "Z", "sampling_rate": 128.0, "starttime": 1.6e9 + 0.123456}
    [path] = as_path(obspy.Trace(values, header), "waveforms", tmp_path).iterdir()
    runs, problem = read_samples(path, 1.6e9, 1.7e9, [("", "LONGNAME", "", "Z")])
    assert not problem and [run.start_s - 1.6e9 for run in runs] == pytest.approx([0.123456, 1.685956], abs=1e-6)
    np.testing.assert_array_equal(np.concatenate([run.data for run in runs]), values.compressed())


def test_settings_take_the_values_of_python(tmp_path):
    start, inputs = obspy.UTCDateTime(2019, 7, 4), dict.fromkeys(("waveforms", "stations", "velocity"), 'é #"a')
    region = {"latitude": 0, "longitude": 0, "spacing_km": 1} | dict.fromkeys(
        ("east_km", "north_km", "depth_km"), (0, 9)
    )
    values = {"period.start": start, "period.end": pd.Timestamp("2019-07-05 09:00", tz="Asia/Tokyo"), "region": region}
    values |= {"waveforms.band_hz": np.array([1, 9]), "matching.enabled": False, "templates.bank": None}
    settings = as_given(values, tmp_path, **inputs).settings()
    assert (settings.period.end - settings.period.start).total_seconds() == 86_400
    assert (settings.waveforms.band_hz, settings.matching.enabled, settings.templates.bank) == ((1, 9), False, None)
    assert settings.inputs.stations.name == 'é #"a'


STATIONS = pd.DataFrame({"station": ["A"], "latitude": 1.0, "longitude": 2.0, "elevation_m": 0})


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: qs.Project("nowhere"), "holds no config.yaml"),
        (lambda: qs.locate(pd.DataFrame({"station": ["A"]}), STATIONS), "^picks"),
        (lambda: qs.associate([1, 2], STATIONS), "picks must be a path, a DataFrame, .* not a list"),
        (lambda: qs.detect(obspy.Stream(), STATIONS), "no samples"),
        (lambda: qs.detect(obspy.read(), None), "stations must be .* not None"),
        (lambda: qs.detect(obspy.read(), STATIONS, settings=["a=1"]), "must be a dictionary"),
        (lambda: qs.relocate(pd.DataFrame(), STATIONS, None), "needs a velocity model"),
        (lambda: qs.to_obspy(pd.DataFrame({"time": []})), "no column event_id"),
    ],
)
def test_a_mistake_is_named(call, words):
    with pytest.raises(qs.InputError, match=words):
        call()
