"""The whole service in one call: the HTTP server on top of the services."""

import gc
import os
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from permway.errors import Fault, InputError
from permway_api.callbacks.calling import calling_back
from permway_api.callbacks.subscribers import Subscribers
from permway_api.http_server import answering
from permway_api.readers import Readers
from permway_api.web.app import create_app
from permway_worker import services
from permway_worker.config import Config, is_loopback
from permway_worker.store.database import connect
from permway_worker.store.tokens import Tokens

_SUPERVISE_SECONDS = 0.5  # how often child processes are looked at, and restarted if dead
_THREAD_TURN_SECONDS = 0.0005  # a tenth of Python's default


def _has_tokens(config: Config, data: Path) -> bool:
    engine = connect(services.database_url(config, data))
    try:
        return Tokens(engine).exist()
    finally:
        engine.dispose()


def _listen(config: Config, host: str, port: int, data: Path) -> socket.socket:
    if not is_loopback(host) and not _has_tokens(config, data):
        message = "is not this machine's loopback, and there is no token"
        remedy = "Anyone could read every job. First run: permway token create NAME"
        raise InputError(Fault(message, remedy, value=host, setting="--host"))
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except OSError as error:
        message = f"cannot be listened on: {os.strerror(error.errno or 0)}"
        raise InputError(Fault(message, "Choose another.", value=f"{host}:{port}")) from None


@contextmanager
def serving(config: Config, host: str, port: int, data: Path, workers: int) -> Iterator[str]:
    """Run the service, and yield its URL. On exit, every process that it started has ended."""
    draining, subscribers = threading.Event(), Subscribers(config)
    with (
        _listen(config, host, port, data) as listener,
        services.running(config, data, workers) as running,
        closing(Readers(config.read_seconds)) as readers,
    ):
        app = create_app(config, running.engine, running.broker, readers, subscribers, draining)
        readers.warm_up()
        # Keep status calls quick: threads take short turns with the GIL, and the garbage collector
        # skips the objects that were made at start-up.
        sys.setswitchinterval(_THREAD_TURN_SECONDS)
        gc.freeze()

        def supervise() -> None:
            while not draining.wait(_SUPERVISE_SECONDS):
                running.revive()

        supervisor = threading.Thread(target=supervise, name="supervisor")
        with (
            calling_back(app, running.engine, subscribers),
            answering(app, listener, config.drain_seconds),
        ):
            supervisor.start()
            try:
                yield f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
            finally:
                draining.set()
                supervisor.join()
