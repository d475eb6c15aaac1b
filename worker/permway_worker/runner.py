"""Runs the job that a message names: claims it, coordinates it, and stores how it ended."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from sqlalchemy.exc import SQLAlchemyError

from permway.core.result import SUMMARY
from permway.core.summary import Summary
from permway.errors import InputError
from permway.execution.executor import CancelledError, Executor
from permway.jobs.steps import TOP, StepFailedError, failure_of, steps_of
from permway_worker.broker import Broker
from permway_worker.dask.checkpoints import Checkpoints
from permway_worker.dask.connection import ClusterError, Connection, NoClusterError
from permway_worker.dask.executor import DaskExecutor
from permway_worker.logs import about
from permway_worker.slots import NoSlotError, Slots
from permway_worker.store.leases import Claim, Leases
from permway_worker.store.outcomes import outcomes_of

_HEARTBEAT_SECONDS = 0.25  # also how soon a stop or a cancel is seen
_BEATS_A_SAVE = 4  # finished pieces are saved at every fourth heartbeat
_OUTAGE_SECONDS = 600  # how long a finished result is kept while the database is down
_RETRY_SECONDS = 1
_DRAIN_POLL_SECONDS = 0.05

_log = logging.getLogger(__name__)
Stored = TypeVar("Stored")


@dataclass(frozen=True)
class _Attempt:
    claim: Claim
    executor: Executor
    checkpoints: Checkpoints


class Runner:
    """One for each runner process. Celery calls `run` in a thread for each message."""

    def __init__(self, leases: Leases, broker: Broker, dask: Connection, slots: Slots) -> None:
        self._leases, self._broker, self._dask, self._slots = leases, broker, dask, slots
        self._held: dict[Executor, _Attempt] = {}
        self._claiming, self._closed = threading.Lock(), False
        # Without workers jobs stay accepted, and use up no attempt.
        self.has_workers = False

    @property
    def jobs(self) -> int:
        return len(self._held)

    def run(self, job_id: str) -> None:
        with about(job_id):
            try:
                self._run(job_id)
            except SQLAlchemyError as error:  # the sweeper will find the job as it was left
                _log.warning("the database failed: %s", error)

    def call_long_jobs(self) -> None:
        """Send messages for the long jobs whose turn it is, one for each free slot."""
        if self.has_workers and not self._closed:
            may_be_last = self._may_take_a_last_attempt()
            self._broker.send(self._leases.next_long(self._slots.free, may_be_last=may_be_last))

    def _may_take_a_last_attempt(self) -> bool:
        """A runner holds at most one job that is on its last attempt.

        A job that keeps crashing its runner then cannot make another job fail for good.
        """
        return not any(attempt.claim.is_last for attempt in self._held.copy().values())

    def drain(self, seconds: float) -> None:
        """Take no more jobs. Those that do not end in time are handed back, with their pieces."""
        with self._claiming:
            self._closed = True
        give_up = time.monotonic() + seconds
        while self._held and time.monotonic() < give_up:
            time.sleep(_DRAIN_POLL_SECONDS)
        for attempt in self._held.copy().values():
            with about(attempt.claim.id):
                attempt.checkpoints.save()
                self._leases.hand_back(attempt.claim)
                attempt.executor.cancel()
                _log.info("handed back, since its runner is ending")

    def _run(self, job_id: str) -> None:
        holder = object()  # stands for this attempt among the holders of slots
        if (attempt := self._claim(job_id, holder)) is None:
            return
        claim = attempt.claim
        try:
            with self._heartbeat(attempt):
                self._attempt(attempt)
        finally:
            del self._held[attempt.executor]
            had_a_slot = self._slots.release(holder)
        if claim.parent_id and self._leases.report_steps(claim.parent_id):
            self._broker.send([claim.parent_id])  # all other steps have ended, so the last can run
        if had_a_slot:
            self.call_long_jobs()

    def _claim(self, job_id: str, holder: object) -> _Attempt | None:
        with self._claiming:
            if self._closed or not self.has_workers:
                return None
            claim = self._leases.claim(
                job_id,
                may_be_long=self._slots.free > 0,
                may_be_last=self._may_take_a_last_attempt(),
            )
            if claim is None:
                return None
            if claim.is_long and not self._slots.take(holder):
                self._leases.put_off(claim)
                return None
            checkpoints = Checkpoints(self._leases, claim)
            executor = DaskExecutor(self._dask, checkpoints, partial(self._slots.need, holder))
            self._held[executor] = attempt = _Attempt(claim, executor, checkpoints)
        return attempt

    def _attempt(self, attempt: _Attempt) -> None:
        """Run the job. Each kind of error decides whether it fails, waits or is tried again."""
        claim, leases = attempt.claim, self._leases
        _log.info("attempt %d started", claim.attempt)
        if claim.parent_id:
            _log.info("it is the step %s of the job %s", claim.step, claim.parent_id)
        try:
            self._plan_and_store(attempt)
        except CancelledError:
            _log.info("cancelled, or no longer ours")
        except NoSlotError:
            _log.info("it is long, and waits its turn")
            attempt.checkpoints.save()
            leases.put_off(claim)
        except (InputError, StepFailedError) as error:
            _log.info("failed, for its input")
            _with_retries(partial(leases.fail, claim, str(error), for_input=True))
        except (ClusterError, SQLAlchemyError, MemoryError) as error:
            _log.warning("attempt lost: %s", error)
            with suppress(SQLAlchemyError):
                attempt.checkpoints.save()
            if isinstance(error, NoClusterError) or self._closed:
                self.has_workers = False
                _with_retries(partial(leases.hand_back, claim))
            else:
                _with_retries(partial(leases.give_up, claim, _cause(error)))
        except Exception as error:
            _log.exception("failed")
            _with_retries(partial(leases.fail, claim, failure_of(error)))

    def _plan_and_store(self, attempt: _Attempt) -> None:
        claim = attempt.claim
        steps = steps_of(*_with_retries(partial(self._leases.request, claim)))
        step = next(own for own in steps if own.name == (claim.step or TOP))
        job_id = claim.parent_id or claim.id
        earlier = outcomes_of(self._leases.engine, job_id, step.needs) if step.needs else {}
        files = step.work(earlier, attempt.executor)
        if attempt.checkpoints.reused:
            _log.info("%d saved pieces were used", attempt.checkpoints.reused)
        status, message, cost = "done", "done", None
        if SUMMARY in files:
            summary = Summary.parse(files[SUMMARY])
            status, message = summary.status, f"{summary.status}: {summary.message}"
            cost = summary.cost
        if _with_retries(partial(self._leases.finish, claim, message, files, cost)):
            _log.info("result written: %s", status)
        else:
            _log.info("cancelled, or no longer ours")

    @contextmanager
    def _heartbeat(self, attempt: _Attempt) -> Iterator[None]:
        """Meanwhile renew the lease, store progress and pieces, and pass on a stop or a cancel."""
        claim, executor, done = attempt.claim, attempt.executor, threading.Event()

        def beat(number: int) -> None:
            stop = self._leases.renew(claim, *executor.progress.now())
            if stop is None:
                executor.cancel()
            elif stop:
                executor.stop()
            if claim.parent_id:
                self._leases.report_steps(claim.parent_id)
            if number % _BEATS_A_SAVE == 0:
                attempt.checkpoints.save()

        def keep_beating() -> None:
            number, failing = 0, False
            while not done.wait(_HEARTBEAT_SECONDS):
                try:
                    beat(number := number + 1)
                    failing = False
                except SQLAlchemyError as error:
                    if not failing:
                        with about(claim.id):
                            _log.warning("lease not renewed, or pieces not saved: %s", error)
                    failing = True

        if claim.stop_requested:
            executor.stop()
        threading.Thread(target=keep_beating, name=f"heartbeat-{claim.id}", daemon=True).start()
        try:
            yield
        finally:
            done.set()


def _cause(error: Exception) -> str:
    """The words that follow "because" in the job's message."""
    if isinstance(error, ClusterError):
        return str(error)
    return "memory ran out" if isinstance(error, MemoryError) else "the database failed"


def _with_retries(store: Callable[[], Stored]) -> Stored:
    """Call `store` until the database takes it, as after a restart. It must be safe to repeat."""
    give_up = time.monotonic() + _OUTAGE_SECONDS
    while True:
        try:
            return store()
        except SQLAlchemyError:
            if time.monotonic() > give_up:
                raise
            time.sleep(_RETRY_SECONDS)
