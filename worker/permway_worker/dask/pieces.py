"""Sending batches of pieces to Dask, and collecting their answers.

This is the one file that uses Dask's private `_data_producer`. When a worker dies, Dask blames
every task that it had sent there, started or not. It holds tasks back until a worker is free only
if there are many of them, or if they have that mark.
"""

from __future__ import annotations

import pickle
import queue
import time
import uuid
from collections.abc import Iterator
from concurrent.futures import CancelledError as FutureCancelledError
from contextlib import suppress
from typing import Any

from distributed import Client, Event, Future, KilledWorker, Scheduler, get_client, get_worker

from permway.execution.clock import Clock
from permway.execution.executor import Answers, Batch, Done, Executor
from permway_worker.dask.connection import ClusterError, NoClusterError

_POLL_SECONDS = 0.1  # how often the job looks for answers
_STOP_POLL_SECONDS = 0.2  # how often a running piece asks whether its job has been stopped
_ORPHAN_POLL_SECONDS = 1.0  # how often it asks whether its job is still there
_GRACE_SECONDS = 3.0  # how long a piece has to hand in its work once time is up
# If no answer has come for `_PATIENCE_SECONDS`, a job takes back pieces that have not started and
# add up to at most `_LITTLE_SECONDS`, and runs them itself.
_PATIENCE_SECONDS, _LITTLE_SECONDS = 0.5, 5.0
_NO_WORKER_SECONDS = 15.0  # a job gives up on a cluster that has had no workers for this long


class _StopFlag:
    """Tells a piece on a worker whether to stop, since Dask cannot interrupt a running task.

    `go_on` names a Dask event that is set while the job should go on. The scheduler forgets an
    event that is not set, so a finished job leaves nothing behind.
    """

    def __init__(self, go_on: str) -> None:
        self._worker, self._go_on = get_worker(), go_on
        self._key = self._worker.get_current_task()
        self._next_poll, self._next_orphan_poll = 0.0, time.monotonic() + _ORPHAN_POLL_SECONDS

    def __call__(self) -> bool:
        if time.monotonic() < self._next_poll:
            return False
        self._next_poll = time.monotonic() + _STOP_POLL_SECONDS
        try:
            return not Event(self._go_on).is_set() or self._is_orphan()
        except (OSError, RuntimeError, KeyError):  # KeyError: the scheduler has lost this worker
            return False  # the link may come back, and the piece's answer then counts

    def _is_orphan(self) -> bool:
        """A runner that dies cannot clear the event, but the scheduler then drops its tasks."""
        if time.monotonic() < self._next_orphan_poll:
            return False
        self._next_orphan_poll = time.monotonic() + _ORPHAN_POLL_SECONDS
        wanted = get_client().processing(workers=[self._worker.contact_address])
        return not any(self._key in keys for keys in wanted.values())


def _run_batch(packed: bytes, deadline: float, go_on: str) -> Answers:
    """The task on a worker."""
    batch: Batch = pickle.loads(packed)
    return batch.run(Clock(deadline, _StopFlag(go_on)))


def _submit(client: Client, batch: Batch, clock: Clock, go_on: Event, priority: int) -> Future[Any]:
    # Pickled here, or the scheduler would unpickle it, and import the solvers to do so.
    sent = (pickle.dumps(batch), clock.deadline, go_on.name)
    future: Future[Any] = client.submit(
        _run_batch, *sent, pure=False, priority=priority, _data_producer=True
    )
    return future


def _new_event(client: Client) -> Event:
    return Event(f"permway-{uuid.uuid4()}", client)


class EarlyStarts:
    """Batches of one piece each, which were sent before any `map` asked for them."""

    def __init__(self) -> None:
        # Each batch is kept, so that no other piece can come to have the id of its own.
        self._sent: dict[tuple[object, int, float], tuple[Batch, Future[Any]]] = {}
        self._go_on: Event | None = None
        self.next_priority = 0  # It is under that of every batch that has been asked for.

    def start(self, client: Client, batch: Batch, clock: Clock) -> None:
        """A cluster that fails here is noticed by the `map` that is under way."""
        if clock.expired() or client.status != "running":
            return
        with suppress(OSError):
            if self._go_on is None:
                self._go_on = _new_event(client)
                self._go_on.set()
            future = _submit(client, batch, clock, self._go_on, self.next_priority)
            self._sent[self._key(batch, clock)] = batch, future
            self.next_priority -= 1

    def take(self, batch: Batch, clock: Clock) -> Future[Any] | None:
        found = self._sent.pop(self._key(batch, clock), None) if len(batch.pieces) == 1 else None
        return None if found is None else found[1]

    def drop(self) -> None:
        """Forget those that were not taken, and tell all that are running to stop."""
        self._sent.clear()  # Dask drops a task once nothing refers to its future.
        go_on, self._go_on, self.next_priority = self._go_on, None, 0
        if go_on is not None and go_on.client.status == "running":
            with suppress(OSError):
                go_on.clear()

    @staticmethod
    def _key(batch: Batch, clock: Clock) -> tuple[object, int, float]:
        return batch.function, id(batch.pieces[0]), clock.deadline


def run_on_dask(
    client: Client, batches: list[Batch], executor: Executor, early: EarlyStarts
) -> Iterator[Done]:
    """Yield each batch with its answers, as they finish. Earlier batches start first."""
    if not batches:
        return
    clock, go_on = executor.clock(), _new_event(client)
    pending: dict[Future[Any], Batch] = {}
    try:
        if not clock.expired():
            go_on.set()
        for place, batch in enumerate(batches):
            future = early.take(batch, clock)
            if future is None:
                future = _submit(client, batch, clock, go_on, priority=-place)
            pending[future] = batch
        early.next_priority = min(early.next_priority, -len(batches))
        yield from _collect(client, go_on, pending, executor, early)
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
    # The batches that `_collect` left are run here. That is quick: they are small, or out of time.
    for batch in pending.values():
        yield batch, batch.run(executor.clock())


def _is_little_and_unstarted(client: Client, pending: dict[Future[Any], Batch]) -> bool:
    if sum(batch.seconds for batch in pending.values()) > _LITTLE_SECONDS:
        return False
    # The scheduler calls a task processing even while it waits on a worker, so we ask for call
    # stacks, which only running tasks have.
    try:
        running = {key for stacks in client.call_stack().values() for key in stacks}
    except OSError:  # a worker is cut off, and its pieces will go to the others
        return False
    return not any(future.key in running for future in pending)


def _was_on_a_dead_worker(keys: list[str], dask_scheduler: Scheduler) -> bool:
    """Runs on the scheduler, which counts for each task the workers that died with it."""
    return any(task.suspicious for key in keys if (task := dask_scheduler.tasks.get(key)))


def _may_crash(client: Client, pending: dict[Future[Any], Batch]) -> bool:
    return bool(client.run_on_scheduler(_was_on_a_dead_worker, [f.key for f in pending]))


def _collect(
    client: Client,
    go_on: Event,
    pending: dict[Future[Any], Batch],
    executor: Executor,
    early: EarlyStarts,
) -> Iterator[Done]:
    """Yield the batches as they finish, and remove them from `pending`.

    It returns early if no answers come and the rest is out of time, or is little work that has not
    started. Other jobs' long pieces may fill every worker, and a small job should not wait. But a
    piece that may have crashed a worker stays there: here it would take other jobs with it.
    """
    finished: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
    for future in pending:
        future.add_done_callback(finished.put)
    last_answer = last_had_workers = last_stack_poll = time.monotonic()
    told_to_stop = False
    while pending:
        executor.raise_if_cancelled()
        if not told_to_stop and executor.clock().expired():
            go_on.clear()
            early.drop()
            told_to_stop, last_answer = True, time.monotonic()
        try:
            future = finished.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            now = time.monotonic()
            if told_to_stop and now - last_answer > _GRACE_SECONDS:
                if not _may_crash(client, pending):
                    return
                last_answer = now
            if now - max(last_answer, last_stack_poll) > _PATIENCE_SECONDS:
                if _is_little_and_unstarted(client, pending) and not _may_crash(client, pending):
                    return
                last_stack_poll = time.monotonic()
            if now - last_had_workers > _GRACE_SECONDS and client.nthreads():
                last_had_workers = now
            if now - last_had_workers > _NO_WORKER_SECONDS:
                raise NoClusterError("the Dask cluster has no workers") from None
            continue
        answers = future.result()
        yield pending.pop(future), answers
        last_answer = last_had_workers = time.monotonic()
