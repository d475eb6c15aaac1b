"""The routes under /processes: what can be planned, and submitting a job."""

import json
from dataclasses import asdict
from typing import Any

from flask import Response, request
from flask_openapi import OpenAPI
from pydantic import BaseModel, Field

from permway import __version__, catalog, inspection
from permway.errors import InputError
from permway.planner import Planner
from permway.result import REPORT, WORKBOOK
from permway.tables.writer import to_csv
from permway.track.layers import LAYER
from permway_api.web import schemas, submission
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
)
from permway_api.web.paging import Page
from permway_api.web.problems import NotFoundError, described
from permway_worker.broker import Broker
from permway_worker.store.jobs import JobStore

_EXAMPLE_KM = 100


class ProcessPath(BaseModel):
    process_id: str = Field(alias="processID")


class SubmissionHeaders(BaseModel):
    key: str | None = Field(
        None,
        alias="Idempotency-Key",
        max_length=200,
        description="The same key with the same request gives the same job.",
    )


def _planner(name: str) -> Planner:
    try:
        return catalog.find(name)
    except InputError as error:
        raise NotFoundError("no-such-process", str(error)) from None


def _summary(planner: Planner) -> ProcessSummary:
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


def _keywords(planner: Planner, name: str) -> list[str]:
    """What the page needs to know of an input."""
    if name in (*(table.name for table in planner.tables), LAYER):
        return ["table"]
    return ["setting", *["main"] * (name in planner.main_settings)]


def _description(planner: Planner) -> Process:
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
    return Process(**dict(_summary(planner)), inputs=inputs, outputs=outputs)


def add_routes(app: OpenAPI, store: JobStore, broker: Broker) -> None:
    submitted = {201: JobStatus, **described(404, 413, 503)}

    def submit(planner: Planner, header: SubmissionHeaders) -> Response:
        job, to_send = store.submit(*submission.read(planner, request), header.key or None)
        broker.send(to_send)
        status = job_status(job)
        response = status.response(201)
        response.headers["Location"] = status.links[0].href
        response.headers["Preference-Applied"] = "respond-async"
        return response

    @app.get("/processes", operation_id="listProcesses", responses={200: ProcessList})
    def list_processes(query: Page) -> Response:
        """List the planners and fits"""
        planners, links = query.cut(catalog.processes()[query.offset :])
        return ProcessList(processes=[_summary(p) for p in planners], links=links).response()

    @app.get(
        "/processes/<processID>",
        operation_id="describeProcess",
        responses={200: Process, **described(404)},
    )
    def describe(path: ProcessPath) -> Response:
        """Describe a planner's tables and settings"""
        return _description(_planner(path.process_id)).response()

    @app.post("/processes/<processID>/execution", operation_id="execute", responses=submitted)
    def execute(path: ProcessPath, header: SubmissionHeaders) -> Response:
        """Submit a job. The body is described under each planner's own path"""
        return submit(_planner(path.process_id), header)

    @app.post(
        "/processes/<processID>/inspection",
        operation_id="inspect",
        responses={200: Inspected, **described(404, 413)},
    )
    def inspect(path: ProcessPath) -> Response:
        """How a job's body would be understood. A part named file is taken as the table that it
        fits
        """
        planner = _planner(path.process_id)
        asked, placed = inspection.placed(submission.asked(planner, request)[0])
        found = json.dumps(
            asdict(inspection.inspect(asked)) | {"placed": placed}, ensure_ascii=False
        )
        return Response(found.encode(errors="replace"), mimetype=JSON)

    @app.get(
        "/processes/<processID>/example",
        operation_id="getExample",
        responses={200: Execution, **described(404)},
    )
    def example(path: ProcessPath) -> Response:
        """A generated network, as the JSON body of a job"""
        planner = _planner(path.process_id)
        tables = {
            name: {"value": to_csv(table).decode(), "mediaType": "text/csv"}
            for name, table in planner.example(_EXAMPLE_KM, 0).items()
        }
        return Execution(inputs={**tables, **planner.example_settings}).response()

    def add_own_route(planner: Planner) -> None:
        """The same again under the planner's name, which is where its body can be described."""

        @app.post(
            f"/processes/{planner.name}/execution",
            endpoint=f"execute-{planner.name}",
            operation_id=f"execute-{planner.name}",
            summary=planner.question,
            request_body=schemas.request_body(planner),
            responses=submitted,
        )
        def execute_this(header: SubmissionHeaders) -> Response:
            return submit(planner, header)

    for planner in catalog.processes():
        add_own_route(planner)
