"""The calls that are owed to the subscribers of jobs that have ended.

A job owes its call from the start, so however it ends, nothing more need be written then. A claim
counts the call. By that count, only one caller gets it, and a slow one cannot put off a later one.
"""

import time
from typing import Any, NamedTuple

import sqlalchemy as sql

from permway_worker.store.database import autocommit
from permway_worker.store.schema import jobs


class Call(NamedTuple):
    job_id: str
    owner: str
    subscriber: dict[str, str]
    number: int  # from 1


class Calls:
    def __init__(self, engine: sql.Engine, hold_seconds: float) -> None:
        self._engine, self._hold_seconds = engine, hold_seconds

    def claim(self) -> Call | None:
        """The call that has been due longest. Nobody else gets it within `hold_seconds`."""
        columns = jobs.c.id, jobs.c.owner, jobs.c.subscriber, jobs.c.calls_made + 1
        is_due = (jobs.c.next_call <= time.time()) & jobs.c.finished.is_not(None)
        first = sql.select(*columns).where(is_due).order_by(jobs.c.next_call).limit(1)
        while rows := autocommit(self._engine, first):
            call = Call(*rows[0])
            unclaimed = (jobs.c.id == call.job_id) & (jobs.c.calls_made == call.number - 1)
            held_until = time.time() + self._hold_seconds
            if self._update(unclaimed & is_due, calls_made=call.number, next_call=held_until):
                return call
        return None

    def put_off(self, call: Call, seconds: float) -> None:
        is_latest = (jobs.c.calls_made == call.number) & jobs.c.next_call.is_not(None)
        self._update((jobs.c.id == call.job_id) & is_latest, next_call=time.time() + seconds)

    def settle(self, call: Call) -> None:
        """No call is owed any more. That holds even if another caller has the job by now."""
        self._update(jobs.c.id == call.job_id, next_call=None)

    def _update(self, where: sql.ColumnElement[bool], **values: Any) -> bool:
        with self._engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
            return bool(connection.execute(jobs.update().where(where).values(values)).rowcount)
