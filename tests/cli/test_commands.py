import json
import shutil
import subprocess
import sys

import pytest

from quakesieve.cli import demo
from quakesieve.cli.main import main
from quakesieve.config.loading import load_settings
from quakesieve.io.stations.positions import read_stations
from quakesieve.synthetic import scenario


@pytest.fixture
def command(monkeypatch, capsys):
    """Runs a command in this process, and gives its status, output and errors."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["quakesieve", *map(str, arguments)])
        with pytest.raises(SystemExit) as end:
            main()
        return (end.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def init(command, archive, tmp_path):
    def run(*options):
        inputs = {"waveforms": "waveforms", "stations": "stations.xml", "velocity": "velocity_model.csv"}
        paths = [part for name, file in inputs.items() for part in (f"--{name}", archive / file)]
        return command("init", tmp_path / "p", *paths, "--quick", *options)

    return run


def test_help_imports_nothing_heavy():
    script = "import sys, quakesieve.cli.main; print({'numpy', 'pydantic', 'snakemake', 'rich'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout.strip() == "set()"


def test_a_band_alone_sets_the_rate_and_windows(init, tmp_path):
    assert init("--set", "waveforms.band_hz=[1, 8]", "--set", "templates.lead_s=2")[0] == 0
    settings = load_settings(tmp_path / "p/config.yaml")
    assert (settings.waveforms.rate_hz, settings.features.short_window_s) == (20, 0.5)
    assert (settings.templates.length_s, settings.templates.lead_s) == (8, 2)


def test_a_second_init_keeps_the_earlier_config(init, tmp_path):
    init()
    earlier = (tmp_path / "p/config.yaml").read_text()
    assert "config.yaml.1.old" in init("--preset", "bpmf")[1]
    assert (tmp_path / "p/config.yaml.1.old").read_text() == earlier
    assert load_settings(tmp_path / "p/config.yaml").waveforms.band_hz == (1, 12)


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("waveforms.band_hz=[2, 40]", "no station records above its Nyquist frequency"),
        ("waveforms.band_hz=[-3, -1]", "must start above 0"),
        ("waveforms.rate_hz=1e6", "no station records faster than 50 Hz"),
        ("region.spacing_km=0.001", "raise region.spacing_km"),
        ("region.latitude=-38", "km from"),
        ("templates.length_s=4000", "the limit is 100,000"),
        ("backprojection.min_stations=7", "only 6 stations have data"),
        ("period.start=2030-01-01", "2024-03-09"),
        ("period={start: 2024-03-10T00:00:00, end: 2024-03-10T00:00:00.1}", "too little to search"),
        ("inputs.stations=nowhere.xml", "nowhere.xml does not exist"),
        ("features={kind: phasenet, weights: no/where}", "does not exist|needs SeisBench"),
        ("compute.devise=cpu", "did you mean compute.device?"),
    ],
)
def test_impossible_settings_exit_with_one_message_and_write_nothing(init, tmp_path, assignment, message):
    status, _, errors = init("--set", assignment)
    assert status == 2
    assert any(part in errors for part in message.split("|"))
    assert len(errors.splitlines()) == 1
    assert not (tmp_path / "p").exists()


def test_too_few_stations_are_refused_with_the_reasons(init, tmp_path, archive):
    read_stations(archive / "stations.xml").drop(columns="station_id")[:2].to_csv(tmp_path / "two.csv", index=False)
    status, _, errors = init("--stations", tmp_path / "two.csv")
    assert status == 2
    assert "at least 3 stations" in errors
    assert "is not in the station list" in errors


def test_check_names_what_is_used_and_dropped(init, command, tmp_path, archive):
    init()
    status, output, _ = command("check", tmp_path / "p")
    assert status == 0
    assert "=notes.txt" in output
    assert all(name in output for name in read_stations(archive / "stations.xml")["station_id"])
    assert "2024-03-09T23:56:00 to 2024-03-10T00:04:00" in output


@pytest.mark.parametrize("name", ["check", "run"])
def test_a_folder_without_a_config_points_to_init(command, tmp_path, name):
    status, _, errors = command(name, tmp_path / "none")
    assert (status, "quakesieve init" in errors) == (2, True)


def test_a_project_inside_its_archive_does_not_list_its_own_work(command, archive, tmp_path):
    shutil.copytree(archive / "waveforms", tmp_path / "sds")
    inputs = ("--stations", archive / "stations.xml", "--velocity", archive / "velocity_model.csv")
    assert command("init", tmp_path / "p", "--waveforms", tmp_path, *inputs)[0] == 0
    assert "index.parquet" not in command("check", tmp_path / "p")[1]


def test_an_unknown_profile_is_a_mistake(init, command, tmp_path):
    init()
    status, _, errors = command("run", tmp_path / "p", "--profile", "nowhere")
    assert (status, "no profile 'nowhere'" in errors) == (2, True)


def test_compare_prints_json(command, archive):
    status, output, _ = command("compare", archive / "truth.csv", archive / "truth.csv")
    assert (status, json.loads(output)["recall"]) == (0, 1)


def test_the_demo_scores_both_catalogs_and_runs_twice(command, project, tmp_path, monkeypatch):
    """The workflow itself is played by the results of the shared run, which had the same scenario."""

    def finish(folder, *_):
        assert load_settings(folder / "config.yaml").inputs.waveforms == folder / "archive/waveforms"
        shutil.copytree(project.folder / "results", folder / "results", dirs_exist_ok=True)
        shutil.copy(project.folder / "work/detected.parquet", folder / "work")

    monkeypatch.setattr(scenario, "Scenario", lambda: project.scenario)
    monkeypatch.setattr(demo, "run_and_print", finish)
    first, second = (command("demo", tmp_path) for _ in range(2))
    assert (first[0], second[0]) == (0, 0)
    counts = json.loads((project.folder / "results/run.json").read_text())["counts"]
    alone, matched = (line.split() for line in first[1].splitlines()[-2:])
    assert (int(alone[2]), int(matched[2])) == (counts["detected"], counts["events"])
    assert first[1].endswith(second[1])


def test_the_demo_leaves_a_real_project_alone(init, command, tmp_path):
    init()
    status, _, errors = command("demo", tmp_path / "p")
    assert (status, "not the demo" in errors) == (2, True)
