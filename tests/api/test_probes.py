"""/ready and /metrics say only what they know."""

import threading

import pytest
from flask_openapi import OpenAPI
from prometheus_client.parser import text_string_to_metric_families

from permway_api.web import probes
from permway_worker.broker import Broker
from permway_worker.services import embedded_valkey
from permway_worker.store.database import connect, sqlite_url

FROM_THE_BROKER = ("broker_up", "broker_messages", "runners", "dask_workers")


@pytest.fixture
def engine(tmp_path):
    engine = connect(sqlite_url(tmp_path / "jobs.db"))
    yield engine
    engine.dispose()


def test_a_metric_that_is_not_known_is_left_out(engine):
    def seen():
        families = text_string_to_metric_families(app.test_client().get("/metrics").text)
        values = {sample.name: sample.value for family in families for sample in family.samples}
        assert values["permway_database_up"] == 1
        return [values.get(f"permway_{name}") for name in FROM_THE_BROKER]

    with embedded_valkey() as (_, url):
        app, broker = OpenAPI(__name__), Broker(url)
        probes.add_routes(app, engine, broker, threading.Event())
        assert seen() == [1, 0, 0, None]
        broker.announce_runner(dask_workers=3)
        assert seen() == [1, 0, 1, 3]
    assert seen() == [0, None, None, None]
    assert "broker does not answer" in app.test_client().get("/ready").text
