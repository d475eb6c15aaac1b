"""Parts of a result's files, which workers make while the job checks its plan."""

import itertools
import pickle
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from distributed import Client, Future

Answer = TypeVar("Answer")

LEAST_SECONDS = 0.03  # less work than this is not worth sending
# Sending more for each second of work takes nearly as long as the work, and copies it three times.
MOST_BYTES_A_SECOND = 50e6
_FETCH_SECONDS = 5.0  # the longest wait for an answer that a worker is known to have
# The latest work goes first, since the job itself takes up what is left from the earliest on.
_PRIORITIES = itertools.count(1)


def _call(packed: bytes) -> Any:
    """The task on a worker."""
    return pickle.loads(packed)()


def begin_on_dask(
    client: Client, work: Callable[[], Answer], seconds: float
) -> Callable[[], Answer]:
    """`Executor.begin`. Whatever goes wrong on the cluster, the work is then done by its caller."""
    futures: list[Future[Any]] = []
    if seconds >= LEAST_SECONDS:
        with suppress(Exception):
            packed, priority = pickle.dumps(work), next(_PRIORITIES)
            if len(packed) <= seconds * MOST_BYTES_A_SECOND:
                futures.append(client.submit(_call, packed, pure=False, priority=priority))

    def answer() -> Answer:
        with suppress(Exception):
            if futures and futures[0].status == "finished":
                found: Answer = futures.pop().result(_FETCH_SECONDS)
                return found
        futures.clear()  # Dask drops a task once nothing refers to its future.
        return work()

    return answer
