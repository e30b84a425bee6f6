"""A job forked from the server behaves as the rule's own command would."""

import json
import os
import signal
import socket
import subprocess
import sys
import uuid

import pandas as pd
import psutil
import pytest

from quakesieve.execution.job_client import ADDRESS_VARIABLE, USAGE, run_on_server

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the job server runs on Linux only")

SERVER = """
import socket, sys
from quakesieve.execution.job_server import JobServer
JobServer(socket.socket(fileno=int(sys.argv[1])), lambda words: exec(words[0], {})).serve(["no_such_module", "csv"], 1)
"""
COMMAND = "import sys; from quakesieve.execution.job_client import *; sys.exit(run_on_server(sys.argv[1:]))"
WAIT = "import os, time; print(os.getpid(), flush=True); time.sleep(600)"


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv(ADDRESS_VARIABLE, address := f"quakesieve-test-{uuid.uuid4().hex}")
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(f"\0{address}")
        listener.listen()
        words = [sys.executable, "-c", SERVER, str(listener.fileno())]
        process = subprocess.Popen(words, stdin=subprocess.PIPE, pass_fds=[listener.fileno()])
    with process:
        yield process


def start(code, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", COMMAND, code], **pipes, **options)


def test_a_job_has_its_commands_folder_variables_and_output_and_leaves_nothing_to_the_next(server, tmp_path):
    code = "import os, sys; print(os.getppid(), os.getcwd(), os.environ.get('COLOUR'), sys.argv[0]); sys.argv[0] = 'x'"
    first = start(code, cwd=tmp_path, env=os.environ | {"COLOUR": "é"}).communicate()[0]
    assert first.split() == [str(server.pid), str(tmp_path), "é", "-c"]
    assert start(code).communicate()[0].split()[1:] == [os.getcwd(), "None", "-c"]


@pytest.mark.parametrize(
    ("code", "status", "said"),
    [
        ("pass", 0, ""),
        ("raise SystemExit(2)", 2, ""),
        ("raise SystemExit('why')", 1, "why"),
        ("1 / 0", 1, "Traceback (most recent call last)"),
        ("import os; os.kill(os.getpid(), 9)", 137, ""),
    ],
)
def test_the_command_ends_as_its_job_does(server, code, status, said):
    command = start(code)
    assert said in command.communicate()[1]
    assert command.returncode == status


def test_jobs_run_side_by_side_and_one_dies_with_its_command(server):
    with start(WAIT) as first, start(WAIT) as second:
        jobs = [psutil.Process(int(command.stdout.readline())) for command in (first, second)]
        first.send_signal(signal.SIGKILL)
        jobs[0].wait(60)
        assert jobs[1].is_running() and second.poll() is None
        second.kill()


def test_the_end_of_the_run_ends_the_server_and_its_jobs(server):
    with start(WAIT) as command:
        command.stdout.readline()
        server.stdin.close()
        # The job shares the command's output, so the end of that shows that both have gone.
        assert "job server has ended" in command.communicate(timeout=60)[1]
    assert (command.returncode, server.wait(60)) == (1, 0)


def usage_of(code):
    return json.loads(start(code).communicate()[1].removeprefix(USAGE))


def test_a_jobs_usage_holds_a_peak_that_no_sample_saw(server):
    idle = usage_of("pass")
    busy = usage_of("import time\nb'x' * (200 << 20)\nwhile time.process_time() < 0.2: pass")
    assert busy["max_rss"] - idle["max_rss"] == pytest.approx(200, abs=10)
    assert busy["cpu_time"] >= 0.19 > idle["cpu_time"]


def test_a_jobs_usage_adds_up_its_processes(server):
    code = "import os, time; child = os.fork(); held = b'x' * (100 << 20); time.sleep(3); child and os.wait()"
    usage = usage_of(code)
    assert min(usage["max_rss"], usage["max_uss"], usage["max_pss"], usage["max_vms"]) > 200


def test_without_a_server_the_command_does_the_job_itself(monkeypatch):
    monkeypatch.setenv(ADDRESS_VARIABLE, f"quakesieve-test-{uuid.uuid4().hex}")
    assert run_on_server(["waveforms"]) is None


def test_snakemakes_benchmarks_measure_the_job_and_not_only_its_command(project):
    """A command that only waits takes under 30 MB, and a job that holds pandas over 60."""
    tables = pd.concat(pd.read_table(path) for path in project.folder.glob("logs/match/*.benchmark.tsv"))
    assert tables["max_rss"].min() > 60
    assert all(USAGE in log.read_text() for log in project.folder.glob("logs/match/*.log"))
