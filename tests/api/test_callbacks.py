"""Calls to a job's subscriber, which is always a listener of the test's own."""

import base64
import hmac
import json
import socket
import ssl
import threading
from contextlib import suppress

import pytest

from permway import InputError
from permway_api.callbacks import calling
from permway_api.callbacks.subscribers import Address, Subscribers
from permway_worker.config import Config
from tests.support import defects as made
from tests.support.chaos import SMALL
from tests.support.listener import listening, own_certificate
from tests.support.service import Service, eventually
from tests.support.whole import SETTINGS, railway

KEY = b"a key that only these tests use"
SECRET = f"whsec_{base64.b64encode(KEY).decode()}"
FINE = 200, {}, b""
slow = pytest.mark.slow


def subscribers(hosts, secret=SECRET):
    return Subscribers(Config(callback_hosts=hosts, callback_secret=secret))


def test_the_signature_is_that_of_the_example_of_standard_webhooks():
    signer = subscribers("a.example", "whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw")
    headers = signer.signed("msg_p5jXN8AQM9LWM0D4loKWxJek", 1614265330, b'{"test": 2432232314}')
    assert headers["webhook-signature"] == "v1,g0hM9SsE+OTPJTGt/tmIKtSyZlE3uFJELVlNIOLJ1OE="


@pytest.mark.parametrize(
    ("url", "address"),
    [
        ("https://A.example/done?job=1", ("https", "a.example", 443, "/done?job=1")),
        ("http://a.example:81?job=1", ("http", "a.example", 81, "/?job=1")),
        ("https://b.example", ("https", "b.example", 443, "/")),
        ("http://[::1]:81/", ("http", "::1", 81, "/")),
        ("http://b.example/", None),
        ("http://a.example:99999/", None),
        ("http://a.example.c.example/", None),
        ("http://a.example@c.example/", None),
        ("http://c.example\\@a.example/", None),
        ("http://a.example/\r\nHost: c.example", None),
        ("http://a.example/\n", None),
        ("ftp://a.example/", None),
        (["http://a.example/"], None),
    ],
)
def test_only_a_plain_url_on_a_listed_host_has_an_address(url, address):
    assert subscribers("a.example, b.example:443,[::1]:81").address(url) == address


@pytest.mark.parametrize(
    ("hosts", "secret", "words"),
    [
        ("https://a.example", SECRET, "CALLBACK_HOSTS"),
        ("*", SECRET, "CALLBACK_HOSTS"),
        ("a.example", "", "CALLBACK_SECRET"),
        ("a.example", "whsec_c2hvcnQ=", "CALLBACK_SECRET"),
    ],
)
def test_a_bad_variable_is_named_and_no_secret_is_shown(hosts, secret, words):
    with pytest.raises(InputError, match=words) as refused:
        subscribers(hosts, secret)
    assert "c2hvcnQ" not in str(refused.value)


def test_a_certificate_is_verified(tmp_path, monkeypatch):
    tls, certificate = own_certificate(tmp_path)
    with listening(lambda _: FINE, tls) as listener:
        address = subscribers(listener.host).address(listener.url)
        with pytest.raises(ssl.SSLCertVerificationError):
            calling._post(address, {}, b"")
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        assert calling._post(address, {}, b"") == 200


def test_an_answer_that_trickles_is_cut_off(monkeypatch):
    def trickle():
        with listener.accept()[0] as line, suppress(OSError):
            while not ended.wait(0.01):
                line.send(b"H")

    monkeypatch.setattr(calling, "_ANSWER_SECONDS", 0.5)
    ended = threading.Event()
    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=trickle, daemon=True).start()
        with pytest.raises((OSError, calling.http.client.BadStatusLine)):
            calling._post(Address("http", *listener.getsockname(), "/"), {}, b"")
        ended.set()


def test_by_default_no_subscriber_is_called(service):
    with listening(lambda _: FINE) as listener:
        refused = service.post(defects=SMALL, subscriber={"successUri": listener.url})
    assert (refused.status_code, "makes no call-backs" in refused.text) == (400, True)
    body = {"inputs": {"defects": SMALL.decode()}, "subscriber": {"successUri": listener.url}}
    taken = service.call("POST", "/processes/defects/execution", json=body)
    assert (taken.status_code, "makes no call-backs" in taken.json()["message"]) == (201, True)
    assert "conf/callback" not in service.call("GET", "/conformance").text


@pytest.fixture(scope="module")
def unlisted():
    with listening(lambda _: FINE) as running:
        yield running


@pytest.fixture(scope="module")
def listener(unlisted):
    def answer(heard):
        if heard.path == "/moved" and len(calls_to(running, "/moved")) == 1:
            return 307, {"Location": unlisted.url}, b""
        return (410, {}, b"") if heard.path == "/gone" else FINE

    with listening(answer) as running:
        yield running


def calls_to(listener, path):
    return [heard for heard in listener.heard if heard.path == path]


def variables(listener):
    return {"PERMWAY_CALLBACK_HOSTS": listener.host, "PERMWAY_CALLBACK_SECRET": SECRET}


@pytest.fixture(scope="module")
def caller(listener, unlisted, tmp_path_factory):
    proxies = {
        "http_proxy": unlisted.url,
        "HTTP_PROXY": unlisted.url,
        "no_proxy": "",
        "NO_PROXY": "",
    }
    with Service(tmp_path_factory.mktemp("caller"), **variables(listener), **proxies) as running:
        yield running


def settled(service, job):
    """How many calls were made, once no more is owed."""
    query = f"SELECT calls_made FROM jobs WHERE id = '{job}' AND next_call IS NULL"
    return eventually(lambda: service.sql(query), "the last call")[0][0]


@slow
def test_the_results_are_sent_once_and_signed(caller, listener, unlisted):
    subscriber = {"successUri": f"{listener.url}/done", "failedUri": f"{listener.url}/not"}
    body = {"inputs": {"defects": {"value": SMALL.decode()}}, "subscriber": subscriber}
    job = caller.call("POST", "/processes/defects/execution", json=body).json()["jobID"]
    assert settled(caller, job) == 1
    (call,) = calls_to(listener, "/done")
    signed = f"{job}.{call.headers['webhook-timestamp']}.".encode() + call.body
    signature = base64.b64encode(hmac.digest(KEY, signed, "sha256")).decode()
    assert (call.headers["webhook-id"], call.headers["webhook-signature"]) == (
        job,
        f"v1,{signature}",
    )
    results = json.loads(call.body)
    assert results["summary"]["value"] == caller.summary(job)
    assert caller.http.get(results["repairs.csv"]["href"]).content == caller.file(
        job, "repairs.csv"
    )
    assert calls_to(listener, "/not") == unlisted.heard == []
    assert "conf/callback" in caller.call("GET", "/conformance").text


@slow
def test_a_cancelled_job_calls_the_failed_uri_and_its_steps_call_nobody(caller, listener):
    tables = {name: made.csv(rows) for name, rows in railway(0).items()}
    subscriber = {"successUri": f"{listener.url}/whole", "failedUri": f"{listener.url}/failed"}
    job = caller.submit(
        planner="all", **tables, start=str(SETTINGS["start"]), subscriber=subscriber
    )
    caller.call("DELETE", f"/jobs/{job}")
    assert settled(caller, job) == 1
    (call,) = calls_to(listener, "/failed")
    assert json.loads(call.body)["detail"] == "The job is dismissed: Cancelled"
    assert caller.sql("SELECT id FROM jobs WHERE parent_id NOT NULL AND subscriber NOT NULL") == []


@slow
@pytest.mark.parametrize(("path", "calls"), [("/moved", 2), ("/gone", 1)])
def test_a_redirect_is_tried_again_and_gone_is_final(caller, listener, unlisted, path, calls):
    job = caller.submit(defects=SMALL, subscriber={"successUri": listener.url + path})
    assert settled(caller, job) == len(calls_to(listener, path)) == calls
    assert unlisted.heard == []


@slow
def test_a_bad_subscriber_is_refused(caller, listener, unlisted):
    for subscriber, words in (
        ({"successUri": unlisted.url}, "PERMWAY_CALLBACK_HOSTS"),
        ({"successUri": listener.url, "failedUri": unlisted.url}, "subscriber.failedUri"),
        ({"successUri": listener.url, "root": unlisted.url}, "is not known"),
        (listener.url, "names nobody"),
    ):
        refused = caller.post(defects=SMALL, subscriber=subscriber)
        assert (refused.status_code, words in refused.json()["detail"]) == (400, True)


@slow
def test_a_call_that_is_owed_survives_a_kill(tmp_path):
    is_up = threading.Event()
    with listening(lambda _: FINE if is_up.is_set() else None) as listener:
        with Service(tmp_path, **variables(listener)) as service:
            job = service.submit(defects=SMALL, subscriber={"successUri": listener.url})
            eventually(lambda: "call-back 1 failed" in str(service.logged(job)), "a failed call")
            service.process.kill()
        is_up.set()
        with Service(tmp_path, **variables(listener)) as service:
            assert settled(service, job) == len(listener.heard) >= 2
            assert "called back: 127.0.0.1 answered 200" in service.logged(job)
