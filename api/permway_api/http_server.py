"""Runs the app on Waitress.

This is the one file that uses Waitress's undocumented parts: its parser, channels, error task and
event loop. It has no public way to give its own refusals as problem+json, to answer when an upload
fills the disk, or to let requests finish before it ends.
"""

import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http import HTTPStatus
from typing import Any

from flask import Flask
from waitress import wasyncore
from waitress.channel import HTTPChannel
from waitress.parser import HTTPRequestParser
from waitress.server import create_server
from waitress.task import ErrorTask
from waitress.utilities import Error

from permway.tables.sources import MOST_BYTES
from permway_api.web import problems

_THREADS = 48  # most of them only wait, for a reader or the database
_MOST_CONNECTIONS = 1_000
_NEVER_SPILL_BYTES = 2**40  # an answer is in memory already, and needs no room on the disk
_POLL_SECONDS = 0.02


class _DiskFullError(Error):
    code, reason = 503, "Service Unavailable"


class _DiscardingBuffer:
    """Swallows the rest of a body, since a client reads no answer until it has sent it all."""

    def append(self, _: bytes) -> None:
        pass

    def close(self) -> None:
        pass

    def __len__(self) -> int:
        return 0


class _Parser(HTTPRequestParser):
    """Waitress keeps a large body in a temporary file. If that fails, this answers with a 503."""

    def received(self, data: bytes) -> int:
        try:
            return super().received(data)
        except OSError:
            receiver: Any = self.body_rcv
            with suppress(OSError):
                receiver.buf.close()
            receiver.buf, self.error = _DiscardingBuffer(), _DiskFullError(problems.DISK_FULL)
            if not self.chunked:
                return super().received(data)
            self.completed = True
            return len(data)


class _ProblemTask(ErrorTask):
    """Writes problem+json for a request that Waitress refuses before the app sees it."""

    def execute(self) -> None:
        error: Any = self.request.error  # type: ignore[attr-defined]
        too_large = error.code == HTTPStatus.REQUEST_ENTITY_TOO_LARGE
        response = problems.problem(error.code, problems.TOO_LARGE if too_large else error.body)
        self.status = f"{error.code} {error.reason}"
        self.response_headers = list(response.headers)
        self.set_close_on_finish()
        self.content_length = response.content_length
        self.write(response.get_data())


class _Channel(HTTPChannel):
    parser_class, error_task_class = _Parser, _ProblemTask

    def send_continue(self) -> None:
        # Waitress would invite a body that it has already decided to refuse.
        if self.request is not None and self.request.error is None:
            super().send_continue()


def _is_busy(server: Any) -> bool:
    """Whether any request is being received, worked on or answered."""
    channels = list(server.active_channels.values())
    return any(c.request or c.requests or c.total_outbufs_len for c in channels)


@contextmanager
def answering(app: Flask, listener: socket.socket, drain_seconds: float) -> Iterator[None]:
    """Serve in a thread. On exit, requests that are under way get `drain_seconds` to finish."""
    open_sockets: dict[int, Any] = {}  # Waitress keeps this up to date
    server: Any = create_server(
        app,
        map=open_sockets,
        sockets=[listener],
        threads=_THREADS,
        connection_limit=_MOST_CONNECTIONS,
        asyncore_use_poll=True,
        max_request_body_size=MOST_BYTES,
        outbuf_overflow=_NEVER_SPILL_BYTES,
        ident="permway",
    )
    server.channel_class = _Channel
    http = threading.Thread(target=server.run, name="http", daemon=True)
    http.start()
    try:
        yield
    finally:
        give_up = time.monotonic() + drain_seconds
        while _is_busy(server) and time.monotonic() < give_up:
            time.sleep(_POLL_SECONDS)
        server.task_dispatcher.shutdown(cancel_pending=False, timeout=1)
        server.trigger.pull_trigger(lambda: wasyncore.close_all(open_sockets))
        http.join(timeout=3)
