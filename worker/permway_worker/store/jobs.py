"""What a user does with jobs: submit, look, stop, dismiss, fetch."""

import hashlib
import json
import time
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import sqlalchemy as sql

from permway.core.settings import Settings
from permway.errors import Fault, InputError
from permway.jobs import sweep as sweeps
from permway.jobs.request import Request
from permway.jobs.steps import steps_of
from permway_worker.store import files
from permway_worker.store.database import autocommit
from permway_worker.store.disk import refuse_if_full, with_reserve
from permway_worker.store.schema import NOBODY, UNFINISHED, inputs, jobs, needs, pieces, results

# A job with more input than this is long from the start: reading and reporting alone take seconds.
_LONG_BYTES = 1_000_000


class QueueFullError(Exception):
    """The owner has as many unfinished jobs as are allowed."""


@dataclass(frozen=True)
class Job:
    id: str
    process: str
    status: str
    progress: int
    message: str
    created: float
    started: float | None
    updated: float
    finished: float | None
    name: str = ""
    cost: float | None = None
    failed_for_input: bool = False


class StepState(NamedTuple):
    step: str
    status: str
    progress: int
    message: str


class Given(NamedTuple):
    """A job's request as it was given, but for the files' content."""

    settings: dict[str, Any]
    sweep: dict[str, Any]
    files: list[tuple[str, str]]  # Each one's table and name.


@dataclass(frozen=True)
class JobFilter:
    statuses: Sequence[str] = ()
    processes: Sequence[str] = ()
    created_from: float | None = None
    created_to: float | None = None
    least_seconds: float | None = None
    most_seconds: float | None = None
    names: Sequence[str] = ()
    words: Sequence[str] = ()  # Each is part of its name, its process or the name of a file.


# The steps of a job are not jobs to its user.
_USERS_JOBS = sql.select(*(jobs.c[f.name] for f in fields(Job))).where(jobs.c.parent_id.is_(None))
_AS_GIVEN = inputs.c.place, inputs.c.table_name


def _with_steps(job_id: str) -> sql.ColumnElement[bool]:
    """Selects a job and its steps."""
    return (jobs.c.id == job_id) | (jobs.c.parent_id == job_id)


class JobStore:
    """One owner's jobs. Nobody else's can be found through it."""

    def __init__(self, engine: sql.Engine, owner: str = NOBODY, most_queued: int = 1_000) -> None:
        self.engine, self.owner, self._most_queued = engine, owner, most_queued
        self._own = _USERS_JOBS.where(jobs.c.owner == owner)

    def submit(
        self,
        request: Request,
        sweep: sweeps.Sweep | None = None,
        key: str | None = None,
        subscriber: Mapping[str, str] | None = None,
    ) -> tuple[Job, list[str]]:
        """Store a new job, and return it with the ids to send to the broker.

        `key` is the request's Idempotency-Key. If it was used before, that job is returned.
        """
        refuse_if_full(self.engine)
        now, job_id = time.time(), str(uuid.uuid4())
        digest = _digest(request, sweep, subscriber) if key else None
        common: dict[str, Any] = {
            "process": request.process,
            "status": "accepted",
            "message": "Waiting for a runner",
        }
        *steps, _ = steps_of(request, sweep or {})
        is_long = bool(steps) or sum(len(file.content) for _, file in request.parts) > _LONG_BYTES
        row: dict[str, Any] = common | {"owner": self.owner, "is_long": is_long}
        # No message is sent for a long job yet. A runner sends one when it has a free slot.
        row |= {"created": now, "updated": now, "sent": None if is_long else now}
        ids = {step.name: str(uuid.uuid4()) for step in steps}
        runs = [
            row
            | {"id": ids[step.name], "parent_id": job_id, "run": number, "settings": {}}
            | {"step": step.name, "is_kept": step.is_kept}
            for number, step in enumerate(steps, 1)
        ]
        waits = [{"job_id": ids[s.name], "needed_id": ids[name]} for s in steps for name in s.needs]
        name = Settings.read({"name": request.settings.get("name", "")}).name
        row |= {"id": job_id, "settings": request.settings, "sweep": sweep, "name": name}
        row |= {"subscriber": dict(subscriber), "next_call": now} if subscriber else {}
        given = [
            {
                "job_id": job_id,
                "table_name": table,
                "place": place,
                "file_name": file.name,
                "content": files.pack(file.content),
            }
            for place, (table, file) in enumerate(request.parts)
        ]
        try:
            with self.engine.begin() as connection:
                connection.execute(
                    jobs.insert().values(idempotency_key=key, request_digest=digest), row
                )
                self._keep_to_the_cap(connection)
                connection.execute(inputs.insert(), given)
                if runs:
                    connection.execute(jobs.insert(), runs)
                if waits:
                    connection.execute(needs.insert(), waits)
        except sql.exc.IntegrityError:
            if key is None:
                raise
            return self._submitted_before(key, digest), []
        job = Job(
            job_id, **common, progress=0, created=now, started=None, updated=now, finished=None
        )
        return replace(job, name=name), [] if is_long else [job_id]

    def _keep_to_the_cap(self, connection: sql.Connection) -> None:
        """Raise if the owner now has too many unfinished jobs.

        Two submissions must not count at the same time. In SQLite the insert that came before has
        locked the others out. PostgreSQL needs a lock for the owner.
        """
        if self.engine.dialect.name != "sqlite":
            lock = sql.func.pg_advisory_xact_lock(sql.func.hashtext(self.owner), 0)
            connection.execute(sql.select(lock))
        queued = self._own.where(jobs.c.status.in_(UNFINISHED)).with_only_columns(sql.func.count())
        if connection.execute(queued).scalar_one() > self._most_queued:
            raise QueueFullError(
                f"The limit of {self._most_queued:,} unfinished jobs for each owner is reached. "
                "Wait for one to end, or cancel one."
            )

    def _submitted_before(self, key: str, digest: str | None) -> Job:
        same = (jobs.c.idempotency_key == key) & (jobs.c.request_digest == digest)
        if found := self._select(self._own.where(same)):
            return found[0]
        message, remedy = "was used for another request", "Use a new key for each new request."
        raise InputError(Fault(message, remedy, value=key, setting="Idempotency-Key"))

    def _select(self, query: sql.Select[Any]) -> list[Job]:
        return [Job(**row._asdict()) for row in autocommit(self.engine, query)]

    def get(self, job_id: str) -> Job | None:
        return next(iter(self._select(self._own.where(jobs.c.id == job_id))), None)

    def newest(self, wanted: JobFilter, limit: int, offset: int = 0) -> list[Job]:
        seconds = sql.func.coalesce(jobs.c.finished, time.time()) - jobs.c.started
        query = self._own
        for column, values in (
            (jobs.c.status, wanted.statuses),
            (jobs.c.process, wanted.processes),
            (jobs.c.name, wanted.names),
        ):
            query = query.where(column.in_(values)) if values else query
        for quantity, least, most in (
            (jobs.c.created, wanted.created_from, wanted.created_to),
            (seconds, wanted.least_seconds, wanted.most_seconds),
        ):
            query = query if least is None else query.where(quantity >= least)
            query = query if most is None else query.where(quantity <= most)
        for word in wanted.words:
            is_own = inputs.c.job_id == jobs.c.id
            query = query.where(
                jobs.c.name.icontains(word, autoescape=True)
                | jobs.c.process.icontains(word, autoescape=True)
                | sql.exists().where(is_own, inputs.c.file_name.icontains(word, autoescape=True))
            )
        newest_first = query.order_by(jobs.c.created.desc(), jobs.c.id)
        return self._select(newest_first.limit(limit).offset(offset))

    def given(self, found: Sequence[Job]) -> list[Given]:
        """What each of these jobs was asked. One that has just been removed has nothing."""
        given = {job.id: Given({}, {}, []) for job in found}
        asked = sql.select(jobs.c.id, jobs.c.settings, jobs.c.sweep).where(jobs.c.id.in_(given))
        for job_id, settings, sweep in autocommit(self.engine, asked):
            given[job_id] = Given(settings, sweep or {}, [])
        names = sql.select(inputs.c.job_id, inputs.c.table_name, inputs.c.file_name)
        names = names.where(inputs.c.job_id.in_(given)).order_by(*_AS_GIVEN)
        for job_id, table, name in autocommit(self.engine, names):
            given[job_id].files.append((table, name))
        return list(given.values())

    def given_file(self, job: Job, number: int) -> bytes | None:
        """The content of one of `given`'s files, counted from 1."""
        keys = sql.select(*_AS_GIVEN).where(inputs.c.job_id == job.id).order_by(*_AS_GIVEN)
        for place, table in autocommit(self.engine, keys)[number - 1 : number]:
            wanted = (
                inputs.c.job_id == job.id,
                inputs.c.place == place,
                inputs.c.table_name == table,
            )
            for row in autocommit(self.engine, sql.select(inputs.c.content).where(*wanted)):
                return files.unpack(row.content)
        return None

    def steps(self, job: Job) -> list[StepState]:
        """Its steps but the last, in their order."""
        query = sql.select(jobs.c.step, jobs.c.status, jobs.c.progress, jobs.c.message)
        own = query.where(jobs.c.parent_id == job.id).order_by(jobs.c.run)
        return [StepState(*row) for row in autocommit(self.engine, own)]

    def stop(self, job: Job) -> None:
        unfinished = _with_steps(job.id) & jobs.c.status.in_(UNFINISHED)
        autocommit(self.engine, jobs.update().where(unfinished).values(stop_requested=True))

    def dismiss(self, job: Job) -> Job:
        """Cancel a job that was unfinished when the user saw it, or remove a finished one."""
        return with_reserve(self.engine, lambda: self._dismiss(job))

    def _dismiss(self, job: Job) -> Job:
        now = time.time()
        with self.engine.begin() as connection:
            if job.status not in UNFINISHED:
                connection.execute(jobs.delete().where(jobs.c.id == job.id))
                return replace(job, status="dismissed", message="Removed", updated=now)
            ended: dict[str, Any] = {"status": "dismissed", "message": "Cancelled"}
            ended |= {"updated": now, "finished": now}
            connection.execute(jobs.update().where(_with_steps(job.id)).values(ended))
            runs = sql.select(jobs.c.id).where(_with_steps(job.id))
            for table in (results, pieces):
                connection.execute(table.delete().where(table.c.job_id.in_(runs)))
        return replace(job, **ended)

    def result_names(self, job: Job) -> list[str]:
        query = sql.select(results.c.file_name).where(results.c.job_id == job.id)
        return sorted(row.file_name for row in autocommit(self.engine, query))

    def result_file(self, job: Job, name: str) -> bytes | None:
        return files.result(self.engine, job.id, name)


def _digest(
    request: Request, sweep: sweeps.Sweep | None, subscriber: Mapping[str, str] | None
) -> str:
    """A hash of what was asked. The body's own bytes differ each time, in a multipart boundary."""
    tables: dict[str, str] = {}
    for name, file in request.parts:  # digests are stored, so their form must not change
        tables[name] = tables.get(name, "") + hashlib.sha256(file.content).hexdigest()
    asked = [request.process, request.settings, list((sweep or {}).items()), tables]
    asked += [dict(subscriber)] if subscriber else []
    return hashlib.sha256(json.dumps(asked, sort_keys=True).encode()).hexdigest()
