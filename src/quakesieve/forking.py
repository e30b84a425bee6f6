"""Spreading work that holds the interpreter's lock over processes."""

import multiprocessing
import os
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_WATCH_S = 0.5
_work: Callable[[Any], Any]


def forked_map(work: Callable[[_Item], _Result], items: Sequence[_Item], processes: int) -> list[_Result]:
    """``work`` of each item, in order. The processes inherit ``work`` and its data, and end when this one does."""
    processes = min(processes, len(items))
    if processes < 2 or "fork" not in multiprocessing.get_all_start_methods():
        return [work(item) for item in items]
    with _forking(), _pool(work, processes) as pool:
        return list(pool.map(_call, items))


def in_background(work: Callable[[], _Result]) -> Callable[[], _Result]:
    """Start ``work`` in a forked process. The function returned waits for its result, or raises its error."""
    if "fork" not in multiprocessing.get_all_start_methods():
        return work
    pool = _pool(lambda _: work(), 1)
    with _forking():
        result = pool.submit(_call, None)
    pool.shutdown(wait=False)
    return result.result


def _pool(work: Callable[[Any], Any], processes: int) -> ProcessPoolExecutor:
    return ProcessPoolExecutor(processes, multiprocessing.get_context("fork"), _start, (work, os.getpid()))


@contextmanager
def _forking() -> Iterator[None]:
    with warnings.catch_warnings():
        # A job's other threads only wait, and the workers use nothing of theirs.
        warnings.filterwarnings("ignore", ".*use of fork", DeprecationWarning)
        yield


def _start(work: Callable[[Any], Any], parent: int) -> None:
    global _work
    _work = work

    def watch() -> None:
        # A worker left by a killed job would wait for ever, and hold the project's lock.
        while os.getppid() == parent:
            time.sleep(_WATCH_S)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _call(item: Any) -> Any:
    return _work(item)
