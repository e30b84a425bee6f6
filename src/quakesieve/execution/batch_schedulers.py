"""Submitting jobs to PBS, Grid Engine, LSF or Slurm, for the profile cluster-generic.

A job leaves its exit status in a file, so all that is asked of the scheduler is whether it still lists the job.
"""

import argparse
import math
import os
import re
import shlex
import shutil
import subprocess
import sys
import time
import uuid
from pathlib import Path
from typing import NamedTuple

from quakesieve.errors import InputError

RECORDS = Path(".snakemake/batch")
_GRACE_S = 120.0
"""A file may reach this machine well after its job has left the queue, and a busy scheduler may fail to answer."""
_TELLTALES = {"lsf": "bsub", "sge": "qconf", "slurm": "sbatch", "pbs": "qsub"}
_CANCEL = {"lsf": "bkill", "sge": "qdel", "slurm": "scancel", "pbs": "qdel"}
_LIST = {
    "lsf": ["bjobs", "-noheader", "-o", "stat"],
    "sge": ["qstat", "-j"],
    "slurm": ["squeue", "--noheader", "--format", "%T", "--jobs"],
    "pbs": ["qstat"],
}
_ENDED = ("", "DONE", "EXIT")


class Request(NamedTuple):
    cores: int
    memory_mb: int
    minutes: int
    account: str = ""
    queue: str = ""


def scheduler() -> str:
    if name := os.environ.get("QUAKESIEVE_SCHEDULER"):
        if name not in _TELLTALES:
            raise InputError(f"QUAKESIEVE_SCHEDULER is {name!r}; choose from {', '.join(_TELLTALES)}")
        return name
    for name, program in _TELLTALES.items():
        if shutil.which(program):
            return name
    raise InputError("this machine has no qsub, bsub or sbatch; run on the cluster's login node, or without --profile")


def submit_command(name: str, request: Request, log: Path) -> list[str]:
    """It reads the job's script from its standard input."""
    cores, memory_mb, minutes, account, queue = request
    clock = f"{minutes // 60}:{minutes % 60:02d}"
    if name == "pbs":
        size = ["-l", f"select=1:ncpus={cores}:mem={memory_mb}mb", "-l", f"walltime={clock}:00"]
        words, flags = ["qsub", "-N", "quakesieve", "-V", "-j", "oe", *size], ("-A", "-q")
    elif name == "sge":
        size = ["-l", f"mem_free={math.ceil(memory_mb / cores)}M,h_rt={clock}:00"]
        size += ["-pe", "smp", str(cores)] if cores > 1 else []
        words, flags = ["qsub", "-N", "quakesieve", "-terse", "-V", "-S", "/bin/sh", "-j", "y", *size], ("-A", "-q")
    elif name == "lsf":
        size = ["-n", str(cores), "-R", f"span[hosts=1] rusage[mem={memory_mb}MB]", "-M", f"{memory_mb}MB", "-W", clock]
        words, flags = ["bsub", "-J", "quakesieve", *size], ("-P", "-q")
    else:
        size = [f"--cpus-per-task={cores}", f"--mem={memory_mb}", f"--time={minutes}"]
        words, flags = ["sbatch", "--job-name=quakesieve", "--parsable", *size], ("-A", "-p")
    for flag, value in zip(flags, (account, queue), strict=True):
        words += [flag, value] if value else []
    return [*words, "-o", str(log)]


def job_id(name: str, answer: str) -> str:
    found = re.search(r"Job <(\d+)>" if name == "lsf" else r"(?m)^(\d[\w.-]*)", answer)
    if not found:
        raise InputError(f"the scheduler gave no job id, but said: {answer.strip()}")
    return found.group(1)


def submit(script: Path, request: Request) -> str:
    """A ticket for ``state`` and ``cancel``."""
    name, ticket = scheduler(), uuid.uuid4().hex
    RECORDS.mkdir(parents=True, exist_ok=True)
    record = RECORDS.absolute() / ticket
    status = shlex.quote(f"{record}.status")
    text = f"#!/bin/sh\ncd {shlex.quote(os.getcwd())} && sh {shlex.quote(str(script))}\necho $? > {status}\n"
    command = submit_command(name, request, record.with_suffix(".log"))
    answer = subprocess.run(command, input=text, capture_output=True, text=True, check=False)
    if answer.returncode:
        raise InputError(f"{shlex.join(command)} was refused: {answer.stderr.strip()}")
    record.with_suffix(".id").write_text(job_id(name, answer.stdout))
    return ticket


def state(ticket: str) -> str:
    """One of Snakemake's three words."""
    record, status = RECORDS / f"{ticket}.id", RECORDS / f"{ticket}.status"
    if status.exists() and (code := status.read_text().strip()):
        if code != "0":
            record.unlink(missing_ok=True)
            return "failed"
        for suffix in (".id", ".log"):
            record.with_suffix(suffix).unlink(missing_ok=True)
        return "success"
    if not record.exists():
        return "failed"
    if _is_listed(record.read_text()):
        record.touch()
    return "running" if time.time() - record.stat().st_mtime < _GRACE_S else "failed"


def cancel(tickets: list[str]) -> None:
    records = [record for ticket in tickets if (record := RECORDS / f"{ticket}.id").exists()]
    if job_ids := [record.read_text() for record in records if not record.with_suffix(".status").exists()]:
        subprocess.run([_CANCEL[scheduler()], *job_ids], capture_output=True, check=False)


def cancel_leftovers() -> None:
    """Call with the folder locked: the jobs of a killed run."""
    cancel([record.stem for record in RECORDS.glob("*.id")])
    shutil.rmtree(RECORDS, ignore_errors=True)


def _is_listed(number: str) -> bool:
    answer = subprocess.run([*_LIST[scheduler()], number], capture_output=True, text=True, check=False)
    return answer.returncode == 0 and answer.stdout.strip() not in _ENDED


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m quakesieve.execution.batch_schedulers", description=__doc__)
    actions = parser.add_subparsers(dest="action", required=True)
    submitting = actions.add_parser("submit")
    for name in Request._fields[:3]:
        submitting.add_argument(name, type=int)
    for name in Request._fields[3:]:
        submitting.add_argument(f"--{name}", default="")
    submitting.add_argument("script", type=Path)
    actions.add_parser("state").add_argument("ticket")
    actions.add_parser("cancel").add_argument("tickets", nargs="*")
    arguments = parser.parse_args()
    try:
        if arguments.action == "submit":
            print(submit(arguments.script, Request(*(getattr(arguments, name) for name in Request._fields))))
        elif arguments.action == "state":
            print(state(arguments.ticket))
        else:
            cancel(arguments.tickets)
    except InputError as error:
        print(error)  # The executor reports what was printed here.
        sys.exit(2)


if __name__ == "__main__":
    main()
