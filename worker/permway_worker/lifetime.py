"""How a service's processes start and end."""

import logging
import os
import signal
import subprocess
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from permway_worker.config import Config, variable

_END_SECONDS = 5  # how long a child has to end before it is killed
# A shell script that ties a command's life to ours. The command replaces the shell. A subshell
# reads from a pipe that we hold, which closes however we die, and then ends the process group.
_TETHERED = 'exec 3<&0; (read -r _ <&3; kill -TERM 0) >/dev/null 2>&1 & exec "$@" 3<&- </dev/null'

_log = logging.getLogger(__name__)
# Python's resource tracker removes the semaphores that an ended worker leaves, and need not say so.
_QUIET_TRACKER = {"PYTHONWARNINGS": "ignore:resource_tracker:UserWarning"}


def lower_priority(*, whole_session: bool = True) -> None:
    """Yield the processor to the API, which shares the cores and must answer at once.

    That yields it to every other program too, so the operator may set the niceness to 0.
    """
    niceness = Config.niceness
    with suppress(KeyError, ValueError):
        niceness = int(os.environ[variable("niceness")])
    os.nice(niceness)
    # Linux first shares the time among sessions, each with its own niceness.
    if whole_session and niceness:
        with suppress(OSError):
            Path("/proc/self/autogroup").write_text(str(niceness))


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
    """Yield an event that Ctrl-C or SIGTERM sets."""
    shutdown = threading.Event()

    def handle() -> None:
        # Another thread sets it, since the signal may come while this one holds the event's lock.
        threading.Thread(target=shutdown.set).start()

    with on_signals(handle, signal.SIGINT, signal.SIGTERM):
        yield shutdown


class Child:
    """A process that cannot outlive this one, even if this one is killed."""

    def __init__(
        self,
        name: str,
        command: Sequence[str],
        environment: Mapping[str, str],
        drain_seconds: float = 0.0,
    ) -> None:
        self._name, self._command, self._environment = name, command, environment
        self._end_seconds = drain_seconds + _END_SECONDS
        self._process = self._start()

    def _start(self) -> "subprocess.Popen[bytes]":
        return subprocess.Popen(
            ["/bin/sh", "-c", _TETHERED, "sh", *self._command],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            env=_QUIET_TRACKER | dict(os.environ) | dict(self._environment),
            start_new_session=True,  # so that Ctrl-C reaches us alone, and we end things in order
        )

    def revive(self) -> None:
        """Start the process again if it has ended."""
        if (code := self._process.poll()) is not None:
            _log.warning("%s ended with code %s, and is started again", self._name, code)
            self.close()
            self._process = self._start()

    def close(self) -> None:
        """Closing the pipe makes the subshell of `_TETHERED` send SIGTERM."""
        assert self._process.stdin is not None
        self._process.stdin.close()
        try:
            self._process.wait(self._end_seconds)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
