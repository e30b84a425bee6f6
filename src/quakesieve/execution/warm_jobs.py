"""Starting the job server of a local run, and having Snakemake's jobs use it."""

import atexit
import contextlib
import json
import os
import socket
import subprocess
import sys
from functools import cache
from typing import Any

from quakesieve.execution.job_client import ADDRESS_VARIABLE, ask, connect

SWITCH_VARIABLE = "QUAKESIEVE_FORK_JOBS"
"""Set to 0, it gives every job an interpreter of its own."""


@cache
def start_job_server() -> str | None:
    """The address of this process's server, which begins its imports at once. None where there can be none.

    The address is one of Linux's abstract ones. It is no file and no network port, and vanishes with the server.
    """
    if sys.platform != "linux" or os.environ.get(SWITCH_VARIABLE) == "0":
        return None
    address = f"quakesieve-{os.urandom(16).hex()}"
    try:
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(f"\0{address}")
            listener.listen(socket.SOMAXCONN)
            server = subprocess.Popen(
                [sys.executable, "-P", "-m", "quakesieve.stages", "--serve", str(listener.fileno())],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=[listener.fileno()],
            )
    except OSError:
        return None
    atexit.register(_stop, server)
    return address


def _stop(server: subprocess.Popen[bytes]) -> None:
    server.terminate()
    server.communicate()


@cache
def use_job_server() -> None:
    """From now on the jobs that this process starts are forked from the server.

    Snakemake measures a job by sampling the descendants of its command, and a forked job is none of them. So its
    sampler is told of them. With a Snakemake whose sampler is not the one known here, jobs start in the plain way.
    """
    import psutil
    from snakemake import benchmark

    timer: Any = getattr(benchmark, "BenchmarkTimer", None)
    known = timer is not None and "main" in timer.__init__.__code__.co_names
    address = (start_job_server() if known else None) or ""
    if not address:
        return

    class Command(psutil.Process):
        def children(self, recursive: bool = False) -> list[psutil.Process]:
            found = super().children(recursive)
            commands = {self.pid, *(child.pid for child in found)}
            with contextlib.suppress(OSError, ValueError, psutil.Error), connect(address) as connection:
                for command, process in json.loads(ask(connection, {})):
                    if command in commands:
                        found += [job := psutil.Process(process), *job.children(recursive)]
            return found

    class Timer(timer):
        def __init__(self, *arguments: Any, **keywords: Any) -> None:
            super().__init__(*arguments, **keywords)
            self.main: psutil.Process = Command(self.main.pid)

    benchmark.BenchmarkTimer = Timer
    os.environ[ADDRESS_VARIABLE] = address
