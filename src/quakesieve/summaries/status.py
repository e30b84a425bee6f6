"""How far a run is, in words."""

import time
from collections import Counter
from pathlib import Path

from quakesieve.config.loading import CONFIG_NAME, load_settings
from quakesieve.execution.locks import is_running
from quakesieve.execution.progress import JobState, read_progress, seconds_left
from quakesieve.project.layout import Layout
from quakesieve.project.plan import Plan
from quakesieve.summaries.plain_text import Summary, duration, indented, table
from quakesieve.text import some

_MOST_FAILURES = 10
_STATES = {"running": "at work", "stopped": "stopped; quakesieve run resumes it", "finished": "finished"}


def status_of(folder: Path) -> Summary:
    settings, layout = load_settings(folder / CONFIG_NAME), Layout(folder)
    running, jobs = is_running(layout), read_progress(layout)
    if not jobs or not layout.plan.exists():
        text = "A run is planning its jobs." if running else "No run has started. Start one with quakesieve run."
        return Summary(text, state="running" if running else "new", done=0, failed=0, left=0)
    plan = Plan.load(layout.plan)
    unfinished = [job for job in jobs if job.state != "done"]
    failed = {job.task.chunk for job in unfinished if job.state == "failed"} - {""}
    left = {job.task.chunk for job in unfinished} - failed - {""}
    live = plan.live_chunks
    empty = [name for name, chunk in plan.chunks.items() if not chunk.own_s and not chunk.skipped]
    # A dry run may have planned chunks that no run has met.
    left |= {name for name in live if not _has_results(plan, layout, name)} - failed
    done = len(set(live) - failed - left)
    state = "running" if running else "stopped" if unfinished or left else "finished"
    rows = [
        ("run", _STATES[state]),
        ("chunks", f"{done:,} done, {len(failed):,} failed, {len(left):,} left, {len(empty):,} with no data"),
    ]
    if empty:
        rows.append(("no data", some(empty)))
    if plan.skipped_chunks:
        rows.append(("skipped", some(plan.skipped_chunks)))
    if unfinished:
        ended_s = time.time() if running else max(job.ended_s for job in jobs)
        left_s = seconds_left(jobs, plan, layout, ended_s - layout.planned_jobs.stat().st_mtime)
        rows.append(("time left", "unknown until a job ends" if left_s is None else f"about {duration(left_s)}"))
    if layout.catalog.exists():
        rows.append(("catalog", f"{layout.catalog}{', of an earlier run' if _awaits_catalog(jobs) else ''}"))
    if settings.model_dump(exclude={"compute": True, "matching": {"ranks"}}) != plan.settings.model_dump(
        exclude={"compute": True, "matching": {"ranks"}}
    ):
        rows.append(("config", "changed since; quakesieve run DIR -- -n shows what that reruns"))
    parts = [table(rows), f"Jobs of the latest run\n{indented(_by_rule(jobs, running))}"]
    if failures := failure_lines(jobs):
        parts.append(f"Failed\n{indented(failures)}")
    return Summary("\n\n".join(parts), state=state, done=done, failed=len(failed), left=len(left))


def failure_lines(jobs: list[JobState]) -> str:
    failed = [(job.task.log, job.reason) for job in jobs if job.state == "failed"]
    more = [(f"and {len(failed) - _MOST_FAILURES:,} more", "")] if len(failed) > _MOST_FAILURES else []
    return table(failed[:_MOST_FAILURES] + more)


def _has_results(plan: Plan, layout: Layout, chunk: str) -> bool:
    return (layout.matches(chunk) if plan.settings.matching.enabled else layout.events(chunk)).exists()


def _awaits_catalog(jobs: list[JobState]) -> bool:
    return any(job.task.rule == "catalog" and job.state != "done" for job in jobs)


def _by_rule(jobs: list[JobState], running: bool) -> str:
    counts: Counter[tuple[str, str]] = Counter(
        (job.task.rule, job.state if running or job.state != "started" else "waiting") for job in jobs
    )
    states = ("done", "started", "failed", "waiting")
    rules = dict.fromkeys(job.task.rule for job in jobs)
    return table([("rule", *states), *((rule, *(counts[rule, state] for state in states)) for rule in rules)])
