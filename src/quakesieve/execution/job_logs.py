"""How a job's mistakes and warnings reach the user: as marked lines in its log."""

import errno
import logging
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from quakesieve.errors import STOPPING, InputError
from quakesieve.project.layout import Layout

ERROR, WARNING = "quakesieve: error: ", "quakesieve: warning: "
BACK_END = "quakesieve: back end: "
MISTAKE_STATUS = 2
_CRASH = "Traceback (most recent call last)"
_INTERRUPT = "\nKeyboardInterrupt"


class Messages(NamedTuple):
    mistakes: list[str]
    warnings: Counter[str]
    crashes: dict[str, str]
    """The last line of each log that holds a traceback, by the log's path."""


class _Once(logging.Filter):
    def __init__(self) -> None:
        super().__init__()
        self._seen: set[str] = set()

    def filter(self, record: logging.LogRecord) -> bool:
        new = record.getMessage() not in self._seen
        self._seen.add(record.getMessage())
        return new


@contextmanager
def reporting() -> Iterator[None]:
    """Print each of the library's warnings once, and end on a user's mistake with its message and status 2.

    A full disk or a missing permission is the user's to mend too.
    """
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(logging.Formatter(WARNING + "%(message)s"))
    handler.addFilter(_Once())
    logger = logging.getLogger("quakesieve")
    logger.addHandler(handler)
    try:
        yield
    except BrokenPipeError:
        raise
    except (InputError, OSError) as error:
        full = getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT)
        print(f"{ERROR}{error}{'; make room, and run the same command again' if full else ''}", file=sys.stderr)
        sys.exit(MISTAKE_STATUS)
    finally:
        logger.removeHandler(handler)


def job_output(log: Path) -> str:
    """Without what a launcher says once a rank has failed, and without the traceback of Ctrl-C."""
    text = log.read_text(encoding="utf-8", errors="replace").partition(STOPPING)[0]
    return text.partition(_CRASH)[0] if _INTERRUPT in text else text


def was_interrupted(log: Path) -> bool:
    """Snakemake counts a job that Ctrl-C has ended as failed. The job's log tells the two apart."""
    return _INTERRUPT in log.read_text(encoding="utf-8", errors="replace")


def failure_in(log: Path) -> str:
    """The line of a job's log that says why it failed, or nothing."""
    lines = job_output(log).strip().splitlines()
    mistakes = [line.removeprefix(ERROR) for line in lines if line.startswith(ERROR)]
    return mistakes[0] if mistakes else lines[-1] if any(_CRASH in line for line in lines) else ""


def collect_messages(layout: Layout) -> Messages:
    """From the logs of the jobs run since the plan was made."""
    since = layout.plan.stat().st_mtime_ns
    found = Messages([], Counter(), {})
    for log in sorted(layout.logs.rglob("*.log")):
        if log.stat().st_mtime_ns < since:
            continue
        text = job_output(log)
        found.warnings.update(line.removeprefix(WARNING) for line in text.splitlines() if line.startswith(WARNING))
        _, marked, mistake = f"\n{text}".partition(f"\n{ERROR}")
        mistake = mistake.partition(ERROR)[0].strip()  # Several ranks may say the same.
        if marked and mistake not in found.mistakes:
            found.mistakes.append(mistake)
        elif not marked and _CRASH in text:
            found.crashes[str(log)] = text.strip().splitlines()[-1]
    return found


def back_ends(logs: Iterable[Path]) -> dict[str, int]:
    """How many of these jobs computed with each back end. A log that has been deleted counts as unknown."""
    counts = Counter[str]()
    for log in logs:
        lines = job_output(log).splitlines() if log.exists() else [BACK_END + "unknown"]
        counts.update({line.removeprefix(BACK_END) for line in lines if line.startswith(BACK_END)})
    return dict(sorted(counts.items()))
