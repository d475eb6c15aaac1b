"""The calls that are owed to subscribers, on a real SQLite file and on a real PostgreSQL."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from permway.jobs.request import Request
from permway.tables.sources import Source
from permway_worker.store.calls import Call, Calls
from permway_worker.store.database import connect
from permway_worker.store.jobs import JobStore

REQUEST = Request("defects", {"defects": Source("a.csv", b"bytes")})
SUBSCRIBER = {"failedUri": "https://a.example/"}


@pytest.fixture
def store(database_url):
    engine = connect(database_url)
    yield JobStore(engine, "north")
    engine.dispose()


def ended(store, subscriber=SUBSCRIBER):
    return store.dismiss(store.submit(REQUEST, subscriber=subscriber)[0]).id


def test_a_call_is_owed_only_to_the_subscriber_of_a_job_that_has_ended(store):
    calls = Calls(store.engine, hold_seconds=600)
    store.submit(REQUEST, subscriber=SUBSCRIBER)
    ended(store, subscriber=None)
    assert calls.claim() is None
    job = ended(store)
    assert calls.claim() == Call(job, "north", SUBSCRIBER, 1)


def test_of_many_replicas_one_gets_each_call(store):
    jobs = [ended(store) for _ in range(5)]
    with ThreadPoolExecutor(8) as threads:
        claims = threads.map(Calls.claim, [Calls(store.engine, hold_seconds=600)] * 16)
        assert sorted(call.job_id for call in claims if call) == sorted(jobs)


def test_a_dead_callers_call_is_made_again_and_its_late_word_changes_nothing(store):
    ended(store)
    calls, lapsed = Calls(store.engine, 600), Calls(store.engine, hold_seconds=-1).claim()
    second = calls.claim()
    calls.put_off(lapsed, -1)
    assert (second.number, calls.claim()) == (2, None)
    calls.put_off(second, -1)
    calls.settle(third := calls.claim())
    calls.put_off(third, -1)
    assert (third.number, calls.claim()) == (3, None)
