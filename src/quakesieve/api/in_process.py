"""A project's stages, one after the other in this process. For minutes of data, starting a workflow takes longer."""

import contextlib
import io
from collections.abc import Callable, Iterator
from importlib import import_module

from quakesieve.config.loading import CONFIG_NAME, load_settings
from quakesieve.execution.startup import plan_project
from quakesieve.project.detectors import stored_features
from quakesieve.project.layout import Layout
from quakesieve.project.plan import Plan
from quakesieve.stages.shared.job import Job


def make_catalog(layout: Layout, threads: int, say: Callable[[str], None]) -> None:
    """For a new folder that nothing else uses. Nothing is locked, and nothing could be resumed."""
    plan = plan_project(load_settings(layout.root / CONFIG_NAME), layout)
    jobs = list(_jobs(plan, layout))
    for number, (stage, chunk, detector) in enumerate(jobs, 1):
        say(f"Step {number} of {len(jobs)}: {stage}")
        with contextlib.redirect_stdout(io.StringIO()):  # What a job says for its log.
            import_module(f"quakesieve.stages.{stage}").run(Job(layout, plan, threads, chunk, detector))


def _jobs(plan: Plan, layout: Layout) -> Iterator[tuple[str, str, str]]:
    """The stage, chunk and detector of each job that the rule ``catalog`` depends on, in an order that works."""
    settings, chunks, once = plan.settings, plan.live_chunks, [""]
    detectors, matching = settings.detectors, settings.matching.enabled
    for stage, wanted, among in (
        ("travel_times", True, once),
        ("weights", plan.fetches_weights, once),
        ("given", settings.templates.catalog, once),
        ("wceds_image", "wceds" in detectors and settings.wceds.image_catalog, once),
        ("waveforms", settings.compute.keep_waveforms, chunks),
        ("features", stored_features(layout, plan, chunks[0]), chunks),
        ("fingerprints", "fast" in detectors, chunks),
        ("detect", True, chunks),
        ("fast_threshold", "fast" in detectors and settings.fast.threshold == "slope_break", once),
        ("events", plan.finds_events, chunks),
        ("bank", matching, once),
        ("match", matching, chunks),
        ("catalog", True, once),
    ):
        for chunk in among if wanted else ():
            yield from ((stage, chunk, name) for name in (detectors if stage == "detect" else [""]))
