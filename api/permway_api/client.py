"""A client for a running service, for the command line and for Python."""

import io
import json
import math
import time
import uuid
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from string import punctuation
from typing import TYPE_CHECKING, Any, Literal, NotRequired, TypedDict, cast
from urllib.parse import quote

from permway import catalog
from permway.core.result import SUMMARY, Result
from permway_api.errors import ServerError, UnreachableError
from permway_api.transport import Transport

if TYPE_CHECKING:
    from permway.jobs.request import Request
    from permway.jobs.sweep import Sweep

# A wait asks often at first, and then after this share of the time that it has lasted.
_POLL_SHARE, _LEAST_POLL_SECONDS, _MOST_POLL_SECONDS = 0.02, 0.1, 1.0
_RETRY_SECONDS = 60.0  # an outage of this length, such as a restart, is sat out
_USUAL_PAGE = 100  # jobs
_UNFINISHED = ("accepted", "running")
_HTTP_NAMES = {"layers": "layer"}


class JobStatus(TypedDict):
    """The times are in ISO 8601."""

    jobID: str
    processID: str
    status: Literal["accepted", "running", "successful", "failed", "dismissed"]
    progress: int
    message: str
    created: str
    updated: str
    started: NotRequired[str]
    finished: NotRequired[str]
    name: NotRequired[str]
    cost: NotRequired[float]


class Client:
    """Plans on a service. Bad input or a wrong address raises `permway.InputError`."""

    def __init__(
        self, url: str, token: str | None = None, *, retry_seconds: float = _RETRY_SECONDS
    ) -> None:
        """With no `token`, it is that in the variable PERMWAY_TOKEN, if any.

        A request is tried again for `retry_seconds` while the service is busy or out of reach.
        """
        self.url = (url if "://" in url else f"http://{url}").rstrip("/")
        self._http = Transport(self.url, token, retry_seconds)

    def plan(self, planner: str, /, **inputs: Any) -> Result:
        """As `permway.plan`, on the service. It waits for the job to end.

        If the wait is cut short, as by Ctrl-C, the job goes on, and the exception names it.
        """
        job_id = self.submit(planner, **inputs)
        try:
            self.wait(job_id)
            return self.fetch(job_id)
        except BaseException as error:
            error.add_note(f"The job is {job_id}, on the service at {self.url}.")
            raise

    def fit(self, what: str, /, **inputs: Any) -> Result:
        """As `permway.fit`, on the service."""
        return self.plan(catalog.fit_process(what), **inputs)

    def trial(self, **inputs: Any) -> Result:
        """As `permway.trial`, on the service."""
        return self.plan(catalog.TRIAL, **inputs)

    def submit(
        self,
        request: "str | Request",
        sweep: "Sweep | None" = None,
        *,
        idempotency_key: str | None = None,
        subscriber: Mapping[str, str] | None = None,
        **inputs: Any,
    ) -> str:
        """Start a job, and return its id.

        `request` names a process, such as "tamping" or "fit-geometry". The `inputs` are those of
        `permway.plan`, and a table may also be a `link` or a list of them. The same
        `idempotency_key` gives the same job, even to another run of the program.
        """
        from permway.jobs.request import Request

        links = {name: given for name, given in inputs.items() if _is_linked(given)}
        if isinstance(request, str):
            request = Request.from_python(
                request, {n: v for n, v in inputs.items() if n not in links}
            )
        elif inputs:
            raise TypeError("A Request has its own inputs.")
        values = {**request.settings, **{_HTTP_NAMES.get(n, n): v for n, v in links.items()}}
        values |= {"sweep": sweep} if sweep else {}
        if subscriber:  # If it is no mapping, the service refuses it and says what to give.
            values["subscriber"] = (
                dict(subscriber) if isinstance(subscriber, Mapping) else subscriber
            )
        parts: list[tuple[str, tuple[str | None, str | bytes]]] = [
            (name, (None, json.dumps(value, default=_plain))) for name, value in values.items()
        ]
        parts += [(name, (file.name, file.content)) for name, file in request.parts]
        response = self._http.call(
            "POST",
            f"/processes/{request.process}/execution",
            files=parts or {"sweep": (None, "")},  # With no part, the body would not be a form.
            # With a key, a request whose answer was lost can be sent again and make no second job.
            headers={"Idempotency-Key": quote(idempotency_key or str(uuid.uuid4()), punctuation)},
        )
        return str(self._http.document(response)["jobID"])

    def link(self, job_id: str, file: str) -> dict[str, str]:
        """A file of one of your results, to give as a table with no download."""
        return {"href": _path(job_id, f"/results/{quote(file)}")}

    def status(self, job_id: str) -> JobStatus:
        return self._status("GET", _path(job_id))

    def watch(self, job_id: str) -> Iterator[JobStatus]:
        """Yield the job's status again and again, until it has ended."""
        return self._watch(job_id, deadline=math.inf)

    def _watch(self, job_id: str, deadline: float) -> Iterator[JobStatus]:
        """Raises TimeoutError if the job has not been seen to end by `deadline`."""
        started = last_answer = time.monotonic()
        while True:
            try:
                answer = self._http.call("GET", _path(job_id), deadline=deadline)
                status = cast(JobStatus, self._http.document(answer))
            except (UnreachableError, ServerError) as error:
                if time.monotonic() >= deadline:
                    raise TimeoutError(f"The job {job_id} has not been seen to end.") from error
                # A wait sits out every kind of outage, also one that a single request would not.
                if time.monotonic() - last_answer > self._http.retry_seconds:
                    raise
            else:
                yield status
                if status["status"] not in _UNFINISHED:
                    return
                if (last_answer := time.monotonic()) >= deadline:
                    raise TimeoutError(f"The job {job_id} is still {status['status']}.")
            pause = min(_POLL_SHARE * (time.monotonic() - started), _MOST_POLL_SECONDS)
            time.sleep(max(_LEAST_POLL_SECONDS, min(pause, deadline - time.monotonic())))

    def wait(
        self,
        job_id: str,
        progress: Callable[[int, str], object] | None = None,
        timeout: float | None = None,
    ) -> JobStatus:
        """Return the job's last status, however it ends.

        `progress` is called with the per cent done and a message, whenever one of them changes.
        After `timeout` seconds it raises TimeoutError, and the job goes on.
        """
        deadline, told = math.inf if timeout is None else time.monotonic() + timeout, None
        for status in self._watch(job_id, deadline):
            news = status["progress"], status["message"]
            if progress and news != told:
                progress(*news)
            told = news
        return status

    def raise_for_failure(self, job_id: str) -> None:
        """Raise if the job has ended without a result.

        That is InputError if its input made it fail, as in the library, and else ServerError.
        """
        status = self.status(job_id)
        if status["status"] == "failed":  # The code of this answer says whose fault it was.
            self._http.call("GET", _path(job_id, "/results"))
        if status["status"] not in (*_UNFINISHED, "successful"):
            raise ServerError(f"The job is {status['status']}: {status['message']}")

    def fetch(self, job_id: str) -> Result:
        """The result of a job that has ended. If there is none, see `raise_for_failure`."""
        from permway.core.summary import Summary
        from permway.jobs.loading import of_files

        self.raise_for_failure(job_id)
        files = self.files(job_id)
        return of_files(Summary.parse(files.pop(SUMMARY)), files, Path(job_id))

    def jobs(
        self,
        limit: int = _USUAL_PAGE,
        statuses: Sequence[str] = (),
        *,
        name: str | None = None,
        search: str | None = None,
    ) -> list[JobStatus]:
        """Your newest jobs. `name` is a whole name.

        Each word of `search` must be part of a job's name, its process or the name of a file.
        """
        wanted = {"limit": limit, "status": statuses, "name": name, "q": search}
        return list(self._http.document(self._http.call("GET", "/jobs", params=wanted))["jobs"])

    def stop(self, job_id: str) -> JobStatus:
        """Let the job finish now, with the best plan so far."""
        return self._status("POST", _path(job_id, "/stop"))

    def dismiss(self, job_id: str) -> JobStatus:
        """Cancel a job, or remove one that has ended."""
        return self._status("DELETE", _path(job_id))

    def summary(self, job_id: str) -> dict[str, Any]:
        return self._http.document(self._http.call("GET", _path(job_id, f"/results/{SUMMARY}")))

    def files(self, job_id: str) -> dict[str, bytes]:
        content = self._http.call("GET", _path(job_id, "/results/all.zip")).content
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return {name: archive.read(name) for name in archive.namelist()}

    def _status(self, method: str, path: str) -> JobStatus:
        return cast(JobStatus, self._http.document(self._http.call(method, path)))


def _path(job_id: str, rest: str = "") -> str:
    return f"/jobs/{quote(job_id, safe='')}{rest}"


def _is_linked(given: object) -> bool:
    several = given if isinstance(given, list | tuple) and given else [given]
    return all(isinstance(one, Mapping) and one.keys() == {"href"} for one in several)


def _plain(value: Any) -> Any:
    """A setting that JSON has no form for: one of NumPy's numbers or arrays, or a date."""
    return value.tolist() if hasattr(value, "tolist") else str(value)
