"""A project's stages, one after the other in this process. For minutes of data, starting a workflow takes longer."""

import contextlib
import io
from collections.abc import Callable
from importlib import import_module
from typing import Any

from quakesieve.config.loading import CONFIG_NAME, load_settings
from quakesieve.execution.startup import plan_project
from quakesieve.project.graph import JobGraph, JobName
from quakesieve.project.job import Job
from quakesieve.project.layout import Layout
from quakesieve.project.plan import Plan


def make_catalog(layout: Layout, threads: int, say: Callable[[str], None]) -> None:
    """For a new folder that nothing else uses. Nothing is locked, and nothing could be resumed."""
    plan = plan_project(load_settings(layout.root / CONFIG_NAME), layout)
    run_jobs(JobGraph(plan, layout).jobs_for("catalog"), plan, layout, threads, say)


def run_jobs(
    jobs: list[JobName], plan: Plan, layout: Layout, threads: int = 1, say: Callable[[str], None] = lambda _: None
) -> None:
    for number, (rule, wildcards) in enumerate(jobs, 1):
        say(f"Step {number} of {len(jobs)}: {rule}")
        job = Job(layout, plan, threads, **dict[str, Any](wildcards))
        with contextlib.redirect_stdout(io.StringIO()):  # What a job says for its log.
            import_module(f"quakesieve.stages.{rule}").run(job)
