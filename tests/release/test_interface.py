"""What a program written against a release may use. Each release's names are in a .yaml file beside this one."""

import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from make_fixture import public_names, result_files

RELEASES = {path.stem: yaml.safe_load(path.read_text("utf-8")) for path in Path(__file__).parent.glob("*.yaml")}
each_release = pytest.mark.parametrize("released", RELEASES.values(), ids=RELEASES)


def missing(released, present):
    absent = [name for name in released if name not in present]
    return absent + [(name, word) for name in present for word in released.get(name, ()) if word not in present[name]]


@each_release
@pytest.mark.parametrize("kind", ["commands", "python", "settings", "workflow"])
def test_no_name_has_gone(released, kind):
    assert released[kind]
    assert missing(released[kind], public_names()[kind]) == []


def test_a_lost_command_or_flag_is_noticed():
    released = {"run": ["--cores", "--profile"], "demo": []}
    assert missing(released, {"run": ["--cores"], "view": []}) == ["demo", ("run", "--profile")]


@each_release
def test_a_run_writes_every_result_with_new_columns_after_the_old(released, upgraded_project):
    present = result_files(upgraded_project)
    assert missing(released["results"], present) == []
    for name, columns in released["results"].items():
        assert present[name][: len(columns)] == columns, name


def test_a_copy_of_the_first_cluster_profile_still_finds_its_commands(tmp_path):
    command = [sys.executable, "-P", "-m", "quakesieve.stages.batch", "state", "unknown-ticket"]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout == "failed\n"
