"""What the Slurm executor leaves undone: the jobs of a killed run, and the jobs that Slurm has forgotten."""

import getpass
import math
import subprocess
import time
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from quakesieve.errors import InputError

JOB_PREFIX = "quakesieve_"
"""The profiles' slurm-jobname-prefix, as the executor joins it to a run's id."""
_PATIENCE_S = 300


def cancel_leftovers(folder: Path) -> None:
    """Call with the folder locked. Left alone, those jobs would delete and write the outputs of the new run's."""
    deadline = time.monotonic() + _PATIENCE_S
    if job_ids := _leftovers(folder):
        subprocess.run(["scancel", *job_ids], check=False, capture_output=True)
    while job_ids and (job_ids := _leftovers(folder)):
        if time.monotonic() > deadline:
            raise InputError(f"Slurm has not ended jobs {', '.join(job_ids)} of an earlier run; wait, and run again")
        time.sleep(1)


class _Statuses(dict[str, str]):
    """The answer of squeue, in which a job that has been submitted and is not listed has ended."""

    def __contains__(self, job_id: object) -> bool:
        return True

    def __missing__(self, job_id: str) -> str:
        # The executor takes this for success, and Snakemake then fails the job unless its outputs are there.
        return "UNKNOWN"


@cache
def end_forgotten_jobs() -> None:
    """Slurm forgets a job MinJobAge seconds after its end. The executor waits for ever for one that it does not find.

    Where that time is short, it would also turn to sacct, which stays silent on a site with no accounting.
    """
    executor: Any = import_module("snakemake_executor_plugin_slurm")
    if (query := getattr(executor, "query_job_status", None)) is None:
        return

    async def query_with_forgotten(command: str, logger: Any) -> tuple[Any, Any]:
        statuses, seconds = await query(command, logger)
        return _Statuses(statuses) if statuses is not None and command.startswith("squeue") else statuses, seconds

    executor.query_job_status, executor.get_min_job_age = query_with_forgotten, lambda: math.inf


def _leftovers(folder: Path) -> list[str]:
    command = ["squeue", "--noheader", "--user", getpass.getuser(), "--format", "%i|%j|%Z"]
    try:
        queue = subprocess.run(command, check=True, capture_output=True, text=True, errors="surrogateescape").stdout
    except FileNotFoundError:
        raise InputError("this machine has no squeue; run on the cluster's login node, or without --profile") from None
    except subprocess.CalledProcessError as error:
        raise InputError(f"Slurm does not answer: {error.stderr.strip()}") from None
    jobs = (line.split("|", 2) for line in queue.splitlines() if line.count("|") >= 2)
    return [number for number, name, where in jobs if name.startswith(JOB_PREFIX) and where == str(folder)]
