"""The memory and CPU time of a job that the job server has forked.

Snakemake measures the descendants of a rule's command, and a forked job is none of them. So the server measures the
job, the command writes the figures into the job's log, and they replace Snakemake's in the benchmark file.
"""

import contextlib
import json
import resource
import time
from pathlib import Path

import psutil

from quakesieve.execution.job_client import USAGE
from quakesieve.io.atomic import write_text

_SHORT_PAUSE_S = 0.5
"""Snakemake samples a young job this often. The same pace keeps the figures comparable with a cluster's."""
_YOUNG_S = 15.0
"""Snakemake slows down at this age, since a sample walks all the pages of a job."""
_LONG_PAUSE_S = 30.0
"""Snakemake samples an older job this often."""
_MEGABYTE = 2**20
"""Snakemake's benchmarks count in these."""
_MAXRSS_BYTES = 1024
"""Linux gives ru_maxrss in this unit."""
_BLOCK_BYTES = 512
"""Linux gives ru_inblock and ru_oublock in this unit."""
_MEMORY_KINDS = ("rss", "vms", "uss", "pss")

Figures = dict[str, float | None]
"""The keys are columns of a benchmark file. A figure is None if the job ended before its first sample."""


class UsageMeter:
    """It measures one job, together with the processes that the job starts."""

    def __init__(self, process: int) -> None:
        self._process = process
        self._born_s = time.monotonic()
        self._peak_bytes: dict[str, int] = {}
        self.due_s = self._born_s + _SHORT_PAUSE_S
        """The next sample is due at this time of the monotonic clock."""

    def sample_if_due(self) -> None:
        now_s = time.monotonic()
        if now_s < self.due_s:
            return
        is_young = now_s - self._born_s < _YOUNG_S
        self.due_s = now_s + (_SHORT_PAUSE_S if is_young else _LONG_PAUSE_S)
        with contextlib.suppress(psutil.Error, OSError):  # One of the processes has just ended.
            job = psutil.Process(self._process)
            memories = [process.memory_full_info() for process in (job, *job.children(recursive=True))]
            for kind in _MEMORY_KINDS:
                total = sum(getattr(memory, kind) for memory in memories)
                self._peak_bytes[kind] = max(total, self._peak_bytes.get(kind, 0))

    def figures(self, account: resource.struct_rusage) -> Figures:
        """The kernel's ``account`` of the ended job misses no peak, but it holds only the largest single process."""
        peak_bytes = dict(self._peak_bytes)
        peak_bytes["rss"] = max(peak_bytes.get("rss", 0), account.ru_maxrss * _MAXRSS_BYTES)
        figures: Figures = {
            "cpu_time": account.ru_utime + account.ru_stime,
            "io_in": account.ru_inblock * _BLOCK_BYTES / _MEGABYTE,
            "io_out": account.ru_oublock * _BLOCK_BYTES / _MEGABYTE,
        }
        for kind in _MEMORY_KINDS:
            figures[f"max_{kind}"] = peak_bytes[kind] / _MEGABYTE if peak_bytes.get(kind) else None
        return figures


def correct_benchmark(benchmark: Path, log: Path) -> None:
    """Put the server's figures into a finished job's benchmark file. That of a job that was not forked is right."""
    try:
        _, was_forked, after = log.read_text(encoding="utf-8", errors="replace").rpartition(USAGE)
        if not was_forked:
            return
        heading, line = benchmark.read_text(encoding="utf-8").splitlines()
    except FileNotFoundError:  # Under --touch, a job finishes without having run.
        return
    row = dict(zip(heading.split("\t"), line.split("\t"), strict=True))
    figures = json.loads(after.partition("\n")[0])
    # Snakemake counts a load in per cent of one core. The column cpu_usage comes with --benchmark-extended.
    figures["cpu_usage"] = 100 * figures["cpu_time"]
    figures["mean_load"] = figures["cpu_usage"] / float(row["s"])
    for column in row.keys() & figures.keys():
        row[column] = "NA" if figures[column] is None else f"{figures[column]:.2f}"
    write_text(benchmark, heading + "\n" + "\t".join(row.values()) + "\n")
