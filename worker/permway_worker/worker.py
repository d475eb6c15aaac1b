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
from permway_worker.dask.connection import Connection, NoClusterError
from permway_worker.dask.settings import ignore_outside_settings
from permway_worker.lifetime import lower_priority, shutdown_on_signals
from permway_worker.logs import log_to_stderr
from permway_worker.runner import Runner
from permway_worker.services import OWN_CLUSTER
from permway_worker.slots import Slots
from permway_worker.store.compaction import keep_compact
from permway_worker.store.database import connect
from permway_worker.store.disk import Disk
from permway_worker.store.leases import Leases
from permway_worker.sweeper import Sweeper

_POLL_SECONDS = 0.5
_QUICK_JOBS = 2  # threads that long jobs never get

_log = logging.getLogger("permway_worker.worker")


def work(config: Config, long_jobs: int, shutdown: threading.Event) -> NoReturn:
    """Run jobs until `shutdown` is set. Then drain them, and end the process."""
    leases = Leases(connect(config.database_url), config.lease_seconds)
    broker = Broker(config.broker_url, config.lease_seconds)
    dask = Connection(config.dask_scheduler)
    runner = Runner(leases, broker, dask, Slots(long_jobs, config.quick_seconds))
    sweeper = Sweeper(leases, broker, config.keep_days)
    Gauge("permway_runner_jobs", "Jobs that this runner holds.").set_function(lambda: runner.jobs)
    dask_workers, last_error = 0, ""

    def look_at_dask() -> None:
        nonlocal dask_workers, last_error
        try:
            dask_workers, last_error = len(dask.workers()), ""
        except NoClusterError as error:
            if not last_error:
                _log.warning("Jobs wait, because %s", error)
            dask_workers, last_error = 0, str(error)
        runner.has_workers = dask_workers > 0

    def watch_dask() -> None:
        while not shutdown.wait(_POLL_SECONDS):
            look_at_dask()

    def run_job(job_id: str) -> None:
        runner.run(job_id)

    look_at_dask()  # connects now: Celery changes sys.path as it starts, and Dask reads it
    broker.celery.task(name=RUN_JOB)(run_job)
    # Threads are enough, since Dask does a job's heavy work. Unlike Celery's full worker, a
    # WorkController installs no signal handlers, which leaves the signals to us.
    celery = broker.celery.WorkController(
        pool_cls="threads",
        concurrency=long_jobs + _QUICK_JOBS,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    threads = [threading.Thread(target=run, daemon=True) for run in (celery.start, watch_dask)]
    if disk := Disk.of(leases.engine):
        threads.append(threading.Thread(target=keep_compact, args=(disk, shutdown), daemon=True))
    for thread in threads:
        thread.start()
    try:
        while all(thread.is_alive() for thread in threads) and not shutdown.is_set():
            if sweeper.sweep(resend=runner.has_workers):
                broker.announce_runner(dask_workers if runner.has_workers else 0)
                # While messages wait, some may be for those very jobs, and we would repeat them.
                if broker.waiting() == 0:
                    with suppress(SQLAlchemyError):
                        runner.call_long_jobs()
            shutdown.wait(_POLL_SECONDS)
        broker.retract_runner()
        _log.info("Draining %d jobs", runner.jobs)
        runner.drain(config.drain_seconds)
    except Exception:
        _log.exception("The runner failed")
    # A normal exit would wait for the jobs' threads, although their jobs have been handed back.
    os._exit(0 if shutdown.is_set() else 1)


if __name__ == "__main__":
    lower_priority()
    if OWN_CLUSTER in sys.argv:
        ignore_outside_settings()
    embedded = Config.from_environment()
    log_to_stderr(embedded.log_format)
    with shutdown_on_signals() as signalled:
        work(embedded, int(sys.argv[1]), signalled)
