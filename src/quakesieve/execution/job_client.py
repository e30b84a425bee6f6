"""Handing a job to the run's job server. Every job starts here, so this imports little."""

import json
import os
import socket
import struct
import sys
from typing import Any

ADDRESS_VARIABLE = "QUAKESIEVE_JOB_SERVER"
STREAMS = (0, 1, 2)
USAGE = "quakesieve: usage: "
"""This marks the line of a job's log that holds the server's figures for the job."""
_SIGNAL_STATUS = 128
"""A shell reports a process that a signal ended as this plus the signal's number."""


def peer_of(connection: socket.socket) -> int | None:
    """The process at the other end, or None if it is another user's."""
    credentials = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, struct.calcsize("iII"))
    process, user, _ = struct.unpack("iII", credentials)
    return int(process) if user == os.geteuid() else None


def connect(address: str) -> socket.socket:
    """Raises ``OSError`` unless a server of this user listens there."""
    connection = socket.socket(socket.AF_UNIX)
    try:
        connection.connect(f"\0{address}")
        if peer_of(connection) is None:
            raise ConnectionRefusedError("another user listens at the job server's address")
    except OSError:
        connection.close()
        raise
    return connection


def _ask(connection: socket.socket, request: dict[str, Any]) -> bytes:
    """The server's answer to one line of JSON. Empty if it ended without giving one."""
    socket.send_fds(connection, [b" "], STREAMS)
    connection.sendall(json.dumps(request).encode() + b"\n")
    with connection.makefile("rb") as answer:
        return answer.readline()


def run_on_server(arguments: list[str], *, log_usage: bool = True) -> int | None:
    """The job's exit status, or None if there is no server and this process must do the job itself."""
    try:
        connection = connect(os.environ[ADDRESS_VARIABLE])
    except (KeyError, OSError):
        return None
    with connection:
        try:
            request = {"arguments": arguments, "folder": os.getcwd(), "variables": dict(os.environ)}
            answer = json.loads(_ask(connection, request))
        except (OSError, ValueError):
            print("Stopped: the run's job server has ended.", file=sys.stderr)
            return 1
    status = int(answer["status"])
    # The log of a failed job must end with the reason.
    if log_usage and status == 0:
        print(USAGE + json.dumps(answer["usage"]), file=sys.stderr)
    return status if status >= 0 else _SIGNAL_STATUS - status
