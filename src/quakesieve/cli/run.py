"""``quakesieve run``."""

import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from quakesieve.api.run import Run, RunFailed
from quakesieve.cli.interrupts import resumable
from quakesieve.project.layout import Layout
from quakesieve.summaries.run import Progress, model_fit, outcome


@resumable("run")
def run_and_print(folder: Path, cores: int | None, profile: str | None, extra: Sequence[str]) -> None:
    """With ``extra`` arguments Snakemake speaks for itself; without, only progress and the outcome are shown."""
    run = Run(folder, cores, profile, extra)
    if extra:
        sys.exit(run.with_snakemake_output())
    # The stream is taken now, since Snakemake's output is about to be redirected.
    progress = Progress(run.plan, run.layout, partial(print, file=sys.stderr, flush=True))
    try:
        counts = run.quietly(progress)
    except RunFailed as failure:
        sys.exit(str(failure))
    if not progress.done:
        print("Nothing to be done: the results are up to date.")
    else:
        print(model_fit(run.layout), file=sys.stderr)
    print(outcome(run.plan, Layout(folder), counts))
