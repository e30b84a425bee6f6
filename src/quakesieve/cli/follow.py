"""``quakesieve run --follow``."""

import sys
import time
from pathlib import Path

from quakesieve.api.follow import follow
from quakesieve.cli.interrupts import resumable
from quakesieve.project.layout import Layout
from quakesieve.summaries.plain_text import duration


@resumable("run")
def follow_and_print(folder: Path, cores: int | None, profile: str | None) -> None:
    print(
        f"Following the archive. {Layout(folder).catalog} is replaced after each update; Ctrl-C ends this.", flush=True
    )
    for update in follow(folder, cores, profile):
        if update.problem:
            print(
                f"The results stay as they were, and the update will be tried again: {update.problem}", file=sys.stderr
            )
            continue
        until = time.strftime("%Y-%m-%d %H:%M:%S", time.gmtime(update.until_s))
        waiting = f"; {update.old_chunks:,} old chunks await the new templates" if update.old_chunks else ""
        behind = duration(max(time.time() - update.until_s, 0))
        print(f"{update.events:,} events up to {until} UTC, which is {behind} behind{waiting}.", flush=True)
