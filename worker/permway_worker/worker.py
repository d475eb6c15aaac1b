"""The job runner's process: a Celery worker, the sweeper, and a watch on the Dask cluster."""

import logging
import os
import sys
import threading
from contextlib import suppress
from typing import NoReturn

from prometheus_client import Gauge
from sqlalchemy.exc import SQLAlchemyError

from permway_worker.broker import RUN_JOB, Broker
from permway_worker.config import Config
from permway_worker.connection import Connection, NoClusterError
from permway_worker.lifetime import give_way, shutdown_on_signals
from permway_worker.logs import log_to_stderr
from permway_worker.runner import Runner
from permway_worker.slots import Slots
from permway_worker.store.database import connect
from permway_worker.store.leases import Leases
from permway_worker.sweeper import Sweeper

_LOOK_SECONDS = 0.5
_QUICK_JOBS = 2  # at least so many run beside the long ones

_log = logging.getLogger("permway_worker.worker")


def work(config: Config, long_jobs: int, shutdown: threading.Event) -> NoReturn:
    leases = Leases(connect(config.database_url), config.lease_seconds)
    broker, dask = (
        Broker(config.broker_url, config.lease_seconds),
        Connection(config.dask_scheduler),
    )
    runner = Runner(leases, broker, dask, Slots(long_jobs, config.quick_seconds))
    sweeper = Sweeper(leases, broker, config.keep_days)
    Gauge("permway_runner_jobs", "Jobs that this runner holds.").set_function(lambda: runner.jobs)
    dask_workers, told = 0, ""

    def look_at_dask() -> None:
        nonlocal dask_workers, told
        try:
            dask_workers, told = len(dask.workers()), ""
        except NoClusterError as error:
            if not told:
                _log.warning("Jobs wait, because %s", error)
            dask_workers, told = 0, str(error)
        runner.has_workers = dask_workers > 0

    def watch_dask() -> None:
        while not shutdown.wait(_LOOK_SECONDS):
            look_at_dask()

    def run_job(job_id: str) -> None:
        runner.run(job_id)

    look_at_dask()  # connects now: Celery changes sys.path as it starts, and Dask reads it
    broker.celery.task(name=RUN_JOB)(run_job)
    # Threads, since a job here only coordinates. The bare controller leaves the signals to us.
    celery = broker.celery.WorkController(
        pool_cls="threads",
        concurrency=long_jobs + _QUICK_JOBS,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    threads = [threading.Thread(target=run, daemon=True) for run in (celery.start, watch_dask)]
    for thread in threads:
        thread.start()
    try:
        while all(thread.is_alive() for thread in threads) and not shutdown.is_set():
            if sweeper.sweep(resend=runner.has_workers):
                broker.announce_runner(dask_workers if runner.has_workers else 0)
                # Behind other messages the call would only be repeated.
                if broker.waiting() == 0:
                    with suppress(SQLAlchemyError):
                        runner.call_long_jobs()
            shutdown.wait(_LOOK_SECONDS)
        broker.retract_runner()
        _log.info("Draining %d jobs", runner.jobs)
        runner.drain(config.drain_seconds)
    except Exception:
        _log.exception("The runner failed")
    # Python would wait for the job threads, whose work is no longer theirs to store.
    os._exit(0 if shutdown.is_set() else 1)


if __name__ == "__main__":
    give_way()
    embedded = Config.from_environment()
    log_to_stderr(embedded.log_format)
    with shutdown_on_signals() as signalled:
        work(embedded, int(sys.argv[1]), signalled)
