"""Stand-ins for sbatch, squeue and sacct, which keep a run from waiting for a job that Slurm has forgotten.

Slurm forgets a job MinJobAge seconds after its end, and Snakemake's executor waits for ever for a job that is not
listed. So the stand-in for sbatch notes each job, and the other two list a noted job that Slurm lacks as UNKNOWN.
Snakemake then judges that job by its outputs. Every other call reaches Slurm's own command unchanged.
"""

import logging
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

logger = logging.getLogger(__name__)

_COMMANDS = ("sbatch", "squeue", "sacct")
_SUBMITTED = "submitted.txt"
_SQUEUE_FORMAT = "--format=%i|%T"
_STATE_FORMATS = {"squeue": _SQUEUE_FORMAT, "sacct": "--format=JobIdRaw,State"}
"""The executor asks for the states of its jobs in these formats. Both give lines such as ``17|RUNNING``."""


def put_on_path(folder: Path) -> None:
    """Write the stand-ins into the absolute ``folder``, and have this process find them before Slurm's commands."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    (folder / _SUBMITTED).touch()
    for name in filter(shutil.which, _COMMANDS):
        words = [sys.executable, "-P", "-m", __name__, str(folder), name]
        script = folder / name
        script.write_bytes(os.fsencode(f'#!/bin/sh\nexec {shlex.join(words)} "$@"\n'))
        script.chmod(0o755)
    if shutil.which("squeue", path=folder):
        os.environ["PATH"] = os.pathsep.join([str(folder), *os.get_exec_path()])
    else:
        logger.warning(
            "No program can be run from %s, because its path holds a colon or its file system forbids it. "
            "If Slurm forgets a job too soon, this run will wait for ever. --profile cluster-generic is safe.",
            folder,
        )


def _submit(folder: Path, arguments: list[str]) -> int:
    answer = subprocess.run(["sbatch", *arguments], stdout=subprocess.PIPE, check=False)
    sys.stdout.buffer.write(answer.stdout)
    # A site may print more than the id. A job on another cluster reads "17;name", and squeue here cannot judge it.
    job_ids = [line for line in answer.stdout.splitlines() if line.isdigit()]
    if answer.returncode == 0 and job_ids:
        with (folder / _SUBMITTED).open("ab") as file:
            file.write(job_ids[-1] + b"\n")
    return answer.returncode


def _list_states(folder: Path, name: str, arguments: list[str]) -> int:
    # This is read first, since a job that is submitted after squeue has answered would seem forgotten.
    submitted = (folder / _SUBMITTED).read_text(encoding="ascii").split()
    run_name = arguments[arguments.index("--name") + 1]
    # Without --all, the jobs of a hidden partition would seem forgotten too.
    states = _ask(["squeue", "--all", "--states=all", "--noheader", _SQUEUE_FORMAT, "--name", run_name])
    if states is None:
        return 1  # Silence is no proof that a job has ended. The executor will ask again.
    if name == "sacct":
        # It fails on a site without accounting, where the executor turns to it all the same if MinJobAge is short.
        states |= _ask(["sacct", *arguments]) or {}
    # The tasks of array 17 are listed as 17_1, 17_2 and so on.
    listed = {job_id.partition("_")[0] for job_id in states}
    states |= {job_id: "UNKNOWN" for job_id in submitted if job_id not in listed}
    for job_id, state in states.items():
        print(f"{job_id}|{state}")
    return 0


def _ask(command: list[str]) -> dict[str, str] | None:
    """The command gives the state of each job by its id. The result is None if it fails."""
    answer = subprocess.run(command, stdout=subprocess.PIPE, text=True, errors="replace", check=False)
    if answer.returncode:
        return None
    rows = (line.strip().partition("|") for line in answer.stdout.splitlines())
    return {job_id: state for job_id, _, state in rows if state}


def main(folder: Path, name: str, arguments: list[str]) -> int:
    # From here on the names are Slurm's own, also for the jobs, which inherit the variables of sbatch.
    os.environ["PATH"] = os.pathsep.join(entry for entry in os.get_exec_path() if entry != str(folder))
    if name == "sbatch":
        return _submit(folder, arguments)
    if _STATE_FORMATS[name] in arguments and "--name" in arguments:
        return _list_states(folder, name, arguments)
    return subprocess.run([name, *arguments], check=False).returncode


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), sys.argv[2], sys.argv[3:]))
