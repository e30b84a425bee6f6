"""Running the workflow on a project's folder."""

import contextlib
import io
import os
import re
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

from quakesieve.bundle import bundle_root
from quakesieve.errors import InputError
from quakesieve.execution.job_events import JOB_EVENTS, LOGGER, OnProgress

_INSIST_S = 1.0
_ON_FINISHED_JOBS = re.compile(
    r"-[a-zA-Z]*[FRfSDt]|--(force|delete|summ|detail|report|touch|archive|list|\w*(dag|graph))"
)
"""Snakemake's options that rerun, list or draw jobs that are done."""


def snakemake_arguments(folder: Path, cores: int | None, profile: str | None, extra: Sequence[str]) -> list[str]:
    """``extra`` comes first, so that a target in it is not taken for the value of an option."""
    arguments = [*extra, "--snakefile", str(bundle_root() / "Snakefile"), "--directory", str(folder)]
    if cores:
        arguments += ["--cores", str(cores)]
    if profile in (None, "local") and not any(word.startswith("--res") for word in extra):
        # Many cores do not mean memory for as many chunks.
        memory_mb = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 10**6
        arguments += ["--resources", f"mem_mb={memory_mb}"]
    if profile:
        arguments += ["--profile", _find_profile(profile)]
        # The default profile would hold a cluster's jobs to the cores of this machine.
        arguments += ["--workflow-profile", "none", "--rerun-incomplete", "--keep-going"]
    return arguments


def _find_profile(name: str) -> str:
    """The user's own profile of that name, or else the one that is shipped."""
    from snakemake.cli import get_profile_dir

    shipped = bundle_root() / "profiles"
    for candidate in (name, str(shipped / name)):
        if found := get_profile_dir(candidate):
            return os.path.abspath(candidate if os.path.isfile(candidate) else found[0])
    known = ", ".join(sorted(folder.name for folder in shipped.iterdir() if folder.is_dir()))
    raise InputError(f"there is no profile {name!r}; give the folder of a Snakemake profile, or one of: {known}")


def needs_whole_graph() -> bool:
    """Snakemake tells a Snakefile nothing of these options while it is read, so the command line is asked."""
    return any(map(_ON_FINISHED_JOBS.match, sys.argv[1:]))


def run_snakemake(arguments: list[str]) -> int:
    """Snakemake's exit status. It runs in this process, so that killing the command leaves no scheduler behind."""
    from snakemake.cli import main

    arguments = _with_our_logger(arguments)
    folder = Path.cwd()
    before = threading.enumerate()
    command = sys.argv
    variables = dict(os.environ)
    sys.argv = [*command[:1], *arguments]
    try:
        with _passing_on_interrupts():
            try:
                main(arguments)
            except SystemExit as end:
                return int(end.code or 0)
    except KeyboardInterrupt:
        JOB_EVENTS.forget_failures()  # Snakemake counts the jobs that were interrupted among them.
        raise
    finally:
        os.chdir(folder)
        sys.argv = command
        _restore_variables(variables)
        JOB_EVENTS.disconnect()
        # Its scheduler leaves a timer, for which Python would wait a second at exit.
        for thread in threading.enumerate():
            if isinstance(thread, threading.Timer) and thread not in before:
                thread.cancel()
    return 0


def _restore_variables(variables: dict[str, str]) -> None:
    """The Snakefile sets some for its jobs, such as the job server's address. They must not reach a later run."""
    for name in os.environ.keys() - variables.keys():
        del os.environ[name]
    os.environ.update(variables)


def _with_our_logger(arguments: list[str]) -> list[str]:
    """The last --logger overrides the others and a profile's, so it must name the user's loggers too."""
    from snakemake.cli import parse_args

    unheard = io.StringIO()
    try:
        with contextlib.redirect_stderr(unheard), contextlib.redirect_stdout(unheard):
            _, options = parse_args(arguments)
    except (Exception, SystemExit):  # Snakemake is about to meet the same mistake, and will explain it.
        return arguments
    if LOGGER in options.logger:
        return arguments
    return [*arguments, "--logger", *options.logger, LOGGER]


@contextlib.contextmanager
def _passing_on_interrupts() -> Iterator[None]:
    """Snakemake answers Ctrl-C by ending its jobs, and then reports a failure. This raises the interrupt again."""
    if (
        threading.current_thread() is not threading.main_thread()
        or signal.getsignal(signal.SIGINT) is not signal.default_int_handler
    ):
        yield
        return
    heard, repeated, ended = threading.Event(), threading.Event(), threading.Event()

    def insist() -> None:
        """Snakemake may lose an interrupt that comes while it chooses jobs."""
        while not ended.wait(_INSIST_S):
            repeated.set()
            os.kill(os.getpid(), signal.SIGINT)

    def interrupt(*_: object) -> None:
        if not heard.is_set():
            heard.set()
            threading.Thread(target=insist, daemon=True).start()
        ending = repeated.is_set() and sys.exception() is not None
        repeated.clear()
        if not ending:
            raise KeyboardInterrupt

    signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        ended.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if heard.is_set():
            raise KeyboardInterrupt


def run_snakemake_quietly(arguments: list[str], log: Path, progress: OnProgress) -> int:
    """The same, with Snakemake's own output sent to ``log``."""
    log.parent.mkdir(exist_ok=True)
    with log.open("wb", buffering=0) as file:
        text = _LogWriter(file)
        with contextlib.redirect_stderr(text), contextlib.redirect_stdout(text), JOB_EVENTS.telling(progress):
            try:
                return run_snakemake(arguments)
            except KeyboardInterrupt:
                print("quakesieve: interrupted by the user")
                raise


class _LogWriter(io.TextIOBase):
    """It never fails, since a full disk must not stop Snakemake from ending its jobs in good order."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file

    def write(self, text: str) -> int:
        with contextlib.suppress(OSError, ValueError):
            self._file.write(text.encode(errors="replace"))
        return len(text)
