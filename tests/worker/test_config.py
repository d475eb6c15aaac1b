"""The service's variables, and the guards on its addresses."""

import pytest

from permway import InputError
from permway_worker.broker_address import BrokerAddress
from permway_worker.config import Config


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("LEASE_SECONDS", "0", "from 1 to"),
        ("KEEP_DAYS", "nan", "from 0 to"),
        ("MOST_QUEUED_JOBS", "1.5", "whole number"),
        ("NICENESS", "20", "from 0 to 19"),
        ("LOG_FORMAT", "xml", "json, text or none"),
        ("PUBLIC_URL", "plans.example", "https://"),
        ("BROKER_URL", "amqp://:secret@broker.example", "not a Redis address"),
        ("BROKER_URL", "redis://broker.example:6379/0", "no password"),
        ("BROKER_URL", "redis://:secret@broker.example:port", "not a Redis address"),
        ("BROKER_URL", "redis://:1234#secret@broker.example", "%23"),
        ("BROKER_URL", "redis://:1234?secret@broker.example", "%3F"),
        ("BROKER_URL", "redis://:1234/secret@broker.example", "%2F"),
        ("BROKER_URL", "redis://broker.example?password=my#secret", "%23"),
        ("BROKER_URL", "redis://:secret@broker.example/jobs", "not a number"),
        ("BROKER_URL", "redis://:secret@broker.example?ssl_cert_reqs=required", "rediss://"),
        ("BROKER_URL", "rediss://broker.example?pasword=secret", "unknown option"),
        ("BROKER_URL", "rediss://:secret@broker.example?ssl_cert_reqs=yes", "required"),
        ("BROKER_URL", "rediss://:secret@broker.example?ssl_check_hostname=on", "true or false"),
        ("BROKER_URL", "rediss://:secret@broker.example?ssl_ca_certs=/no/file", "ssl_ca_certs"),
        ("DASK_SCHEDULER", "tcp://dask.example:8786", "TLS"),
        ("DASK_SCHEDULER", "dask.example:8786", "TLS"),
    ],
)
def test_a_bad_variable_is_named_and_no_password_is_shown(monkeypatch, name, value, words):
    monkeypatch.setenv(f"PERMWAY_{name}", value)
    with pytest.raises(InputError, match=f"PERMWAY_{name}.*{words}") as refused:
        Config.from_environment()
    assert "secret" not in str(refused.value)


def test_a_child_process_reads_what_its_parent_had(monkeypatch):
    config = Config(
        broker_url="redis://:secret@broker.example/0",
        dask_scheduler="tls://dask.example:8786",
        keep_days=0.5,
    )
    for name, value in config.as_environment().items():
        monkeypatch.setenv(name, value)
    assert Config.from_environment() == config
    assert Config().keep_days == 0


def test_an_address_with_redis_pys_time_outs_is_still_taken():
    address = BrokerAddress.parse("redis://:secret@broker.example/2?socket_timeout=5")
    assert (address.database, address.without_effect) == (2, ("socket_timeout",))
