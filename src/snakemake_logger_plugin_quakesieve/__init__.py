"""The logger plug-in that ``snakemake --logger quakesieve`` names. It tells quakesieve which jobs start, end and fail.

Snakemake finds a plug-in by the name of its package, and imports it for every workflow of the environment. So this
module imports quakesieve only when the logger is asked for.
"""

import logging
from typing import Any

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent


class LogHandler(LogHandlerBase):
    """The handler prints nothing, so Snakemake's own text and other loggers are left as they are."""

    writes_to_stream = False
    writes_to_file = False
    needs_rulegraph = False
    has_formatter = True
    has_filter = True
    """Snakemake's own filter would hold events back under --quiet."""

    def __post_init__(self) -> None:
        from quakesieve.execution.job_events import JOB_EVENTS

        logging.Handler.__init__(self)  # Version 1 of the interface leaves this to the plug-in.
        self._events = JOB_EVENTS
        self._events.connect()

    def emit(self, record: logging.LogRecord) -> None:
        try:
            self._pass_on(vars(record))
        except Exception:  # It would end the thread that serves every logger.
            self.handleError(record)

    def _pass_on(self, fields: dict[str, Any]) -> None:
        match fields.get("event"):
            case LogEvent.JOB_INFO:
                self._events.started(fields["jobid"], fields["rule_name"], fields["log"], fields["benchmark"])
            case LogEvent.JOB_FINISHED:
                self._events.finished(fields["job_id"])
            case LogEvent.JOB_ERROR:
                self._events.failed(fields["jobid"])
            case LogEvent.GROUP_ERROR:
                for job in fields["job_error_info"]:
                    self._events.failed(job["jobid"])
            case LogEvent.PROGRESS:
                self._events.progressed(fields["done"], fields["total"])
