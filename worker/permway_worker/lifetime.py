"""How a service's processes start, log and end."""

import logging
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

_END_SECONDS = 5
# The command replaces the shell. Beside it a subshell waits for our pipe to close, which happens
# however we die, and then ends it.
_TETHERED = 'exec 3<&0; (read -r _ <&3; kill -TERM 0) >/dev/null 2>&1 & exec "$@" 3<&- </dev/null'

_log = logging.getLogger(__name__)


def log_to_stderr() -> None:
    """Our own news, and the libraries' warnings."""
    handler = logging.StreamHandler(sys.stderr)
    handler.addFilter(lambda line: line.name.startswith("permway") or line.levelno > logging.INFO)
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", handlers=[handler])
    logging.getLogger("permway_worker").setLevel(logging.INFO)
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)


@contextmanager
def on_signals(handle: Callable[[], None], *numbers: int) -> Iterator[None]:
    before = {number: signal.signal(number, lambda *_: handle()) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def shutdown_on_signals() -> Iterator[threading.Event]:
    shutdown = threading.Event()

    def handle() -> None:
        # The handler may have interrupted this very thread while it held the event's lock.
        threading.Thread(target=shutdown.set).start()

    with on_signals(handle, signal.SIGINT, signal.SIGTERM):
        yield shutdown


class Child:
    """A process that cannot outlive this one, even if this one is killed."""

    def __init__(self, name: str, command: Sequence[str], environment: Mapping[str, str]) -> None:
        self._name, self._command, self._environment = name, command, environment
        self._process = self._start()

    def _start(self) -> "subprocess.Popen[bytes]":
        return subprocess.Popen(
            ["/bin/sh", "-c", _TETHERED, "sh", *self._command],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            env=os.environ | dict(self._environment),
            start_new_session=True,  # so that Ctrl-C reaches us alone, and we end things in order
        )

    def revive(self) -> None:
        if (code := self._process.poll()) is not None:
            _log.warning("%s ended with code %s, and is started again", self._name, code)
            self.close()
            self._process = self._start()

    def close(self) -> None:
        assert self._process.stdin is not None
        self._process.stdin.close()
        try:
            self._process.wait(_END_SECONDS)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
