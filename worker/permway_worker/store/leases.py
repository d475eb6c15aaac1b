"""What a runner does with jobs: claim one, keep it, and end it.

A claim is a lease with an attempt number. Every later write names that number, so a runner that
has lost its lease can change nothing.
"""

import datetime
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any

import sqlalchemy as sql

from permway.errors import listing
from permway.execution.executor import CancelledError
from permway.jobs.request import Request
from permway.jobs.sweep import Sweep
from permway.tables.sources import Source
from permway_worker.store import files
from permway_worker.store.database import autocommit
from permway_worker.store.disk import with_reserve
from permway_worker.store.schema import UNFINISHED, inputs, jobs, needs, pieces, results

MOST_LOST_ATTEMPTS = 3
_MOST_PERCENT_UNFINISHED = 99

_steps = jobs.alias("steps")
_UNFINISHED, _STEP_IS_OPEN = jobs.c.status.in_(UNFINISHED), _steps.c.status.in_(UNFINISHED)
# A job with steps is itself claimed only for its last, when all the others have ended.
_HAS_OPEN_STEPS = sql.exists().where(_steps.c.parent_id == jobs.c.id, _STEP_IS_OPEN)
_HAS_BROKEN_STEP = sql.exists().where(
    _steps.c.parent_id == jobs.c.id, _steps.c.status == "failed", ~_steps.c.failed_for_input
)
_WAITS = sql.exists().where(
    needs.c.job_id == jobs.c.id, needs.c.needed_id == _steps.c.id, _STEP_IS_OPEN
)
_CLAIMABLE = _UNFINISHED & jobs.c.lease_until.is_(None) & ~_HAS_OPEN_STEPS & ~_WAITS
_LAST_ATTEMPT = jobs.c.lost_attempts >= MOST_LOST_ATTEMPTS - 1
_WAITING = "Waiting for a runner"


@dataclass(frozen=True)
class Claim:
    """A runner's hold on one attempt at a job, with what it needs of the job's row."""

    id: str
    attempt: int
    parent_id: str | None
    step: str | None  # It is None for a job's own row, which stands for its last step.
    stop_requested: bool
    is_long: bool
    lost_attempts: int

    @property
    def is_last(self) -> bool:
        """Whether the job fails for good if this attempt is lost too."""
        return self.lost_attempts >= MOST_LOST_ATTEMPTS - 1

    @property
    def held(self) -> sql.ColumnElement[bool]:
        """Selects the job's row, but only while this attempt still has the lease."""
        mine = (jobs.c.id == self.id) & (jobs.c.attempt == self.attempt)
        return mine & (jobs.c.status == "running") & jobs.c.lease_until.is_not(None)


class Leases:
    def __init__(self, engine: sql.Engine, lease_seconds: float) -> None:
        self.engine, self.lease_seconds = engine, lease_seconds

    def _update(self, where: Any, *returning: Any, **values: Any) -> list[sql.Row[Any]]:
        change = jobs.update().where(where).values(values).returning(*returning or [jobs.c.id])
        return autocommit(self.engine, change)

    def claim(
        self, job_id: str, *, may_be_long: bool = True, may_be_last: bool = True
    ) -> Claim | None:
        """Take a lease on the job. Return None if it has ended, is gone, or has a runner.

        A message that comes twice therefore does no harm. The flags say whether this runner has
        room for a long job, and for one that is on its last attempt.
        """
        now = time.time()
        claimed = self._update(
            (jobs.c.id == job_id) & _claimable(may_be_long, may_be_last),
            *(jobs.c[field.name] for field in fields(Claim)),
            status="running",
            attempt=jobs.c.attempt + 1,
            lease_until=now + self.lease_seconds,
            started=sql.func.coalesce(jobs.c.started, now),
            updated=now,
            message="Starting",
        )
        return Claim(**claimed[0]._asdict()) if claimed else None

    def request(self, claim: Claim) -> tuple[Request, Sweep]:
        """What the user asked for. A step reads the files and the settings that its job holds."""
        job_id = claim.parent_id or claim.id
        query = sql.select(inputs).where(inputs.c.job_id == job_id)
        given = [
            (row.table_name, Source(row.file_name, files.unpack(row.content)))
            for row in autocommit(self.engine, query.order_by(inputs.c.place))
        ]
        found = autocommit(self.engine, sql.select(jobs).where(jobs.c.id == job_id))
        if not found:
            raise CancelledError
        # A job that waits past midnight, or is run again after a crash, keeps its default start.
        day = datetime.date.fromtimestamp(found[0].created)
        request = Request.of(found[0].process, given, found[0].settings, accepted_on=day)
        return request, found[0].sweep or {}

    def saved_pieces(self, claim: Claim, digests: Iterable[str]) -> dict[str, bytes]:
        own = sql.select(pieces.c.digest).where(pieces.c.job_id == claim.id)
        found = {row.digest for row in autocommit(self.engine, own)}.intersection(digests)
        return {
            row.digest: files.unpack(row.content)
            for digest in found
            for row in autocommit(
                self.engine, own.add_columns(pieces.c.content).where(pieces.c.digest == digest)
            )
        }

    def save_pieces(self, claim: Claim, answers: Mapping[str, bytes]) -> None:
        rows = [
            {"job_id": claim.id, "digest": digest, "content": files.pack(answer)}
            for digest, answer in answers.items()
        ]
        touch = jobs.update().where(claim.held).values(updated=time.time())
        with self.engine.begin() as connection:
            if connection.execute(touch).rowcount:
                connection.execute(files.insert_if_new(self.engine, pieces), rows)

    def renew(self, claim: Claim, progress: int, message: str) -> bool | None:
        """Extend the lease, and store the progress, which never goes back.

        Return whether the user has asked for a stop, or None if this runner has lost the job.
        """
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

    def finish(
        self, claim: Claim, message: str, result: Mapping[str, bytes], cost: float | None = None
    ) -> bool:
        """Store the result, and return False if this runner has lost the job.

        One transaction holds the status and the files, so there is a whole result or none. A job
        also takes over the files of the steps that it keeps, each under its step's name.
        """
        ended = _ended("successful", message)
        ending = jobs.update().where(claim.held).values(progress=100, cost=cost, **ended)
        rows = files.result_rows(self.engine, claim.id, result)
        with self.engine.begin() as connection:
            if not connection.execute(ending).rowcount:
                return False
            if rows:
                connection.execute(results.insert(), rows)
            connection.execute(pieces.delete().where(pieces.c.job_id == claim.id))
            steps = sql.select(jobs.c.id, jobs.c.step, jobs.c.is_kept)
            for step_id, name, is_kept in connection.execute(
                steps.where(jobs.c.parent_id == claim.id)
            ).all():
                moved = {"job_id": claim.id, "file_name": f"{name}/" + results.c.file_name}
                change = results.update().values(moved) if is_kept else results.delete()
                connection.execute(change.where(results.c.job_id == step_id))
        return True

    def fail(self, claim: Claim, message: str, *, for_input: bool = False) -> None:
        """The input is not blamed for a job of which a step has failed for another cause."""
        self._fail(claim.held, message, for_input=~_HAS_BROKEN_STEP if for_input else sql.false())

    def _fail(
        self, where: sql.ColumnElement[bool], message: str, for_input: sql.ColumnElement[bool]
    ) -> list[str]:
        # PostgreSQL's text can hold no NUL, and UTF-8 no half of a surrogate pair.
        message = message.replace("\0", " ").encode(errors="replace").decode()
        ended = _ended("failed", message)
        failed = [row.id for row in self._update(where, failed_for_input=for_input, **ended)]
        if failed:
            autocommit(self.engine, pieces.delete().where(pieces.c.job_id.in_(failed)))
        return failed

    def hand_back(self, claim: Claim) -> None:
        """Free the job, because its runner is ending or has no workers. No attempt is lost."""
        self._update(claim.held, lease_until=None, sent=None, message=_WAITING)

    def put_off(self, claim: Claim) -> None:
        """Free the job, because it has turned out long and its runner has no free slot."""
        message = "Waiting for its turn among the long jobs"
        self._update(claim.held, lease_until=None, sent=None, is_long=True, message=message)

    def give_up(self, claim: Claim, cause: str) -> None:
        """The attempt failed for a reason outside the job, so it may be tried again."""
        self._lose(claim.held, cause)

    def take_back_expired(self) -> list[str]:
        """Count each lapsed lease as a lost attempt, and return those jobs' ids."""
        lapsed = _UNFINISHED & (jobs.c.lease_until < time.time())
        return self._lose(lapsed, "its runner stopped answering")

    def _lose(self, where: sql.ColumnElement[bool], cause: str) -> list[str]:
        """Fail the jobs that were on their last attempt, and free the others for another."""
        gave_up = f"Failed {MOST_LOST_ATTEMPTS} times, last because {cause}."
        failed = self._fail(where & _LAST_ATTEMPT, gave_up, for_input=sql.false())
        freed = self._update(
            where & ~_LAST_ATTEMPT,
            lost_attempts=jobs.c.lost_attempts + 1,
            lease_until=None,
            sent=None,
            message=f"Waiting to start again, because {cause}",
        )
        return failed + [row.id for row in freed]

    def due(self, unsent_for_seconds: float) -> list[str]:
        """Find the waiting quick jobs whose message may have been lost, and mark them as sent."""
        wanted = _CLAIMABLE & ~jobs.c.is_long & _unsent_for(unsent_for_seconds)
        rows = self._update(wanted, jobs.c.created, jobs.c.id, sent=time.time())
        return [row.id for row in sorted(rows)]

    def next_long(self, count: int, *, may_be_last: bool = True) -> list[str]:
        """The waiting long jobs whose turn it is.

        Owners take turns. A job's rank is its place in its owner's queue plus the number of jobs
        that the owner has running, and the oldest job wins a tie.
        """
        if count < 1:
            return []
        held = _steps.c.status == "running", _steps.c.lease_until.is_not(None)
        running = sql.select(_steps.c.owner, sql.func.count().label("jobs")).where(*held)
        busy = running.group_by(_steps.c.owner).subquery()
        order = jobs.c.created, jobs.c.run
        turn = sql.func.row_number().over(partition_by=jobs.c.owner, order_by=order)
        query = (
            sql.select(jobs.c.id)
            .outerjoin(busy, busy.c.owner == jobs.c.owner)
            .where(_claimable(True, may_be_last) & jobs.c.is_long)
            .order_by(sql.func.coalesce(busy.c.jobs, 0) + turn, *order)
        )
        return [row.id for row in autocommit(self.engine, query.limit(count))]

    def remove_finished(self, before: float, most: int) -> list[str]:
        old = sql.select(jobs.c.id).where(jobs.c.parent_id.is_(None) & (jobs.c.finished < before))
        removal = jobs.delete().where(jobs.c.id.in_(old.limit(most))).returning(jobs.c.id)
        removed = with_reserve(self.engine, lambda: autocommit(self.engine, removal))
        return [row.id for row in removed]

    def report_steps(self, job_id: str) -> bool:
        """Show the steps' progress on their job, and return whether all of them have ended."""
        own = jobs.c.parent_id == job_id
        percent = sql.case((jobs.c.finished.is_(None), jobs.c.progress), else_=100)
        is_a_run = sql.case((jobs.c.is_kept, 1), else_=0)
        sums = (
            sql.func.count(),
            sql.func.count(jobs.c.finished),
            sql.func.sum(percent),
            sql.func.sum(is_a_run),
        )
        ((count, ended, progress, runs),) = autocommit(self.engine, sql.select(*sums).where(own))
        if not count:
            return False
        message = f"{ended} of {count} {'runs' if runs == count else 'steps'} done"
        if runs < count:
            running = sql.select(jobs.c.step, jobs.c.progress).where(
                own, jobs.c.lease_until.is_not(None)
            )
            now_at = [
                f"{step} {done} %"
                for step, done in autocommit(self.engine, running.order_by(jobs.c.run))
            ]
            message += f". Now: {listing(now_at)}" if now_at else ""
        now, shown = time.time(), min(_MOST_PERCENT_UNFINISHED, progress // count)
        self._update(
            (jobs.c.id == job_id) & _UNFINISHED & (jobs.c.progress <= shown),
            status="running",
            progress=shown,
            message=message,
            started=sql.func.coalesce(jobs.c.started, now),
            updated=now,
        )
        return bool(ended == count)


def _claimable(may_be_long: bool, may_be_last: bool) -> sql.ColumnElement[bool]:
    wanted = _CLAIMABLE if may_be_long else _CLAIMABLE & ~jobs.c.is_long
    return wanted if may_be_last else wanted & ~_LAST_ATTEMPT


def _unsent_for(seconds: float) -> sql.ColumnElement[bool]:
    return jobs.c.sent.is_(None) | (jobs.c.sent < time.time() - seconds)


def _ended(status: str, message: str) -> dict[str, Any]:
    now = time.time()
    return {
        "status": status,
        "message": message,
        "lease_until": None,
        "updated": now,
        "finished": now,
    }
