"""Sends again what the broker lost or a dead runner held, and removes expired jobs.

The name is that of a cleaner. It has nothing to do with a sweep over settings.
"""

import logging
import time

from sqlalchemy.exc import SQLAlchemyError

from permway_worker.broker import Broker
from permway_worker.logs import about
from permway_worker.store.leases import Leases

# A job that waits while the queue is empty has most likely lost its message. Behind a full queue
# it most likely has not, and sending it often would only lengthen the queue.
_RESEND_SECONDS_IF_EMPTY = 3.0
_RESEND_SECONDS = 60.0
_GRACE_SECONDS = 2.0  # after an outage of the database, live runners get this to renew their leases
_MOST_REMOVED = 20  # jobs are removed a few at a time, since a removal holds SQLite's one lock
_SECONDS_A_DAY = 86_400

_log = logging.getLogger(__name__)


class Sweeper:
    def __init__(self, leases: Leases, broker: Broker, keep_days: float) -> None:
        self._leases, self._broker, self._keep_seconds = leases, broker, _SECONDS_A_DAY * keep_days
        self._last_outage = time.monotonic()

    def sweep(self, *, resend: bool) -> bool:
        """Make one round, and return whether the database answered."""
        try:
            if self._keep_seconds:  # first, since on a full disk no other write succeeds
                before = time.time() - self._keep_seconds
                removed = self._leases.remove_finished(before, _MOST_REMOVED)
                _log_each(removed, "expired, and removed")
            if time.monotonic() - self._last_outage > _GRACE_SECONDS:
                _log_each(self._leases.take_back_expired(), "its lease has lapsed")
            waiting = self._broker.waiting()
            seconds = _RESEND_SECONDS if waiting else _RESEND_SECONDS_IF_EMPTY
            if resend and waiting is not None:
                self._broker.send(self._leases.due(seconds))
        except SQLAlchemyError as error:
            _log.warning("The sweeper cannot use the database: %s", error)
            self._last_outage = time.monotonic()
            return False
        return True


def _log_each(job_ids: list[str], what: str) -> None:
    for job_id in job_ids:
        with about(job_id):
            _log.info(what)
