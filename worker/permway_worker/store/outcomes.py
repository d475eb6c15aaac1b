"""How a job's earlier steps ended. A file is fetched only when a later step asks for it."""

from collections.abc import Iterator, Mapping, Sequence

import sqlalchemy as sql

from permway.jobs.steps import Outcome
from permway_worker.store import files
from permway_worker.store.database import autocommit
from permway_worker.store.schema import jobs, results


class _StoredFiles(Mapping[str, bytes]):
    def __init__(self, engine: sql.Engine, job_id: str) -> None:
        self._engine, self._job_id = engine, job_id
        query = sql.select(results.c.file_name).where(results.c.job_id == job_id)
        self._names = sorted(row.file_name for row in autocommit(engine, query))

    def __getitem__(self, name: str) -> bytes:
        content = files.result(self._engine, self._job_id, name)
        if content is None:
            raise KeyError(name)
        return content

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


def outcomes_of(engine: sql.Engine, job_id: str, steps: Sequence[str]) -> dict[str, Outcome]:
    """Of those of the job's steps that are named."""
    query = sql.select(jobs.c.id, jobs.c.step, jobs.c.status, jobs.c.message)
    return {
        row.step: Outcome(
            _StoredFiles(engine, row.id), "" if row.status == "successful" else row.message
        )
        for row in autocommit(
            engine, query.where(jobs.c.parent_id == job_id, jobs.c.step.in_(steps))
        )
    }
