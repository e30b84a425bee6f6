import re

import pytest

from quakesieve.config.keys import descriptions, walk
from quakesieve.config.loading import Given, load_settings, read_assignments, read_config, read_preset
from quakesieve.config.reference import generated_files
from quakesieve.config.writing import config_text
from quakesieve.errors import InputError

PLAIN = """\
inputs:
  waveforms: data/sds
  stations: /abs/stations.xml
  velocity: ../model.csv
region:
  latitude: 38
  longitude: 22
  east_km: [-30, 30]
  north_km: [-30, 30]
  depth_km: [0, 20]
  spacing_km: 1e0
"""


@pytest.fixture
def config(tmp_path):
    def write(extra="", encoding="utf-8"):
        path = tmp_path / "project" / "config.yaml"
        path.parent.mkdir(exist_ok=True)
        path.write_text(PLAIN + extra, encoding=encoding)
        return path

    return write


def test_paths_start_at_the_file_not_the_current_folder(config, tmp_path, monkeypatch):
    monkeypatch.chdir("/")
    inputs = load_settings(config()).inputs
    assert inputs.waveforms == tmp_path / "project/data/sds"
    assert inputs.velocity == tmp_path / "model.csv"
    assert str(inputs.stations) == "/abs/stations.xml"


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (
            "waveforms:\n  bandhz: [1, 2]\n",
            "line 13: there is no setting waveforms.bandhz; did you mean waveforms.band_hz?",
        ),
        ("featurs:\n  kind: stalta\n", "line 12: there is no setting featurs; did you mean features?"),
        (
            "matching:\n  length_s: 3\n",
            "line 13: there is no setting matching.length_s; did you mean templates.length_s?",
        ),
        ("features:\n  kind: stalta\n  kind: gpd\n", "line 14: features.kind is given twice"),
        ("features:\n  kind: phasnet\n", "line 13: features.kind cannot be phasnet: input should be 'stalta'"),
        ("features: phasenet\n", "line 12: features is a section"),
        ("waveforms:\n  band_hz: 5\n", "line 13: waveforms.band_hz cannot be 5: give a list in brackets, [low, high]"),
        ("waveforms:\n  band_hz: [5]\n", "line 13: waveforms.band_hz cannot be [5]: give a list"),
        ("waveforms:\n  band_hz: [9, 2]\n", "line 13: waveforms.band_hz cannot be [9, 2]: give [low, high]"),
        ("waveforms:\n  band_hz: [0, 2]\n", "line 13: waveforms.band_hz must start above 0"),
        ("waveforms:\n  band_hz: [2, 30]\n", "line 13: waveforms.band_hz reaches 30 Hz, but the Nyquist"),
        ("waveforms:\n  rate_hz: true\n", "line 13: waveforms.rate_hz cannot be true"),
        ("waveforms:\n  rate_hz: nan\n", "line 13: waveforms.rate_hz cannot be nan"),
        ("templates:\n  max_channels: 9\n  lead_s: 7\n", "line 14: templates: lead_s must be less than length_s"),
        ("detectors: [slow]\n", "line 12: detectors cannot be [slow]"),
        ("detectors: []\n", "name at least one of the detectors"),
        ("period:\n  chunk_hours: 7\n", "line 13: period.chunk_hours cannot be 7"),
        ("period:\n  start: yesterday\n", "line 13: period.start cannot be yesterday"),
        ("period:\n  start: 2020-01-02\n  end: 2020-01-01\n", "line 14: period.end must come after"),
        ("format: 2\n", "line 12: format cannot be 2: this quakesieve reads format 1"),
        ("format: 2\nnew_section: 1\n", "line 12: format cannot be 2: this quakesieve reads format 1"),
        ("features:\n  kind: gpd: 1\n", "line 13: not valid YAML"),
        ("features: &a {kind: [*a]}\n", "refers to itself"),
    ],
)
def test_a_mistake_is_named_with_its_line(config, extra, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load_settings(config(extra))


def test_a_missing_key_is_named(tmp_path):
    path = tmp_path / "config.yaml"
    path.write_text(PLAIN.replace("  latitude: 38\n", ""))
    with pytest.raises(InputError, match=r"region\.latitude is missing"):
        load_settings(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_other_encodings_read_the_same(config, encoding):
    extra = "features:\n  weights: poids/séisme  # à jour\n"
    assert load_settings(config(extra, encoding)) == load_settings(config(extra))


@pytest.mark.parametrize("text", ["2019-07-04", "20190704", "2019-07-04 00:00:00", "2019-07-04T02:00+02:00"])
def test_times_are_utc(config, text):
    assert load_settings(config(f"period:\n  start: {text}\n")).period.start_s == 1562198400


def test_codes_that_look_like_numbers_or_truth_stay_text(config):
    assert load_settings(config("waveforms:\n  sensors: [00, NO, 10.10]\n")).waveforms.sensors == ("00", "NO", "10.10")


def test_assignments_are_yaml_and_win_over_a_preset(config):
    given = read_config(config()) | read_preset("bpmf")
    given |= read_assignments(["waveforms.band_hz=[2, 9]", "matching={enabled: false}", "detectors=backprojection"])
    settings = given.settings()
    assert (settings.waveforms.band_hz, settings.templates.length_s) == ((2, 9), 8)
    assert (settings.matching.enabled, settings.matching.threshold) == (False, "rms")


def test_assigned_weights_are_a_name_or_a_path_from_the_current_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.json").touch()

    def weights(text):
        return read_assignments([f"features.weights={text}"]).tree["features"]["weights"]

    assert weights("instance") == "instance"
    assert weights("mine") == str(tmp_path / "mine")
    assert weights("a #1: {b}/w") == str(tmp_path / "a #1: {b}/w")


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("features.kind", "write KEY=VALUE"),
        ("feature.kind=gpd", "did you mean features.kind?"),
        ("waveforms.band_hz=[1, ", "not valid YAML"),
        ("matching.ranks=0", "--set matching.ranks=0: matching.ranks cannot be 0"),
    ],
)
def test_a_bad_assignment_is_named(config, assignment, message):
    with pytest.raises(InputError, match=re.escape(message)):
        (read_config(config()) | read_assignments([assignment])).settings()


def test_an_unknown_preset_lists_the_known():
    with pytest.raises(InputError, match=r"choose from .*bpmf"):
        read_preset("../config")


def test_a_written_config_reads_back_and_moves_with_its_folder(config, tmp_path):
    path = config()
    odd = {"inputs": {"stations": '/it\'s "a" {b}: #é\nx.xml'}, "period": {"start": "2020-01-01T00:00:00.5"}}
    settings = (read_config(path) | Given(odd)).settings()
    path.write_text(config_text(settings, path.parent), encoding="utf-8")
    assert load_settings(path) == settings
    moved = path.parent.rename(tmp_path / "moved")
    assert load_settings(moved / "config.yaml").inputs.waveforms == moved / "data/sds"


def test_every_key_is_described():
    assert [key for key, _ in walk() if not descriptions()[key]] == []


def test_the_reference_page_and_the_example_are_current():
    stale = [path.name for path, text in generated_files().items() if path.read_text(encoding="utf-8") != text]
    assert not stale, "run: python -m quakesieve.config.reference"
