"""The tests' commands, forked from one job server that has done their imports. It serves their jobs too.

The tests that kill a run, or put it through MPI or Slurm, start it in the plain way, as a user does.
"""

import gc
import os
import select
import socket
import subprocess
import sys
import uuid

from quakesieve.execution.job_client import ADDRESS_VARIABLE, run_on_server

_VARIABLE = "QUAKESIEVE_TEST_SERVER"


def start_server():
    """It imports nothing until it is first needed, and ends with the process that calls this."""
    if sys.platform != "linux" or _VARIABLE in os.environ:
        return None
    os.environ[_VARIABLE] = f"quakesieve-tests-{uuid.uuid4().hex}"
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind("\0" + os.environ[_VARIABLE])
        listener.listen()
        words = [sys.executable, __file__, "serve", str(listener.fileno())]
        return subprocess.Popen(words, stdin=subprocess.PIPE, pass_fds=[listener.fileno()])


def run_command(program, *arguments, cwd=None):
    """``program`` is quakesieve or snakemake."""
    words = [sys.executable, __file__, program, *map(str, arguments)]
    return subprocess.run(words, capture_output=True, text=True, cwd=cwd, check=False)


def _run(words):
    from quakesieve.stages.shared.runner import run_job

    if words[0] not in ("quakesieve", "snakemake"):
        return run_job(words)
    from snakemake import cli

    from quakesieve.api import run
    from quakesieve.cli.main import main
    from quakesieve.execution import warm_jobs

    if _VARIABLE in os.environ:
        run.start_job_server = warm_jobs.start_job_server = lambda: os.environ[_VARIABLE]
    sys.argv = words
    gc.enable()
    return main() if words[0] == "quakesieve" else cli.main(words[1:])


def _serve(listener):
    if 0 not in select.select([0, listener], [], [])[0]:
        from quakesieve.stages.shared.runner import serve_jobs

        commands = ["cli.main", "cli.run", "api.check", "api.init", "execution.startup", "execution.resources"]
        serve_jobs(listener, _run, ["snakemake.cli", "snakemake.api", *(f"quakesieve.{name}" for name in commands)])


if __name__ == "__main__":
    if sys.argv[1] == "serve":
        _serve(int(sys.argv[2]))
    elif _VARIABLE in os.environ:
        os.environ[ADDRESS_VARIABLE] = os.environ[_VARIABLE]
        status = run_on_server(sys.argv[1:], log_usage=False)
        sys.exit("The tests' server has ended." if status is None else status)
    else:
        _run(sys.argv[1:])
