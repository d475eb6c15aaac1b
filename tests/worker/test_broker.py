"""Celery and redis-py reach the same Redis, in the same way, and no other."""

from urllib.parse import quote

import pytest
from kombu import pools
from kombu.exceptions import OperationalError

from permway_worker.broker import QUEUE, RUN_JOB, Broker
from tests.support.chaos import SMALL
from tests.support.redis_server import redis_server
from tests.support.service import Service

PASSWORD = "a;secret@with/odd?signs+ %41"
TLS = "rediss://:{password}@localhost:{tls_port}/3"
DATABASE = 3


@pytest.fixture(scope="module")
def running():
    with redis_server(PASSWORD) as server:
        yield server


@pytest.fixture
def ours(running):
    pools.reset()  # Celery would use an earlier test's connection, whatever its options for TLS
    running.client().flushall()
    return running


def filled(url, server):
    return url.format_map(vars(server) | {"password": quote(PASSWORD, safe="")})


@pytest.mark.parametrize(
    "url",
    [
        "redis://:{password}@127.0.0.1:{port}/3",
        "redis://default:{password}@127.0.0.1:{port}?db=3",
        "redis://127.0.0.1:{port}/3?password={password}",
        "redis+socket://:{password}@{socket}?virtual_host=3",
        "redis+socket://{socket}?db=3&password={password}",
        TLS + "?ssl_ca_certs={certificate}",
        TLS + "?ssl_ca_certs={certificate}&ssl_cert_reqs=CERT_REQUIRED",
        TLS + "?ssl_ca_certs={certificate}&ssl_cert_reqs=required",
        TLS + "?ssl_cert_reqs=CERT_NONE",
        "rediss://localhost:{tls_port}/3?ssl_ca_certs={certificate}&password={password}",
        "rediss://:{password}@127.0.0.1:{tls_port}/3?ssl_ca_certs={certificate}&ssl_check_hostname=no",
    ],
)
def test_both_clients_read_a_url_alike(ours, url):
    broker = Broker(filled(url, ours))
    broker.send(["a job's id"])
    assert broker.waiting() == ours.client(DATABASE).llen(QUEUE) == 1
    assert "secret" not in broker.celery.connection_for_read().as_uri()  # which Celery logs


@pytest.mark.parametrize(
    "url",
    [TLS, "rediss://:{password}@127.0.0.1:{tls_port}/3?ssl_ca_certs={certificate}"],
    ids=["unknown authority", "another host's name"],
)
def test_neither_client_talks_to_a_server_that_it_cannot_verify(ours, url):
    broker = Broker(filled(url, ours))
    assert broker.waiting() is None
    with pytest.raises(OperationalError, match="certificate verify failed"):
        broker.celery.send_task(RUN_JOB, args=["a job's id"])
    assert ours.client(DATABASE).dbsize() == 0


@pytest.mark.parametrize(
    ("url", "for_anyone", "in_the_log"),
    [
        (TLS, "certificate cannot be verified", "certificate verify failed"),
        ("redis://:another-secret@127.0.0.1:{port}", "or the password", "password"),
        ("redis://127.0.0.1:{port}", "or the password", "uthenticat"),
        ("redis://:{password}@127.0.0.1:{port}/99", "refuses a command", "out of range"),
    ],
)
def test_why_the_broker_cannot_be_used_is_told_and_logged_once(
    ours, caplog, url, for_anyone, in_the_log
):
    broker = Broker(filled(url, ours))
    assert (broker.runners(), broker.waiting(), broker.runners()) == (None, None, None)
    assert for_anyone in broker.last_outage
    (logged,) = caplog.messages
    assert in_the_log in logged
    assert "secret" not in logged


def celery_variables(stranger):
    names = ("BROKER_URL", "BROKER_READ_URL", "BROKER_WRITE_URL", "RESULT_BACKEND")
    addresses = {f"CELERY_{name}": f"redis://127.0.0.1:{stranger.port}/0" for name in names}
    modules = ("CELERY_CONFIG_MODULE", "CELERY_LOADER", "DJANGO_SETTINGS_MODULE")
    return addresses | dict.fromkeys(modules, "another_application.settings")


def test_another_applications_celery_variables_are_ignored(ours, monkeypatch):
    with redis_server() as stranger:
        for name, value in celery_variables(stranger).items():
            monkeypatch.setenv(name, value)
        broker = Broker(filled("redis://:{password}@127.0.0.1:{port}", ours))
        broker.send(["a job's id"])
        assert (broker.waiting(), stranger.client().dbsize()) == (1, 0)


@pytest.mark.slow
def test_a_job_runs_over_tls_whatever_celery_and_dask_find_in_the_environment(ours, tmp_path):
    url = "rediss://localhost:{tls_port}/3?ssl_ca_certs={certificate}&password={password}"
    (tmp_path / "dask.yaml").write_text("distributed: {comm: {require-encryption: true}}")
    with redis_server() as stranger:
        elsewhere = f"tcp://127.0.0.1:{stranger.port}"
        variables = celery_variables(stranger) | {
            "PERMWAY_BROKER_URL": filled(url, ours),
            "DASK_CONFIG": str(tmp_path / "dask.yaml"),
            "DASK_SCHEDULER_ADDRESS": elsewhere,
            "DASK_DISTRIBUTED__SCHEDULER__CONTACT_ADDRESS": elsewhere,
        }
        watcher = stranger.client()
        before = watcher.info()["total_connections_received"]
        with Service(tmp_path, **variables) as service:
            assert service.summary(service.submit(defects=SMALL))["cost"] > 0
        assert watcher.info()["total_connections_received"] == before
