"""Running a project's workflow, and finding out why if it fails."""

import json
import logging
import shutil
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from quakesieve.config.loading import CONFIG_NAME, load_settings
from quakesieve.errors import InputError
from quakesieve.execution.job_events import OnProgress
from quakesieve.execution.job_logs import MISTAKE_STATUS, collect_messages, failure_in
from quakesieve.execution.launch import run_snakemake, run_snakemake_quietly, snakemake_arguments
from quakesieve.execution.progress import JobState, read_progress
from quakesieve.execution.repair import damaged_stores, drop_damaged
from quakesieve.execution.warm_jobs import start_job_server
from quakesieve.project.layout import Layout
from quakesieve.summaries.plain_text import indented
from quakesieve.summaries.status import failure_lines

logger = logging.getLogger(__name__)

_MOST_WARNINGS, _LAST_LINES = 5, 12
_MOST_SKIPPED = 50
"""If more chunks than this fail, the cause is a common one, and skipping them is no mend."""
_FULL_DISK_BYTES = 1 << 20
_NO_JOBS = {"-n", "--dry-run", "--dryrun", "--unlock", "--lint", "--summary", "--dag", "--rulegraph"}
"""Snakemake's options that start no job, and so need no job server."""


class RunFailed(RuntimeError):
    """A run that stopped for another reason than a mistake of the user's."""

    def __init__(self, log: Path, jobs: list[JobState]) -> None:
        last_lines = log.read_text(encoding="utf-8").strip().splitlines()[-_LAST_LINES:]
        details = indented(failure_lines(jobs) or "\n".join(last_lines))
        super().__init__(
            f"The run did not finish.\n{details}\n"
            f"Snakemake's log is {log}. The same command resumes where it stopped.{way_around(jobs)}"
        )
        self.log, self.jobs = log, jobs


class Run:
    """A project's folder, locked and planned."""

    def __init__(self, folder: Path, cores: int | None, profile: str | None, extra: Sequence[str] = ()) -> None:
        """``extra`` holds further arguments for Snakemake."""
        load_settings(folder / CONFIG_NAME)  # A mistyped setting is refused before the slow imports.
        if profile in (None, "local") and _NO_JOBS.isdisjoint(extra):
            start_job_server()  # It imports the jobs' libraries while this process plans.
        from quakesieve.execution.startup import open_project

        self.layout = Layout(root := folder.resolve())
        self._arguments = snakemake_arguments(root, cores, profile, extra)
        self.plan = open_project(root / CONFIG_NAME, root)

    def with_snakemake_output(self) -> int:
        """Snakemake speaks for itself. Returns the exit status."""
        status = run_snakemake(self._arguments)
        return MISTAKE_STATUS if status and collect_messages(self.layout).mistakes else status

    def quietly(self, on_progress: OnProgress) -> dict[str, int]:
        """The counts of run.json. The jobs' warnings are logged, and a user's mistake raises ``InputError``."""
        layout, status = self.layout, self._run_and_repair(on_progress)
        messages = collect_messages(layout)
        _log_commonest(messages.warnings, layout)
        if not status:
            return dict(json.loads(layout.record.read_bytes())["counts"])
        if shutil.disk_usage(layout.work).free < _FULL_DISK_BYTES:
            raise InputError(f"the disk that holds {layout.root} is full; make room, and the same command resumes")
        if messages.mistakes:
            raise InputError(messages.mistakes[0] + way_around(read_progress(layout) if self._started else []))
        if status == MISTAKE_STATUS and (refusal := failure_in(layout.snakemake_log)):
            raise InputError(refusal)
        raise RunFailed(layout.snakemake_log, read_progress(layout) if self._started else [])

    @property
    def _started(self) -> bool:
        listed = self.layout.planned_jobs
        return listed.exists() and listed.stat().st_mtime_ns >= self.layout.plan.stat().st_mtime_ns

    def _run_and_repair(self, on_progress: OnProgress) -> int:
        """Goes on for as long as jobs find damaged stores that have not been made again already."""
        repaired: set[Path] = set()
        while status := run_snakemake_quietly(self._arguments, self.layout.snakemake_log, on_progress):
            damaged = damaged_stores(self.layout) - repaired
            if not damaged:
                break
            for store in sorted(damaged):
                logger.warning("%s is damaged, and will be made again.", store)
            drop_damaged(self.layout)
            repaired |= damaged
        return status


def way_around(jobs: list[JobState]) -> str:
    """A sentence on a line of its own, if only some chunks have failed."""
    failed = sorted({job.task.chunk for job in jobs if job.state == "failed"})
    if not failed or "" in failed or len(failed) > _MOST_SKIPPED:
        return ""
    return f"\nTo finish without what fails, add [{', '.join(failed)}] to period.skip in {CONFIG_NAME}."


def _log_commonest(warnings: Counter[str], layout: Layout) -> None:
    for warning, _ in warnings.most_common(_MOST_WARNINGS):
        logger.warning("%s", warning)
    if len(warnings) > _MOST_WARNINGS:
        logger.warning("%d more are in %s", len(warnings) - _MOST_WARNINGS, layout.logs)
