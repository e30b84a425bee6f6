"""The jobs that a run set out to do, and how far they are. It is read from their logs, so it is safe beside a run."""

import csv
import json
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Literal, NamedTuple

from quakesieve.execution.costs import chunk_cost, job_cost, template_count
from quakesieve.execution.job_events import logs_of_failed_jobs
from quakesieve.execution.job_logs import failure_in, was_interrupted
from quakesieve.io.atomic import write_text
from quakesieve.project.graph import BY_CHUNK
from quakesieve.project.layout import Layout
from quakesieve.project.plan import Plan


class PlannedJob(NamedTuple):
    rule: str
    chunk: str
    log: str
    benchmark: str
    """Snakemake writes it when the job has succeeded."""


class JobState(NamedTuple):
    task: PlannedJob
    state: Literal["done", "failed", "started", "waiting"]
    seconds: float = 0.0
    """How long a finished job took."""
    ended_s: float = 0.0
    reason: str = ""


def save_planned_jobs(layout: Layout, tasks: Iterable[PlannedJob]) -> None:
    write_text(layout.planned_jobs, json.dumps(list(tasks)))


def read_progress(layout: Layout) -> list[JobState]:
    """Empty if no run has started."""
    if not layout.planned_jobs.exists():
        return []
    since_s = layout.planned_jobs.stat().st_mtime
    failed = logs_of_failed_jobs(layout)

    def progress(task: PlannedJob) -> JobState:
        log, benchmark = layout.root / task.log, layout.root / task.benchmark
        try:
            if (ended_s := _written_s(benchmark)) >= since_s:
                return JobState(task, "done", _seconds(benchmark), ended_s)
            if _written_s(log) < since_s:
                return JobState(task, "waiting")
            reason = failure_in(log)
            # A job that the system killed says nothing in its own log.
            if not reason and task.log in failed and not was_interrupted(log):
                reason = "killed, perhaps for its memory or time"
        except FileNotFoundError:  # The job is starting again.
            reason = ""
        return JobState(task, "failed" if reason else "started", reason=reason)

    return [progress(PlannedJob(*row)) for row in json.loads(layout.planned_jobs.read_bytes())]


def seconds_left(jobs: list[JobState], plan: Plan, layout: Layout, elapsed_s: float) -> float | None:
    """At the pace so far. A rule of which no job has finished counts by its estimated cost."""
    taken = defaultdict(list)
    for job in jobs:
        if job.state == "done":
            taken[job.task.rule].append(job.seconds)
    if not taken or elapsed_s <= 0:
        return None
    left = [job.task for job in jobs if job.state != "done"]
    templates = template_count(plan, layout)

    def each_s(rule: str) -> float:
        if rule in taken:
            return sum(taken[rule]) / len(taken[rule])
        if rule in BY_CHUNK:
            return chunk_cost(rule, plan, plan.longest_s, templates).core_s
        return job_cost(rule, plan, layout).core_s

    costs_s = {rule: each_s(rule) for rule in {task.rule for task in left}}
    side_by_side = max(sum(map(sum, taken.values())), 1e-3) / elapsed_s
    return sum(costs_s[task.rule] / (side_by_side if task.chunk else 1) for task in left)


def _written_s(path: Path) -> float:
    try:
        return path.stat().st_mtime
    except FileNotFoundError:
        return 0.0


def _seconds(benchmark: Path) -> float:
    try:
        with benchmark.open(encoding="utf-8") as file:
            return float(next(csv.DictReader(file, delimiter="\t"))["s"])
    except (StopIteration, KeyError, TypeError, ValueError):
        return 0.0
