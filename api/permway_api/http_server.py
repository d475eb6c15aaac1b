"""Runs the app on Waitress.

This is the one file that uses Waitress's undocumented parts: its parser, channels, dispatcher,
error task and event loop. It has no public way to give its own refusals as problem+json, to answer
when an upload fills the disk, to keep threads for probes, or to let requests finish before it ends.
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
from waitress.task import ErrorTask, ThreadedTaskDispatcher
from waitress.utilities import Error

from permway.tables.sources import MOST_BYTES
from permway_api.readers import MOST_WAITING, SMALL_BYTES
from permway_api.web import problems

# Each kind of request has a queue and threads of its own, and so never waits for another kind.
_THREADS = {
    "health": 2,  # It is apart from the other probes, which may wait for a database that is down.
    "probe": 4,
    "ordinary": MOST_WAITING + 16,  # Most of them only wait, for a reader or the database.
    # One upload is stored while the next is read. The others wait in files, and not in memory.
    "medium upload": 2,
    "large upload": 2,
}
_PROBES = {"/health": "health", "/ready": "probe", "/metrics": "probe"}
_ORDINARY_BYTES = 100_000  # the largest body of an ordinary request
_END_SECONDS = 1  # for the threads to end, once requests have had their time to finish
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


def _kind_of(request: Any) -> str:
    """A key of `_THREADS`. The whole request has come, so even a chunked body has a length."""
    if request.error:
        return "ordinary"
    size = int(request.headers.get("CONTENT_LENGTH") or 0)
    if size > _ORDINARY_BYTES:
        return "large upload" if size > SMALL_BYTES else "medium upload"
    return _PROBES.get(request.path, "ordinary")


class _Dispatchers:
    """Stands in for Waitress's one dispatcher, whose queue all requests would share."""

    def __init__(self) -> None:
        self._by_kind = {kind: ThreadedTaskDispatcher() for kind in _THREADS}
        for kind, dispatcher in self._by_kind.items():
            dispatcher.set_thread_count(_THREADS[kind])

    def add_task(self, channel: Any) -> None:
        self._by_kind[_kind_of(channel.requests[0])].add_task(channel)

    def shutdown(self) -> None:
        give_up = time.monotonic() + _END_SECONDS
        for dispatcher in self._by_kind.values():
            dispatcher.set_thread_count(0)
        while any(own.threads for own in self._by_kind.values()) and time.monotonic() < give_up:
            time.sleep(_POLL_SECONDS)


def _is_busy(server: Any) -> bool:
    """Whether any request is being received, worked on or answered."""
    channels = list(server.active_channels.values())
    return any(c.request or c.requests or c.total_outbufs_len for c in channels)


@contextmanager
def answering(app: Flask, listener: socket.socket, drain_seconds: float) -> Iterator[None]:
    """Serve in a thread. On exit, requests that are under way get `drain_seconds` to finish."""
    open_sockets: dict[int, Any] = {}  # Waitress keeps this up to date
    dispatchers: Any = _Dispatchers()
    server: Any = create_server(
        app,
        map=open_sockets,
        sockets=[listener],
        _dispatcher=dispatchers,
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
        dispatchers.shutdown()
        server.trigger.pull_trigger(lambda: wasyncore.close_all(open_sockets))
        http.join(timeout=3)
