"""One line of progress, which each step replaces where the display can do that."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_line() -> Iterator[Callable[[str], None]]:
    out, width = sys.stderr, 0
    in_place = "ipykernel" in sys.modules or out.isatty()

    def say(text: str) -> None:
        nonlocal width
        print(f"\r{text:<{width}}" if in_place else text, end="" if in_place else "\n", file=out, flush=True)
        width = len(text)

    try:
        yield say
    finally:
        if in_place and width:
            print(file=out, flush=True)
