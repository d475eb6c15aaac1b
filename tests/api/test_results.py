"""A job's results as OGC API - Processes has them, and where they depart from it."""

from contextlib import contextmanager

import pytest

from permway import InputError
from permway.jobs.request import Request
from permway.jobs.steps import failure_of
from permway.tables.sources import Source
from permway_api import Client, ServerError
from permway_worker.store.database import autocommit, connect, sqlite_url
from permway_worker.store.jobs import JobStore
from permway_worker.store.schema import jobs
from tests.support.chaos import SMALL


@contextmanager
def store_of(service):
    engine = connect(sqlite_url(service.data / "jobs.db"))
    try:
        yield JobStore(engine)
    finally:
        engine.dispose()


def test_outputs_are_chosen_when_the_results_are_fetched(service):
    body = {"inputs": {"defects": {"value": SMALL.decode()}}}
    body |= {"outputs": {"summary": {}}, "response": "raw"}
    job = service.call("POST", "/processes/defects/execution", json=body).json()["jobID"]
    summary, path = service.summary(job), f"/jobs/{job}/results"
    everything = service.call("GET", path).json()
    assert everything["summary"] == summary
    assert service.call("GET", f"{path}?outputs=summary,repairs.csv").json() == {
        "summary": {"value": summary, "mediaType": "application/json"},
        "repairs.csv": everything["repairs.csv"],
    }
    unknown = service.call("GET", f"{path}?outputs=repairs")
    assert (unknown.status_code, "Did you mean repairs.csv?" in unknown.text) == (400, True)


def test_a_failed_jobs_results_say_whose_fault_it_was(service):
    with store_of(service) as store:
        # No check comes before the store, so this job finds its fault only when it runs.
        # The message names the file, whose name must not pass for the cause.
        file = Source("Failed 3 times.csv", b"line\nA\n")
        job = store.submit(Request("defects", {"defects": file}))[0].id
        status = service.wait(job)
        bad_input = service.call("GET", f"/jobs/{job}/results")
        with pytest.raises(InputError, match=r"Failed 3 times\.csv"):
            Client(service.url).fetch(job)
        crash = failure_of(ZeroDivisionError("division by zero"))
        crashed = jobs.update().values(message=crash, failed_for_input=False)
        autocommit(store.engine, crashed.where(jobs.c.id == job))
    ours = service.call("GET", f"/jobs/{job}/results")
    with pytest.raises(ServerError, match="ZeroDivisionError"):
        Client(service.url).fetch(job)
    assert status["status"] == "failed"
    for answer, code, kind, words in (
        (bad_input, 400, "InvalidParameterValue", status["message"]),
        (ours, 500, "NoApplicableCode", crash),
    ):
        assert (answer.status_code, answer.json()["type"].rpartition("/")[2]) == (code, kind)
        assert words in answer.json()["detail"]
    assert service.call("GET", f"/jobs/{job}/results/all.zip").status_code == 404
    service.call("DELETE", f"/jobs/{job}")
