"""Running a stage as a job: its arguments, its threads, and how its failures are reported."""

import argparse
import contextlib
import gc
import os
import socket
import sys
import threading
from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path
from typing import NoReturn

from quakesieve.compute.cuda.discovery import allow_cupy, has_driver
from quakesieve.compute.usage import USED
from quakesieve.execution.job_logs import BACK_END, reporting
from quakesieve.execution.locks import end_when_superseded
from quakesieve.execution.repair import noting_damage
from quakesieve.project.layout import Layout

_EVERY_JOB = (
    *("pandas", "pyarrow.parquet", "quakesieve.project.job", "quakesieve.compute.mpi"),
    *("quakesieve.io.stores.zarr_arrays", "quakesieve.io.waveforms.reader", "pyarrow.dataset", "pyproj", "xarray"),
)
_USUAL_STAGES = (
    *("travel_times", "waveforms", "features", "detect.backprojection", "events", "bank", "match"),
    *("health", "station_terms", "links", "relocate", "calibrate", "merge", "catalog"),
    *("publish", "velocity_model", "report", "figures"),
)
_USUAL_JOBS = (
    *(f"quakesieve.stages.{name}" for name in _USUAL_STAGES),
    *("scipy.optimize", "matplotlib.backends.backend_pdf", "fontTools.subset"),
)
"""In the order in which a run needs them. A job imports for itself whatever the server has not."""


def serve_jobs(listener: int, run: Callable[[list[str]], None], also_first: Sequence[str] = ()) -> NoReturn:
    """Answer each request on the socket ``listener`` by ``run``, with the modules that jobs need imported."""
    from quakesieve.execution.job_server import JobServer

    _limit_library_threads()
    allow_cupy(False)
    first = (*_EVERY_JOB, *also_first)
    JobServer(socket.socket(fileno=listener), run).serve((*first, *_USUAL_JOBS), len(first))


def run_job(words: list[str]) -> None:
    arguments = _parser().parse_args(words)
    threads = max(1, arguments.threads // arguments.ranks) if arguments.share_threads else arguments.threads
    layout = Layout(arguments.folder)
    may_end = threading.Event()
    end_when_superseded(layout, may_end)
    _limit_library_threads()
    os.environ["ZARR_THREADING__MAX_WORKERS"] = str(threads)
    if zarr := sys.modules.get("zarr"):  # The job server has imported it.
        zarr.config.refresh()

    gc.disable()  # Imports make many objects and little garbage.
    from quakesieve.compute.mpi import Ranks, failing_together
    from quakesieve.project.job import Job
    from quakesieve.project.plan import Plan

    with failing_together() if arguments.ranks > 1 else contextlib.nullcontext(), reporting(), noting_damage(layout):
        # A rank that left before all had met would go unnoticed by the launcher, and the others would wait for ever.
        Ranks(arguments.ranks)
        may_end.set()
        plan = Plan.load(layout.plan).on_device(arguments.device)
        job = Job(layout, plan, threads, arguments.chunk, arguments.detector, arguments.ranks, arguments.part)
        allow_cupy(job.settings.compute.device != "cpu" and has_driver())
        stage = import_module(f"quakesieve.stages.{arguments.stage}")
        gc.freeze()
        gc.enable()
        stage.run(job)
        for name in sorted(USED):
            print(BACK_END + name, file=sys.stderr)
    gc.freeze()  # Spares a last search for garbage through every imported library, which is a tenth of a short job.


def _limit_library_threads() -> None:
    """Stages and kernels spread their own work over the rule's threads. A library that added its own would overrun
    them, and sum in an order that depends on their number. This must come before NumPy is imported."""
    for name in ("OMP", "OPENBLAS", "MKL", "NUMEXPR"):
        os.environ[f"{name}_NUM_THREADS"] = "1"


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m quakesieve.stages", description="Run one job of a project.")
    parser.add_argument("stage", help="a module of quakesieve.stages that has a run function")
    parser.add_argument("--folder", type=Path, default=Path(), help="the project's, if it is not the current one")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--ranks", type=int, default=1, help="how many copies of this command MPI has started")
    parser.add_argument("--share-threads", action="store_true", help="--threads counts those of all ranks together")
    parser.add_argument("--device", choices=["cpu", "cuda"], help="what the scheduler has given this job")
    parser.add_argument("--chunk", default="")
    parser.add_argument("--detector", default="")
    parser.add_argument("--part", default="", help="a period, or a share of the relocation")
    return parser
