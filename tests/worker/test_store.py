"""The job store, on a real SQLite file and on a real PostgreSQL."""

import datetime
import random
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest
import sqlalchemy as sql

from permway import InputError
from permway.jobs.request import Request
from permway.tables.sources import Source
from permway_worker.store import schema
from permway_worker.store.database import autocommit, connect
from permway_worker.store.jobs import JobFilter, JobStore, QueueFullError
from permway_worker.store.leases import Leases

REQUEST = Request("defects", {"defects": Source("a.csv", b"bytes")}, {"gap": 0})
FILES = {"summary.json": b"{}"}


@pytest.fixture
def engine(database_url):
    engine = connect(database_url)
    yield engine
    engine.dispose()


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


def test_of_many_runners_one_gets_the_job(leases, job):
    with ThreadPoolExecutor(8) as threads:
        (claim,) = filter(None, threads.map(leases.claim, [job.id] * 8))
    assert leases.request(claim) == (REQUEST, {})
    leases.take_back_expired()
    assert leases.renew(claim, 5, "Busy") is False


def test_a_runner_past_its_lease_writes_nothing(engine, store, leases, job):
    stale = lapsed_claim(engine, job)
    assert leases.due(600) == [job.id]
    fresh = leases.claim(job.id)
    assert leases.renew(stale, 50, "stale") is None
    assert not leases.finish(stale, "stale", {"stale.csv": b""})
    leases.fail(stale, "stale")
    leases.save_pieces(stale, {"piece": b"stale"})
    leases.save_pieces(fresh, {"other": b"fresh"})
    assert leases.saved_pieces(fresh, ["piece", "other"]) == {"other": b"fresh"}
    assert leases.finish(fresh, "fresh", FILES)
    assert (store.get(job.id).message, store.result_names(job)) == ("fresh", ["summary.json"])
    assert leases.claim(job.id) is None
    assert leases.saved_pieces(fresh, ["other"]) == {}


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
    sweep, _ = store.submit(REQUEST, {"seed": [1, 2]})
    for seed, run in enumerate(leases.next_long(5), 1):
        assert (leases.claim(sweep.id), store.get(run)) == (None, None)
        claim = leases.claim(run)
        assert (claim.step, leases.request(claim)[1]) == (str(seed), {"seed": [1, 2]})
        leases.finish(claim, "", FILES)
        assert leases.report_steps(sweep.id) == (seed == 2)
    leases.finish(leases.claim(sweep.id), "", FILES)
    assert store.result_names(sweep) == ["1/summary.json", "2/summary.json", "summary.json"]
    store.dismiss(store.get(sweep.id))
    with engine.connect() as connection:
        for table in schema.metadata.sorted_tables:
            assert connection.scalar(sql.select(sql.func.count()).select_from(table)) == 0


def test_an_owner_finds_only_their_own_jobs_and_keys(engine):
    first, second = JobStore(engine, "first"), JobStore(engine, "second")
    job = first.submit(REQUEST, key="k")[0]
    assert (second.get(job.id), second.newest(JobFilter(), 9)) == (None, [])
    assert second.submit(REQUEST, key="k")[0].id != job.id == first.submit(REQUEST, key="k")[0].id
    with pytest.raises(InputError, match="another request"):
        first.submit(REQUEST, {"seed": [1]}, key="k")


def test_the_cap_holds_for_submissions_at_once_and_is_each_owners_own(engine, leases):
    store = JobStore(engine, "first", most_queued=3)
    kept = store.submit(REQUEST, key="k")[0]
    with ThreadPoolExecutor(8) as threads:
        tries = [threads.submit(store.submit, REQUEST) for _ in range(16)]
    assert sum(isinstance(one.exception(), QueueFullError) for one in tries) == 14
    assert store.submit(REQUEST, key="k")[0].id == kept.id
    assert JobStore(engine, "second", most_queued=3).submit(REQUEST)
    leases.finish(leases.claim(kept.id), "", FILES)
    assert store.submit(REQUEST)


def test_owners_take_turns_at_long_jobs(engine, leases):
    for owner in ("first", "second"):
        JobStore(engine, owner).submit(REQUEST, {"seed": [f"{owner} {n}" for n in range(3)]})
    order = []
    while called := leases.next_long(1):
        assert leases.claim(called[0], may_be_long=False) is None
        claim = leases.claim(called[0])
        order.append(leases.request(claim)[1]["seed"][int(claim.step) - 1])
    assert order == ["first 0", "second 0", "first 1", "second 1", "first 2", "second 2"]


def test_a_last_attempt_waits_for_a_runner_that_has_no_other(engine, leases, job):
    for _ in range(2):
        assert not lapsed_claim(engine, job).is_last
    assert leases.claim(job.id, may_be_last=False) is None
    assert leases.claim(job.id).is_last


def test_only_jobs_that_ended_long_enough_ago_expire(store, leases, job):
    waiting = store.submit(REQUEST)[0]
    leases.finish(leases.claim(job.id), "", FILES)
    assert leases.remove_finished(time.time() - 60, 9) == []
    assert leases.remove_finished(time.time() + 60, 9) == [job.id]
    assert [left.id for left in store.newest(JobFilter(), 9)] == [waiting.id]


def test_reports_come_back_whole_and_their_script_is_stored_once(engine, store, leases):
    script = b"\n<script>" + random.Random(0).randbytes(200_000) + b"</script>"
    for report in (b"one" + script + b"end", b"another" + script, b"no script", b"\n<script>"):
        job = store.submit(REQUEST)[0]
        leases.finish(leases.claim(job.id), "", {"report.html": report})
        assert store.result_file(job, "report.html") == report
    sizes = [sql.func.sum(sql.func.length(t.c.content)) for t in (schema.results, schema.scripts)]
    assert sum(autocommit(engine, sql.select(size))[0][0] for size in sizes) < 210_000


def test_a_job_keeps_the_day_on_which_it_was_accepted(engine, leases, job):
    noon = datetime.datetime(2026, 3, 31, 12)
    with engine.begin() as connection:
        connection.execute(schema.jobs.update().values(created=noon.timestamp()))
    assert leases.request(leases.claim(job.id))[0].read_settings().today == noon.date()


def test_a_step_waits_for_those_that_it_needs_and_only_for_those(store, leases):
    job, _ = store.submit(replace(REQUEST, process="all"))
    waves = []
    while waiting := [own for own in leases.next_long(20) if own != job.id]:
        claims = [leases.claim(own) for own in waiting]
        waves.append({claim.step for claim in claims})
        for claim in claims:
            leases.fail(claim, "no") if claim.step == "renewal" else leases.finish(claim, "", FILES)
    assert waves[:3] == [
        {"inputs"},
        {"geometry", "lifetimes", "grinding", "defects"},
        {"renewal", "separate/tamping"},
    ]
    assert leases.report_steps(job.id)
    leases.finish(leases.claim(job.id), "", FILES)
    assert store.result_names(job) == ["summary.json"]


@pytest.mark.parametrize("run_failed_for_input", [True, False])
def test_a_sweep_fails_for_its_input_only_if_its_run_did(engine, leases, run_failed_for_input):
    store = JobStore(engine)
    job = store.submit(REQUEST, {"seed": [1]})[0]
    leases.fail(leases.claim(leases.next_long(1)[0]), "no", for_input=run_failed_for_input)
    leases.fail(leases.claim(job.id), "Run 1 failed: no", for_input=True)
    assert store.get(job.id).failed_for_input is run_failed_for_input
