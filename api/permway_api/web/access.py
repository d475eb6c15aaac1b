"""Who may ask for what.

Once a token exists, each caller is a token's owner. Until then, only this machine is served.
"""

import html
import time
from typing import Any
from urllib.parse import urlsplit

import sqlalchemy as sql
from flask import Response, abort, request
from flask_openapi import OpenAPI
from werkzeug.exceptions import Unauthorized

from permway_api.web.documents import JSON, Session, Ticket, root_url
from permway_api.web.problems import described, problem
from permway_worker.config import is_loopback
from permway_worker.store.jobs import JobStore
from permway_worker.store.schema import NOBODY
from permway_worker.store.tokens import Token, Tokens

SCHEMES: dict[str, Any] = {"token": {"type": "http", "scheme": "bearer"}}
SECURED: list[dict[str, list[Any]]] = [{"token": []}]
_COOKIE = "permway_files"
_COOKIE_SECONDS = 12 * 3600
# The page sets this one itself, so that it can also remove it while the service is out of reach.
_PAGE_COOKIE = "permway_page"
_TICKET_SECONDS = 150  # A browser lets a hidden tab renew it only once a minute.
_SIGNED_OUT_PAGE = """<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>Signed out - permway</title>
<main><h1>You are not signed in</h1><p><a href="{}" target="_top">Sign in</a>, and open this file
from its job.</p></main></html>
"""
_HTML = "text/html"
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
        for cookie in (_PAGE_COOKIE, _COOKIE) if by_cookie else ():
            if token is None and cookie in request.cookies:
                token = self.tokens.find_by_ticket(request.cookies[cookie])
        if token is None and self.tokens.exist():
            if by_cookie and request.accept_mimetypes.best_match([JSON, _HTML]) == _HTML:
                abort(_signed_out())
            raise Unauthorized(_NO_TOKEN)
        return JobStore(self._engine, token.owner if token else NOBODY, self._most_queued)


def _signed_out() -> Response:
    """A browser's user gets words, and not JSON."""
    response = problem(401, _NO_TOKEN)
    response.mimetype = _HTML
    response.set_data(_SIGNED_OUT_PAGE.format(html.escape(root_url())))
    return response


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

    @app.post(
        "/session/ticket", operation_id="getTicket", responses={200: Ticket, **described(401, 503)}
    )
    def page_ticket() -> Response:
        """As /session, for the web page: a ticket that opens result files for 150 seconds"""
        token = access.token()
        found = Ticket(token_needed=access.tokens.exist(), ticket=None)
        if token:
            found.owner, found.ticket = (
                token.owner,
                token.ticket(int(time.time()) + _TICKET_SECONDS),
            )
        return found.response()

    @app.delete("/session", operation_id="signOut", responses={204: None})
    def sign_out() -> Response:
        """Remove that cookie"""
        response = Response(status=204)
        response.delete_cookie(_COOKIE, **_cookie_scope())
        return response
