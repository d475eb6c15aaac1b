"""What a runner does with jobs: claim one, keep it, and end it.

A claim is a lease with an attempt number. Every later write names that number, so a runner that
has lost its lease can change nothing.
"""

import json
import time
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import sqlalchemy as sql

from permway.request import Request
from permway.result import SUMMARY
from permway.sweep import MOST_CHARTED_RUNS, Sweep
from permway.tables.sources import Source
from permway.track.layers import LAYER
from permway_worker.store.schema import UNFINISHED, inputs, jobs, results

MOST_LOST_ATTEMPTS = 3

_runs = jobs.alias("runs")
_UNFINISHED = jobs.c.status.in_(UNFINISHED)
_HAS_OPEN_RUNS = sql.exists().where(_runs.c.parent_id == jobs.c.id, _runs.c.status.in_(UNFINISHED))
# A sweep itself is claimed only to merge it, when the last of its runs has ended.
_CLAIMABLE = _UNFINISHED & jobs.c.lease_until.is_(None) & ~_HAS_OPEN_RUNS


@dataclass(frozen=True)
class Claim:
    id: str
    attempt: int
    process: str
    settings: dict[str, Any]
    sweep: Sweep | None
    parent_id: str | None
    stop_requested: bool

    @property
    def held(self) -> sql.ColumnElement[bool]:
        mine = (jobs.c.id == self.id) & (jobs.c.attempt == self.attempt)
        return mine & (jobs.c.status == "running") & jobs.c.lease_until.is_not(None)


@dataclass(frozen=True)
class Run:
    status: str
    message: str
    summary: dict[str, Any] | None


class Leases:
    def __init__(self, engine: sql.Engine, lease_seconds: float) -> None:
        self.engine, self.lease_seconds = engine, lease_seconds

    def _update(self, where: Any, *returning: Any, **values: Any) -> list[sql.Row[Any]]:
        change = jobs.update().where(where).values(values).returning(*returning or [jobs.c.id])
        with self.engine.begin() as connection:
            return list(connection.execute(change))

    def claim(self, job_id: str) -> Claim | None:
        """None if the job is over, gone or held: a message may come twice."""
        now = time.time()
        claimed = self._update(
            (jobs.c.id == job_id) & _CLAIMABLE,
            *(jobs.c[field.name] for field in fields(Claim)),
            status="running",
            attempt=jobs.c.attempt + 1,
            lease_until=now + self.lease_seconds,
            started=sql.func.coalesce(jobs.c.started, now),
            updated=now,
            message="Starting",
        )
        return Claim(**claimed[0]._asdict()) if claimed else None

    def request(self, claim: Claim) -> Request:
        query = sql.select(inputs).where(inputs.c.job_id == (claim.parent_id or claim.id))
        with self.engine.connect() as connection:
            rows = connection.execute(query.order_by(inputs.c.place))
            files = [(row.table_name, Source(row.file_name, row.content)) for row in rows]
        siblings = sql.select(sql.func.count()).where(jobs.c.parent_id == (claim.parent_id or ""))
        with self.engine.connect() as connection:
            charted = connection.execute(siblings).scalar_one() <= MOST_CHARTED_RUNS
        tables = {name: file for name, file in files if name != LAYER}
        layers = tuple(file for name, file in files if name == LAYER)
        return Request(claim.process, tables, claim.settings, layers, charted=charted)

    def runs(self, claim: Claim) -> list[Run]:
        summary_of = (results.c.job_id == jobs.c.id) & (results.c.file_name == SUMMARY)
        query = sql.select(jobs.c.status, jobs.c.message, results.c.content)
        query = query.select_from(jobs.outerjoin(results, summary_of))
        with self.engine.connect() as connection:
            rows = connection.execute(
                query.where(jobs.c.parent_id == claim.id).order_by(jobs.c.run)
            )
            return [
                Run(status, message, text and json.loads(text)) for status, message, text in rows
            ]

    def renew(self, claim: Claim, progress: int, message: str) -> bool | None:
        """Whether the user has asked for a stop. None if the job is no longer this runner's."""
        now = time.time()
        renewed = self._update(
            claim.held,
            jobs.c.stop_requested,
            lease_until=now + self.lease_seconds,
            updated=now,
            progress=sql.case((jobs.c.progress > progress, jobs.c.progress), else_=progress),
            message=message,
        )
        return bool(renewed[0].stop_requested) if renewed else None

    def finish(self, claim: Claim, message: str, files: Mapping[str, bytes]) -> bool:
        """Status and files in one transaction, so that there is a whole result or none."""
        ending = (
            jobs.update().where(claim.held).values(progress=100, **_ended("successful", message))
        )
        rows = [{"job_id": claim.id, "file_name": n, "content": c} for n, c in files.items()]
        with self.engine.begin() as connection:
            if not connection.execute(ending).rowcount:
                return False
            connection.execute(results.insert(), rows)
            runs = sql.select(jobs.c.id, jobs.c.run).where(jobs.c.parent_id == claim.id)
            for run_id, number in connection.execute(runs).all():
                moved = {"job_id": claim.id, "file_name": f"{number}/" + results.c.file_name}
                connection.execute(results.update().where(results.c.job_id == run_id).values(moved))
        return True

    def fail(self, claim: Claim, message: str) -> None:
        self._update(claim.held, **_ended("failed", message))

    def hand_back(self, claim: Claim) -> None:
        """For a runner that is shutting down. It does not count against the job."""
        self._update(claim.held, lease_until=None, sent=None, message="Waiting for a runner")

    def give_up(self, claim: Claim, cause: str) -> None:
        """The attempt failed for a reason outside the job, so it may be tried again."""
        self._lose(claim.held, cause)

    def take_back_expired(self) -> None:
        self._lose(_UNFINISHED & (jobs.c.lease_until < time.time()), "its runner stopped answering")

    def _lose(self, where: sql.ColumnElement[bool], cause: str) -> None:
        last = jobs.c.lost_attempts >= MOST_LOST_ATTEMPTS - 1
        gave_up = f"Failed {MOST_LOST_ATTEMPTS} times, last because {cause}."
        self._update(where & last, **_ended("failed", gave_up))
        self._update(
            where & ~last,
            lost_attempts=jobs.c.lost_attempts + 1,
            lease_until=None,
            sent=None,
            message=f"Waiting to start again, because {cause}",
        )

    def due(self, unsent_for_seconds: float) -> list[str]:
        """The jobs that nobody holds and whose message may be lost, now marked as sent."""
        now = time.time()
        overdue = jobs.c.sent.is_(None) | (jobs.c.sent < now - unsent_for_seconds)
        rows = self._update(_CLAIMABLE & overdue, jobs.c.created, jobs.c.run, jobs.c.id, sent=now)
        return [row.id for row in sorted(rows, key=lambda row: (row.created, row.run or 0))]

    def report_sweep(self, sweep_id: str) -> bool:
        """Show the runs' progress on their sweep. True when all of them have ended."""
        query = sql.select(
            sql.func.count(), sql.func.count(jobs.c.finished), sql.func.sum(jobs.c.progress)
        )
        with self.engine.connect() as connection:
            count, ended, progress = connection.execute(
                query.where(jobs.c.parent_id == sweep_id)
            ).one()
        if not count:
            return False
        now, percent = time.time(), min(99, progress // count)
        self._update(
            (jobs.c.id == sweep_id) & _UNFINISHED & (jobs.c.progress <= percent),
            status="running",
            progress=percent,
            message=f"{ended} of {count} runs done",
            started=sql.func.coalesce(jobs.c.started, now),
            updated=now,
        )
        return bool(ended == count)


def _ended(status: str, message: str) -> dict[str, Any]:
    now = time.time()
    return {
        "status": status,
        "message": message,
        "lease_until": None,
        "updated": now,
        "finished": now,
    }
