"""The routes under /jobs."""

import json
import re
import tempfile
import zipfile
from datetime import UTC, datetime
from functools import partial
from pathlib import PurePosixPath
from typing import IO, Annotated, Any, Literal

from flask import Response, send_file
from flask_openapi import OpenAPI
from pydantic import BaseModel, BeforeValidator, Field, field_validator
from pydantic_core import PydanticCustomError

from permway.core.result import SUMMARY
from permway.core.settings import Settings
from permway.errors import Fault, InputError, quote, refuse, suggest
from permway_api.web.access import SECURED, Access
from permway_api.web.documents import JSON, JobList, JobStatus, Results, Status, job_status, link
from permway_api.web.paging import Page
from permway_api.web.problems import NotFoundError, described, problem
from permway_worker.store.jobs import Job, JobFilter, JobStore
from permway_worker.store.schema import UNFINISHED

ARCHIVE = "all.zip"
_MEDIA_TYPES = {
    ".csv": "text/csv",
    ".geojson": "application/geo+json",
    ".ics": "text/calendar",
    ".json": JSON,
    ".html": "text/html",
    ".toml": "application/toml",
    ".xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    ".zip": "application/zip",
}
_ARCHIVE_IN_MEMORY_BYTES = 2**24  # a larger archive is built in a temporary file
_SHORT_ID_DIGITS = 8
_FILE_MODE = 0o600 << 16  # as a zip holds it
# This policy gives a report an origin apart from the service's, so its script cannot call the API.
_SANDBOX = "sandbox allow-scripts allow-modals allow-downloads; frame-ancestors 'self'"
_SPACE_BEFORE_A_ZONE = re.compile(r"(:\d\d(?:\.\d+)?) (?=\d\d(?::?\d\d)?$)")
_Commas = BeforeValidator(lambda texts: [part for text in texts for part in text.split(",")])


class JobPath(BaseModel):
    job_id: str = Field(alias="jobID")


class FilePath(JobPath):
    file: str = Field(description="As the results list it, such as repairs.csv or 1/summary.json.")


class ResultsQuery(BaseModel):
    outputs: Annotated[list[str], _Commas] = Field(
        [], description="Only these. The summary then comes as the standard has it, under value."
    )


class JobQuery(Page):
    status: Annotated[list[Status], _Commas] = Field([])
    process_id: Annotated[list[str], _Commas] = Field([], alias="processID")
    type: Literal["process"] = "process"
    name: list[str] = Field([], description="Its whole name.")
    words: str = Field(
        "",
        alias="q",
        max_length=200,
        description="Words, each of which is part of its name, its process or a file's name.",
    )
    created: str = Field(
        "../..", alias="datetime", description="When it was created: FROM/TO, with .. for no end."
    )
    least_seconds: float | None = Field(None, alias="minDuration", ge=0, allow_inf_nan=False)
    most_seconds: float | None = Field(None, alias="maxDuration", ge=0, allow_inf_nan=False)

    @field_validator("created")
    @classmethod
    def _is_an_interval(cls, text: str) -> str:
        _interval(text)
        return text

    def wanted(self) -> JobFilter:
        durations = self.least_seconds, self.most_seconds
        processes, names, words = (
            [text.replace("\0", " ") for text in texts]
            for texts in (self.process_id, map(_as_stored, self.name), self.words.split())
        )
        return JobFilter(self.status, processes, *_interval(self.created), *durations, names, words)


def _as_stored(name: str) -> str:
    """A job's name loses spare spaces and line breaks, so the one that is asked for must too."""
    try:
        return Settings.read({"name": name}).name
    except InputError:
        return name


def _interval(text: str) -> tuple[float | None, float | None]:
    """The ends of FROM/TO, or of one instant, in seconds since 1970. An open end is None."""

    def seconds(end: str) -> float | None:
        if end in ("", ".."):
            return None
        try:
            # The + of a time zone arrives as a space, unless the client has escaped it.
            instant = datetime.fromisoformat(_SPACE_BEFORE_A_ZONE.sub(r"\1+", end))
        except ValueError:
            remedy = "Write FROM/TO, as in 2027-03-01T06:00:00Z/.., where .. leaves an end open"
            raise PydanticCustomError("interval", remedy) from None
        return (instant if instant.tzinfo else instant.replace(tzinfo=UTC)).timestamp()

    start, slash, end = text.partition("/")
    return seconds(start), seconds(end if slash else start)


def _media_type(name: str) -> str:
    return _MEDIA_TYPES.get(PurePosixPath(name).suffix, "application/octet-stream")


def find(store: JobStore, job_id: str) -> Job:
    job = store.get(job_id) if job_id.isprintable() else None
    if job is None:
        raise NotFoundError("no-such-job", f"There is no job {quote(job_id)}.")
    return job


def finished(store: JobStore, job_id: str) -> Job:
    return _successful(find(store, job_id))


def _successful(job: Job) -> Job:
    if job.status in UNFINISHED:
        raise NotFoundError("result-not-ready", f"The job is {job.status}: {job.message}.")
    if job.status != "successful":
        raise NotFoundError("no-such-result", f"The job is {job.status}: {job.message}")
    return job


def content_of(store: JobStore, job: Job, name: str) -> bytes:
    content = store.result_file(job, name) if name.isprintable() else None
    if content is None:
        raise NotFoundError("no-such-result", f"The result has no file {quote(name)}.")
    return content


def outputs_of(store: JobStore, job: Job) -> dict[str, dict[str, Any]]:
    """The standard's document of results: the summary as a value, and a link to each file."""
    links = {
        name: link(f"jobs/{job.id}/results/{name}", "enclosure", _media_type(name))
        for name in (*store.result_names(job), ARCHIVE)
    }
    summary = {"value": json.loads(content_of(store, job, SUMMARY)), "mediaType": JSON}
    return {"summary": summary} | {
        n: file.model_dump(exclude_none=True) for n, file in links.items()
    }


def why_no_result(job: Job) -> Response:
    """For a job that has failed or was cancelled. The standard wants the reason in the status."""
    detail = f"The job is {job.status}: {job.message}"
    if job.status != "failed":
        return problem(404, detail, "no-such-result")
    if job.failed_for_input:
        return problem(400, detail, "InvalidParameterValue")
    return problem(500, detail, "NoApplicableCode")


def archive_of(store: JobStore, job: Job) -> IO[bytes]:
    """The whole result as a zip, in a file that the caller closes."""
    spool = tempfile.SpooledTemporaryFile(_ARCHIVE_IN_MEMORY_BYTES)  # noqa: SIM115
    ended = datetime.fromtimestamp(job.finished or job.updated, UTC)
    with zipfile.ZipFile(spool, "w") as archive:
        for name in store.result_names(job):
            # With the job's own time, the same result always gives the same bytes.
            entry = zipfile.ZipInfo(
                name, (ended.year, ended.month, ended.day, ended.hour, ended.minute, 0)
            )
            entry.external_attr = _FILE_MODE
            content = content_of(store, job, name)
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED, compresslevel=1)
    spool.seek(0)
    return spool


def _download(store: JobStore, job: Job) -> Response:
    spool = archive_of(store, job)
    stem = re.sub(r"[^\w.]+", "-", job.name).strip("-.")
    saved_as = f"{stem or f'{job.process}-{job.id[:_SHORT_ID_DIGITS]}'}.zip"
    response = send_file(spool, _media_type(ARCHIVE), as_attachment=True, download_name=saved_as)
    response.headers["Cache-Control"] = "no-store"
    return response


def add_routes(app: OpenAPI, access: Access) -> None:
    one_job = {200: JobStatus, **described(401, 404, 503)}
    get = partial(app.get, security=SECURED)
    a_file: dict[str, Any] = {
        "description": "The file",
        "content": {media_type: {} for media_type in _MEDIA_TYPES.values()},
    }

    @get("/jobs", operation_id="listJobs", responses={200: JobList, **described(401, 503)})
    def list_jobs(query: JobQuery) -> Response:
        """List the jobs, newest first"""
        store = access.jobs()
        jobs, links = query.cut(store.newest(query.wanted(), query.limit + 1, query.offset))
        listed = [job_status(*both) for both in zip(jobs, store.given(jobs), strict=True)]
        return JobList(jobs=listed, links=links).response()

    @get("/jobs/<jobID>", operation_id="getStatus", responses=one_job)
    def status(path: JobPath) -> Response:
        """A job's status and progress"""
        return job_status(find(access.jobs(), path.job_id)).response()

    @app.post("/jobs/<jobID>/stop", operation_id="stop", responses=one_job, security=SECURED)
    def stop(path: JobPath) -> Response:
        """Finish now, with the best plan so far"""
        store = access.jobs()
        job = find(store, path.job_id)
        store.stop(job)
        return job_status(job).response()

    @app.delete("/jobs/<jobID>", operation_id="dismiss", responses=one_job, security=SECURED)
    def dismiss(path: JobPath) -> Response:
        """Cancel a job, or remove a finished one"""
        store = access.jobs()
        return job_status(store.dismiss(find(store, path.job_id))).response()

    @get(
        "/jobs/<jobID>/results",
        operation_id="getResults",
        responses=one_job | {200: Results} | described(500),
    )
    def results(path: JobPath, query: ResultsQuery) -> Response:
        """The summary, and a link to each file. For a failed job: a 400 or a 500, with the cause"""
        store = access.jobs()
        if (job := find(store, path.job_id)).status == "failed":
            return why_no_result(job)
        found = outputs_of(store, _successful(job))
        refuse(
            Fault(
                "is not an output of this job", suggest(name, found), value=name, setting="outputs"
            )
            for name in query.outputs
            if name not in found
        )
        if query.outputs:
            found = {name: found[name] for name in query.outputs}
        else:  # Clients of version 0.1.0 expect the summary bare.
            found["summary"] = found["summary"]["value"]
        return Response(json.dumps(found) + "\n", mimetype=JSON)

    @get(
        "/jobs/<jobID>/results/<path:file>",
        operation_id="getFile",
        responses=one_job | {200: a_file},
    )
    def result_file(path: FilePath) -> Response:
        """One file of the result, or all.zip"""
        store = access.jobs(by_cookie=True)
        job = finished(store, path.job_id)
        if path.file == ARCHIVE:
            return _download(store, job)
        return Response(
            content_of(store, job, path.file),
            mimetype=_media_type(path.file),
            headers={"Content-Security-Policy": _SANDBOX},
        )
