"""Every error as application/problem+json."""

import errno
import logging
from http import HTTPStatus
from typing import Any

from flask import Flask, Response
from pydantic import ValidationError
from sqlalchemy.exc import SQLAlchemyError
from werkzeug.exceptions import HTTPException

from permway.errors import Fault, InputError
from permway_api.web.documents import InputFault, Problem
from permway_worker.store.jobs import QueueFullError

MEDIA_TYPE = "application/problem+json"
TOO_LARGE = "The request is over the limit of 200 MB, or of 500 kB for a form field."
DISK_FULL = "The server's disk is full."
_RETRY_AFTER_SECONDS = 5
_OGC_EXCEPTION = "http://www.opengis.net/def/exceptions/ogcapi-processes-1/1.0"

_log = logging.getLogger(__name__)


class NotFoundError(Exception):
    """`kind` ends the problem's type, as in no-such-job."""

    def __init__(self, kind: str, detail: str) -> None:
        super().__init__(detail)
        self.kind = kind


def problem(status: int, detail: str, kind: str | None = None, **more: Any) -> Response:
    name = f"{_OGC_EXCEPTION}/{kind}" if kind else "about:blank"
    title = HTTPStatus(status).phrase
    response = Problem(type=name, title=title, status=status, detail=detail, **more).response(
        status, MEDIA_TYPE
    )
    if status in (HTTPStatus.SERVICE_UNAVAILABLE, HTTPStatus.TOO_MANY_REQUESTS):
        response.headers["Retry-After"] = str(_RETRY_AFTER_SECONDS)
    if status == HTTPStatus.UNAUTHORIZED:
        response.headers["WWW-Authenticate"] = 'Bearer realm="permway"'
    return response


def described(*statuses: int) -> dict[Any, Any]:
    """These errors' entries in a route's `responses`, for the OpenAPI document."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {s: {"description": HTTPStatus(s).phrase, "content": content} for s in statuses}


def _printable(value: Any) -> Any:
    # A message may quote half of a surrogate pair from a JSON body, which UTF-8 cannot carry.
    return value.encode(errors="replace").decode() if isinstance(value, str) else value


def bad_input(error: InputError) -> Response:
    faults = [
        InputFault(**{name: _printable(value) for name, value in vars(fault).items()})
        for fault in error.errors
    ]
    more = f" ({len(faults) - 1} more in errors.)" if len(faults) > 1 else ""
    return problem(400, _printable(f"{error.errors[0]}{more}"), errors=faults)


def bad_parameters(error: ValidationError) -> Response:
    faults = [
        Fault("is not allowed", f"{e['msg']}.", value=str(e["input"]), setting=str(e["loc"][0]))
        for e in error.errors()
    ]
    return bad_input(InputError(*faults))


def _http_error(error: HTTPException) -> Response:
    status = error.code or 500
    response = problem(status, TOO_LARGE if status == 413 else str(error.description))
    response.headers.extend(header for header in error.get_headers() if header[0] == "Allow")
    return response


def _database_error(error: SQLAlchemyError) -> Response:
    _log.warning("The database failed: %s", error)
    return problem(
        503, "The job database cannot be used just now: it is down, or its disk is full."
    )


def _our_fault(error: Exception) -> Response:
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        _log.warning("A request failed: %s", error)
        return problem(503, DISK_FULL)
    _log.error("A request failed", exc_info=error)
    return problem(500, "A fault in permway. The server's log has the details.")


def handle_errors(app: Flask) -> None:
    app.register_error_handler(InputError, bad_input)
    app.register_error_handler(NotFoundError, lambda error: problem(404, str(error), error.kind))
    app.register_error_handler(QueueFullError, lambda error: problem(429, str(error)))
    app.register_error_handler(HTTPException, _http_error)
    app.register_error_handler(SQLAlchemyError, _database_error)
    app.register_error_handler(Exception, _our_fault)
