"""A table by `href`: a file of one of the owner's own results, and nothing else."""

import select
import socket

import pytest

from permway.tables.sources import MOST_FILES
from tests.support import defects as made
from tests.support.chaos import SMALL
from tests.support.service import Api, Service, permway

KEPT = "inputs/defects.csv"


def execute(api, route="execution", **inputs):
    path = f"/processes/defects/{route}"
    return api.call("POST", path, json={"inputs": inputs})


@pytest.fixture(scope="module")
def earlier(service):
    service.summary(job := service.submit(defects=SMALL))
    return job


@pytest.mark.parametrize("form", ["link", "path", "list", "field"])
def test_a_file_of_an_earlier_result_gives_the_same_plan(service, earlier, form):
    link = service.call("GET", f"/jobs/{earlier}/results").json()[KEPT]
    given = {"path": {"href": f"/jobs/{earlier}/results/{KEPT}"}, "list": [link]}.get(form, link)
    answer = service.post(defects=given) if form == "field" else execute(service, defects=given)
    assert answer.status_code == 201, answer.text
    assert service.tables(answer.json()["jobID"]) == service.tables(earlier)


def test_it_is_copied_so_the_earlier_job_may_be_removed(service):
    tables = service.tables(first := service.submit(defects=SMALL))
    link = {"href": f"/jobs/{first}/results/{KEPT}"}
    assert execute(service, "inspection", defects=link).json()["files"][0]["rows"] == 10
    second = service.submit(defects=link)
    service.call("DELETE", f"/jobs/{first}")
    assert service.tables(second) == tables


def test_the_zip_of_a_result_is_read_as_if_it_had_been_uploaded(service, earlier):
    upload = {"file": ("all.zip", service.file(earlier, "all.zip"))}
    uploaded = service.call("POST", "/processes/defects/inspection", files=upload)
    linked = execute(service, "inspection", file={"href": f"/jobs/{earlier}/results/all.zip"})
    assert (linked.status_code, linked.json()) == (200, uploaded.json())


def test_records_with_a_column_named_href_are_still_records(service):
    records = made.line(0, 3).assign(href="photo.jpg").to_dict("records")
    assert service.summary(service.submit(defects=records))["figures"]["open_defects"] == 3


def test_any_other_href_is_refused_and_not_opened(service, earlier, tmp_path):
    (path := tmp_path / "defects.csv").write_bytes(SMALL)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        elsewhere = f"http://127.0.0.1:{listener.getsockname()[1]}"
        for href, words in (
            (f"{elsewhere}/jobs/{earlier}/results/{KEPT}", "opens no path or other URL"),
            (path.as_uri(), "opens no path or other URL"),
            (str(path), "opens no path or other URL"),
            (f"/jobs/{earlier}/results/nothing.csv", "has no file"),
            (f"/jobs/{earlier}/results/%00", "has no file"),
            (f"/jobs/none/results/{KEPT}", "no job"),
            (f"/jobs/\ud800/results/{KEPT}", "no job"),
        ):
            answer = execute(service, defects={"href": href})
            assert answer.status_code == 400
            assert words in answer.json()["detail"]
        assert select.select([listener], [], [], 0)[0] == []


def test_links_count_towards_the_limits_of_a_request(service, earlier):
    for name, count in ((KEPT, MOST_FILES + 1), ("report.html", 100)):
        answer = execute(service, defects=[{"href": f"/jobs/{earlier}/results/{name}"}] * count)
        assert "over the limit of 200 MB or 1,000 files" in answer.json()["detail"]


@pytest.mark.slow
def test_anothers_result_looks_like_none(tmp_path):
    with Service(tmp_path) as service:
        north, south = (
            Api(service.url, permway("token", "create", n, "--data", service.data).stdout.strip())
            for n in ("north", "south")
        )
        north.summary(job := north.submit(defects=SMALL))
        for route in ("execution", "inspection"):
            answers = {
                own: execute(south, route, defects={"href": f"/jobs/{own}/results/{KEPT}"})
                for own in (job, "00000000-0000-4000-8000-000000000000")
            }
            assert {answer.status_code for answer in answers.values()} == {400}
            assert (
                len(
                    {
                        answer.json()["errors"][0]["message"].replace(own, "")
                        for own, answer in answers.items()
                    }
                )
                == 1
            )
        assert north.post(defects={"href": f"/jobs/{job}/results/{KEPT}"}).status_code == 201
