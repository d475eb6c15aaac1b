"""The job runner's process: a Celery worker and the sweeper."""

import logging
import os
import sys
import threading
from typing import NoReturn

from sqlalchemy.exc import SQLAlchemyError

from permway_worker.broker import RUN_JOB, Broker
from permway_worker.config import Config
from permway_worker.dask_executor import Connection
from permway_worker.lifetime import log_to_stderr, shutdown_on_signals
from permway_worker.runner import Runner
from permway_worker.store.database import connect
from permway_worker.store.leases import Leases
from permway_worker.sweeper import sweep_once

_SWEEP_SECONDS = 1.0
_ANNOUNCED_SECONDS = 15

_log = logging.getLogger(__name__)


def work(config: Config, jobs_at_once: int, shutdown: threading.Event) -> NoReturn:
    leases = Leases(connect(config.database_url), config.lease_seconds)
    broker, dask = Broker(config.broker_url), Connection(config.dask_scheduler)
    runner = Runner(leases, broker, dask)
    dask.workers()  # connects now: Celery changes sys.path as it starts, and Dask reads it

    def run_job(job_id: str) -> None:
        runner.run(job_id)

    def announce() -> None:
        while not shutdown.is_set():
            broker.announce_runner(dask.workers(), _ANNOUNCED_SECONDS)
            shutdown.wait(_SWEEP_SECONDS)

    broker.celery.task(name=RUN_JOB)(run_job)
    # Threads, since a job here only coordinates. The bare controller leaves the signals to us.
    celery = broker.celery.WorkController(
        pool_cls="threads",
        concurrency=jobs_at_once,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    consumer = threading.Thread(target=celery.start, name="celery", daemon=True)
    consumer.start()
    threading.Thread(target=announce, name="announce", daemon=True).start()
    while consumer.is_alive() and not shutdown.is_set():
        try:
            sweep_once(leases, broker)
        except SQLAlchemyError as error:
            _log.warning("The sweeper cannot reach the database: %s", error)
        shutdown.wait(_SWEEP_SECONDS)
    try:
        runner.close()
    finally:
        # Python would wait for the job threads, whose work is no longer theirs to store.
        os._exit(0 if shutdown.is_set() else 1)


if __name__ == "__main__":
    log_to_stderr()
    with shutdown_on_signals() as signalled:
        work(Config.from_environment(), int(sys.argv[1]), signalled)
