"""The whole service in one call: the HTTP server on top of the services."""

import os
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from waitress import wasyncore
from waitress.channel import HTTPChannel
from waitress.server import create_server
from waitress.task import ErrorTask

from permway.errors import Fault, InputError
from permway.tables.sources import MOST_BYTES
from permway_api.web import problems
from permway_api.web.app import create_app
from permway_api.web.loopback import is_loopback
from permway_worker import services
from permway_worker.config import Config

_THREADS = 8
_LOOK_SECONDS = 0.5


class _ProblemTask(ErrorTask):
    """Waitress refuses some requests before the app sees them. These are problem+json too."""

    def execute(self) -> None:
        error: Any = self.request.error  # type: ignore[attr-defined]
        detail = problems.TOO_LARGE if error.code == 413 else str(error.body)
        body = problems.problem(error.code, detail).get_data()
        self.status = f"{error.code} {error.reason}"
        self.response_headers = [("Content-Type", problems.MEDIA_TYPE)]
        self.set_close_on_finish()
        self.content_length = len(body)
        self.write(body)


class _Channel(HTTPChannel):
    error_task_class = _ProblemTask

    def send_continue(self) -> None:
        # Waitress would invite a body that it has already decided to refuse.
        if self.request is not None and self.request.error is None:
            super().send_continue()


def _listen(host: str, port: int) -> socket.socket:
    if not is_loopback(host):
        remedy = "Anyone who reached it could read every job. Use 127.0.0.1, and a tunnel to it."
        raise InputError(
            Fault("is not this machine's loopback", remedy, value=host, setting="--host")
        )
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except OSError as error:
        message = f"cannot be listened on: {os.strerror(error.errno or 0)}"
        raise InputError(
            Fault(message, "Choose another.", value=str(port), setting="--port")
        ) from None


@contextmanager
def serving(config: Config, host: str, port: int, data: Path, workers: int) -> Iterator[str]:
    """The service's URL. On exit every process that was started has ended."""
    with _listen(host, port) as listener, services.running(config, data, workers) as running:
        app = create_app(running.store, running.broker)
        server: Any = create_server(
            app,
            sockets=[listener],
            threads=_THREADS,
            max_request_body_size=MOST_BYTES,
            ident="permway",
        )
        server.channel_class = _Channel
        closing = threading.Event()

        def supervise() -> None:
            while not closing.wait(_LOOK_SECONDS):
                running.revive()

        supervisor = threading.Thread(target=supervise, name="supervisor")
        supervisor.start()
        http = threading.Thread(target=server.run, name="http", daemon=True)
        http.start()
        try:
            yield f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
        finally:
            closing.set()
            supervisor.join()
            server.task_dispatcher.shutdown(cancel_pending=False, timeout=3)
            server.trigger.pull_trigger(lambda: wasyncore.close_all(server._map))
            http.join(timeout=3)
