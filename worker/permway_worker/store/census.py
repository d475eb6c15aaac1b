"""Counts of the stored jobs, for /metrics. They name no owner and no job."""

from typing import NamedTuple

import sqlalchemy as sql

from permway_worker.store.database import autocommit
from permway_worker.store.schema import jobs


class Group(NamedTuple):
    """The jobs of one process that have one status."""

    process: str
    status: str
    jobs: int
    first_created: float
    run_seconds: float
    lost_attempts: int


def census(engine: sql.Engine) -> list[Group]:
    query = sql.select(
        jobs.c.process,
        jobs.c.status,
        sql.func.count(),
        sql.func.min(jobs.c.created),
        sql.func.coalesce(sql.func.sum(jobs.c.finished - jobs.c.started), 0.0),
        sql.func.sum(jobs.c.lost_attempts),
    )
    grouped = query.where(jobs.c.parent_id.is_(None)).group_by(jobs.c.process, jobs.c.status)
    return [Group(*row) for row in autocommit(engine, grouped)]
