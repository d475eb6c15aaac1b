"""The app, and the routes that are about the service itself."""

import threading
from importlib.resources import files

import sqlalchemy as sql
from flask import Response, request, send_from_directory
from flask_openapi import Info, OpenAPI
from werkzeug.wrappers import Response as AnyResponse

from permway import __version__
from permway.tables.sources import MOST_BYTES
from permway_api.callbacks.subscribers import Subscribers
from permway_api.readers import Readers
from permway_api.web import access, history, jobs, probes, problems, processes
from permway_api.web.documents import (
    JSON,
    OGC_RELATION,
    Conformance,
    Landing,
    Problem,
    link,
)
from permway_worker.broker import Broker
from permway_worker.config import Config

_DESCRIPTION = "Plans railway track maintenance for a whole network."
_OGC_CLASS = "http://www.opengis.net/spec/ogcapi-processes-1/1.0/conf"
_CONFORMS_TO = ("core", "json", "ogc-process-description", "job-list", "dismiss")
_PAGE_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "frame-src 'self'; form-action 'none'; base-uri 'none'; frame-ancestors 'none'"
)
_DOCS_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<title>permway API</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="docs/css/swagger-ui.css">
<div id="api"></div>
<script src="docs/js/swagger-ui-bundle.js"></script>
<script>SwaggerUIBundle({url: "openapi.json", dom_id: "#api"})</script>
</html>
"""


def create_app(
    config: Config,
    engine: sql.Engine,
    broker: Broker,
    readers: Readers,
    subscribers: Subscribers,
    draining: threading.Event,
) -> OpenAPI:
    app = OpenAPI(
        __name__,
        info=Info(title="permway", version=__version__, description=_DESCRIPTION),
        security_schemes=access.SCHEMES,
        responses=problems.described(400, 403),
        validation_error_status=400,
        validation_error_model=Problem,
        validation_error_callback=problems.bad_parameters,
        doc_ui=False,
        static_folder=None,
    )
    app.openapi_version = "3.1.0"
    app.config["MAX_CONTENT_LENGTH"] = MOST_BYTES
    app.json.sort_keys = False  # type: ignore[attr-defined]
    app.config["PUBLIC_URL"] = config.public_url
    callers = access.Access(engine, config.most_queued_jobs)
    # A yes is remembered, so /health can then answer another host while the database is down.
    callers.tokens.exist()
    probes.add_routes(app, engine, broker, draining)
    app.before_request(callers.refuse_foreign)
    app.after_request(_add_safe_headers)
    problems.handle_errors(app)
    _add_front_routes(app, [*_CONFORMS_TO, *(["callback"] if subscribers.are_called else [])])
    access.add_routes(app, callers)
    processes.add_routes(app, callers, broker, readers, subscribers)
    jobs.add_routes(app, callers)
    history.add_routes(app, callers)
    return app


def _add_safe_headers(response: Response) -> Response:
    response.headers["X-Content-Type-Options"] = "nosniff"  # a user's text stays text
    response.headers.setdefault("Cache-Control", "no-store")  # no proxy keeps an owner's result
    return response


def _page_file(name: str) -> Response:
    kind = "text/javascript" if name.endswith(".js") else None  # some systems guess it wrongly
    response = send_from_directory(str(files("permway_api") / "page"), name, mimetype=kind)
    response.headers["Content-Security-Policy"] = _PAGE_POLICY
    response.vary.add("Accept")
    return response


def _add_front_routes(app: OpenAPI, conforms_to: list[str]) -> None:
    @app.get("/", operation_id="getLandingPage", responses={200: Landing})
    def landing() -> AnyResponse:
        """Links to everything else. A browser gets the web page"""
        wanted = request.accept_mimetypes.best_match([JSON, "text/html"])
        if wanted == "text/html" and request.args.get("f") != "json":
            return _page_file("index.html")
        links = [
            link("", "self"),
            link("openapi.json", "service-desc", "application/vnd.oai.openapi+json;version=3.1"),
            link("docs", "service-doc", "text/html"),
            link("conformance", f"{OGC_RELATION}/conformance"),
            link("processes", f"{OGC_RELATION}/processes"),
            link("jobs", f"{OGC_RELATION}/job-list"),
        ]
        response = Landing(title="permway", description=_DESCRIPTION, links=links).response()
        response.vary.add("Accept")
        return response

    @app.get("/conformance", operation_id="getConformance", responses={200: Conformance})
    def conformance() -> Response:
        """The parts of OGC API - Processes that are followed"""
        return Conformance(conforms_to=[f"{_OGC_CLASS}/{name}" for name in conforms_to]).response()

    app.add_url_rule("/page/<path:name>", "page", _page_file)
    # Where that package keeps Swagger UI's files is not documented. Only this line relies on it.
    swagger_ui = str(files("flask_openapi_swagger") / "templates" / "swagger")
    app.add_url_rule("/openapi.json", "openapi", lambda: app.api_doc)
    app.add_url_rule("/docs", "docs", lambda: _DOCS_PAGE)
    app.add_url_rule(
        "/docs/<path:name>", "asset", lambda name: send_from_directory(swagger_ui, name)
    )
