"""The client's requests: the token, trying again, and the exception for each error."""

import math
import os
import re
import time
from dataclasses import fields
from http import HTTPStatus
from typing import Any
from urllib.parse import quote

import requests
import requests.auth
from urllib3.exceptions import InvalidHeader, MaxRetryError
from urllib3.util import Retry

from permway.errors import Fault, InputError
from permway_api.errors import ServerError, UnreachableError

_CONNECT_SECONDS, _READ_SECONDS = 10, 600
_LEAST_ANSWER_SECONDS = 5  # that a request is given, however near its deadline is
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.25, 5.0  # Each pause is twice the one before.
_PASSING_STATUSES = {
    HTTPStatus.TOO_MANY_REQUESTS,
    HTTPStatus.BAD_GATEWAY,
    HTTPStatus.SERVICE_UNAVAILABLE,
    HTTPStatus.GATEWAY_TIMEOUT,
}
_BROKEN_LINE = (
    requests.ConnectionError,
    requests.Timeout,
    requests.exceptions.ChunkedEncodingError,
)


class _Bearer(requests.auth.AuthBase):
    """Sends the token. If it were a plain header, requests would replace it from .netrc."""

    def __init__(self, token: str) -> None:
        self._token = token

    def __call__(self, request: requests.PreparedRequest) -> requests.PreparedRequest:
        request.headers["Authorization"] = f"Bearer {quote(self._token, errors='replace')}"
        return request


class Transport:
    def __init__(self, url: str, token: str | None, retry_seconds: float) -> None:
        self.url, self.retry_seconds, self._was_reached = url, retry_seconds, False
        self._session = requests.Session()
        # A proxy from the environment cannot reach this machine's own loopback.
        self._session.trust_env = not re.match(r"https?://(localhost\b|127\.|\[::1\])", url)
        if token := (token or os.environ.get("PERMWAY_TOKEN", "")).strip():
            self._session.auth = _Bearer(token)

    def call(
        self, method: str, path: str, *, deadline: float = math.inf, **arguments: Any
    ) -> requests.Response:
        """Make a request, and again while its failure may pass. An error becomes an exception.

        A DELETE is made only once: the first cancels a job, and a second would remove it.
        No request is repeated after `deadline`, which is a time of `time.monotonic`.
        """
        pause, give_up = _FIRST_PAUSE_SECONDS, None
        while True:
            left = max(deadline - time.monotonic(), _LEAST_ANSWER_SECONDS)
            seconds = min(_CONNECT_SECONDS, left), min(_READ_SECONDS, left)
            try:
                response = self._session.request(
                    method, self.url + path, timeout=seconds, **arguments
                )
            except (requests.RequestException, ValueError) as error:
                failure: Exception = UnreachableError(Fault(*_why_unreached(error), value=self.url))
                may_pass, wait = self._may_pass(error), pause
            else:
                self._was_reached = True
                if response.ok:
                    return response
                failure, may_pass = (
                    self._error_of(response),
                    response.status_code in _PASSING_STATUSES,
                )
                wait = max(pause, _retry_after(response))
            give_up = give_up or min(time.monotonic() + self.retry_seconds, deadline)
            if not may_pass or method == "DELETE" or time.monotonic() + wait > give_up:
                raise failure
            time.sleep(wait)
            pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)

    def _may_pass(self, error: Exception) -> bool:
        """An address that has never taken a connection is most likely wrong."""
        # requests wraps each failure to connect in a MaxRetryError.
        self._was_reached |= isinstance(error, _BROKEN_LINE) and not any(
            isinstance(cause, MaxRetryError) for cause in error.args
        )
        return self._was_reached and isinstance(error, _BROKEN_LINE)

    def _error_of(self, response: requests.Response) -> Exception:
        """The exception that decides the exit code."""
        status = response.status_code
        if status in _PASSING_STATUSES and "json" not in response.headers.get("Content-Type", ""):
            return ServerError(f"A proxy of {self.url} answers {status} {response.reason}.")
        problem = self.document(response)
        detail = str(problem.get("detail", response.reason))
        if status >= HTTPStatus.INTERNAL_SERVER_ERROR or status == HTTPStatus.TOO_MANY_REQUESTS:
            return ServerError(detail)
        faults = [
            Fault(**{field.name: fault.get(field.name) for field in fields(Fault)})
            for fault in problem.get("errors", ())
        ]
        remedy = "Put yours in PERMWAY_TOKEN." if status == HTTPStatus.UNAUTHORIZED else ""
        return InputError(*faults or [Fault(detail.removesuffix("."), remedy)])

    def document(self, response: requests.Response) -> dict[str, Any]:
        try:
            return dict(response.json())
        except (ValueError, TypeError):
            fault = Fault("does not answer as permway does", "Check the address.", value=self.url)
            raise UnreachableError(fault) from None


def _why_unreached(error: Exception) -> tuple[str, str]:
    """A message and a remedy."""
    if isinstance(error, requests.exceptions.ProxyError):
        remedy = "Check the variables HTTP_PROXY, HTTPS_PROXY and NO_PROXY."
        return "does not answer through the proxy", remedy
    if isinstance(error, requests.exceptions.SSLError) and "CERTIFICATE_VERIFY" in str(error):
        remedy = (
            "Use the name that it was made for. "
            "If your own authority signed it, put that one's file in REQUESTS_CA_BUNDLE."
        )
        return "has a certificate that cannot be verified", remedy
    return "does not answer", "Check the address, and that permway serve is running."


def _retry_after(response: requests.Response) -> float:
    """The seconds that the header asks for, as a number or by a date."""
    try:
        return Retry().parse_retry_after(response.headers.get("Retry-After", "0"))
    except InvalidHeader:
        return 0.0
