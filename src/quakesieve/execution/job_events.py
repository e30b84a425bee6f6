"""What a run does as its jobs start, end and fail. The package snakemake_logger_plugin_quakesieve brings the news."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from quakesieve.execution.job_usage import correct_benchmark
from quakesieve.project.layout import Layout

LOGGER = "quakesieve"
"""Snakemake's option --logger knows the plug-in by this name."""

OnProgress = Callable[[int, int, str], None]
"""It is told the jobs done, the jobs in all, and the rule of the last one."""

_FAILED = "failed"
_RETRIED = "retried"


class _Job(NamedTuple):
    rule: str
    log: str | None
    benchmark: str | None


class JobEvents:
    """Snakemake makes the plug-in's handler itself, so the handler, the Snakefile and the command meet here."""

    def __init__(self) -> None:
        self.connected = False
        """This is true once Snakemake has loaded the plug-in."""
        self._on_progress: OnProgress | None = None
        self._layout: Layout | None = None
        self._jobs: dict[int, _Job] = {}
        self._failed: set[int] = set()
        self._last_rule = ""

    def connect(self) -> None:
        self.disconnect()
        self.connected = True

    def disconnect(self) -> None:
        """Forget the run. Some versions of Snakemake, such as 9.11, load plug-ins only for a process's first run."""
        self.connected = False
        self._layout = None
        self._jobs.clear()
        self._failed.clear()

    def begin(self, layout: Layout) -> None:
        """Follow the jobs of this project. A dry run never calls this, and nor does another workflow."""
        self._layout = Layout(layout.root.resolve())
        self.forget_failures()

    @contextlib.contextmanager
    def telling(self, on_progress: OnProgress) -> Iterator[None]:
        """Call ``on_progress`` after each job, from the thread of Snakemake's loggers."""
        self._on_progress = on_progress
        try:
            yield
        finally:
            self._on_progress = None

    def started(self, number: int, rule: str, logs: Sequence[str], benchmark: str | None) -> None:
        if self._layout is None:
            return
        self._jobs[number] = _Job(rule, logs[0] if logs else None, benchmark)
        if number in self._failed:
            self._failed.remove(number)
            self._note(_RETRIED, number)

    def finished(self, number: int) -> None:
        job = self._jobs.pop(number, None)
        if job is None or self._layout is None:
            return
        self._last_rule = job.rule
        if job.log and job.benchmark:
            correct_benchmark(self._layout.root / job.benchmark, self._layout.root / job.log)

    def failed(self, number: int) -> None:
        if number in self._jobs and number not in self._failed:
            self._failed.add(number)
            self._note(_FAILED, number)

    def progressed(self, done: int, total: int) -> None:
        if self._on_progress:
            self._on_progress(done, total, self._last_rule)

    def forget_failures(self) -> None:
        if self._layout is not None:
            self._layout.failed_jobs.unlink(missing_ok=True)

    def _note(self, what: str, number: int) -> None:
        log = self._jobs[number].log
        if self._layout is None or log is None:
            return
        # A full disk may be the very reason for the failure.
        with contextlib.suppress(OSError), self._layout.failed_jobs.open("a", encoding="utf-8") as file:
            file.write(f"{what}\t{log}\n")


JOB_EVENTS = JobEvents()


def logs_of_failed_jobs(layout: Layout) -> set[str]:
    """These jobs of the latest run failed, and have not been started again."""
    try:
        lines = layout.failed_jobs.read_text(encoding="utf-8").splitlines()
    except FileNotFoundError:
        return set()
    latest = {}
    for line in lines:
        what, _, log = line.partition("\t")
        latest[log] = what
    return {log for log, what in latest.items() if what == _FAILED}
