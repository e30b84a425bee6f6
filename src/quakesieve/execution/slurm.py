"""What the Slurm executor leaves undone: the jobs of a killed run, and the jobs that Slurm has forgotten."""

import getpass
import subprocess
import time
from pathlib import Path

from quakesieve.errors import InputError
from quakesieve.execution import slurm_commands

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


def end_forgotten_jobs() -> None:
    """From now on, a job that Slurm has forgotten counts as ended. Call this in the project's folder."""
    slurm_commands.put_on_path(Path.cwd() / ".snakemake" / "slurm_commands")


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
