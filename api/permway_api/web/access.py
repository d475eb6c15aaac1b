"""Who may ask for what.

Once a token exists, each caller is a token's owner. Until then, only this machine is served.
"""

import time
from typing import Any
from urllib.parse import urlsplit

import sqlalchemy as sql
from flask import Response, request
from flask_openapi import OpenAPI
from werkzeug.exceptions import Unauthorized

from permway_api.web.documents import Session, root_url
from permway_api.web.problems import described, problem
from permway_worker.config import is_loopback
from permway_worker.store.jobs import JobStore
from permway_worker.store.schema import NOBODY
from permway_worker.store.tokens import Token, Tokens

SCHEMES: dict[str, Any] = {"token": {"type": "http", "scheme": "bearer"}}
SECURED: list[dict[str, list[Any]]] = [{"token": []}]
_COOKIE = "permway_files"
_COOKIE_SECONDS = 12 * 3600
_NO_TOKEN = "This service needs a token, as Authorization: Bearer TOKEN."
_BAD_TOKEN = "The token is unknown, or has been revoked."


class Access:
    def __init__(self, engine: sql.Engine, most_queued: int) -> None:
        self._engine, self._most_queued = engine, most_queued
        self.tokens = Tokens(engine)

    def refuse_foreign(self) -> Response | None:
        """While there is no token, refuse a request with a foreign Host or Origin.

        Another site's page can make a browser call us, or point its own name at this machine.
        Neither trick gives it a token, so the check is not needed once there is one.
        """
        host = request.headers.get("Host", "localhost")
        try:
            at_home = is_loopback(urlsplit(f"//{host}").hostname)
        except ValueError:
            at_home = False
        at_home &= request.headers.get("Origin") in (None, f"http://{host}")
        if at_home or self.tokens.exist():
            return None
        detail = "With no token, this server answers only requests from and to this machine."
        return problem(403, detail)

    def token(self) -> Token | None:
        """The request's token, or None if it has none or none is needed. A bad one is a 401."""
        if "Authorization" not in request.headers or not self.tokens.exist():
            return None
        scheme, _, secret = request.headers["Authorization"].partition(" ")
        if scheme.lower() == "bearer" and (token := self.tokens.find(secret.strip())):
            return token
        raise Unauthorized(_BAD_TOKEN)

    def jobs(self, *, by_cookie: bool = False) -> JobStore:
        """The caller's own jobs.

        `by_cookie` also accepts the cookie, since a browser's frames and links send no token.
        """
        token = self.token()
        if token is None and by_cookie and _COOKIE in request.cookies:
            token = self.tokens.find_by_ticket(request.cookies[_COOKIE])
        if token is None and self.tokens.exist():
            raise Unauthorized(_NO_TOKEN)
        return JobStore(self._engine, token.owner if token else NOBODY, self._most_queued)


def _cookie_scope() -> dict[str, Any]:
    root = urlsplit(root_url())
    secure = root.scheme == "https"
    return {"path": f"{root.path}jobs/", "secure": secure, "httponly": True, "samesite": "Strict"}


def add_routes(app: OpenAPI, access: Access) -> None:
    @app.post("/session", operation_id="signIn", responses={200: Session, **described(401, 503)})
    def sign_in() -> Response:
        """Whether a token is needed. With one: its owner, and a cookie that opens result files"""
        token = access.token()
        owner = token.owner if token else None
        response = Session(token_needed=access.tokens.exist(), owner=owner).response()
        if token:
            ticket = token.ticket(int(time.time()) + _COOKIE_SECONDS)
            response.set_cookie(_COOKIE, ticket, **_cookie_scope())
        return response

    @app.delete("/session", operation_id="signOut", responses={204: None})
    def sign_out() -> Response:
        """Remove that cookie"""
        response = Response(status=204)
        response.delete_cookie(_COOKIE, **_cookie_scope())
        return response
