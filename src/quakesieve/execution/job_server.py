"""A process that imports the libraries once, and forks a copy of itself for each job of a local run.

Imports take longer than the work of most small jobs. Snakemake still decides what runs and when, and starts each
rule's command. That command hands its arguments, folder, environment and log to the server, waits, and exits as the
job did. If the command is killed, so is the job.
"""

import contextlib
import gc
import json
import os
import select
import signal
import socket
import sys
import time
import traceback
import warnings
from collections.abc import Callable, Iterable
from importlib import import_module
from typing import Any, NamedTuple, NoReturn

from quakesieve.execution.job_client import STREAMS, peer_of
from quakesieve.execution.job_usage import UsageMeter


class _Job(NamedTuple):
    connection: socket.socket
    meter: UsageMeter


class JobServer:
    def __init__(self, listener: socket.socket, run_job: Callable[[list[str]], None]) -> None:
        self._listener, self._run_job = listener, run_job
        self._jobs: dict[int, _Job] = {}
        self._signals, self._wakeup = socket.socketpair()

    def serve(self, modules: Iterable[str], needed_first: int) -> NoReturn:
        """Run jobs until standard input closes. Of ``modules``, all but the first few wait for idle moments."""
        gc.disable()  # Imports make many objects and little garbage.
        self._wakeup.setblocking(False)
        signal.set_wakeup_fd(self._wakeup.fileno())
        signal.signal(signal.SIGCHLD, lambda *_: None)
        # Ctrl-C reaches the jobs and their commands too. The server stays until the run has ended.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        for number, name in enumerate(modules, 1):
            with contextlib.suppress(Exception):  # The job that needs it will say what is wrong.
                import_module(name)
            while self._attend(patience_s=0, accepting=number >= needed_first):
                pass
        while True:
            self._attend(self._until_next_sample_s(), accepting=True)

    def _until_next_sample_s(self) -> float | None:
        """This is None while no job runs."""
        if not self._jobs:
            return None
        due_s = min(job.meter.due_s for job in self._jobs.values())
        return max(0.0, due_s - time.monotonic())

    def _attend(self, patience_s: float | None, accepting: bool) -> bool:
        """Deal with whatever has happened, and say whether anything had."""
        waiting = {
            job.connection.fileno(): process for process, job in self._jobs.items() if job.connection.fileno() > 0
        }
        poll = select.poll()
        for descriptor in (0, self._signals.fileno(), *waiting, *[self._listener.fileno()] * accepting):
            poll.register(descriptor, select.POLLIN)
        patience_ms = None if patience_s is None else 1000 * patience_s
        ready = {descriptor for descriptor, _ in poll.poll(patience_ms)}
        # A command says nothing after its request, and the run nothing at all: to be readable is to have ended.
        for descriptor, process in waiting.items():
            if descriptor in ready or 0 in ready:
                os.kill(process, signal.SIGKILL)
                self._jobs[process].connection.close()
        if 0 in ready:
            os._exit(0)
        if self._signals.fileno() in ready:
            self._signals.recv(4096)
            self._report_ended_jobs()
        if self._listener.fileno() in ready:
            self._accept()
        for job in self._jobs.values():
            job.meter.sample_if_due()
        return bool(ready)

    def _report_ended_jobs(self) -> None:
        for process in list(self._jobs):
            ended, status, account = os.wait4(process, os.WNOHANG)
            if ended:
                job = self._jobs.pop(process)
                answer = {"status": os.waitstatus_to_exitcode(status), "usage": job.meter.figures(account)}
                with job.connection, contextlib.suppress(OSError):
                    job.connection.sendall(json.dumps(answer).encode() + b"\n")

    def _accept(self) -> None:
        connection, streams = self._listener.accept()[0], list[int]()
        # A command may be killed halfway through its request.
        with contextlib.suppress(OSError, ValueError), contextlib.ExitStack() as unless_started:
            unless_started.enter_context(connection)
            if peer_of(connection) is None:
                return
            streams = socket.recv_fds(connection, 1, len(STREAMS))[1]
            with connection.makefile("rb") as file:
                request = json.loads(file.readline())
            process = self._fork(request, streams, connection)
            self._jobs[process] = _Job(connection, UsageMeter(process))
            unless_started.pop_all()
        for stream in streams:
            os.close(stream)

    def _fork(self, request: dict[str, Any], streams: list[int], connection: socket.socket) -> int:
        gc.freeze()  # A job's collections would otherwise walk, and so copy, every imported object.
        with warnings.catch_warnings():
            # Arrow starts a thread on import, and looks after it across a fork.
            warnings.filterwarnings("ignore", ".*use of fork", DeprecationWarning)
            if process := os.fork():
                return process
        status = 1
        try:
            signal.set_wakeup_fd(-1)
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            signal.signal(signal.SIGINT, signal.default_int_handler)
            others = (job.connection for job in self._jobs.values())
            for inherited in (self._listener, self._signals, self._wakeup, connection, *others):
                inherited.close()
            for stream, standard in zip(streams, STREAMS, strict=True):
                os.dup2(stream, standard)
                os.close(stream)
            os.chdir(request["folder"])
            os.environ.clear()
            os.environ.update(request["variables"])
            self._run_job(request["arguments"])
            status = 0
        except SystemExit as end:
            if not isinstance(status := end.code or 0, int):  # type: ignore[assignment]
                print(status, file=sys.stderr)
                status = 1
        except BaseException:
            traceback.print_exc()
        finally:
            with contextlib.suppress(OSError):
                sys.stdout.flush()
                sys.stderr.flush()
            os._exit(status)
