"""Celery on Redis. A message holds only a job's id, so losing or repeating one does no harm."""

import logging
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import redis
from celery import Celery
from kombu.exceptions import OperationalError

QUEUE = "permway"
RUN_JOB = "permway.run_job"
_RUNNER_KEY = "permway:runner"
_WAIT_SECONDS = 2
_DOWN = (OperationalError, redis.RedisError, OSError)

_log = logging.getLogger(__name__)


class Broker:
    def __init__(self, url: str) -> None:
        self.celery = Celery("permway", broker=url, set_as_current=False)
        self.celery.conf.update(
            accept_content=["json"],
            task_default_queue=QUEUE,
            task_ignore_result=True,
            task_publish_retry=False,
            broker_connection_timeout=_WAIT_SECONDS,
            broker_connection_max_retries=None,
            broker_transport_options={"socket_timeout": 5 * _WAIT_SECONDS},
            worker_prefetch_multiplier=1,
            worker_enable_remote_control=False,
        )
        self._redis: Any = redis.Redis.from_url(
            url.replace("redis+socket://", "unix://").replace("virtual_host=", "db="),
            socket_timeout=_WAIT_SECONDS,
            socket_connect_timeout=_WAIT_SECONDS,
            retry=None,
        )

    def send(self, job_ids: Iterable[str]) -> None:
        """A broker that is down is no error: the sweeper sends these again."""
        try:
            self._redis.ping()  # fails at once, where Celery would try for seconds
            for job_id in job_ids:
                self.celery.send_task(RUN_JOB, args=[job_id])
        except _DOWN as error:
            _log.warning("The broker cannot be reached, so jobs wait: %s", error)

    def waiting(self) -> int | None:
        """How many messages no runner has taken. None if the broker is down."""
        try:
            return int(self._redis.llen(QUEUE))
        except _DOWN:
            return None

    def announce_runner(self, dask_workers: int, for_seconds: int) -> None:
        with suppress(*_DOWN):
            self._redis.set(_RUNNER_KEY, dask_workers, ex=for_seconds)

    def dask_workers(self) -> int | None:
        """As a runner last saw them. None if no runner has been heard from."""
        try:
            seen = self._redis.get(_RUNNER_KEY)
        except _DOWN:
            return None
        return None if seen is None else int(seen)
