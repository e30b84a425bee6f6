"""Ctrl-C during a command that can resume."""

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_STATUS = 128 + signal.SIGINT
"""As a shell reports it."""


@contextmanager
def resumable(subject: str) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        print(
            f"\nThe {subject} was interrupted. What is finished is kept, and the same command resumes it.",
            file=sys.stderr,
        )
        sys.exit(_STATUS)
