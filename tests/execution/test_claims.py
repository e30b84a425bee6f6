import json
import os
import subprocess
import sys
import time

import pytest

from quakesieve.execution import claims

TAKE = """
import fcntl, pathlib, sys
from quakesieve.execution.locks import take_folder
from quakesieve.project.layout import Layout
fcntl.flock = lambda *_: None
take_folder(Layout(pathlib.Path(sys.argv[1])))
print("taken", flush=True)
sys.stdin.read()
"""


def take(folder):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen([sys.executable, "-c", TAKE, folder], text=True, **pipes)


def test_runs_exclude_each_other_where_every_lock_succeeds(tmp_path):
    with take(tmp_path) as first:
        assert first.stdout.readline() == "taken\n"
        with take(tmp_path) as second:
            assert "another run is at work" in second.communicate()[1]
        first.kill()
    with take(tmp_path) as third:
        assert third.communicate()[0] == "taken\n"


@pytest.mark.parametrize(("silent_s", "holder"), [(10, "node7"), (claims.SILENCE_S + 10, None)])
def test_a_run_on_another_machine_holds_the_folder_until_it_falls_silent(tmp_path, silent_s, holder):
    theirs = tmp_path / "theirs.json"
    theirs.write_text(json.dumps({"machine": "node7", "process": 1, "started_s": 0, "folder": tmp_path.stat().st_ino}))
    os.utime(theirs, (time.time() - silent_s,) * 2)
    assert claims.claim(tmp_path) == holder
    assert theirs.exists() == bool(holder)
