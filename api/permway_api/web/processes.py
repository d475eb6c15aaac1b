"""The routes under /processes: what can be planned, and submitting a job."""

import logging
from functools import cache
from typing import Any

from flask import Response, request
from flask_openapi import OpenAPI
from pydantic import BaseModel, Field

from permway import __version__, catalog
from permway.core.planner import AnyPlanner
from permway.core.result import REPORT, WORKBOOK
from permway.core.typed import FILE_SETTINGS
from permway.errors import InputError
from permway.railway.layers import LAYER
from permway.tables.writer import to_csv
from permway_api.callbacks.subscribers import Subscribers
from permway_api.readers import Readers
from permway_api.web import schemas, submission
from permway_api.web.access import SECURED, Access
from permway_api.web.documents import (
    JSON,
    OGC_RELATION,
    Execution,
    Inspected,
    JobStatus,
    Process,
    ProcessList,
    ProcessSummary,
    job_status,
    link,
    root_url,
)
from permway_api.web.paging import Page
from permway_api.web.problems import NotFoundError, described
from permway_worker.broker import Broker
from permway_worker.logs import about

_EXAMPLE_KM, _EXAMPLE_SEED = 100, 0

_log = logging.getLogger(__name__)


class ProcessPath(BaseModel):
    process_id: str = Field(alias="processID")


class SubmissionHeaders(BaseModel):
    key: str | None = Field(
        None,
        alias="Idempotency-Key",
        max_length=200,
        description="The same key with the same request gives the same job.",
    )


def _planner(name: str) -> AnyPlanner:
    try:
        return catalog.find(name)
    except InputError as error:
        raise NotFoundError("no-such-process", str(error)) from None


def _summary(planner: AnyPlanner) -> ProcessSummary:
    return ProcessSummary(
        id=planner.name,
        version=__version__,
        title=planner.question,
        description=planner.description,
        job_control_options=["async-execute", "dismiss"],
        output_transmission=["reference"],
        links=[
            link(f"processes/{planner.name}", "self"),
            link(f"processes/{planner.name}/execution", f"{OGC_RELATION}/execute"),
        ],
    )


def _keywords(planner: AnyPlanner, name: str) -> list[str]:
    """Tells the web page whether an input is a table or a setting, and which kind of that."""
    if name in (*(table.name for table in planner.tables), LAYER):
        return ["table"]
    if name in (*FILE_SETTINGS, "files") and name != "day_first":  # Each file's card has these.
        return ["setting", "reading"]
    return ["setting", "main"] if name in ("preset", *planner.main_settings) else ["setting"]


def _description(planner: AnyPlanner) -> Process:
    inputs = {
        name: {
            "title": name,
            "description": schema["description"],
            "minOccurs": int(name in schemas.required(planner)),
            "maxOccurs": 1,
            "keywords": _keywords(planner, name),
            "schema": schema,
        }
        for name, schema in schemas.inputs(planner).items()
    }
    outputs: dict[str, dict[str, Any]] = {
        "summary": {
            "description": "Status, cost, bound and warnings.",
            "schema": {"type": "object"},
        }
    }
    csv = {"type": "string", "contentMediaType": "text/csv"}
    outputs |= {
        f"{t.name}.csv": {"description": t.description, "schema": csv} for t in planner.outputs
    }
    outputs |= {
        REPORT: {"description": "The report.", "schema": csv | {"contentMediaType": "text/html"}},
        WORKBOOK: {"description": "All tables.", "schema": {"type": "string", "format": "binary"}},
    }
    steps = schemas.settings_of_steps(planner)
    return Process(**dict(_summary(planner)), inputs=inputs, outputs=outputs, steps=steps)


@cache
def _example(name: str) -> Execution:
    planner = catalog.find(name)
    tables = {
        name: {"value": to_csv(table).decode(), "mediaType": "text/csv"}
        for name, table in planner.example(planner.example_km or _EXAMPLE_KM, _EXAMPLE_SEED).items()
    }
    return Execution(inputs={**tables, **planner.example_settings})


def add_routes(
    app: OpenAPI, access: Access, broker: Broker, readers: Readers, subscribers: Subscribers
) -> None:
    submitted = {201: JobStatus, **described(401, 404, 413, 429, 503)}

    def submit(planner: AnyPlanner, header: SubmissionHeaders) -> Response:
        store = access.jobs()
        asked, sweep, subscriber, misplaced = submission.read(planner, request, store, readers)
        # A JSON body has always been allowed this member, so it is taken where none is called.
        is_in_vain = bool(subscriber) and not subscribers.are_called and not request.form
        to_call = {} if is_in_vain else subscribers.checked(subscriber, root_url())
        readers.call(submission.validate, asked, sweep)
        job, to_send = store.submit(asked, sweep or None, header.key or None, to_call)
        with about(job.id):
            _log.info("accepted: %s", planner.name)
            broker.send(to_send)
        status = job_status(job)
        if is_in_vain:
            status.message += ". No subscriber is called: this service makes no call-backs"
        if misplaced:  # A body has always been allowed other members, so these are no error.
            status.message += f". Ignored, since they are not within inputs: {', '.join(misplaced)}"
        response = status.response(201)
        response.headers["Location"] = status.links[0].href
        response.headers["Preference-Applied"] = "respond-async"
        return response

    @app.get("/processes", operation_id="listProcesses", responses={200: ProcessList})
    def list_processes(query: Page) -> Response:
        """List the planners and fits"""
        planners, links = query.cut(catalog.offered()[query.offset :])
        return ProcessList(processes=[_summary(p) for p in planners], links=links).response()

    @app.get(
        "/processes/<processID>",
        operation_id="describeProcess",
        responses={200: Process, **described(404)},
    )
    def describe(path: ProcessPath) -> Response:
        """Describe a planner's tables and settings"""
        return _description(_planner(path.process_id)).response()

    @app.post(
        "/processes/<processID>/execution",
        operation_id="execute",
        responses=submitted,
        security=SECURED,
    )
    def execute(path: ProcessPath, header: SubmissionHeaders) -> Response:
        """Submit a job. The body is described under each planner's own path"""
        return submit(_planner(path.process_id), header)

    @app.post(
        "/processes/<processID>/inspection",
        operation_id="inspect",
        responses={200: Inspected, **described(401, 404, 413, 503)},
        security=SECURED,
    )
    def inspect(path: ProcessPath) -> Response:
        """How a job's body would be understood"""
        store = access.jobs()  # raises for a caller without a token, who may not make us read files
        asked = submission.read(_planner(path.process_id), request, store, readers).request
        return Response(readers.call(submission.inspect, asked), mimetype=JSON)

    @app.get(
        "/processes/<processID>/example",
        operation_id="getExample",
        responses={200: Execution, **described(404)},
    )
    def example(path: ProcessPath) -> Response:
        """A generated network, as the JSON body of a job"""
        return _example(_planner(path.process_id).name).response()

    def add_own_route(planner: AnyPlanner) -> None:
        """Repeat the execution route under the planner's name, so OpenAPI can describe its body."""

        @app.post(
            f"/processes/{planner.name}/execution",
            endpoint=f"execute-{planner.name}",
            operation_id=f"execute-{planner.name}",
            summary=planner.question,
            request_body=schemas.request_body(planner),
            responses=submitted,
            security=SECURED,
        )
        def execute_this(header: SubmissionHeaders) -> Response:
            return submit(planner, header)

    for planner in catalog.offered():
        add_own_route(planner)
