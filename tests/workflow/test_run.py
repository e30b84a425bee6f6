import json
import os
import re
import shutil
import signal
import subprocess
import sys
from functools import partial

import obspy
import pandas as pd
import pytest
import xarray as xr
from shared_project import QUAKESIEVE
from warm_commands import run_command
from zarr.storage import ZipStore

from quakesieve.bundle import bundle_root
from quakesieve.catalog.compare import compare
from quakesieve.compute.backend import select_backend
from quakesieve.io.tables.catalogs import read_catalog
from quakesieve.io.tables.picks import read_picks
from quakesieve.synthetic.archive import write_archive
from quakesieve.synthetic.scenario import Scenario

THE_END = dict.fromkeys(
    ("health", "station_terms", "links", "relocate", "calibrate", "merge", "catalog", "velocity_model"), 1
)
DAYS = ("2024-03-09", "2024-03-10")
AS_A_LONG_ARCHIVE = """
from quakesieve.cli.main import main
from quakesieve.execution import large_graphs

large_graphs.MOST_CHUNKS_WITHOUT_MARKER = 0
main()
"""
MODULE_USER = """
from quakesieve.bundle import bundle_root

module quakesieve:
    snakefile: str(bundle_root() / "Snakefile")
    config: {"project": "project"}

use rule * from quakesieve as quakesieve_*

rule count:
    input: "project/results/catalog.csv"
    output: "count.txt"
    shell: "wc -l < {input} > {output}"
"""


@pytest.fixture
def copy(project, tmp_path):
    """The finished project, moved elsewhere with its archive, to be changed."""
    moved = shutil.copytree(project.folder.parent, tmp_path / "moved") / "project"
    config = moved / "config.yaml"
    config.write_text(
        re.sub(
            r"(?m)^(  (?:waveforms|stations|velocity):) .*/archive/([\w.]+)'?$", r"\1 ../archive/\2", config.read_text()
        )
    )
    return moved


def edit(folder, **values):
    config = folder / "config.yaml"
    text = config.read_text()
    for key, value in values.items():
        text, count = re.subn(rf"(?m)^(  {key}):.*$", rf"\1: {value}", text)
        assert count == 1
    config.write_text(text)


def planned(quakesieve, folder, *options):
    """The number of jobs of each rule that a run would start, up to the catalog."""
    dry = quakesieve("run", folder, *options, "--", "-n")
    assert dry.returncode == 0, dry.stderr
    counts = dict(re.findall(r"(?m)^(\w+) +(\d+)$", dry.stdout + dry.stderr))
    later = ("all", "total", "publish", "report", "figures")
    return {rule: int(count) for rule, count in counts.items() if rule not in later}


def test_the_catalog_holds_the_true_events_once(project):
    found, truth = read_catalog(project.folder / "results/catalog.csv"), read_catalog(project.archive / "truth.csv")
    score = compare(found, truth)
    assert score["recall"] >= 0.8
    assert score["precision"] >= 0.9
    assert score["twins"] <= compare(truth, truth)["twins"]
    assert abs(score["magnitude_bias"]) < 0.4


def test_the_results_agree_with_each_other(project):
    results = project.folder / "results"
    catalog, picks = pd.read_csv(results / "catalog.csv"), read_picks(results / "picks.csv")
    assert catalog["event_id"].is_unique
    assert catalog["time"].is_monotonic_increasing
    assert set(picks["event_id"]) <= set(catalog["event_id"])
    events = obspy.read_events((results / "catalog.xml").open("rb"))
    assert (len(events), sum(len(event.picks) for event in events)) == (len(catalog), len(picks))
    chunks = pd.read_csv(results / "chunks.csv").set_index("chunk")
    assert chunks["events"].to_dict() == catalog["time"].str[:10].value_counts().to_dict()
    assert tuple(chunks.index) == DAYS
    assert list(pd.read_csv(results / "dropped.csv")["item"]) == ["'=notes.txt"]
    record = json.loads((results / "run.json").read_text())
    assert (record["counts"]["events"], record["settings"]["region"]["spacing_km"]) == (len(catalog), 3)


def test_each_stage_states_its_back_end_and_a_job_that_is_given_a_gpu_needs_it(copy):
    stated = json.loads((copy / "results/run.json").read_bytes())["back_ends"]
    assert stated["match"] == stated["detect.backprojection"] == {select_backend("auto").name: 2}
    job = [sys.executable, "-m", "quakesieve.stages", "--device", "cuda", "match", "--chunk", "2024-03-10"]
    done = subprocess.run(job, cwd=copy, env=os.environ | {"CUDA_VISIBLE_DEVICES": ""}, capture_output=True, text=True)
    assert (done.returncode, "no CUDA device" in done.stderr) == (2, True)


def test_a_sound_network_has_no_fault(project):
    assert pd.read_csv(project.folder / "results/station_health.csv").empty


def test_ctrl_c_is_no_failure(quakesieve, new_project, tmp_path):
    command = [*QUAKESIEVE, "run", folder := new_project(tmp_path / "project"), "--cores", "2"]
    # A shell that starts the tests in the background has them ignore the signal.
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True, preexec_fn=heed) as run:
        next(line for line in run.stderr if "jobs:" in line)
        os.killpg(run.pid, signal.SIGINT)
        said = run.stderr.read()
    assert run.returncode == 130
    assert "interrupted" in said and "same command resumes" in said
    assert not re.search("Traceback|did not finish", said)
    assert not re.search("Failed|[1-9] failed", quakesieve("status", folder).stdout)


def test_xarray_opens_every_store(project):
    stores = list((project.folder / "work").rglob("*.zarr"))
    assert len(stores) == 2 + 2 * len(DAYS)
    for store in [*stores, ZipStore(project.folder / f"work/snippets/{DAYS[0]}.zip")]:
        dataset = xr.open_zarr(store).load()
        assert dataset.attrs["quakesieve_format"] == 1
        assert "station" in dataset.dims


def test_a_second_live_run_is_refused(project):
    assert project.rival.returncode == 2
    assert "another run is at work" in project.rival.stderr


def test_a_killed_run_resumes_and_keeps_what_was_done(project):
    kept = [stamp for stamp, written in project.first_outputs.items() if stamp.stat().st_mtime_ns == written]
    assert len(kept) >= 2
    assert not list(project.folder.rglob("*.partial"))


def test_cores_device_ranks_and_a_move_rerun_nothing(quakesieve, copy):
    edit(copy, device="cpu", ranks=3)
    again = quakesieve("run", copy, "--cores", 1)
    assert again.returncode == 0, again.stderr
    assert "Nothing to be done" in again.stdout


@pytest.mark.parametrize(
    ("change", "jobs"),
    [
        ({"attenuation": "di_bona"}, THE_END),
        ({"nearest_stations": 5}, {"detect": 2, "events": 2, "bank": 1, "match": 2} | THE_END),
    ],
)
def test_a_changed_setting_reruns_only_its_stages(quakesieve, copy, change, jobs):
    edit(copy, **change)
    assert planned(quakesieve, copy) == jobs


def test_a_review_runs_the_catalog_alone(quakesieve, copy):
    event_id = pd.read_csv(copy / "results/catalog.csv")["event_id"][0]
    (copy / "review.csv").write_text(f"event_id,review\n{event_id},rejected\n")
    assert planned(quakesieve, copy) == {"catalog": 1, "velocity_model": 1}


def add_a_day(folder):
    waveforms = folder.parent / "archive/waveforms"
    later = obspy.read(next(waveforms.rglob("*Z.D.2024.070")).open("rb"))
    for trace in later:
        trace.stats.starttime += 2 * 86400
    later.write(os.fspath(waveforms / "later.mseed"), "MSEED")


def test_a_new_day_leaves_the_detections_of_the_others(quakesieve, copy):
    add_a_day(copy)
    once = dict.fromkeys(("waveforms", "features", "detect", "events", "bank"), 1) | THE_END
    assert planned(quakesieve, copy) == once | {"match": 3}
    assert "1 with no data: 2024-03-11" in quakesieve("check", copy).stdout


def test_a_half_written_store_is_made_again_by_the_same_command(quakesieve, project, copy):
    (copy / "results/catalog.csv").unlink()
    shutil.rmtree(copy / "work/merged")
    matches = copy / "work/matches" / DAYS[0] / "detections.parquet"
    matches.write_bytes(matches.read_bytes()[:100])
    mended = quakesieve("run", copy)
    assert mended.returncode == 0, mended.stderr
    assert f"matches/{DAYS[0]} is damaged" in mended.stderr
    assert (copy / "results/catalog.csv").read_bytes() == (project.folder / "results/catalog.csv").read_bytes()


def test_one_failing_day_makes_no_catalog_until_it_is_skipped(quakesieve, copy):
    shutil.rmtree(copy / "results")
    shutil.rmtree(copy / "work/matches")
    shutil.rmtree(copy / "work/merged")
    header = copy / f"work/waveforms/{DAYS[0]}.zarr/zarr.json"
    header.write_text(header.read_text().replace('"quakesieve_format": 1', '"quakesieve_format": 99'))
    failed = quakesieve("run", copy)
    assert failed.returncode == 2
    assert f"{DAYS[0]}.zarr has format 99" in failed.stderr.splitlines()[-2]
    assert f"add [{DAYS[0]}] to period.skip" in failed.stderr.splitlines()[-1]
    assert "Traceback" not in failed.stderr
    assert not (copy / "results/catalog.csv").exists()
    status = quakesieve("status", copy).stdout
    assert "1 done, 1 failed, 0 left" in status
    assert re.search(rf"logs/match/{DAYS[0]}.log .* has format 99", status)

    edit(copy, skip=f"[{DAYS[0]}]")
    finished = quakesieve("run", copy)
    assert f"gap where period.skip leaves out {DAYS[0]}" in finished.stdout, finished.stderr
    assert pd.read_csv(copy / "results/chunks.csv")["status"].tolist() == ["skipped", "searched"]
    assert set(pd.read_csv(copy / "results/catalog.csv")["time"].str[:10]) == {DAYS[1]}
    assert json.loads((copy / "results/run.json").read_bytes())["skipped_chunks"] == [DAYS[0]]
    assert f'"skipped":["{DAYS[0]}"]' in (copy / "results/report.html").read_text().replace(" ", "")


def test_a_frozen_bank_alone_finds_its_events_and_a_new_day_reruns_no_other(quakesieve, project, copy):
    assert quakesieve("freeze", copy, copy / "bank.zarr").returncode == 0
    config = copy / "config.yaml"
    config.write_text(re.sub(r"(?m)^detectors:.*$", "detectors: []", config.read_text()))
    edit(copy, bank="bank.zarr")
    for stage in ("features", "detections", "events", "snippets"):
        shutil.rmtree(copy / "work" / stage)
    searched = quakesieve("run", copy, "--", "results/catalog.csv")
    assert searched.returncode == 0, searched.stderr
    assert not (copy / "work/events").exists()

    templates = xr.open_zarr(copy / "bank.zarr")["event_id"].values.tolist()
    found = pd.read_csv(copy / "results/catalog.csv").sort_values("correlation").groupby("template_id").last()
    before = pd.read_csv(project.folder / "results/catalog.csv").set_index("event_id").loc[templates]
    for column in ("magnitude", "depth_km"):
        assert found.loc[templates, column].tolist() == pytest.approx(before[column].tolist(), abs=0.1)

    add_a_day(copy)
    assert planned(quakesieve, copy) == {"waveforms": 1, "match": 1} | THE_END


def test_matches_that_wait_for_the_marker_follow_the_bank(project, copy):
    def run(*options):
        words = [sys.executable, "-c", AS_A_LONG_ARCHIVE, "run", copy, "--", *options]
        done = subprocess.run(words, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout + done.stderr

    assert "rule bank_marker:" in run("results/catalog.csv")
    assert (copy / "results/catalog.csv").read_bytes() == (project.folder / "results/catalog.csv").read_bytes()
    assert "Nothing to be done" in run("results/catalog.csv", "-n")
    # This is the state that a run leaves if it is killed between the marker and the matches.
    run("work/bank_built", "--forcerun", "bank")
    assert run("results/catalog.csv", "-n").count("rule match:") == len(DAYS)
    run("--lint")


def test_the_workflow_passes_the_linter(copy):
    linted = run_command("snakemake", "--configfile", copy / "config.yaml", "--lint", cwd=bundle_root())
    assert linted.returncode == 0, linted.stderr


def test_another_workflow_can_use_this_one_as_a_module(copy):
    (copy / "results/catalog.csv").unlink()
    (copy.parent / "Snakefile").write_text(MODULE_USER)
    used = run_command("snakemake", "--cores", "1", "count.txt", cwd=copy.parent)
    assert used.returncode == 0, used.stderr
    assert int((copy.parent / "count.txt").read_text()) == 1 + len(pd.read_csv(copy / "results/catalog.csv")) > 1


def test_a_period_without_events_and_without_stored_waveforms_gives_empty_results(quakesieve, tmp_path):
    write_archive(Scenario(stations=4, rate_hz=40, duration_s=120, events_per_hour=0, glitches_per_hour=0), tmp_path)
    inputs = ["--waveforms", "waveforms", "--stations", "stations.xml", "--velocity", "velocity_model.csv"]
    settings = ["--set", "compute.keep_waveforms=false", "--set", "region.spacing_km=5"]
    settings += ["--set", "backprojection={threshold: fixed, threshold_value: 1000}"]
    assert quakesieve("init", ".", *inputs, *settings, cwd=tmp_path).returncode == 0
    finished = quakesieve("run", ".", cwd=tmp_path)
    assert finished.returncode == 0, finished.stderr
    assert finished.stdout.startswith("0 events")
    assert read_catalog(tmp_path / "results/catalog.csv").empty
    assert not (tmp_path / "work/waveforms").exists()
