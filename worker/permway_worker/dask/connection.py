"""A runner's one connection to the Dask cluster."""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError as FutureCancelledError
from contextlib import suppress

import dask.config
from distributed import Client

from permway_worker.dask.settings import KEEP_NO_MESSAGES

_CONNECT_SECONDS = 5
_LOST = (OSError, RuntimeError, FutureCancelledError)


class ClusterError(Exception):
    """The cluster failed the job. The message completes "because ..."."""


class NoClusterError(ClusterError):
    """The cluster is not there, which is no fault of the job's."""


async def _load_in_threads(load: Callable[[], None]) -> None:
    """Runs on a worker. The threads leave its event loop free to answer the scheduler."""
    import asyncio

    from permway.optimize import highs

    await asyncio.to_thread(load)
    await asyncio.to_thread(highs.load)


class Connection:
    """One client for all jobs, replaced when it closes: it does not reconnect by itself."""

    def __init__(self, address: str) -> None:
        self._address, self._lock = address, threading.Lock()
        self._client: Client | None = None
        self._loaded: dict[Callable[[], None], set[str]] = {}

    def client(self) -> Client:
        with self._lock:
            if self._client is None or self._client.status != "running":
                self.close()
                dask.config.set(KEEP_NO_MESSAGES)
                try:
                    self._client = Client(
                        self._address, timeout=_CONNECT_SECONDS, set_as_default=False
                    )
                except (*_LOST, TypeError) as error:  # TypeError: TLS has no certificates
                    raise NoClusterError(f"the Dask scheduler cannot be reached: {error}") from None
            return self._client

    def close(self) -> None:
        if self._client is not None:
            with suppress(*_LOST):
                self._client.close(timeout=1)
            self._client = None

    def workers(self) -> set[str]:
        """The addresses of the cluster's workers."""
        try:
            return set(self.client().nthreads())
        except _LOST as error:
            raise NoClusterError("the Dask scheduler does not answer") from error

    def load(self, load: Callable[[], None]) -> None:
        """Load a planner's kernels, by calling `load`, on the workers that have not yet done so.

        Errors are ignored, since a worker that fails here loads them in its first piece.
        """
        with suppress(ClusterError, *_LOST):
            workers = self.workers()
            if cold := sorted(workers - self._loaded.get(load, set())):
                self.client().run(_load_in_threads, load, workers=cold, on_error="ignore")
            self._loaded[load] = workers
