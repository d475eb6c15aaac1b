"""Makes the calls that are owed. Every replica of the API does so, and the store deals them out."""

import http.client
import json
import logging
import socket
import ssl
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from http import HTTPStatus

import sqlalchemy as sql
from flask import Flask, g

from permway import __version__
from permway_api.callbacks.subscribers import ON_FAILURE, ON_SUCCESS, ROOT, Address, Subscribers
from permway_api.web.documents import JSON
from permway_api.web.jobs import outputs_of, why_no_result
from permway_worker.logs import about
from permway_worker.store.calls import Call, Calls
from permway_worker.store.jobs import JobStore

_THREADS = 4  # so that one silent subscriber does not hold up the others
_POLL_SECONDS = 1.0
_ANSWER_SECONDS = 10  # to connect, and as long again for the answer
_HOLD_SECONDS = 60  # after which a call is made again, if its replica has died meanwhile
_END_SECONDS = 1  # for calls that are under way when the service ends
_WAITS_SECONDS = (2, 10, 60, 300, 1_800, 7_200, 18_000, 36_000)  # after each failed call

_log = logging.getLogger(__name__)


def _post(address: Address, headers: dict[str, str], body: bytes) -> int:
    """The answer's status. http.client knows of no proxy, and follows no redirect."""
    connection = http.client.HTTPConnection(address.host, address.port, _ANSWER_SECONDS)
    if address.scheme == "https":
        verifying = ssl.create_default_context()
        connection = http.client.HTTPSConnection(
            address.host, address.port, timeout=_ANSWER_SECONDS, context=verifying
        )

    def hang_up() -> None:
        with suppress(OSError):
            socket.socket.shutdown(line, socket.SHUT_RDWR)  # TLS's own is not safe in a thread

    with closing(connection):
        connection.connect()
        # The socket's time-out is for each read, so an answer that trickles would never meet it.
        line, deadline = connection.sock, threading.Timer(_ANSWER_SECONDS, hang_up)
        deadline.daemon = True
        deadline.start()
        try:
            connection.request("POST", address.path, body, headers)
            with connection.getresponse() as answer:
                return answer.status
        finally:
            deadline.cancel()


class _Caller:
    def __init__(self, app: Flask, engine: sql.Engine, subscribers: Subscribers) -> None:
        self._app, self._engine, self._subscribers = app, engine, subscribers
        self._calls = Calls(engine, _HOLD_SECONDS)

    def run(self, ending: threading.Event) -> None:
        while not ending.wait(_POLL_SECONDS):
            try:
                while not ending.is_set() and (call := self._calls.claim()):
                    with about(call.job_id):
                        self._make(call)
            except sql.exc.SQLAlchemyError as error:
                _log.debug("Call-backs wait for the database: %s", error)
            except Exception:
                _log.exception("A call-back failed")

    def _make(self, call: Call) -> None:
        failure = self._failure_of(call)
        if not failure:
            self._calls.settle(call)
        elif call.number > len(_WAITS_SECONDS):
            self._calls.settle(call)
            _log.warning("call-back %d failed, and is the last: %s", call.number, failure)
        else:
            self._calls.put_off(call, _WAITS_SECONDS[call.number - 1])
            _log.warning("call-back %d failed: %s", call.number, failure)

    def _failure_of(self, call: Call) -> str | None:
        """Make the call, and say why it must be made again. The URL may be secret: log none."""
        store = JobStore(self._engine, call.owner)
        if (job := store.get(call.job_id)) is None:
            return None
        is_successful = job.status == "successful"
        if not (url := call.subscriber.get(ON_SUCCESS if is_successful else ON_FAILURE)):
            return None
        if not (address := self._subscribers.address(url)):
            return "its host is no longer listed"
        with self._app.app_context():
            g.root_url = call.subscriber[ROOT]
            document = outputs_of(store, job) if is_successful else why_no_result(job).get_json()
        body = json.dumps(document).encode()
        headers = {"Content-Type": JSON, "User-Agent": f"permway/{__version__}"}
        headers |= self._subscribers.signed(job.id, int(time.time()), body)
        try:
            status = _post(address, headers, body)
        except (OSError, UnicodeError, http.client.HTTPException) as error:
            return f"{address.host} does not answer: {type(error).__name__}"
        told = f"{address.host} answered {status}"
        if HTTPStatus.OK <= status < HTTPStatus.MULTIPLE_CHOICES or status == HTTPStatus.GONE:
            _log.info("called back: %s", told)
            return None
        return told


@contextmanager
def calling_back(app: Flask, engine: sql.Engine, subscribers: Subscribers) -> Iterator[None]:
    """Make calls in threads, if the operator has listed any host."""
    caller, ending = _Caller(app, engine, subscribers), threading.Event()
    threads = [
        threading.Thread(target=caller.run, args=[ending], name="call-back", daemon=True)
        for _ in range(_THREADS if subscribers.are_called else 0)
    ]
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        ending.set()
        give_up = time.monotonic() + _END_SECONDS
        for thread in threads:
            thread.join(max(0, give_up - time.monotonic()))
