"""Jobs through the real service: HTTP, the broker, the runner and Dask."""

import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest

import permway
from permway import catalog
from permway.tables.sources import read_file
from tests.support import defects as made
from tests.support.service import eventually
from tests.support.service import permway as command

SMALL = made.csv(made.network(2, 12))


def unpacked(service, job, folder):
    zipfile.ZipFile(io.BytesIO(service.file(job, "all.zip"))).extractall(folder)
    return folder


def tables(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*.csv")}


@pytest.mark.slow
def test_bnsf_is_one_merged_plan_and_the_command_line_gives_the_same(service, bnsf, tmp_path):
    job = service.submit(defects=bnsf.read_bytes(), as_of="2013-04-15", crews_per_line=16)
    summary = service.summary(job)
    assert (summary["figures"]["open_defects"], summary["figures"]["red_defects"]) == (546, 175)
    assert summary["gap"] <= 0.01
    assert not summary["stopped_early"]
    served = unpacked(service, job, tmp_path / "served")
    defects = pd.read_csv(served / "defects.csv")
    assert set(defects["line"]) == {1, 2, 3, 4}
    assert set(defects.query("tag == 'red'")["repaired"]) == {"yes"}
    settings = ("--set", "as_of=2013-04-15", "--set", "crews_per_line=16")
    assert command("plan", "defects", bnsf, *settings, "--out", tmp_path / "here").returncode == 0
    assert tables(tmp_path / "here") == tables(served)
    assert command("check", served).returncode == 0


def test_a_job_from_submission_to_removal(service):
    response = service.post(defects=SMALL)
    job = response.json()["jobID"]
    assert response.headers["Location"] == f"{service.url}/jobs/{job}"
    status = service.wait(job)
    assert (status["status"], status["progress"], status["type"]) == ("successful", 100, "process")
    assert status["created"] <= status["started"] <= status["finished"]
    results = service.http.get(status["links"][1]["href"]).json()
    assert results.pop("summary") == service.summary(job)
    assert {"summary.json", "repairs.csv", "inputs/defects.csv", "all.zip"} <= results.keys()
    for file in results.values():
        assert service.http.get(file["href"]).headers["Content-Type"].startswith(file["type"])
    assert service.call("GET", f"/jobs/{job}/results/nothing.csv").status_code == 404
    assert service.call("POST", f"/jobs/{job}/stop").json()["status"] == "successful"
    assert service.call("DELETE", f"/jobs/{job}").json()["status"] == "dismissed"
    assert service.status(job)["type"].endswith("/no-such-job")


def test_an_infeasible_job_is_successful_and_has_its_result(service):
    summary = service.summary(
        service.submit(defects=SMALL, crews_per_line=1, crew_hours=7, min_share=1)
    )
    assert summary["status"] == "infeasible"
    assert "Line L0 lacks" in summary["message"]
    assert "Line L1 lacks" in summary["message"]


@pytest.mark.slow
def test_progress_moves_and_stop_keeps_the_best_plan_in_the_middle_of_a_solve(service, tmp_path):
    job = service.submit(**made.endless(3) | {"time_limit": 150})
    service.wait_until_solving(job)
    before = service.status(job)["progress"]
    eventually(lambda: service.status(job)["progress"] > before, "progress")
    early = service.call("GET", f"/jobs/{job}/results")
    assert (early.status_code, early.json()["type"].split("/")[-1]) == (404, "result-not-ready")
    service.call("POST", f"/jobs/{job}/stop")
    summary = service.summary(job)
    assert (summary["status"], summary["stopped_early"]) == ("feasible", True)
    assert permway.check(unpacked(service, job, tmp_path)) == []
    eventually(lambda: not service.is_solving(), "idle workers")


@pytest.mark.slow
def test_cancel_frees_the_workers_in_the_middle_of_a_solve(service):
    job = service.submit(**made.endless(3))
    service.wait_until_solving(job)
    assert service.call("DELETE", f"/jobs/{job}").json()["status"] == "dismissed"
    eventually(lambda: not service.is_solving(), "idle workers")
    assert service.status(job)["status"] == "dismissed"
    assert service.call("GET", f"/jobs/{job}/results").status_code == 404


def test_the_time_limit_ends_a_solve(service):
    summary = service.summary(service.submit(**made.endless(3) | {"time_limit": 2}))
    assert (summary["status"], summary["stopped_early"]) == ("feasible", True)
    assert 0 < summary["bound"] < summary["cost"]


@pytest.mark.slow
def test_a_sweep_is_fanned_out_merged_and_equal_to_the_command_lines(service, tmp_path):
    sweep = {"min_share": [0, 0.8, 1], "crews_per_line": [1, 4]}
    job = service.submit(defects=SMALL, gap=0, crew_hours=60, sweep=sweep)
    assert service.summary(job)["status"] == "partial"
    table = pd.read_csv(io.BytesIO(service.file(job, "sweep.csv")))
    assert table["min_share"].tolist() == [0, 0, 0.8, 0.8, 1, 1]
    assert table["status"].tolist()[4:] == ["infeasible", "optimal"]
    assert table.query("crews_per_line == 4")["cost"].is_monotonic_increasing
    assert json.loads(service.file(job, "6/summary.json"))["figures"]["repaired"] == 24
    listed = service.call("GET", "/jobs?limit=1").json()["jobs"]
    assert [status["jobID"] for status in listed] == [job]
    (tmp_path / "in.csv").write_bytes(SMALL)
    options = "--set gap=0 --set crew_hours=60 --sweep min_share=0,0.8,1 --sweep crews_per_line=1,4"
    here = command("plan", "defects", "in.csv", *options.split(), "--out", "here", cwd=tmp_path)
    assert here.returncode == 0
    served = unpacked(service, job, tmp_path / "served")
    assert tables(tmp_path / "here") == tables(served)
    assert {rule.split(":")[0] for rule in permway.check(served)} == {"Run 3", "Run 5"}


@pytest.mark.slow
def test_stopping_a_sweep_stops_all_its_runs(service):
    job = service.submit(**made.endless(), sweep={"seed": [1, 2, 3, 4, 5]})
    eventually(service.is_solving, "a busy worker")
    service.call("POST", f"/jobs/{job}/stop")
    summary = service.summary(job)
    assert (len(summary["runs"]), summary["stopped_early"]) == (5, True)


def test_the_same_idempotency_key_gives_the_same_job(service):
    key = {"Idempotency-Key": "once"}
    job = service.submit(headers=key, defects=SMALL)
    assert service.submit(headers=key, defects=SMALL) == job
    assert service.post(headers=key, defects=SMALL, gap=0).status_code == 400
    service.wait(job)


@pytest.mark.parametrize("form", ["records", "text"])
def test_a_json_body_gives_the_same_plan(service, form):
    records = made.network(2, 12).to_dict("records")
    table = records if form == "records" else {"value": SMALL.decode(), "mediaType": "text/csv"}
    body = {"inputs": {"defects": table, "gap": {"value": 0}}}
    job = service.call("POST", "/processes/defects/execution", json=body).json()["jobID"]
    assert service.summary(job)["cost"] == permway.plan("defects", defects=records, gap=0).cost


def test_an_input_beside_the_inputs_is_not_ignored_in_silence(service):
    beside = {"sweep": {"gap": [0, 0.1]}, "name": "March", "response": "document", "mode": "async"}
    body = {"inputs": {"defects": SMALL.decode()}} | beside
    status = service.call("POST", "/processes/defects/execution", json=body).json()
    assert status["message"].endswith("Ignored, since they are not within inputs: name, sweep")
    service.wait(status["jobID"])


def test_jobs_are_paged_and_filtered(service):
    jobs = [service.submit(defects=SMALL) for _ in range(3)]
    since = min(service.wait(job)["created"] for job in jobs).split(".")[0]

    def listed(query):
        return [status["jobID"] for status in service.call("GET", f"/jobs?{query}").json()["jobs"]]

    page = service.call("GET", "/jobs?limit=2&status=successful,failed&processID=defects").json()
    following = service.http.get(
        next(k["href"] for k in page["links"] if k["rel"] == "next")
    ).json()
    assert [status["jobID"] for status in [*page["jobs"], following["jobs"][0]]] == jobs[::-1]
    assert set(jobs) <= set(listed(f"datetime={since}Z/.."))
    assert listed(f"datetime={since}+00:00/..") == listed(f"datetime={since}Z/..")  # + is a space
    assert "Write FROM/TO" in service.call("GET", "/jobs?datetime=soon").json()["detail"]
    for query in (
        "status=running",
        "processID=other",
        "datetime=../2020-01-01",
        "minDuration=9999",
    ):
        assert listed(query) == []


def test_on_the_real_st_gallen_curves_no_run_starts_or_ends_on_one(service, data, cases):
    files = {
        "segments": cases / "tamping-st-gallen-wil.csv",
        "curves": data / "st-gallen-wil/curves.csv",
    }
    job = service.submit(
        planner="tamping", **{name: path.read_bytes() for name, path in files.items()}
    )
    assert service.summary(job)["gap"] <= 0.01
    straight = np.ones(300_000, bool)  # for each decimetre
    for curve in pd.read_csv(files["curves"]).itertuples():
        straight[round(10 * curve.from_m) : round(10 * curve.to_m)] = False
    is_curve = straight[: 147 * 2000].reshape(147, 2000).sum(axis=1) < 300
    assert round(is_curve.mean(), 2) == 0.38
    runs = pd.read_csv(io.BytesIO(service.file(job, "work_orders.csv")))
    ends = {*(runs["from_km"] / 0.2).round(), *(runs["to_km"] / 0.2 - 1).round()} - {0, 146}
    assert len(ends) > 20
    assert not any(is_curve[int(end)] for end in ends)
    for ramp_km in runs["ramp_in_km"].dropna():
        assert straight[round(10_000 * ramp_km)]


def test_tamping_within_capacity_gives_the_same_bytes_on_dask_as_inline(service):
    segments = made.csv(catalog.find("tamping").example(60, 0)["segments"])
    settings = {"start": "2027-03-01", "capacity_km": 9, "run_cost": 1, "gap": 0.08}
    job = service.submit(planner="tamping", segments=segments, **settings)
    inline = permway.plan("tamping", segments=pd.read_csv(io.BytesIO(segments)), **settings)
    assert not service.summary(job)["stopped_early"]
    for name in ("tampings.csv", "work_orders.csv", "periods.csv"):
        assert service.file(job, name) == inline.files()[name]


def test_a_small_job_does_not_wait_for_a_long_one_that_fills_the_workers(service):
    long = service.submit(**made.endless(2))
    service.wait_until_solving(long)
    assert not service.summary(service.submit(defects=SMALL))["stopped_early"]
    assert service.call("DELETE", f"/jobs/{long}").json()["message"] == "Cancelled"


@pytest.mark.slow
def test_renewal_within_a_budget_gives_the_same_bytes_on_dask_as_inline(service):
    sections = made.csv(catalog.find("renewal").example(700, 0)["sections"])
    settings = {"budget": 1.2e7, "report_years": 10, "years": 60, "catalogue": True}
    job = service.submit(planner="renewal", sections=sections, **settings)
    inline = permway.plan("renewal", sections=pd.read_csv(io.BytesIO(sections)), **settings)
    assert service.summary(job)["gap"] <= 0.01
    for name in ("renewals.csv", "work_sites.csv", "budget.csv", "sections.csv"):
        assert service.file(job, name) == inline.files()[name]


@pytest.mark.slow
def test_grinding_by_a_gtfs_feed_gives_the_same_bytes_on_dask_as_inline(service, data):
    squats = made.csv(catalog.find("grinding").example(100, 0)["squats"])
    feed = read_file(data / "caltrain-gtfs")
    settings = {"start": "2017-08-01", "months": 6, "method": "pattern_search", "starts": 20}
    job = service.submit(planner="grinding", squats=squats, timetable=feed.content, **settings)
    tables = {"squats": pd.read_csv(io.BytesIO(squats)), "timetable": data / "caltrain-gtfs"}
    inline = permway.plan("grinding", **tables, **settings)
    assert service.summary(job)["figures"]["slots"] > 0
    for name in ("actions.csv", "slots.csv", "clusters.csv", "condition.csv", "policies.csv"):
        assert service.file(job, name) == inline.files()[name]


def test_layers_are_repeated_parts(service):
    parts = [
        ("sections", ("traffic.csv", b"line,from_km,to_km,traffic_mgt\nA,0,4,9")),
        ("layer", ("rail.csv", b"line,from_km,to_km,rail_year,ballast_year\nA,0,1,1990,1990")),
        ("layer", ("ties.csv", b"line,from_km,to_km,sleeper_year,sleeper_type\nA,0,3,2001,wood")),
        ("discount_rate", (None, "0,03")),
    ]
    job = service.call("POST", "/processes/renewal/execution", files=parts).json()["jobID"]
    assert service.summary(job)["settings"]["discount_rate"] == 0.03
    assert pd.read_csv(io.BytesIO(service.file(job, "sections.csv")))["to_km"].tolist() == [1, 3]


@pytest.mark.parametrize("what", catalog.FITS)
@pytest.mark.slow
def test_a_fit_gives_over_http_what_it_gives_in_python(service, what):
    tables = catalog.find(f"fit-{what}").example(40, 0)
    job = service.submit(planner=f"fit-{what}", **{name: made.csv(t) for name, t in tables.items()})
    inline = permway.fit(what, **tables)
    assert (service.summary(job)["cost"], service.summary(job)["figures"]) == (
        None,
        inline.summary["figures"],
    )


@pytest.mark.slow
def test_shifts_give_the_same_bytes_on_dask_as_inline(service):
    segments = catalog.find("shifts").example(130, 0)["segments"]
    settings = {"recovery_spread_mm": 0.2, "draws": 20, "start": "2027-01-01"}
    job = service.submit(planner="shifts", segments=made.csv(segments), **settings)
    inline = permway.plan("shifts", segments=segments, **settings)
    assert service.summary(job)["gap"] < 0.15
    for name in ("shifts.csv", "tampings.csv", "options.csv", "lines.csv"):
        assert service.file(job, name) == inline.files()[name]


def test_a_large_json_body_gives_the_same_plan_and_the_same_errors(service):
    text = SMALL.decode() + "\n" * 2**20
    body = {"inputs": {"defects": {"value": text}}}
    job = service.call("POST", "/processes/defects/execution", json=body).json()["jobID"]
    assert service.tables(job) == service.tables(service.submit(defects=SMALL))
    cut_off = service.call("POST", "/processes/defects/execution", data=json.dumps(body)[:-1])
    assert (cut_off.status_code, "is not JSON" in cut_off.json()["detail"]) == (400, True)


def test_a_jobs_name_is_in_its_status_and_finds_it(service):
    names = "Spring, 100% of Zürich", "Spring, 1000 of Zürich"
    first, second = (service.submit(defects=SMALL, name=name) for name in names)
    assert [service.wait(job)["name"] for job in (first, second)] == list(names)

    def listed(**query):
        return [job["jobID"] for job in service.call("GET", "/jobs", params=query).json()["jobs"]]

    assert listed(name=names[0]) == listed(q="100% spring") == [first]
    assert listed(name=names) == listed(q="Zürich defects.csv") == [second, first]
    assert listed(name="Spring") == []
    for option in (("--name", names[0]), ("--search", "100%")):
        heading, row = command("jobs", "list", *option, "--server", service.url).stdout.splitlines()
        assert (heading.split()[-1], row.split()[0], row.endswith(names[0])) == (
            "name",
            first,
            True,
        )


def test_a_job_is_found_by_its_name_as_it_was_given_and_by_words_in_either_case(service):
    job = service.submit(defects=SMALL, name=(name := " Örebro  södra\n"))
    for query in ({"name": name}, {"q": "örebro SÖDRA"}):
        found = service.call("GET", "/jobs", params=query).json()["jobs"]
        assert [own["jobID"] for own in found] == [job]
    service.wait(job)
