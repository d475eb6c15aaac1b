"""`permway_api.Client` against the real service, also through a proxy that fails."""

import socket
import uuid
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import permway
from permway_api import Client, ServerError
from tests.support import defects as made
from tests.support.listener import listening, own_certificate

DEFECTS = made.line(0, 10)


@pytest.fixture
def client(service):
    return Client(service.url)


@pytest.fixture
def pauses(monkeypatch):
    """The client's pauses, which take no time."""
    taken = []
    clock = SimpleNamespace(sleep=taken.append, monotonic=lambda: sum(taken))
    for module in ("client", "transport"):
        monkeypatch.setattr(f"permway_api.{module}.time", clock)
    return taken


def test_submit_wait_and_fetch_give_what_the_library_gives(client):
    inputs, told = {"defects": DEFECTS, "gap": 0, "crews_per_line": np.int64(2)}, []
    job = client.submit("defects", **inputs)
    assert client.wait(job, lambda *news: told.append(news))["status"] == "successful"
    percents = [percent for percent, _ in told]
    assert (percents, percents[-1]) == (sorted(percents), 100)
    served, inline = client.fetch(job), permway.plan("defects", **inputs)
    assert served.cost == inline.cost
    assert served.files()["repairs.csv"] == inline.files()["repairs.csv"]
    assert isinstance(served.tables["repairs"], pd.DataFrame)
    linked = client.plan("defects", **inputs | {"defects": client.link(job, "inputs/defects.csv")})
    assert linked.cost == inline.cost


def test_a_sweep_is_one_result(client):
    result = client.plan("defects", defects=DEFECTS, sweep={"min_share": np.array([0, 0.5])})
    assert result.tables["sweep"]["min_share"].tolist() == [0, 0.5]


def test_bad_input_raises_as_in_the_library(client):
    with pytest.raises(permway.InputError, match="table defects is missing"):
        client.submit("defects")
    with pytest.raises(permway.InputError) as refused:
        client.plan("defects", defects=DEFECTS, gap=2)
    assert refused.value.errors[0].setting == "gap"
    with pytest.raises(permway.InputError, match="subscriber"):
        client.submit("defects", defects=DEFECTS, subscriber="http://127.0.0.1/done")


def test_a_wait_may_time_out_and_the_job_be_stopped_or_cancelled(client, tmp_path):
    inputs = made.endless()
    (path := tmp_path / "defects.csv").write_bytes(inputs["defects"])
    stopped, cancelled = (client.submit("defects", **inputs | {"defects": path}) for _ in range(2))
    client.dismiss(cancelled)
    with pytest.raises(ServerError, match="dismissed"):
        client.fetch(cancelled)
    with pytest.raises(TimeoutError):
        client.wait(stopped, timeout=0)
    client.stop(stopped)
    client.wait(stopped)
    assert client.fetch(stopped).summary["stopped_early"]


def test_a_key_gives_another_client_the_same_job(service, client):
    inputs = {"defects": DEFECTS, "idempotency_key": f"Zürich → {uuid.uuid4()}"}
    job = client.submit("defects", **inputs)
    assert Client(service.url).submit("defects", **inputs) == job
    client.wait(job)


def proxy_of(service, *failures):
    """Each request meets the next failure. For None it is passed on, and its answer is lost."""
    left = list(failures)

    def answer(heard):
        if left and left[0]:
            return left.pop(0)
        real = service.call(heard.method, heard.path, data=heard.body, headers=heard.headers)
        return left.pop(0) if left else (real.status_code, {}, real.content)

    return listening(answer)


def test_a_submission_whose_answer_is_lost_makes_one_job(service, client, pauses):
    name = str(uuid.uuid4())
    busy, down = (429, {"Retry-After": "7"}, b""), (502, {}, b"<html>")
    with proxy_of(service, None, busy, down, None) as proxy:
        job = Client(proxy.url).submit("defects", defects=DEFECTS, name=name)
    assert pauses == [0.25, 7, 1, 2]
    assert [status["jobID"] for status in client.jobs(name=name)] == [job]
    client.wait(job)


def test_it_gives_up_when_its_time_is_used(service, pauses):
    full = (
        503,
        {"Retry-After": "5", "Content-Type": "application/problem+json"},
        b'{"detail": "Full"}',
    )
    with proxy_of(service, *[full] * 9) as proxy, pytest.raises(ServerError, match="Full"):
        Client(proxy.url, retry_seconds=12).jobs()
    assert pauses == [5, 5]


def test_a_cancellation_is_not_repeated_since_that_would_remove_the_job(service, client, pauses):
    job = service.submit(**made.endless())
    with proxy_of(service, None) as proxy, pytest.raises(permway.InputError, match="not answer"):
        Client(proxy.url).dismiss(job)
    assert (client.status(job)["status"], pauses) == ("dismissed", [])


def test_a_wrong_address_fails_at_once_but_a_service_that_has_gone_is_waited_for(service, pauses):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(permway.InputError, match="does not answer"):
            Client(f"127.0.0.1:{deaf.getsockname()[1]}").jobs()
    assert pauses == []
    with proxy_of(service) as proxy:
        (client := Client(proxy.url, retry_seconds=1)).jobs()
    with pytest.raises(permway.InputError, match="does not answer"):
        client.jobs()
    assert pauses == [0.25, 0.5]


RUNNING = 200, {}, b'{"jobID": "a-job", "status": "running", "progress": 5, "message": ""}'


def test_a_time_out_holds_while_the_service_is_down(pauses):
    with listening(lambda _: (503, {}, b"")) as down, pytest.raises(TimeoutError):
        Client(down.url, retry_seconds=60).wait("a-job", timeout=3)
    assert sum(pauses) == pytest.approx(3, abs=0.1)


def test_a_long_wait_asks_less_often(pauses):
    with listening(lambda _: RUNNING) as busy, pytest.raises(TimeoutError, match="still running"):
        Client(busy.url).wait("a-job", timeout=55)
    assert (pauses[0], max(pauses)) == (0.1, 1)


def test_a_plan_that_is_cut_short_names_its_job(pauses):
    with (
        listening(lambda heard: RUNNING if heard.method == "POST" else (503, {}, b"")) as failing,
        pytest.raises(ServerError, match="The job is a-job"),
    ):
        Client(failing.url, retry_seconds=1).plan("defects", defects=DEFECTS)


def test_a_certificate_that_is_not_trusted_is_named_with_a_remedy(tmp_path):
    tls, _ = own_certificate(tmp_path)
    with (
        listening(lambda _: RUNNING, tls) as secured,
        pytest.raises(permway.InputError, match=r"certificate.*REQUESTS_CA_BUNDLE"),
    ):
        Client(secured.url).jobs()
