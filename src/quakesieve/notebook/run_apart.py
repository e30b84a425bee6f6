"""A run in a process of its own, since it holds its folder's lock, and changes directory, until that process ends."""

import json
import logging
import signal
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from quakesieve.errors import InputError


def run_apart(folder: Path, cores: int | None, profile: str | None, say: Callable[[str], None]) -> str:
    """Returns the outcome in words. Warnings are logged here, and a failure is raised here."""
    command, last = [sys.executable, "-P", "-m", __name__, json.dumps([str(folder), cores, profile])], ("", "")
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True) as child:
        assert child.stdout
        try:
            for kind, text in (json.loads(line) for line in child.stdout if line.startswith('["')):
                if kind == "progress":
                    say(text)
                elif kind == "warning":
                    logging.getLogger(__name__).warning("%s", text)
                else:
                    last = kind, text
        except BaseException:
            child.send_signal(signal.SIGINT)
            child.communicate()
            raise
    if last[0] == "done":
        return last[1]
    failure = last[1] or f"The run ended with status {child.returncode}. Run it again to resume it."
    raise (InputError if last[0] == "mistake" else RuntimeError)(failure)


def _run(folder: str, cores: int | None, profile: str | None) -> None:
    from quakesieve.api.run import Run, RunFailed
    from quakesieve.summaries.run import Progress, outcome

    out = sys.stdout

    def tell(kind: str, text: Any) -> None:
        print(json.dumps([kind, str(text)]), file=out, flush=True)

    class Telling(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            tell("warning", record.getMessage())

    logging.getLogger("quakesieve").addHandler(Telling(logging.WARNING))
    try:
        run = Run(Path(folder), cores, profile)
        counts = run.quietly(Progress(run.plan, run.layout, lambda text: tell("progress", text)))
        tell("done", outcome(run.plan, run.layout, counts))
    except (InputError, OSError) as error:
        tell("mistake", error)
    except RunFailed as error:
        tell("failure", error)
    except KeyboardInterrupt:
        tell("failure", "The run was interrupted. What is finished is kept, and the next run resumes it.")


if __name__ == "__main__":
    _run(*json.loads(sys.argv[1]))
