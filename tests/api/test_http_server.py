"""Waitress's undocumented parts still do what `http_server.py` needs of them."""

import http.client
import json
import socket
import tempfile
import threading
from contextlib import ExitStack, closing, contextmanager

import pytest
from flask import Flask, request

from permway_api.http_server import answering
from permway_api.web import problems
from tests.support.service import PATIENCE_SECONDS, eventually

LARGE = bytes(2**21)  # Waitress keeps a body of this size in a temporary file


def counting_app():
    app = Flask(__name__)
    app.add_url_rule("/", "count", lambda: {"bytes": len(request.get_data())}, methods=["POST"])
    return app


@contextmanager
def connected(app):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        with answering(app, listener, PATIENCE_SECONDS):
            yield http.client.HTTPConnection(*listener.getsockname(), timeout=PATIENCE_SECONDS)
        assert "http" not in {thread.name for thread in threading.enumerate()}


@pytest.fixture
def connection():
    with connected(counting_app()) as opened, closing(opened):
        yield opened


def test_a_large_body_reaches_the_app(connection):
    connection.request("POST", "/", LARGE)
    assert json.load(connection.getresponse()) == {"bytes": len(LARGE)}


def test_a_body_that_cannot_be_kept_on_disk_gets_a_503(connection, monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "missing"))
    connection.request("POST", "/", LARGE)
    response = connection.getresponse()
    assert (response.status, response.headers["Retry-After"]) == (503, "5")
    assert json.load(response)["detail"] == problems.DISK_FULL


def test_a_body_over_the_limit_is_refused_and_not_invited(connection):
    connection.request("POST", "/", headers={"Content-Length": 2**30, "Expect": "100-continue"})
    with connection.sock.makefile("rb") as answer:  # http.client would pass over a 100 Continue
        head, _, body = answer.read().partition(b"\r\n\r\n")
    assert head.startswith(b"HTTP/1.1 413")
    assert json.loads(body)["detail"] == problems.TOO_LARGE


def test_a_malformed_request_gets_a_problem(connection):
    connection.request("POST", "/", headers={"Content-Length": "many"})
    response = connection.getresponse()
    assert (response.status, response.headers["Content-Type"]) == (400, problems.MEDIA_TYPE)


def test_an_upload_that_is_under_way_may_finish_before_the_end():
    with connected(counting_app()) as upload:
        # More than the sockets' buffers hold, so the server has begun to read it.
        upload.request("POST", "/", 16 * LARGE, {"Content-Length": 16 * len(LARGE) + 1})
        threading.Timer(1.5, upload.send, [b"!"]).start()
    with closing(upload):
        assert json.load(upload.getresponse()) == {"bytes": 16 * len(LARGE) + 1}


@pytest.mark.parametrize(
    ("path", "body", "free"),
    [
        ("/held", LARGE, ["/health", "/ready", "/jobs"]),
        ("/held", [LARGE], ["/health", "/ready", "/jobs"]),
        ("/held", bytes(800_000), ["/health", "/ready", "/jobs"]),
        ("/held", b"", ["/health", "/ready"]),
        ("/metrics", b"", ["/health", "/jobs"]),
    ],
    ids=["large uploads", "chunked uploads", "medium uploads", "ordinary requests", "probes"],
)
def test_sixty_requests_that_hang_hold_up_no_other_kind(path, body, free):
    app, released, held = Flask(__name__), threading.Event(), []

    @app.post("/<name>")
    def answer(name):
        if request.path == path:
            held.append(name)
            released.wait(PATIENCE_SECONDS)
        return name

    with connected(app) as other, closing(other), ExitStack() as stack:
        stack.callback(released.set)
        hanging = [http.client.HTTPConnection(other.host, other.port) for _ in range(60)]
        for own in hanging:
            stack.enter_context(closing(own)).request("POST", path, body)
        eventually(lambda: held, "a request to hang")
        for own in free:
            other.request("POST", own, b"a small job")
            assert other.getresponse().read().decode() == own[1:]
        assert len(held) < len(hanging)
        released.set()
        assert {own.getresponse().status for own in hanging} == {200}
