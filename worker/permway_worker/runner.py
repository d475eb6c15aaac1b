"""Runs the job that a message names: claims it, coordinates it, and stores how it ended."""

import json
import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy.exc import SQLAlchemyError

from permway import job, sweep
from permway.errors import InputError
from permway.result import SUMMARY
from permway.search.executor import CancelledError, Executor
from permway_worker.broker import Broker
from permway_worker.dask_executor import ClusterError, Connection, DaskExecutor
from permway_worker.store.leases import Claim, Leases

_HEARTBEAT_SECONDS = 0.25  # also how soon a stop or a cancel is seen

_log = logging.getLogger(__name__)


class _RunFailedError(Exception):
    pass


class Runner:
    def __init__(self, leases: Leases, broker: Broker, dask: Connection) -> None:
        self._leases, self._broker, self._dask = leases, broker, dask
        self._held: dict[Executor, Claim] = {}
        self._claiming, self._closed = threading.Lock(), False

    def run(self, job_id: str) -> None:
        executor = DaskExecutor(self._dask.client)
        with self._claiming:
            claim = None if self._closed else self._leases.claim(job_id)
            if claim is None:
                return
            self._held[executor] = claim
        try:
            with self._heartbeat(claim, executor):
                self._attempt(claim, executor)
        finally:
            del self._held[executor]
        if claim.parent_id and self._leases.report_sweep(claim.parent_id):
            self._broker.send([claim.parent_id])

    def close(self) -> None:
        """Hand back the running jobs, so that the next runner starts them at once."""
        with self._claiming:
            self._closed = True
        for executor, claim in self._held.copy().items():
            self._leases.hand_back(claim)
            executor.cancel()

    def _attempt(self, claim: Claim, executor: Executor) -> None:
        _log.info("Job %s: attempt %d started", claim.id, claim.attempt)
        try:
            if claim.sweep:
                files = self._merge(claim, claim.sweep)
            else:
                files = job.files_of(self._leases.request(claim), executor)
            summary = json.loads(files[SUMMARY])
            if self._leases.finish(claim, f"{summary['status']}: {summary['message']}", files):
                _log.info("Job %s: %s", claim.id, summary["status"])
        except CancelledError:
            _log.info("Job %s: cancelled, or no longer ours", claim.id)
        except (InputError, _RunFailedError) as error:
            self._leases.fail(claim, str(error))
        except (ClusterError, SQLAlchemyError) as error:
            _log.warning("Job %s: attempt lost: %s", claim.id, error)
            cause = str(error) if isinstance(error, ClusterError) else "the database failed"
            self._leases.give_up(claim, cause)
        except Exception as error:
            _log.exception("Job %s: failed", claim.id)
            self._leases.fail(claim, f"A fault in permway: {type(error).__name__}: {error}")

    def _merge(self, claim: Claim, swept: sweep.Sweep) -> dict[str, bytes]:
        summaries = []
        for number, run in enumerate(self._leases.runs(claim), 1):
            if run.summary is None:
                raise _RunFailedError(f"Run {number} failed: {run.message}")
            summaries.append(run.summary)
        return sweep.merge(swept, summaries)

    @contextmanager
    def _heartbeat(self, claim: Claim, executor: Executor) -> Iterator[None]:
        done = threading.Event()

        def beat() -> None:
            while not done.wait(_HEARTBEAT_SECONDS):
                try:
                    stop = self._leases.renew(claim, *executor.progress())
                    if claim.parent_id:
                        self._leases.report_sweep(claim.parent_id)
                except SQLAlchemyError as error:
                    _log.warning("Job %s: lease not renewed: %s", claim.id, error)
                    continue
                if stop is None:
                    executor.cancel()
                elif stop:
                    executor.stop()

        if claim.stop_requested:
            executor.stop()
        threading.Thread(target=beat, name=f"heartbeat-{claim.id}", daemon=True).start()
        try:
            yield
        finally:
            done.set()
