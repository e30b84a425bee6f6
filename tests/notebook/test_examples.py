"""Every public name has an example, and the example is true."""

import doctest
import inspect
import re
import shutil

import numpy as np
import obspy
import pytest

import quakesieve

NAMES = {name: getattr(quakesieve, name) for name in quakesieve.__all__ if name != "__version__"}
NAMES |= {f"Project.{name}": member for name, member in inspect.getmembers(quakesieve.Project) if name[0] != "_"}


@pytest.fixture(scope="module")
def folder(project, tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    names = {"archive": "waveforms", "model.csv": "velocity_model.csv", "picks.csv": "truth_picks.csv"}
    for name, source in (names | {"stations.xml": "stations.xml"}).items():
        (folder / name).symlink_to(project.archive / source)
    shutil.copytree(project.folder, folder / "project")
    return folder


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_example(name, folder, monkeypatch):
    monkeypatch.chdir(folder)
    names = {"quakesieve": quakesieve, "np": np, "obspy": obspy}
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(NAMES[name]), names, name, None, None)
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried and not failed


@pytest.mark.slow
def test_the_manuals_python_page_runs_as_written(folder, monkeypatch):
    monkeypatch.chdir(folder)
    text, names = (quakesieve.bundle_root() / "docs/python.md").read_text("utf-8"), {}
    for example in re.findall(r"^```python\n(.*?)^```", text, re.S | re.M):
        exec(example, names)
    assert len(names["catalog"]) == len(names["sure"]) > 0
    assert len(names["repeats"]) > 0 and "double_difference" in set(names["events"]["location_method"])
