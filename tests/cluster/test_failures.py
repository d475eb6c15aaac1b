"""The Compose file's services on real PostgreSQL and Redis, each killed, paused or away in turn."""

import signal
import socket
import ssl
import time
from contextlib import suppress

import pytest
import redis
import requests

from permway_worker.broker import Broker
from tests.support import chaos
from tests.support import defects as made
from tests.support.cluster import Cluster, need_servers
from tests.support.service import eventually

pytestmark = pytest.mark.slow

LEASE_SECONDS = 4  # also the broker's visibility time-out


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    need_servers()
    variables = {"PERMWAY_LEASE_SECONDS": str(LEASE_SECONDS), "PERMWAY_DRAIN_SECONDS": "0"}
    with Cluster(tmp_path_factory.mktemp("cluster"), **variables) as started:
        yield started


@pytest.fixture
def cluster(running):
    running.wait_until_ready()
    yield running
    running.send(signal.SIGCONT, "postgres", *running.processes)


def not_ready(cluster, words):
    return eventually(lambda: words in cluster.call("GET", "/ready").text, f"/ready: {words}")


@pytest.mark.parametrize(
    "victim", ["dask-worker-1", "scheduler", "runner-1", "api", "redis", "postgres", "everything"]
)
def test_a_job_ends_as_if_nothing_had_been_killed(cluster, victim):
    cluster.wait(cluster.submit(defects=chaos.SMALL))  # a cold API's first upload outlasts a job
    job, waiting = chaos.half_done(cluster), cluster.submit(defects=chaos.SMALL)
    chaos.saved_pieces(cluster, job)
    cluster.kill(*([*cluster.NAMES, "postgres"] if victim == "everything" else [victim]))
    chaos.assert_undisturbed(cluster, job)
    assert cluster.summary(waiting)["cost"] > 0
    started_again = "attempt 2 started" in cluster.logged(job)
    assert started_again or victim not in ("scheduler", "runner-1", "everything")
    assert started_again == any("saved pieces were used" in told for told in cluster.logged(job))


def test_a_runner_that_is_paused_past_its_lease_writes_nothing(cluster):
    job = chaos.half_done(cluster)
    cluster.send(signal.SIGSTOP, "runner-1")
    cluster.start("runner-2")
    try:
        eventually(lambda: "attempt 2 started" in cluster.logged(job, "runner-2"), "the other")
        cluster.send(signal.SIGCONT, "runner-1")
        chaos.assert_undisturbed(cluster, job)
        eventually(lambda: len(cluster.logged(job, "runner-1")) > 1, "the first runner's end")
        assert cluster.logged(job, "runner-1")[-1] == "cancelled, or no longer ours"
    finally:
        cluster.kill("runner-2")


def test_a_job_longer_than_the_visibility_time_out_runs_once(cluster):
    job = cluster.submit(**made.endless() | {"time_limit": 2 * LEASE_SECONDS})
    broker = Broker(cluster.described("api")[1]["PERMWAY_BROKER_URL"])
    while "finished" not in cluster.status(job):
        broker.send([job])  # as the broker would, only sooner and more often
        time.sleep(0.5)
    assert eventually(lambda: cluster.logged(job)[1:], "the log") == ["result written: feasible"]


def test_sigterm_hands_a_job_back_and_costs_it_no_attempt(cluster):
    job = chaos.half_done(cluster)
    cluster.send(signal.SIGTERM, "runner-1", "api")
    assert [cluster.processes[name].wait(60) for name in ("runner-1", "api")] == [0, 0]
    chaos.assert_undisturbed(cluster, job)
    assert cluster.sql(f"SELECT attempt, lost_attempts FROM jobs WHERE id = '{job}'") == [(2, 0)]


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGSTOP], ids=["dead", "frozen"])
def test_with_the_broker_away_a_job_is_accepted_and_runs_later(cluster, how):
    cluster.send(how, "redis")
    job = cluster.submit(defects=chaos.SMALL)
    not_ready(cluster, "broker")
    assert cluster.status(job)["status"] == "accepted"
    cluster.send(signal.SIGCONT, "redis")
    assert cluster.summary(job)["cost"] > 0


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGSTOP], ids=["dead", "frozen"])
def test_with_the_database_away_a_submission_gets_a_503(cluster, how):
    cluster.send(how, "postgres")
    response = cluster.post(defects=chaos.SMALL)
    assert (response.status_code, response.headers["Retry-After"]) == (503, "5")
    not_ready(cluster, "database")
    assert cluster.call("GET", "/health", headers={"Host": "pod.example"}).ok


def test_without_workers_a_job_waits_and_loses_no_attempt(cluster):
    cluster.kill("dask-worker-1", "dask-worker-2")
    not_ready(cluster, "no workers")
    job = cluster.submit(defects=chaos.SMALL)
    time.sleep(1)
    assert cluster.metric("permway_jobs", status="accepted") == 1
    assert cluster.summary(job)["cost"] > 0
    assert cluster.logged(job)[0] == "attempt 1 started"


def test_the_probes_answer_and_redis_and_dask_admit_no_stranger(cluster):
    probes = [
        (cluster.ports["8787"], "health"),
        (cluster.own_ports["dask-worker-1"]["8789"], "health"),
        (cluster.own_ports["runner-1"]["8001"], "metrics"),
    ]
    for port, path in probes:
        assert cluster.http.get(f"http://127.0.0.1:{port}/{path}", timeout=60).ok
    with pytest.raises(redis.AuthenticationError):
        redis.Redis("127.0.0.1", cluster.ports["6379"], retry=None).ping()
    with pytest.raises(requests.ConnectionError):
        cluster.http.get(f"http://127.0.0.1:{cluster.ports['8786']}", timeout=60)
    assert _is_admitted(cluster, with_certificate=True)
    assert not _is_admitted(cluster, with_certificate=False)


def _is_admitted(cluster, with_certificate):
    tls = cluster.folder / "tls"
    context = ssl.create_default_context(cafile=tls / "ca.pem")
    context.check_hostname = False
    if with_certificate:
        context.load_cert_chain(tls / "dask.pem", tls / "dask.key")
    plain = socket.create_connection(("127.0.0.1", cluster.ports["8786"]), timeout=60)
    with suppress(OSError), context.wrap_socket(plain) as connection:
        return bool(connection.recv(1))  # the scheduler greets first
    return False
