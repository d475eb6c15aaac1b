"""Celery on Redis. A message holds only a job's id, so losing or repeating one does no harm."""

import logging
import os
import ssl
import uuid
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import redis
from celery import Celery
from kombu.exceptions import OperationalError
from redis.backoff import NoBackoff
from redis.retry import Retry

from permway_worker.broker_address import BrokerAddress

QUEUE = "permway"
RUN_JOB = "permway.run_job"
# A Redis hash with an entry for each runner: when it was last heard, and its Dask workers.
_RUNNERS = "permway:runners"
_SILENT_SECONDS = 8  # a runner that has been silent for this long counts as gone
_WAIT_SECONDS = 2
_CELERY_READ_SECONDS = 10
_DOWN = (OperationalError, redis.RedisError, OSError)  # the ways in which an outage shows
_NO_ANSWER = "The broker does not answer."

_log = logging.getLogger(__name__)


def _forget_celery_variables() -> None:
    """Celery looks at these each time that it connects, and lets them override our settings.

    They are meant for another application, whose broker would get our messages.
    """
    for name in [name for name in os.environ if name.startswith("CELERY_")]:
        os.environ.pop(name, None)


def _outage(error: Exception) -> str:
    """A sentence for /ready, which anyone may read. So it names no host."""
    if isinstance(error, redis.AuthenticationError):
        return "The broker refuses the user or the password in PERMWAY_BROKER_URL."
    if isinstance(error.__context__, ssl.SSLCertVerificationError):
        return "The broker's certificate cannot be verified. The log says why."
    if isinstance(error, redis.ResponseError):
        return "The broker refuses a command. The log says why."
    return _NO_ANSWER


class Broker:
    """Tells runners which jobs to take, and keeps the list of runners that are alive."""

    def __init__(self, url: str, visibility_seconds: float = 3600) -> None:
        self._runner = str(uuid.uuid4())
        self.last_outage = _NO_ANSWER  # why `waiting` or `runners` last returned None
        self._is_down = False
        address = BrokerAddress.parse(url)
        if unused := ", ".join(address.without_effect):
            _log.warning("These options of the broker's address have no effect: %s", unused)
        _forget_celery_variables()
        # Celery's one fix-up would load the Django project that DJANGO_SETTINGS_MODULE names.
        self.celery = Celery(
            "permway", broker=address.celery_url(), set_as_current=False, fixups=[]
        )
        self.celery.conf.update(
            accept_content=["json"],
            task_serializer="json",
            task_default_queue=QUEUE,
            task_ignore_result=True,
            task_publish_retry=False,
            broker_use_ssl=address.tls,
            broker_connection_timeout=_WAIT_SECONDS,
            broker_connection_max_retries=None,
            broker_transport_options={
                "socket_timeout": _CELERY_READ_SECONDS,
                "socket_connect_timeout": _WAIT_SECONDS,
                "socket_keepalive": not address.socket_path,
                "visibility_timeout": visibility_seconds,
            },
            worker_disable_prefetch=True,  # a busy runner leaves the messages to the others
            worker_prefetch_multiplier=1,
            worker_enable_remote_control=False,
        )
        self._redis: Any = redis.Redis(
            **address.redis_arguments(),
            socket_timeout=_WAIT_SECONDS,
            socket_connect_timeout=_WAIT_SECONDS,
            retry=Retry(NoBackoff(), retries=0),
        )

    def send(self, job_ids: Sequence[str]) -> None:
        """Send a message for each job. If the broker is down, the sweeper sends them later."""
        if not job_ids:
            return
        try:
            self._redis.ping()  # fails at once, where Celery would try for seconds
            for job_id in job_ids:
                self.celery.send_task(RUN_JOB, args=[job_id])
        except _DOWN as error:
            _log.warning("The broker cannot be reached, so jobs wait: %s", error)

    def waiting(self) -> int | None:
        """How many messages no runner has taken. None if the broker is down."""
        try:
            count = int(self._redis.llen(QUEUE))
        except _DOWN as error:
            self._note_outage(error)
            return None
        self._is_down = False
        return count

    def announce_runner(self, dask_workers: int) -> None:
        """Say that this runner is alive. The time is Redis's, since hosts' clocks differ."""
        with suppress(*_DOWN):
            self._redis.hset(_RUNNERS, self._runner, f"{self._redis.time()[0]} {dask_workers}")

    def retract_runner(self) -> None:
        with suppress(*_DOWN):
            self._redis.hdel(_RUNNERS, self._runner)

    def runners(self) -> list[int] | None:
        """For each live runner, how many Dask workers it sees. None if the broker is down."""
        found = []
        try:
            now = self._redis.time()[0]
            for runner, entry in self._redis.hgetall(_RUNNERS).items():
                heard, dask_workers = map(int, entry.split())
                if now - heard > _SILENT_SECONDS:
                    self._redis.hdel(_RUNNERS, runner)
                else:
                    found.append(dask_workers)
        except _DOWN as error:
            self._note_outage(error)
            return None
        self._is_down = False
        return found

    def _note_outage(self, error: Exception) -> None:
        """Log an outage when it starts or changes, and not at every probe."""
        outage = _outage(error)
        if not self._is_down or outage != self.last_outage:
            _log.warning("The broker cannot be used: %s", error)
        self._is_down, self.last_outage = True, outage
