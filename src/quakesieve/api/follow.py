"""Keeping a project's results up to date while a recorder writes its archive."""

import json
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

from quakesieve.api.run import Run, RunFailed, way_around
from quakesieve.compute.arguments import thread_count
from quakesieve.config.loading import CONFIG_NAME, load_settings
from quakesieve.errors import InputError
from quakesieve.execution.finished_chunks import awaiting_templates
from quakesieve.execution.startup import FOLLOWING, take_project
from quakesieve.execution.warm_jobs import start_job_server
from quakesieve.forking import in_background
from quakesieve.project import checksums

LEAST_PAUSE_S = 2.0
"""Between two looks at an archive that has not changed. It is longer if a look takes longer."""
_RETRY_S = 300.0
"""An update that has failed is tried again after this long, or as soon as anything changes."""


class Update(NamedTuple):
    state: str = ""
    """A checksum of the settings and the inputs that it started from."""
    until_s: float = 0.0
    """The end of the data that the results cover."""
    events: int = 0
    old_chunks: int = 0
    """How many are yet to be searched with the newest templates."""
    problem: str = ""


def follow(folder: Path, cores: int | None, profile: str | None) -> Iterator[Update]:
    """Each update as it ends, for ever. Each runs in a process of its own, so that no memory piles up."""
    load_settings(folder / CONFIG_NAME)
    if profile in (None, "local"):
        start_job_server()
    take_project(root := folder.resolve())
    FOLLOWING[root], last, ended_s = thread_count(cores), Update(), 0.0
    while True:
        began_s = time.monotonic()
        due = last.old_chunks or (last.problem and began_s - ended_s > _RETRY_S)
        update = in_background(partial(_update, root, cores, profile, "" if due else last.state))()
        if update is None or (update.problem and update == last):
            ended_s = time.monotonic() if due else ended_s
            time.sleep(max(LEAST_PAUSE_S, time.monotonic() - began_s))
        else:
            last, ended_s = update, time.monotonic()
            yield update


def _update(root: Path, cores: int | None, profile: str | None, done: str) -> Update | None:
    """None if the state is the one that is ``done``."""
    state = ""
    try:
        run = Run(root, cores, profile)
        inputs = json.dumps(run.plan.fingerprints) + checksums.of_files([run.layout.review])
        state = checksums.of_text(run.plan.settings.model_dump_json() + inputs)
        if state == done:
            return None
        counts = run.quietly(lambda *_: None)
    except (InputError, OSError) as error:
        return Update(state, problem=str(error))
    except RunFailed as failure:
        return Update(state, problem=str(failure) + way_around(failure.jobs))
    until_s = max(chunk.own_s[1] for chunk in run.plan.chunks.values() if chunk.own_s)
    return Update(state, until_s, counts["events"], awaiting_templates(run.plan, run.layout))
