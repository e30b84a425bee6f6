"""A changed archive reruns only what it must, and ends with the catalog of a fresh run."""

import io
import re
import shutil
import subprocess

import obspy
import pandas as pd
import pytest
from shared_project import MIDNIGHT_S, QUAKESIEVE

from quakesieve.execution.progress import read_progress
from quakesieve.project.layout import Layout

pytestmark = pytest.mark.slow

FIRST, SECOND = "2024-03-09", "2024-03-10"
CATALOG = "results/catalog.csv"


@pytest.fixture
def own(project, tmp_path):
    """A project with the shared one's settings that has not run, on an archive of its own."""
    shutil.copytree(project.archive, tmp_path / "archive")
    pattern = r"(?m)^(  (?:waveforms|stations|velocity):) .*/archive/([\w.]+)'?$"
    (folder := tmp_path / "project").mkdir()
    (folder / "config.yaml").write_text(
        re.sub(pattern, r"\1 ../archive/\2", (project.folder / "config.yaml").read_text())
    )
    return folder


def run(quakesieve, folder):
    """The jobs that it took to bring the catalog up to date."""
    Layout(folder).planned_jobs.unlink(missing_ok=True)
    done = quakesieve("run", folder, "--", CATALOG)
    assert done.returncode == 0, done.stderr[-3000:]
    return {(job.task.rule, job.task.chunk) for job in read_progress(Layout(folder))}


def files_of(folder, pattern):
    return sorted((folder.parent / "archive/waveforms").rglob(pattern))


def second_day(folder):
    """The contents of its files, in the short records of a recorder."""
    for path in (paths := files_of(folder, "*.2024.070")):
        obspy.read(io.BytesIO(path.read_bytes())).write(str(path), "MSEED", reclen=512)
    return {path: path.read_bytes() for path in paths}


def test_a_station_added_to_one_day_reruns_that_day_and_fetching_the_metadata_again_nothing(quakesieve, own):
    last, held = files_of(own, "*.2024.069")[-1].name.split(".")[1], {}
    for path in files_of(own, f"*.{last}.*"):
        with path.open("rb") as file:
            held[path] = obspy.read(file).trim(obspy.UTCDateTime(MIDNIGHT_S + 145))
        path.unlink()
    run(quakesieve, own)
    for path, stream in held.items():
        if stream:
            stream.write(str(path), "MSEED")
    jobs = run(quakesieve, own)
    assert ("events", SECOND) in jobs
    assert {rule for rule, chunk in jobs if chunk == FIRST} == {"match"}

    (fresh := own.with_name("fresh")).mkdir()
    shutil.copy(own / "config.yaml", fresh)
    run(quakesieve, fresh)
    assert (own / CATALOG).read_bytes() == (fresh / CATALOG).read_bytes()

    stations = own.parent / "archive/stations.xml"
    text, count = re.subn(r"<Created>.*?</Created>", "<Created>2031-01-01T00:00:00Z</Created>", stations.read_text())
    stations.write_text(text)
    assert count and not run(quakesieve, own)


def test_added_time_is_searched_with_all_templates_and_old_time_with_the_new_ones(quakesieve, project, own):
    whole = second_day(own)
    for path, content in whole.items():
        path.write_bytes(content[: len(content) * 3 // 4 + 100])
    run(quakesieve, own)
    before = pd.read_csv(own / CATALOG)
    searched = searched_templates(own)
    for path, content in whole.items():
        path.write_bytes(content)
    assert {rule for rule, chunk in run(quakesieve, own) if chunk == FIRST} == {"match"}
    assert searched_templates(own) < searched
    assert (own / CATALOG).read_bytes() == (project.folder / CATALOG).read_bytes()
    old = before[(before["time"] < SECOND) & (before["probability"] > 0.9)]
    assert len(old) >= 8 and set(old["event_id"]) <= set(pd.read_csv(own / CATALOG)["event_id"])


def searched_templates(folder):
    return int(re.search(r"Searched with (\d+) ", (folder / f"logs/match/{FIRST}.log").read_text())[1])


def test_following_a_recorder_through_a_restart_ends_with_the_catalog_of_one_run(project, own):
    whole = second_day(own)
    late = next(iter(whole))
    for path, content in whole.items():
        path.write_bytes(content[: 0 if path == late else len(content) // 2 + 100])

    def follow():
        command = [*QUAKESIEVE, "run", own, "--follow"]
        return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)

    def update(following):
        return next(line for line in following.stdout if " events up to " in line and "await" not in line)

    with follow() as first:
        try:
            assert "behind" in update(first)
            early = len(pd.read_csv(own / CATALOG))
            for path in set(whole) - {late}:
                path.write_bytes(whole[path])
            while "00:04:00" not in update(first):
                assert len(pd.read_csv(own / CATALOG)) >= early - 2
        finally:
            first.kill()
    late.write_bytes(whole[late])
    with follow() as second:
        try:
            update(second)
        finally:
            second.kill()
    assert early < len(pd.read_csv(own / CATALOG))
    assert (own / CATALOG).read_bytes() == (project.folder / CATALOG).read_bytes()
