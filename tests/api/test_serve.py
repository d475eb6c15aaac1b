"""`permway serve` as a process: how it ends, and what it survives."""

import http.client
import json
import os
import signal
import sqlite3
from contextlib import closing
from urllib.parse import urlsplit

import pytest

from tests.support import defects as made
from tests.support.service import Service, alive, eventually, permway

pytestmark = pytest.mark.slow

SMALL = made.csv(made.line(0, 10))


def test_however_it_ends_no_process_and_no_job_is_left_behind(tmp_path):
    """Each start takes up the job that the one before was solving."""
    endings = (
        lambda pid: os.killpg(pid, signal.SIGINT),  # as a terminal sends Ctrl-C
        lambda pid: os.kill(pid, signal.SIGTERM),
        lambda pid: os.kill(pid, signal.SIGKILL),
    )
    job = None
    for end, code in zip(endings, (0, 0, -signal.SIGKILL), strict=True):
        with Service(tmp_path, PERMWAY_DRAIN_SECONDS="0") as service:
            job = job or service.submit(**made.endless(2))
            service.wait_until_solving(job)
            children = service.children()
            assert len(children) >= 4
            end(service.process.pid)
            assert service.process.wait(60) == code
            eventually(lambda children=children: not alive(children), "every process to end")
            assert code or "Traceback" not in service.log.read_text()
            assert "leaked semaphore" not in service.log.read_text()


def test_a_kill_leaves_no_temporary_folder(tmp_path, tmp_path_factory):
    temporary = tmp_path_factory.mktemp("tmp")
    with Service(tmp_path, TMPDIR=temporary) as service:
        assert any(temporary.iterdir())
        service.process.kill()
        eventually(lambda: not any(temporary.iterdir()), "its folders to go")


def test_a_job_outlives_its_runner_its_broker_and_its_dask_workers(tmp_path):
    with Service(tmp_path, PERMWAY_LEASE_SECONDS="3") as service:
        job = service.submit(**made.endless())
        service.wait_until_solving(job)
        (runner,) = service.children("permway_worker.worker")
        runner.kill()
        eventually(lambda: "attempt 2 started" in service.logged(job), "a new attempt")
        service.wait_until_solving(job)
        for process in (*service.dask_workers(), *service.children("valkey-server")):
            process.kill()
        waiting = service.submit(defects=SMALL)
        assert service.summary(waiting)["status"] in ("optimal", "feasible")
        service.call("POST", f"/jobs/{job}/stop")
        assert service.summary(job)["stopped_early"]


@pytest.mark.parametrize(
    ("option", "value", "words"),
    [("--host", "0.0.0.0", "loopback"), ("--port", None, "in use"), ("--data", __file__, "folder")],
)
def test_it_refuses_to_start_where_it_cannot(service, tmp_path, option, value, words):
    value = value or service.url.rpartition(":")[2]
    ended = permway("serve", "--port", 0, option, value, cwd=tmp_path)
    assert ended.returncode == 2
    assert words in ended.stderr


def test_sigterm_lets_an_upload_finish_and_old_results_expire_when_asked(tmp_path):
    with Service(tmp_path, PERMWAY_DRAIN_SECONDS="60") as service:
        service.wait(old := service.submit(defects=SMALL))
        body = json.dumps(
            {"inputs": {"defects": {"value": SMALL.decode(), "mediaType": "text/csv"}}}
        )
        upload = http.client.HTTPConnection(urlsplit(service.url).netloc)
        headers = {"Content-Type": "application/json", "Content-Length": len(body)}
        upload.request("POST", "/processes/defects/execution", body[:9], headers)
        service.process.terminate()
        eventually(lambda: "ending" in service.call("GET", "/ready").text, "the drain")
        upload.send(body[9:].encode())
        new = json.load(upload.getresponse())["jobID"]
    with closing(sqlite3.connect(service.data / "jobs.db")) as database, database:
        database.execute("UPDATE jobs SET finished = finished - 2 * 86400 WHERE id = ?", [old])
    with Service(tmp_path, PERMWAY_KEEP_DAYS="1") as service:
        eventually(lambda: service.status(old)["status"] == 404, "the old job to expire")
        assert service.summary(new)["cost"] > 0
