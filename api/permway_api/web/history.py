"""The routes by which one job leads to the next: its request, steps, sequels and comparisons."""

from collections.abc import Callable
from dataclasses import fields
from functools import partial
from typing import Any

from flask import Response
from flask_openapi import OpenAPI
from pydantic import Field

from permway.core.result import SUMMARY
from permway.core.summary import Summary
from permway.core.typed import nested
from permway.jobs.comparison import compare
from permway.jobs.sequels import sequels
from permway_api.web.access import SECURED, Access
from permway_api.web.documents import Document, Status, root_url
from permway_api.web.jobs import JobPath, content_of, find, finished
from permway_api.web.problems import NotFoundError, described
from permway_worker.store.jobs import Job

_View = Callable[..., Response]
_BYTES = "application/octet-stream"


class GivenFilePath(JobPath):
    number: int = Field(ge=1, description="Its place among the request's files, from 1.")


class TwoJobsPath(JobPath):
    later_id: str = Field(alias="laterID")


class TableFile(Document):
    table: str = Field(description="The input that it is given as. `file` names no table.")
    name: str
    href: str


class GivenRequest(Document):
    process_id: str = Field(alias="processID")
    files: list[TableFile]
    settings: dict[str, Any]
    sweep: dict[str, Any]


class Step(Document):
    step: str
    status: Status
    progress: int
    message: str


class StepList(Document):
    steps: list[Step]


class Sequel(Document):
    process_id: str = Field(alias="processID")
    title: str
    files: list[TableFile]
    settings: dict[str, Any]
    repeats_request: bool = Field(description="Whether it also takes this job's own request.")


class SequelList(Document):
    sequels: list[Sequel]


class Comparison(Document):
    process: str
    inputs: list[dict[str, Any]] = Field(description="The tables that differ, with their sizes.")
    settings: list[dict[str, Any]] = Field(description="The settings that differ, as used.")
    figures: list[dict[str, Any]]
    unlike: list[str] = Field(description="Settings by which the costs cannot be compared.")
    counts: dict[str, int] | None = Field(None, description="Of the works, by what befell them.")
    works: list[dict[str, Any]] = Field(description="The first 2,000 that were not kept.")


def _of_result(job: Job, table: str, name: str) -> TableFile:
    return TableFile(table=table, name=name, href=f"{root_url()}jobs/{job.id}/results/{name}")


def add_routes(app: OpenAPI, access: Access) -> None:
    def get(path: str, operation: str, answer: Any) -> Callable[[_View], _View]:
        responses = {200: answer, **described(401, 404, 503)}
        route = f"/jobs/<jobID>/{path}"
        return app.get(route, operation_id=operation, responses=responses, security=SECURED)

    @get("request", "getRequest", GivenRequest)
    def request(path: JobPath) -> Response:
        """The job's files and settings, as they were given"""
        store = access.jobs()
        job = find(store, path.job_id)
        (given,) = store.given([job])
        files = [
            TableFile(table=table, name=name, href=f"{root_url()}jobs/{job.id}/request/{number}")
            for number, (table, name) in enumerate(given.files, 1)
        ]
        asked = {"files": files, "settings": nested(given.settings), "sweep": given.sweep}
        return GivenRequest.model_validate({"processID": job.process, **asked}).response()

    @get("request/<number>", "getRequestFile", {"description": "The file", "content": {_BYTES: {}}})
    def request_file(path: GivenFilePath) -> Response:
        """One of those files, byte for byte"""
        store = access.jobs()
        content = store.given_file(find(store, path.job_id), path.number)
        if content is None:
            raise NotFoundError("no-such-result", f"The request has no file {path.number}.")
        return Response(content, mimetype=_BYTES)

    @get("steps", "getSteps", StepList)
    def steps(path: JobPath) -> Response:
        """How far each step of the whole railway, or each run of a sweep, has come"""
        store = access.jobs()
        found = store.steps(find(store, path.job_id))
        return StepList(steps=[Step.model_validate(own._asdict()) for own in found]).response()

    @get("sequels", "getSequels", SequelList)
    def list_sequels(path: JobPath) -> Response:
        """The jobs that this result leads on to"""
        store = access.jobs()
        job = finished(store, path.job_id)
        file_of = partial(content_of, store, job)
        found = [
            vars(own)
            | {"processID": own.process, "files": [_of_result(job, *f) for f in own.files.items()]}
            for own in sequels(
                Summary.parse(file_of(SUMMARY)), store.given([job])[0].settings, file_of
            )
        ]
        return SequelList.model_validate({"sequels": found}).response()

    @get("comparison/<laterID>", "compare", Comparison)
    def comparison(path: TwoJobsPath) -> Response:
        """What differs between this result and a later one of the same planner"""
        store = access.jobs()
        both = [finished(store, job_id) for job_id in (path.job_id, path.later_id)]
        compared = compare(*(partial(content_of, store, job) for job in both))
        values = {own.name: getattr(compared, own.name) for own in fields(compared)}
        for name in ("inputs", "settings", "figures", "works"):
            values[name] = [row._asdict() for row in values[name]]
        return Comparison(**values).response()
