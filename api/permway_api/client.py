"""A client for a running service, for the command line and for Python."""

import io
import json
import os
import re
import time
import zipfile
from collections import deque
from collections.abc import Iterator
from dataclasses import fields
from http import HTTPStatus
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

import requests
import requests.auth

from permway import catalog
from permway.core.result import SUMMARY, Result
from permway.errors import Fault, InputError
from permway_api.errors import ServerError, UnreachableError

if TYPE_CHECKING:
    from permway.jobs.request import Request
    from permway.jobs.sweep import Sweep

_CONNECT_SECONDS, _READ_SECONDS = 10, 600
_POLL_SECONDS = 0.1
_OUTAGE_SECONDS = 60  # a wait for a job outlasts an outage of this length, such as a restart

Document = dict[str, Any]


class _Bearer(requests.auth.AuthBase):
    """Sends the token. If it were a plain header, requests would replace it from .netrc."""

    def __init__(self, token: str) -> None:
        self._token = token

    def __call__(self, request: requests.PreparedRequest) -> requests.PreparedRequest:
        request.headers["Authorization"] = f"Bearer {quote(self._token, errors='replace')}"
        return request


class Client:
    def __init__(self, url: str, token: str | None = None) -> None:
        """With no `token`, it is that in the variable PERMWAY_TOKEN, if any."""
        self.url = (url if "://" in url else f"http://{url}").rstrip("/")
        self._session = requests.Session()
        # A proxy from the environment cannot reach this machine's own loopback.
        self._session.trust_env = not re.match(r"https?://(localhost\b|127\.|\[::1\])", self.url)
        if token := (token or os.environ.get("PERMWAY_TOKEN", "")).strip():
            self._session.auth = _Bearer(token)

    def _call(self, method: str, path: str, **arguments: Any) -> requests.Response:
        """Make a request. An error answer becomes the exception that decides the exit code."""
        timeout = (_CONNECT_SECONDS, _READ_SECONDS)
        try:
            response = self._session.request(method, self.url + path, timeout=timeout, **arguments)
        except (requests.RequestException, ValueError):
            remedy = "Check the address, and that permway serve is running."
            raise UnreachableError(Fault("does not answer", remedy, value=self.url)) from None
        if response.ok:
            return response
        problem = self._document(response)
        status = response.status_code
        if status >= HTTPStatus.INTERNAL_SERVER_ERROR or status == HTTPStatus.TOO_MANY_REQUESTS:
            raise ServerError(problem.get("detail"))
        faults = [
            Fault(**{field.name: fault.get(field.name) for field in fields(Fault)})
            for fault in problem.get("errors", ())
        ]
        detail = str(problem.get("detail", response.reason)).removesuffix(".")
        remedy = "Put yours in PERMWAY_TOKEN." if status == HTTPStatus.UNAUTHORIZED else ""
        raise InputError(*faults or [Fault(detail, remedy)])

    def _document(self, response: requests.Response) -> Document:
        try:
            return dict(response.json())
        except (ValueError, TypeError):
            fault = Fault("does not answer as permway does", "Check the address.", value=self.url)
            raise UnreachableError(fault) from None

    def _job(self, method: str, job_id: str, path: str = "") -> requests.Response:
        return self._call(method, f"/jobs/{quote(job_id, safe='')}{path}")

    def plan(self, planner: str, /, **inputs: Any) -> Result:
        """As `permway.plan`, on the service. It waits for the job to end."""
        from permway.core.summary import Summary
        from permway.jobs.loading import of_files
        from permway.jobs.request import Request

        job_id = self.submit(Request.from_python(planner, inputs))
        status = deque(self.watch(job_id), maxlen=1).pop()
        if status["status"] != "successful":
            raise ServerError(f"The job is {status['status']}: {status['message']}")
        files = self.files(job_id)
        return of_files(Summary.parse(files.pop(SUMMARY)), files, Path(job_id))

    def fit(self, what: str, /, **inputs: Any) -> Result:
        """As `permway.fit`, on the service."""
        return self.plan(catalog.fit_process(what), **inputs)

    def trial(self, **inputs: Any) -> Result:
        """As `permway.trial`, on the service."""
        return self.plan(catalog.TRIAL, **inputs)

    def submit(self, request: "Request", sweep: "Sweep | None" = None) -> str:
        values = {**request.settings, **({"sweep": sweep} if sweep else {})}
        response = self._call(
            "POST",
            f"/processes/{request.process}/execution",
            data={name: json.dumps(value, default=str) for name, value in values.items()},
            files=[(name, (file.name, file.content)) for name, file in request.parts],
        )
        return str(self._document(response)["jobID"])

    def status(self, job_id: str) -> Document:
        return self._document(self._job("GET", job_id))

    def watch(self, job_id: str) -> Iterator[Document]:
        """Yield the job's status again and again, until it has ended."""
        last_answer = time.monotonic()
        while True:
            try:
                status = self.status(job_id)
            except (UnreachableError, ServerError):
                if time.monotonic() - last_answer > _OUTAGE_SECONDS:
                    raise
            else:
                last_answer = time.monotonic()
                yield status
                if status["status"] not in ("accepted", "running"):
                    return
            time.sleep(_POLL_SECONDS)

    def jobs(self, limit: int, statuses: list[str]) -> list[Document]:
        response = self._call("GET", "/jobs", params={"limit": limit, "status": statuses})
        return list(self._document(response)["jobs"])

    def stop(self, job_id: str) -> Document:
        return self._document(self._job("POST", job_id, "/stop"))

    def dismiss(self, job_id: str) -> Document:
        return self._document(self._job("DELETE", job_id))

    def summary(self, job_id: str) -> Document:
        return self._document(self._job("GET", job_id, "/results/summary.json"))

    def files(self, job_id: str) -> dict[str, bytes]:
        content = self._job("GET", job_id, "/results/all.zip").content
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return {name: archive.read(name) for name in archive.namelist()}
