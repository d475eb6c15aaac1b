"""Sending batches of pieces to Dask, and collecting their answers."""

import pickle
import queue
import time
import uuid
from collections.abc import Iterator
from concurrent.futures import CancelledError as FutureCancelledError
from contextlib import suppress
from typing import Any

from distributed import Client, Event, Future, KilledWorker, get_worker

from permway.execution.clock import Clock
from permway.execution.executor import Batch, Done, Executor
from permway_worker.connection import ClusterError, NoClusterError

_LOOK_SECONDS = 0.1
_GRACE_SECONDS = 3.0  # for a piece to hand in its work once time is up
_PATIENCE_SECONDS, _LITTLE_SECONDS = 0.5, 5.0
_NO_WORKER_SECONDS = 15.0


class _StopFlag:
    """On a worker: has the job been stopped, or has nobody any use for this piece?

    The event is set while the job should go on, so that a finished job leaves nothing behind.
    """

    def __init__(self, go_on: str) -> None:
        self._worker, self._go_on = get_worker(), go_on
        self._key = self._worker.get_current_task()
        self._next_look = 0.0

    def __call__(self) -> bool:
        if time.monotonic() < self._next_look:
            return False
        self._next_look = time.monotonic() + 2 * _LOOK_SECONDS
        task = self._worker.state.tasks.get(self._key)
        if task is None or task.state == "cancelled":  # as when the job's runner has died
            return True
        try:
            return not Event(self._go_on).is_set()
        except (OSError, RuntimeError):
            return False  # the link may come back, and the piece's answer then counts


def _run_batch(packed: bytes, deadline: float, go_on: str) -> tuple[list[Any], bool]:
    batch: Batch = pickle.loads(packed)
    return batch.run(Clock(deadline, _StopFlag(go_on)))


def run_on_dask(client: Client, batches: list[Batch], executor: Executor) -> Iterator[Done]:
    if not batches:
        return
    clock, go_on = executor.clock(), Event(f"permway-{uuid.uuid4()}", client)
    pending: dict[Future[Any], Batch] = {}
    try:
        if not clock.expired():
            go_on.set()
        for place, batch in enumerate(batches):
            # As bytes, or the scheduler would unpack it, and load the solvers to do so.
            sent = (pickle.dumps(batch), clock.deadline, go_on.name)
            pending[client.submit(_run_batch, *sent, pure=False, priority=-place)] = batch
        yield from _collect(client, go_on, pending, executor)
    except KilledWorker as error:
        raise ClusterError("a piece killed its Dask workers, perhaps out of memory") from error
    except Exception as error:
        if isinstance(error, OSError | FutureCancelledError) or client.status != "running":
            raise ClusterError("the Dask scheduler was lost") from error
        raise
    finally:
        if client.status == "running":
            with suppress(OSError):
                go_on.clear()
                client.cancel(list(pending))
    # What the cluster still holds is quick: it was small, or its time is up.
    for batch in pending.values():
        yield batch, *batch.run(executor.clock())


def _is_little_and_unstarted(client: Client, pending: dict[Future[Any], Batch]) -> bool:
    if sum(batch.seconds for batch in pending.values()) > _LITTLE_SECONDS:
        return False
    # To the scheduler a piece that waits on a worker is processing. Only a running one has a stack.
    try:
        running = {key for stacks in client.call_stack().values() for key in stacks}
    except OSError:  # a worker is cut off, and its pieces will go to the others
        return False
    return not any(future.key in running for future in pending)


def _collect(
    client: Client, go_on: Event, pending: dict[Future[Any], Batch], executor: Executor
) -> Iterator[Done]:
    """Until all are done, or the cluster is silent and the rest is little work or out of time.

    Other jobs' long pieces may fill every worker, and a small job should not wait behind them.
    """
    finished: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
    for future in pending:
        future.add_done_callback(finished.put)
    last_news = last_worker = last_look = time.monotonic()
    told_to_stop = False
    while pending:
        executor.raise_if_cancelled()
        if not told_to_stop and executor.clock().expired():
            go_on.clear()
            told_to_stop, last_news = True, time.monotonic()
        try:
            future = finished.get(timeout=_LOOK_SECONDS)
        except queue.Empty:
            now = time.monotonic()
            if told_to_stop and now - last_news > _GRACE_SECONDS:
                return
            if now - max(last_news, last_look) > _PATIENCE_SECONDS:
                if _is_little_and_unstarted(client, pending):
                    return
                last_look = time.monotonic()
            if now - last_worker > _GRACE_SECONDS and client.nthreads():
                last_worker = now
            if now - last_worker > _NO_WORKER_SECONDS:
                raise NoClusterError("the Dask cluster has no workers") from None
            continue
        answers, cut_short = future.result()
        yield pending.pop(future), answers, cut_short
        last_news = last_worker = time.monotonic()
