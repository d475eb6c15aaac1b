"""The documents that the API answers with. They are also the OpenAPI document's schemas."""

from datetime import UTC, datetime
from typing import Any, Literal

from flask import Response, current_app, g, request
from pydantic import BaseModel, ConfigDict, Field, RootModel
from pydantic.alias_generators import to_camel

from permway.core.typed import READING_SETTINGS, nested
from permway_worker.store.jobs import Given, Job

JSON = "application/json"
OGC_RELATION = "http://www.opengis.net/def/rel/ogc/1.0"

Status = Literal["accepted", "running", "successful", "failed", "dismissed"]


class Document(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel, validate_by_name=True)

    def response(self, status: int = 200, mimetype: str = JSON) -> Response:
        text = self.model_dump_json(by_alias=True, exclude_none=True)
        return Response(text + "\n", status, mimetype=mimetype)


class Link(Document):
    href: str
    rel: str
    type: str = JSON
    title: str | None = None


def root_url() -> str:
    """The address at which users reach the service. Behind a proxy it is not the request's."""
    public: str = current_app.config["PUBLIC_URL"]
    # A call-back has no request, and sets the address of the one that asked for it.
    return f"{public.rstrip('/')}/" if public else g.get("root_url") or request.url_root


def link(path: str, rel: str, media_type: str = JSON, title: str | None = None) -> Link:
    return Link(href=root_url() + path, rel=rel, type=media_type, title=title)


class Landing(Document):
    title: str
    description: str
    links: list[Link]


class Conformance(Document):
    conforms_to: list[str]


class Health(Document):
    status: Literal["ok"] = "ok"


class Session(Document):
    token_needed: bool
    owner: str | None = None


class Ticket(Session):
    ticket: str | None = Field(None, description="The value for the cookie permway_page.")


class ProcessSummary(Document):
    id: str
    version: str
    title: str
    description: str
    job_control_options: list[str]
    output_transmission: list[str]
    links: list[Link]


class Process(ProcessSummary):
    inputs: dict[str, dict[str, Any]]
    outputs: dict[str, dict[str, Any]]
    steps: dict[str, dict[str, Any]] = Field(
        description="Of all: the schemas of each step's settings, which are given as STEP.NAME."
    )


class ProcessList(Document):
    processes: list[ProcessSummary]
    links: list[Link]


class Inspected(Document):
    """How each file is understood. `errors` and `warnings` are those that no one file has."""

    files: list[dict[str, Any]]
    errors: list[dict[str, Any]]
    warnings: list[str]
    questions: list[dict[str, Any]] = Field(description="Settings that can be read in two ways.")
    placed: str | None = Field(description="The table that the last part named file was taken as.")
    steps: list[dict[str, Any]] = Field(description="Of all: each step, and whether it would run.")


class Execution(Document):
    inputs: dict[str, Any]


class JobStatus(Document):
    job_id: str = Field(alias="jobID")
    process_id: str = Field(alias="processID")
    type: Literal["process"]
    status: Status
    progress: int = Field(ge=0, le=100)
    message: str
    created: datetime
    started: datetime | None = None
    updated: datetime
    finished: datetime | None = None
    name: str | None = None
    cost: float | None = Field(None, description="Of its result, if that has one.")
    files: list[str] | None = Field(None, description="In a list of jobs: the names of its files.")
    settings: dict[str, Any] | None = Field(
        None, description="In a list of jobs: those that it was given, but for how files are read."
    )
    links: list[Link]


def job_status(job: Job, given: Given | None = None) -> JobStatus:
    links = [link(f"jobs/{job.id}", "self")]
    if job.status == "successful":
        links.append(link(f"jobs/{job.id}/results", f"{OGC_RELATION}/results"))
    times = {name: getattr(job, name) for name in ("created", "started", "updated", "finished")}
    return JobStatus.model_validate(
        vars(job)
        | {
            name: seconds and datetime.fromtimestamp(seconds, UTC)
            for name, seconds in times.items()
        }
        | {"jobID": job.id, "processID": job.process, "type": "process", "links": links}
        | {"name": job.name or None}
        | (_in_short(given) if given else {})
    )


def _in_short(given: Given) -> dict[str, Any]:
    settings = nested(given.settings) | ({"sweep": given.sweep} if given.sweep else {})
    for name in (*READING_SETTINGS, "name"):
        settings.pop(name, None)
    return {"files": [name for _, name in given.files], "settings": settings}


class JobList(Document):
    jobs: list[JobStatus]
    links: list[Link]


class Results(RootModel[dict[str, Link | dict[str, Any]]]):
    """`summary` inline, and a link under each file's name."""


class InputFault(Document):
    message: str
    remedy: str
    file: str | None = None
    row: int | None = None
    column: str | None = None
    value: str | None = None
    setting: str | None = None


class Problem(Document):
    type: str
    title: str
    status: int
    detail: str
    errors: list[InputFault] | None = None
