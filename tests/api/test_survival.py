"""The embedded service, with its processes killed and its disk full."""

import os
import sqlite3
from contextlib import closing, suppress

import psutil
import pytest

from permway_worker.store.disk import RESERVE_BYTES, size_of
from tests.support import chaos
from tests.support import defects as made
from tests.support.disks import MB, fill
from tests.support.history import history_of
from tests.support.service import Service, alive, eventually

pytestmark = pytest.mark.slow

RUNNER = "permway_worker.worker"
SHORT = {"PERMWAY_LEASE_SECONDS": "4", "PERMWAY_DRAIN_SECONDS": "0", "PERMWAY_QUICK_SECONDS": "2"}


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("survival"), **SHORT) as started:
        yield started


@pytest.fixture
def embedded(running):
    eventually(lambda: running.is_ready() and running.metric("permway_dask_workers") == 2, "all")
    return running


def kill(processes):
    assert processes
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()
    eventually(lambda: not alive(processes), "the killed to end")


@pytest.mark.parametrize(
    "victim", ["worker", "permway_worker.dask.cluster", RUNNER, "valkey-server"]
)
def test_a_job_ends_as_if_nothing_had_been_killed(embedded, victim):
    job = chaos.half_done(embedded)
    kill(embedded.dask_workers()[:1] if victim == "worker" else embedded.children(victim))
    waiting = embedded.submit(defects=chaos.SMALL)
    chaos.assert_undisturbed(embedded, job)
    assert embedded.summary(waiting)["cost"] > 0


def test_a_job_ends_after_the_api_and_then_everything_was_killed(tmp_path):
    variables = SHORT | {"PERMWAY_PUBLIC_URL": "https://plans.example"}  # so that links stay alike
    with Service(tmp_path, **variables) as service:
        service.wait(earlier := service.submit(defects=chaos.SMALL))
        history = history_of(service, earlier)
        job, children = chaos.half_done(service), service.children()
        service.process.kill()
        eventually(lambda: not alive(children), "its children to end")
    with Service(tmp_path, **SHORT) as service:
        eventually(lambda: "attempt 2 started" in service.logged(job), "a new attempt")
        kill([psutil.Process(service.process.pid), *service.children()])
    with Service(tmp_path, **variables) as service:
        chaos.assert_undisturbed(service, job)
        assert history_of(service, earlier) == history
        assert any("saved pieces were used" in told for told in service.logged(job))


def test_a_job_that_keeps_crashing_its_runner_fails_with_the_cause(embedded):
    job = embedded.submit(**made.endless())
    for attempt in (1, 2, 3):
        eventually(lambda n=attempt: f"attempt {n} started" in embedded.logged(job), "an attempt")
        kill(embedded.children(RUNNER))
    ended = embedded.wait(job)
    assert ended["status"] == "failed"
    assert ended["message"] == "Failed 3 times, last because its runner stopped answering."
    results = embedded.call("GET", f"/jobs/{job}/results")
    assert (results.status_code, ended["message"] in results.json()["detail"]) == (500, True)


def test_a_small_job_gets_past_a_queue_of_long_ones(embedded):
    long = [embedded.submit(**made.endless()) for _ in range(6)]
    long.append(embedded.submit(**made.endless(), sweep={"min_share": [0, 0.1, 0.2]}))
    try:
        assert embedded.summary(embedded.submit(defects=chaos.SMALL))["cost"] > 0
        assert not any("finished" in embedded.status(job) for job in long)
    finally:
        for job in long:
            embedded.call("DELETE", f"/jobs/{job}")


def test_on_a_full_disk_a_submission_gets_a_503_until_a_job_is_removed(
    small_disk, tmp_path_factory
):
    variables = {"PERMWAY_DATABASE_URL": f"sqlite:///{small_disk}/jobs.db", "TMPDIR": small_disk}
    with Service(tmp_path_factory.mktemp("full"), **variables) as service:
        kept = service.submit(defects=chaos.SMALL)
        tables = service.tables(kept)
        service.wait(large := service.submit(defects=chaos.SMALL))
        with closing(sqlite3.connect(small_disk / "jobs.db", timeout=60)) as database, database:
            row = large, os.urandom(20 * MB)
            database.execute("INSERT INTO results VALUES (?, 'large', ?, NULL, NULL)", row)
        eventually(lambda: size_of(small_disk / "jobs.db-wal") < 20 * MB, "a short log")
        eventually(lambda: size_of(small_disk / "jobs.db.reserve") == RESERVE_BYTES, "the reserve")
        fill(small_disk)
        for upload in (chaos.SMALL, chaos.SMALL + b"\n" * 2**21):
            refused = service.post(defects=upload)
            assert (refused.status_code, "Retry-After" in refused.headers) == (503, True)
        assert "disk is full" in service.call("GET", "/ready").text
        assert service.tables(kept) == tables
        assert service.call("DELETE", f"/jobs/{large}").ok
        eventually(service.is_ready, "room")
        assert service.tables(service.submit(defects=chaos.SMALL)) == tables
