"""Starting the job server of a local run, and having Snakemake's jobs use it."""

import atexit
import os
import socket
import subprocess
import sys
from functools import cache

from quakesieve.execution.job_client import ADDRESS_VARIABLE
from quakesieve.execution.job_events import JOB_EVENTS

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


def use_job_server() -> None:
    """From now on the jobs that this process starts are forked from the server.

    Only the logger plug-in puts a forked job's figures into its benchmark file. Without it, jobs start plainly.
    """
    if JOB_EVENTS.connected and (address := start_job_server()):
        os.environ[ADDRESS_VARIABLE] = address
