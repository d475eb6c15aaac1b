"""Waitress, with its own refusals as problem+json, and an end that lets requests finish."""

import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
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


class _DiskFullError(Error):
    code, reason = 503, "Service Unavailable"


class _Nowhere:
    """Takes the rest of a body, so that the client gets to read the answer."""

    def append(self, _: bytes) -> None:
        pass

    def close(self) -> None:
        pass

    def __len__(self) -> int:
        return 0


class _Parser(HTTPRequestParser):
    """A large body waits on the disk, which may be full."""

    def received(self, data: bytes) -> int:
        try:
            return super().received(data)
        except OSError:
            receiver: Any = self.body_rcv
            with suppress(OSError):
                receiver.buf.close()
            receiver.buf, self.error = _Nowhere(), _DiskFullError(problems.DISK_FULL)
            if not self.chunked:
                return super().received(data)
            self.completed = True
            return len(data)


class _ProblemTask(ErrorTask):
    """Waitress refuses some requests before the app sees them."""

    def execute(self) -> None:
        error: Any = self.request.error  # type: ignore[attr-defined]
        detail = problems.TOO_LARGE if error.code == 413 else str(error.body)
        response = problems.problem(error.code, detail)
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
    channels = list(server.active_channels.values())
    return any(c.request or c.requests or c.total_outbufs_len for c in channels)


@contextmanager
def answering(app: Flask, listener: socket.socket, drain_seconds: float) -> Iterator[None]:
    server: Any = create_server(
        app,
        sockets=[listener],
        threads=_THREADS,
        connection_limit=1000,
        asyncore_use_poll=True,
        max_request_body_size=MOST_BYTES,
        outbuf_overflow=2**40,  # an answer is in memory already, and needs no room on the disk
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
            time.sleep(0.02)
        server.task_dispatcher.shutdown(cancel_pending=False, timeout=1)
        server.trigger.pull_trigger(lambda: wasyncore.close_all(server._map))
        http.join(timeout=3)
