"""What the service says of itself, and how it refuses."""

import http.client
import json
import re

import jsonschema
import pytest
from openapi_spec_validator import validate

from tests.support import defects as made

GOOD = made.csv(made.line(0, 3))
EXECUTE = "/processes/defects/execution"


def problem(response, status):
    assert (response.status_code, response.headers["Content-Type"]) == (
        status,
        "application/problem+json",
    )
    assert "Traceback" not in response.text
    return response.json()


@pytest.mark.slow
def test_the_openapi_document_is_valid_and_the_answers_follow_it(service):
    document = service.call("GET", "/openapi.json").json()
    validate(document)
    assert document["openapi"].startswith("3.1")
    job = service.submit(defects=GOOD)
    service.wait(job)
    for known in ({"processID": "defects", "jobID": job}, {"processID": "x", "jobID": "x"}):
        others = {"file": "summary.json", "number": 1, "laterID": known["jobID"]}
        for path, operations in document["paths"].items():
            if "get" in operations:
                response = service.call("GET", path.format(**known, **others))
                content = operations["get"]["responses"][str(response.status_code)]["content"]
                if schema := content[response.headers["Content-Type"].split(";")[0]].get("schema"):
                    whole = schema | {"components": document["components"]}
                    jsonschema.validate(response.json(), whole)


def test_every_link_of_the_landing_page_leads_somewhere(service):
    for link in service.call("GET", "/").json()["links"]:
        assert service.http.get(link["href"]).ok


def test_a_browser_gets_docs_that_need_no_other_host(service):
    page = service.call("GET", "/docs", headers={"Accept": "text/html,*/*;q=0.8"}).text
    assets = re.findall(r'"(docs/[^"]+)"', page)
    assert "//" not in page
    assert [service.call("GET", f"/{asset}").status_code for asset in assets] == [200, 200]


def test_a_process_describes_every_table_and_setting(service):
    inputs = service.call("GET", "/processes/defects").json()["inputs"]
    assert [name for name, given in inputs.items() if given["minOccurs"]] == ["defects"]
    assert inputs["min_share"]["schema"]["maximum"] == 1
    assert inputs["as_of"]["schema"]["format"] == "date"
    assert "hours" in inputs["crews"]["schema"]["oneOf"][0]["items"]["properties"]


def test_a_bad_cell_is_a_400_with_its_place_and_no_job(service):
    before = service.call("GET", "/jobs").json()["jobs"]
    bad = made.csv(made.line(0, 3).assign(p_red=[0.1, "high", 0.2]))
    assert problem(service.post(defects=bad), 400)["errors"] == [
        {
            "file": "defects.csv",
            "row": 3,
            "column": "p_red",
            "value": "high",
            "message": "is not a number",
            "remedy": "Write digits only, such as 12.5.",
        }
    ]
    assert len(service.call("GET", "/jobs").json()["jobs"]) == len(before)


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        ({"gap": 0}, "table defects is missing"),
        ({"defects": "defects.csv"}, "opens no path"),
        ({"defects": GOOD, "crew": GOOD}, "Did you mean crews?"),
        ({"defects": GOOD, "gapp": 0}, "Did you mean gap?"),
        ({"defects": GOOD, "sweep": "min_share"}, "not an object of lists"),
        ({"defects": GOOD, "sweep": {"min_share": []}}, "no list of values"),
        ({"defects": GOOD, "sweep": {"min_share": [0, 2]}}, "less than or equal to 1"),
        (
            {
                "defects": GOOD,
                "sweep": {"as_of": [*["2026-03-02"] * 11, "2001-01-01", "2026-03-03"]},
            },
            "before every",
        ),
        ({"defects": GOOD, "sweep": {"seed": [*range(501)], "gap": [0, 1]}}, "limit of 1,000"),
    ],
)
def test_a_bad_form_is_refused(service, inputs, words):
    assert words in problem(service.post(**inputs), 400)["detail"]


@pytest.mark.parametrize(
    "body",
    [
        "",
        "{",
        "[]",
        "[" * 100_000,
        '{"inputs": 1}',
        '{"inputs": {"defects": [1]}}',
        '{"inputs": {"defects": {"href": "defects.csv"}}}',
        '{"inputs": {"defects": {"value": "?", "encoding": "base64"}}}',
        '{"inputs": {"\\ud800": 1, "columns": 5, "defects": [{"line": "\\ud800"}]}}',
    ],
    ids=range(9),
)
def test_a_bad_json_body_is_refused(service, body):
    response = service.call(
        "POST", EXECUTE, data=body, headers={"Content-Type": "application/json"}
    )
    assert problem(response, 400)["errors"]


@pytest.mark.parametrize(
    ("method", "path", "status"),
    [
        ("POST", "/processes/defect/execution", 404),
        ("DELETE", "/jobs/none", 404),
        ("POST", "/jobs/none/stop", 404),
        ("GET", "/nowhere", 404),
        ("PUT", "/jobs", 405),
        ("GET", "/jobs?limit=0", 400),
        ("GET", "/jobs?datetime=soon", 400),
    ],
)
def test_every_other_error_is_a_problem_too(service, method, path, status):
    assert problem(service.call(method, path), status)["status"] == status


def test_a_request_over_the_limit_is_refused_before_it_is_sent(service):
    connection = http.client.HTTPConnection(service.url.removeprefix("http://"), timeout=60)
    connection.request("POST", EXECUTE, headers={"Content-Length": 2**30, "Expect": "100-continue"})
    response = connection.getresponse()
    assert response.status == 413
    assert "200 MB" in json.load(response)["detail"]


@pytest.mark.parametrize("header", [{"Host": "example.org"}, {"Origin": "http://example.org"}])
def test_another_sites_page_is_refused(service, header):
    problem(service.call("GET", "/jobs", headers=header), 403)
    assert service.call("GET", "/jobs", headers={"Origin": service.url}).ok


def test_a_table_is_not_hidden_by_the_step_of_its_name(service):
    described = service.call("GET", "/processes/all").json()
    assert "It needs" in described["inputs"]["defects"]["description"]
    assert described["steps"]["defects"]["red_days"]["x-main"]
