"""What a program written against a release may use. Each release's names are in a .yaml file beside this one."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from make_fixture import public_names, result_files, viewer_routes


@pytest.fixture
def released(release):
    return yaml.safe_load(Path(__file__).with_name(f"{release}.yaml").read_text("utf-8"))


def missing(released, present):
    absent = [name for name in released if name not in present]
    return absent + [(name, word) for name in present for word in released.get(name, ()) if word not in present[name]]


def test_no_name_has_gone(released):
    present = public_names()
    kinds = released.keys() - {"results", "routes", "record"}
    assert kinds >= {"commands", "python", "settings", "workflow"}
    assert {kind: missing(released[kind], present[kind]) for kind in kinds} == {kind: [] for kind in kinds}


def test_a_lost_command_or_flag_is_noticed():
    released = {"run": ["--cores", "--profile"], "demo": []}
    assert missing(released, {"run": ["--cores"], "view": []}) == ["demo", ("run", "--profile")]


def test_a_run_writes_every_result_with_new_columns_after_the_old(released, upgraded_project):
    present = result_files(upgraded_project)
    assert missing(released["results"], present) == []
    for name, columns in released["results"].items():
        assert present[name][: len(columns)] == columns, name


def test_the_viewer_and_the_record_keep_every_key(released, upgraded_project, tmp_path):
    if "routes" not in released:
        pytest.skip("this release had no viewer")
    project = shutil.copytree(upgraded_project, tmp_path / "project")
    assert missing(released["routes"], viewer_routes(project)) == []
    record = json.loads((project / "results/run.json").read_bytes())
    assert missing(released["record"], {"keys": record, "counts": record["counts"]}) == []


def test_a_copy_of_the_first_cluster_profile_still_finds_its_commands(tmp_path):
    command = [sys.executable, "-P", "-m", "quakesieve.stages.batch", "state", "unknown-ticket"]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout == "failed\n"
