"""Uploads are read in other processes, so that no input can slow the API down or crash it."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from typing import Any, TypeVar

from werkzeug.exceptions import ServiceUnavailable

from permway import catalog
from permway.jobs.request import Request
from permway_worker.lifetime import lower_priority

_SMALL_BYTES = 1_000_000  # an upload up to this size goes to the reader of small ones
_IDLE_SECONDS = 15  # the reader of large uploads ends after this long without work

Answer = TypeVar("Answer")


def _start() -> None:
    """Runs first in each new reader process."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the whole process group
    lower_priority(whole_session=False)

    def end_with_the_api() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(0)

    threading.Thread(target=end_with_the_api, daemon=True).start()
    catalog.offered()  # imports the planners, so that the first upload need not wait for that


class _Reader:
    """One process, started when first needed and again if it dies."""

    def __init__(self) -> None:
        self._lock, self._calls = threading.Lock(), 0
        self._pool: ProcessPoolExecutor | None = None
        self._process_id: int | None = None

    def call(self, function: Callable[..., Answer], *arguments: Any) -> Answer:
        with self._lock:
            self._calls += 1
            for _ in range(2):  # a second try, since the process may have died before this call
                try:
                    if (pool := self._pool) is None:
                        spawn = multiprocessing.get_context("spawn")
                        self._pool = pool = ProcessPoolExecutor(1, spawn, _start)
                        self._process_id = pool.submit(os.getpid).result()
                    return pool.submit(function, *arguments).result()
                except BrokenExecutor:
                    self.close()
        raise ServiceUnavailable("The process that reads the input died, perhaps out of memory.")

    def close_if_idle_for(self, seconds: float) -> None:
        def close_if_unused(calls: int) -> None:
            with self._lock:
                if self._calls == calls:
                    self.close()

        timer = threading.Timer(seconds, close_if_unused, [self._calls])
        timer.daemon = True
        timer.start()

    def close(self) -> None:
        """Kill the process. Shutting the pool down would let a long read run to its end."""
        if pool := self._pool:
            self._pool = None
            for child in multiprocessing.active_children():
                if child.pid == self._process_id:
                    child.kill()
            pool.shutdown(wait=False)


class Readers:
    """Two reader processes, so that a small upload never waits for a large one or a sweep."""

    def __init__(self) -> None:
        self._small, self._large = _Reader(), _Reader()

    def warm_up(self) -> None:
        self._small.call(int)

    def call(self, function: Callable[..., Answer], request: Request, *more: Any) -> Answer:
        """Run `function(request, *more)` in a reader. Any of `more`, a sweep, counts as large."""
        size = sum(len(file.content) for _, file in request.parts)
        if size <= _SMALL_BYTES and not any(more):
            return self._small.call(function, request, *more)
        try:
            return self._large.call(function, request, *more)
        finally:
            self._large.close_if_idle_for(_IDLE_SECONDS)  # the job has more use for its memory

    def close(self) -> None:
        self._small.close()
        self._large.close()
