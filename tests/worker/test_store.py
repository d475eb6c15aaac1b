"""The job store on a real SQLite file."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest
import sqlalchemy as sql
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from permway import InputError
from permway.request import Request
from permway.tables.sources import Source
from permway_worker.store import schema
from permway_worker.store.database import connect, sqlite_url
from permway_worker.store.jobs import JobStore
from permway_worker.store.leases import Leases

REQUEST = Request("defects", {"defects": Source("a.csv", b"bytes")}, {"gap": 0})
FILES = {"summary.json": b"{}"}


@pytest.fixture
def engine(tmp_path):
    return connect(sqlite_url(tmp_path / "odd ?%name.db"))


@pytest.fixture
def store(engine):
    return JobStore(engine)


@pytest.fixture
def leases(engine):
    return Leases(engine, lease_seconds=600)


@pytest.fixture
def job(store):
    return store.submit(REQUEST)[0]


def lapsed_claim(engine, job):
    claim = Leases(engine, lease_seconds=-1).claim(job.id)
    Leases(engine, 600).take_back_expired()
    return claim


def test_the_migrations_make_the_schema(engine, tmp_path):
    with engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []
    assert (tmp_path / "odd ?%name.db").exists()


def test_a_newer_database_is_refused(engine):
    with engine.begin() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = 'future'")
    with pytest.raises(InputError, match="newer permway"):
        connect(engine.url.render_as_string())


def test_of_many_runners_one_gets_the_job(leases, job):
    with ThreadPoolExecutor(8) as threads:
        (claim,) = filter(None, threads.map(leases.claim, [job.id] * 8))
    assert leases.request(claim) == REQUEST
    leases.take_back_expired()
    assert leases.renew(claim, 5, "Busy") is False


def test_a_runner_past_its_lease_writes_nothing(engine, store, leases, job):
    stale = lapsed_claim(engine, job)
    assert leases.due(600) == [job.id]
    fresh = leases.claim(job.id)
    assert leases.renew(stale, 50, "stale") is None
    assert not leases.finish(stale, "stale", {"stale.csv": b""})
    leases.fail(stale, "stale")
    assert leases.finish(fresh, "fresh", FILES)
    assert (store.get(job.id).message, store.result_names(job.id)) == ("fresh", ["summary.json"])
    assert leases.claim(job.id) is None


def test_a_job_that_keeps_losing_its_runner_fails(engine, store, leases, job):
    for _ in range(5):
        leases.hand_back(leases.claim(job.id))  # an orderly shutdown does not count
    for _ in range(3):
        assert lapsed_claim(engine, job)
    ended = store.get(job.id)
    assert (ended.status, leases.due(0)) == ("failed", [])
    assert "its runner stopped answering" in ended.message


def test_only_a_job_whose_message_is_overdue_is_sent_again(leases, job):
    assert leases.due(600) == []
    time.sleep(0.01)
    assert leases.due(0) == [job.id]
    leases.claim(job.id)
    assert leases.due(0) == []


def test_a_cancelled_job_takes_no_result(store, leases, job):
    claim = leases.claim(job.id)
    store.dismiss(job)
    assert leases.renew(claim, 1, "") is None
    assert not leases.finish(claim, "", FILES)
    assert store.get(job.id).status == "dismissed"


def test_a_sweep_is_claimed_after_its_runs_and_removed_with_them(engine, store, leases):
    sweep, runs = store.submit(REQUEST, {"seed": [1, 2]})
    for seed, run in enumerate(runs, 1):
        assert (leases.claim(sweep.id), store.get(run)) == (None, None)
        claim = leases.claim(run)
        assert claim.settings == {"gap": 0, "seed": seed}
        leases.finish(claim, "", FILES)
        assert leases.report_sweep(sweep.id) == (seed == 2)
    leases.finish(leases.claim(sweep.id), "", FILES)
    assert store.result_names(sweep.id) == ["1/summary.json", "2/summary.json", "summary.json"]
    store.dismiss(store.get(sweep.id))
    with engine.connect() as connection:
        for table in schema.metadata.sorted_tables:
            assert connection.scalar(sql.select(sql.func.count()).select_from(table)) == 0
