"""Uploads are read in other processes, so that no input can slow the API down or crash it."""

import multiprocessing
import os
import signal
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from types import FrameType
from typing import Any, TypeVar, cast

from werkzeug.exceptions import ServiceUnavailable

from permway import catalog
from permway.errors import Fault, InputError
from permway.jobs.request import Request
from permway_worker.config import Config, variable
from permway_worker.lifetime import lower_priority

SMALL_BYTES = 1_000_000  # an upload up to this size goes to the reader of small ones first
MOST_WAITING = 32  # for the reader of large uploads. Each holds one of the server's threads.
_SMALL_SECONDS = 0.5  # of the processor, after which a small upload counts as large
_SMALL_HARD_SECONDS = 5  # after which the reader of small uploads is ended, if it has not made way
_IDLE_SECONDS = 15  # the reader of large uploads ends after this long without work
_NO_TIME_LIMIT = 0.0  # as setitimer takes it
_TRIES = 2  # since the process may have died before the call

Answer = TypeVar("Answer")


class _TooSlow(BaseException):
    """Like KeyboardInterrupt, it passes through the code that catches a bad file's errors."""


@contextmanager
def _time_limit(seconds: float) -> Iterator[None]:
    """Count the processor's time, so that a busy machine does not make an upload look slow."""

    def interrupt(_: int, frame: FrameType | None) -> None:
        # An import is not the upload's fault, and half of one could spoil the process.
        callers = (own.f_code.co_filename for own, _ in traceback.walk_stack(frame))
        if not any(file.startswith("<frozen importlib") for file in callers):
            raise _TooSlow

    signal.signal(signal.SIGPROF, interrupt)
    signal.setitimer(signal.ITIMER_PROF, seconds, seconds)
    try:
        yield
    finally:
        signal.signal(signal.SIGPROF, signal.SIG_IGN)
        signal.setitimer(signal.ITIMER_PROF, _NO_TIME_LIMIT)


@contextmanager
def _hard_time_limit(seconds: float) -> Iterator[None]:
    """Let the system end this process after so much of the processor's time.

    Python runs no signal handler within a call to compiled code, such as a workbook's parser. So
    this signal has none, and kills.
    """
    signal.signal(signal.SIGVTALRM, signal.SIG_DFL)
    signal.setitimer(signal.ITIMER_VIRTUAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, _NO_TIME_LIMIT)


def _outcome(
    soft_seconds: float,
    hard_seconds: float,
    function: Callable[..., Any],
    arguments: tuple[Any, ...],
) -> Any:
    """What the function returns, or what it raises."""
    try:
        with _hard_time_limit(hard_seconds), _time_limit(soft_seconds):
            return function(*arguments)
    except (Exception, _TooSlow) as error:
        error.add_note(traceback.format_exc())  # A traceback cannot be sent as it is.
        return error


def _serve(pipe: Connection) -> None:
    """The program of a reader process."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the whole process group
    lower_priority(whole_session=False)

    def end_with_the_api() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(0)

    threading.Thread(target=end_with_the_api, daemon=True).start()
    catalog.offered()  # imports the planners, so that the first upload need not wait for that
    with suppress(EOFError, ConnectionError):
        while True:
            pipe.send(_outcome(*pipe.recv()))


class _Reader:
    """One process, started when first needed and again if it dies.

    It is reached by a plain pipe. A pool's queues have semaphores, which a killed process leaks.
    A call raises _TooSlow at either time limit. The soft one spares the process.
    """

    def __init__(
        self, soft_seconds: float = _NO_TIME_LIMIT, hard_seconds: float = _NO_TIME_LIMIT
    ) -> None:
        self._limits, self._calls, self._is_closed = (soft_seconds, hard_seconds), 0, False
        self._lock = threading.Lock()
        self._running: tuple[BaseProcess, Connection] | None = None

    def call(self, function: Callable[..., Answer], *arguments: Any) -> Answer:
        with self._lock:
            self._calls += 1
            outcome = self._ask((*self._limits, function, arguments))
        if isinstance(outcome, BaseException):
            raise outcome
        return cast(Answer, outcome)

    def _ask(self, question: object) -> object:
        for _ in range(_TRIES):
            if self._is_closed:
                raise ServiceUnavailable("The service is ending.")
            process, pipe = self._running or self._start()
            try:
                pipe.send(question)
                return pipe.recv()
            except (EOFError, OSError):
                self._end()
            if process.exitcode == -signal.SIGVTALRM:
                raise _TooSlow
        raise ServiceUnavailable("The process that reads the input died, perhaps out of memory.")

    def _start(self) -> tuple[BaseProcess, Connection]:
        spawn = multiprocessing.get_context("spawn")
        ours, theirs = spawn.Pipe()
        with theirs:  # Once the process alone holds its end, its death closes the pipe.
            process = spawn.Process(target=_serve, args=(theirs,), daemon=True)
            process.start()
        self._running = process, ours
        return self._running

    def _end(self) -> None:
        """The caller holds the lock."""
        if self._running:
            (process, pipe), self._running = self._running, None
            process.kill()
            process.join()
            pipe.close()

    def end_if_idle_for(self, seconds: float) -> None:
        def end_if_unused(calls: int) -> None:
            with self._lock:
                if self._calls == calls:
                    self._end()

        timer = threading.Timer(seconds, end_if_unused, [self._calls])
        timer.daemon = True
        timer.start()

    def close(self) -> None:
        """Kill the process first, or a long read would hold the lock to its end."""
        self._is_closed = True
        if running := self._running:
            running[0].kill()
        with self._lock:
            self._end()


class Readers:
    """Two reader processes, so that a small upload never waits for a large one or a slow one."""

    def __init__(self, most_seconds: float = Config.read_seconds) -> None:
        """An upload that takes more than `most_seconds` of the processor is refused."""
        self._small = _Reader(_SMALL_SECONDS, _SMALL_HARD_SECONDS)
        self._large, self._most_seconds = _Reader(hard_seconds=most_seconds), most_seconds
        self._places = threading.Semaphore(MOST_WAITING)

    def warm_up(self) -> None:
        self._small.call(int)

    def call(self, function: Callable[..., Answer], request: Request, *more: Any) -> Answer:
        """Run `function(request, *more)` in the reader that suits the request."""
        if sum(len(file.content) for _, file in request.parts) <= SMALL_BYTES:
            with suppress(_TooSlow):
                return self._small.call(function, request, *more)
        return self.call_large(function, request, *more)

    def call_large(self, function: Callable[..., Answer], *arguments: Any) -> Answer:
        if not self._places.acquire(blocking=False):
            raise ServiceUnavailable("Too many slow uploads are waiting to be read.")
        try:
            return self._large.call(function, *arguments)
        except _TooSlow:
            # This is no 503, since a client would then send the same input again.
            message = f"The input takes more than {self._most_seconds:g} s to read and check"
            remedy = (
                "Send less in one job, plan it without the service, "
                f"or ask the operator to raise {variable('read_seconds')}."
            )
            raise InputError(Fault(message, remedy)) from None
        finally:
            self._places.release()
            self._large.end_if_idle_for(_IDLE_SECONDS)  # the job has more use for its memory

    def close(self) -> None:
        self._small.close()
        self._large.close()
