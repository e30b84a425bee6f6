"""A run's progress and its outcome, in words."""

import csv
import json
import textwrap
import time
from collections.abc import Callable

from quakesieve.config.settings import Settings
from quakesieve.execution.progress import read_progress, seconds_left
from quakesieve.project.layout import Layout
from quakesieve.project.plan import Plan
from quakesieve.summaries.plain_text import duration, indented, printable
from quakesieve.text import some

_WORST, _LONGEST_EVIDENCE = 3, 200
_LONGEST_SILENCE_S = 600


def outcome(plan: Plan, layout: Layout, counts: dict[str, int]) -> str:
    matched = f" ({counts['events'] - counts['detected']:,} of them added by matching)" if counts["templates"] else ""
    lines = [
        f"{counts['events']:,} events{matched} in {layout.catalog}",
        expected_false(plan.settings, counts["expected_false"]) if counts["events"] else "",
        f"The catalog has a gap where period.skip leaves out {some(plan.skipped_chunks)}." * bool(plan.skipped_chunks),
        strong_left_out(layout),
        worst_faults(layout),
    ]
    return "\n".join(filter(None, lines))


def expected_false(settings: Settings, count: int) -> str:
    said = f"About {count:,} of them are" if count > 1 else "About one of them at most is"
    said += " expected by chance or otherwise false; the column probability tells which."
    fixed = settings.fixed_thresholds
    return said + f" No false-alarm rate bounds that, because of {', '.join(fixed)}." * bool(fixed)


def strong_left_out(layout: Layout) -> str:
    record = json.loads(layout.record.read_bytes())
    if not (count := record["counts"].get("strong_left_out")):
        return ""
    lines = [
        printable(f"{each['event_id']} at {each['time'][:19]}: {each['reason']}")
        for each in record["strongest_left_out"]
    ]
    signals = "1 signal with strong arrivals is" if count == 1 else f"{count:,} signals with strong arrivals are"
    heading = f"{signals} left out, and listed in {layout.other_signals}{'. The strongest' * (count > len(lines))}:"
    return "\n".join([heading, indented("\n".join(lines))])


def worst_faults(layout: Layout) -> str:
    with layout.station_health.open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    if not rows:
        return ""
    lines = [
        printable(f"{row['network']}.{row['station']}, {row['finding']}, from {row['start'][:19]}: ")
        + textwrap.shorten(printable(row["evidence"]), _LONGEST_EVIDENCE)
        for row in rows[:_WORST]
    ]
    faults = "1 fault of a station is" if len(rows) == 1 else f"{len(rows):,} faults of stations are"
    return (
        f"{faults} in {layout.station_health}{'. The worst' * (len(rows) > _WORST)}:\n{indented(chr(10).join(lines))}"
    )


def model_fit(layout: Layout) -> str:
    if not (fit := json.loads(layout.model_fit.read_bytes()))["events"]:
        return f"The picks are too few or too poor to fit a model, so {layout.fitted_model.name} is the given one."
    before_s, after_s, with_terms_s = (fit[f"residual_{name}_s"] for name in ("before", "after", "with_terms"))
    return (
        f"The median residual is {before_s:.3g} s in the given model, {after_s:.3g} s in the fitted "
        f"{layout.fitted_model.name}, and {with_terms_s:.3g} s with station terms as well."
    )


class Progress:
    def __init__(self, plan: Plan, layout: Layout, say: Callable[[str], None]) -> None:
        self.done = 0
        self._plan, self._layout = plan, layout
        self._say, self._start = say, time.monotonic()
        self._shown, self._shown_s = 0, self._start

    def __call__(self, done: int, total: int, rule: str) -> None:
        """A line for each hundredth of the jobs, or after a long silence. Snakemake counts its target as one."""
        self.done, jobs, now_s = done, total - 1, time.monotonic()
        due = abs(done - self._shown) > jobs // 100 or done == jobs or now_s - self._shown_s > _LONGEST_SILENCE_S
        if done > jobs or not due:
            return
        self._shown, self._shown_s = done, now_s
        tasks, elapsed_s = read_progress(self._layout), now_s - self._start
        failed = sum(task.state == "failed" for task in tasks)
        left_s = seconds_left(tasks, self._plan, self._layout, elapsed_s)
        notes = ([f"{failed:,} failed"] if failed else []) + ([f"about {duration(left_s)} left"] if left_s else [])
        self._say("; ".join([f"[{elapsed_s:5.0f} s] {done} of {jobs} jobs: {rule}", *notes]))
