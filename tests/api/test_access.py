"""Tokens and owners: nobody sees another's job."""

import http.client
import json
from urllib.parse import urlsplit

import pytest

from permway import catalog
from tests.support import defects as made
from tests.support.chaos import SMALL
from tests.support.service import Api, Service, permway

pytestmark = pytest.mark.slow

ROUTES_OF_A_JOB = [
    ("GET", "/jobs/{jobID}"),
    ("GET", "/jobs/{jobID}/results"),
    ("GET", "/jobs/{jobID}/results/{file}"),
    ("GET", "/jobs/{jobID}/request"),
    ("GET", "/jobs/{jobID}/request/{number}"),
    ("GET", "/jobs/{jobID}/steps"),
    ("GET", "/jobs/{jobID}/sequels"),
    ("GET", "/jobs/{jobID}/comparison/{laterID}"),
    ("POST", "/jobs/{jobID}/stop"),
    ("DELETE", "/jobs/{jobID}"),
]
ROUTES_OF_ALL_JOBS = [
    ("GET", "/jobs"),
    ("POST", "/processes/{processID}/execution"),
    *(("POST", f"/processes/{process.name}/execution") for process in catalog.offered()),
]


def path_of(route, job, file=""):
    return route.format(jobID=job, laterID=job, file=file, number=1, processID="defects")


def token(service, *arguments):
    ended = permway("token", *arguments, "--data", service.data)
    assert ended.returncode == 0, ended.stderr
    return ended.stdout.strip()


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    """North has adopted one job, from before the first token."""
    with Service(tmp_path_factory.mktemp("guarded"), PERMWAY_MOST_QUEUED_JOBS="2") as service:
        service.job = service.submit(defects=SMALL)
        service.wait(service.job)
        service.tokens = {"south": token(service, "create", "south")}
        assert service.call("GET", "/jobs").status_code == 401
        service.tokens["north"] = token(service, "create", "north", "--adopt")
        yield service


@pytest.fixture
def north(guarded):
    return Api(guarded.url, guarded.tokens["north"])


@pytest.fixture
def south(guarded):
    return Api(guarded.url, guarded.tokens["south"])


def test_the_routes_below_are_all_that_touch_a_job(guarded):
    paths = guarded.call("GET", "/openapi.json").json()["paths"]
    routes = {(method.upper(), path) for path in paths for method in paths[path]}
    of_jobs = {route for route in routes if "/jobs" in route[1] or "/execution" in route[1]}
    assert of_jobs == {*ROUTES_OF_A_JOB, *ROUTES_OF_ALL_JOBS}
    assert all(paths[path][method.lower()]["security"] for method, path in of_jobs)


@pytest.mark.parametrize("secret", [None, "permway_wrong"], ids=["no token", "a wrong token"])
@pytest.mark.parametrize(("method", "route"), ROUTES_OF_A_JOB + ROUTES_OF_ALL_JOBS)
def test_a_stranger_gets_a_401(guarded, north, secret, method, route):
    path = path_of(route, guarded.job, "all.zip")
    response = Api(guarded.url, secret).call(method, path)
    assert response.status_code == 401
    assert response.headers["WWW-Authenticate"].startswith("Bearer")
    assert north.status(guarded.job)["status"] == "successful"


@pytest.mark.parametrize(("method", "route"), ROUTES_OF_A_JOB)
def test_anothers_job_looks_like_none(guarded, north, south, method, route):
    answers = [
        south.call(method, path_of(route, job, "summary.json")).text.replace(job, "")
        for job in (guarded.job, "00000000-0000-4000-8000-000000000000")
    ]
    assert answers[0] == answers[1]
    assert json.loads(answers[0])["status"] == 404
    assert north.summary(guarded.job)["cost"] > 0


def test_lists_and_idempotency_keys_are_each_owners_own(guarded, north, south):
    own = [api.submit(headers={"Idempotency-Key": "a"}, defects=SMALL) for api in (north, south)]
    listed = [
        {job["jobID"] for job in api.call("GET", "/jobs").json()["jobs"]} for api in (north, south)
    ]
    assert listed[0] >= {guarded.job, own[0]}
    assert own[1] in listed[1]
    assert not listed[0] & listed[1]
    assert north.tables(own[0]) == south.tables(own[1])
    metrics = guarded.call("GET", "/metrics").text
    assert not any(word in metrics for word in ("north", "south", *own))
    assert guarded.metric("permway_jobs", process="defects", status="successful") >= 3
    assert guarded.metric("permway_http_request_seconds_count", route="/jobs", status="200") >= 2


def test_a_full_queue_is_a_429_for_its_owner_alone(north, south):
    jobs = [south.submit(**made.endless()) for _ in range(2)]
    try:
        refused = south.post(defects=SMALL)
        assert (refused.status_code, "Retry-After" in refused.headers) == (429, True)
        assert north.summary(north.submit(defects=SMALL))["cost"] > 0
    finally:
        for job in jobs:
            south.call("DELETE", f"/jobs/{job}")
    assert south.summary(south.submit(defects=SMALL))["cost"] > 0


def test_a_token_is_stored_hashed_and_revoked_at_once(guarded):
    secret = token(guarded, "create", "west")
    west = Api(guarded.url, secret)
    job = west.submit(defects=SMALL)
    west.wait(job)
    assert west.call("POST", "/session").json()["owner"] == "west"
    listed = permway("jobs", "list", "--server", guarded.url, env={"PERMWAY_TOKEN": secret})
    assert job in listed.stdout
    written = [*guarded.data.iterdir(), guarded.log]
    assert not any(secret.encode() in file.read_bytes() for file in written)
    assert "west" in token(guarded, "revoke", "west")
    assert west.call("GET", "/jobs").status_code == 401
    del west.http.headers["Authorization"]  # and its cookie is left
    assert west.call("GET", f"/jobs/{job}/results/summary.json").status_code == 401
    assert Api(guarded.url, token(guarded, "create", "west")).summary(job)["cost"] > 0


def test_the_cookie_opens_its_owners_files_and_nothing_else(guarded, north, south):
    for api in (north, south):
        api.call("POST", "/session")
        del api.http.headers["Authorization"]
    file = f"/jobs/{guarded.job}/results/summary.json"
    assert [api.call("GET", file).status_code for api in (north, south)] == [200, 404]
    for method, route in ROUTES_OF_A_JOB:
        if "{file}" not in route:
            assert north.call(method, path_of(route, guarded.job)).status_code == 401
    (cookie,) = north.http.cookies
    token_id, until, seal = cookie.value.split(".")
    cookie.value = f"{token_id}.{int(until) + 1}.{seal}"
    assert north.call("GET", file).status_code == 401


def test_a_file_name_cannot_leave_its_job(guarded, south):
    own = south.submit(defects=SMALL)
    south.wait(own)
    other = f"../../{guarded.job}/results/summary.json"
    for name in (other, other.replace("/", "%2F"), "%2e%2e/jobs.db", f"%2F{guarded.data}/jobs.db"):
        raw = http.client.HTTPConnection(urlsplit(guarded.url).netloc)  # which tidies no path
        raw.request("GET", f"/jobs/{own}/results/{name}", headers=south.http.headers)
        assert raw.getresponse().status in (308, 404), name
        raw.close()
        assert south.call("GET", f"/jobs/{own}/results/{name}").status_code == 404
