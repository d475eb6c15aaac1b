"""The whole railway and a large programme through the real service."""

import io
import json

import pandas as pd
import pytest

import permway
from tests.api.test_survival import RUNNER, SHORT, kill
from tests.support.history import history_of
from tests.support.programme import START, case_files
from tests.support.service import Service, eventually
from tests.support.whole import SETTINGS, as_upload, railway

pytestmark = pytest.mark.slow


def tables_of(files):
    return {name: file for name, file in files.items() if name.endswith(".csv")}


def test_a_job_that_is_killed_in_each_step_ends_with_the_same_tables(tmp_path):
    expected, killed = tables_of(permway.plan("all", **railway(0), **SETTINGS).files()), set()
    with Service(tmp_path, **SHORT | {"PERMWAY_LEASE_SECONDS": "2"}) as service:
        job = service.submit(planner="all", **as_upload())

        def kill_in_a_new_step():
            held = service.sql(
                "SELECT step FROM jobs WHERE lease_until IS NOT NULL AND attempt = 1"
            )
            if new := {step for (step,) in held} - killed:
                killed.update(new)
                # A kill also hits the steps beside this one, and the third would make them give up.
                service.sql("UPDATE jobs SET lost_attempts = 0")
                if runner := service.children(RUNNER):  # With none, the last kill has hit it.
                    kill(runner)
            return "finished" in service.status(job)

        while not kill_in_a_new_step():
            pass
        assert service.status(job)["status"] == "successful"
        assert killed >= {
            "inputs",
            "renewal",
            "grinding",
            "tamping",
            "programme",
            "separate/programme",
            None,
        }
        assert {name: service.file(job, name) for name in expected} == expected
        steps = json.loads(history_of(service, job)["steps"])["steps"]
        assert {step["status"] for step in steps} == {"successful"}


def test_the_whole_railway_is_swept_over_its_budget(service):
    tables = {name: rows for name, rows in railway(0).items() if name not in ("squats", "defects")}
    job = service.submit(planner="all", **as_upload(tables), sweep={"renewal.budget": [1e5, 2e6]})
    assert service.wait(job)["status"] == "successful"
    runs = pd.read_csv(io.BytesIO(service.file(job, "sweep.csv")))
    assert runs["renewal.budget"].tolist() == [1e5, 2e6]
    assert runs["spent"][0] < 1e6 < runs["spent"][1]
    assert service.file(job, "2/programme/report.html").count(b"<script") == 2


def test_a_years_programme_shows_its_progress_and_can_be_stopped(service, cases):
    files = {name: path.read_bytes() for name, path in case_files(cases, "year").items()}
    job = service.submit(
        planner="programme", **files, start=str(START), gap=0, time_limit=3_000, iterations=10**7
    )
    eventually(lambda: "Best cost so far" in service.status(job)["message"], "the search")
    service.call("POST", f"/jobs/{job}/stop")
    summary = service.summary(job)
    assert (summary["status"], summary["stopped_early"]) == ("feasible", True)
    assert summary["cost"] < summary["baselines"]["by_date"]
