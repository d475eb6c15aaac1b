"""A planner that the product has never heard of needs only its line in the catalog."""

import json
from functools import partial
from pathlib import Path

import pytest

from tests.support.browser import Watched
from tests.support.service import Service, permway

WITH_MOWING = {"PYTHONPATH": str(Path(__file__).parents[1] / "support" / "sixth")}
VERGES = b"line;from_m;to_m;Height (cm)\nA;0;500;150\nA;500;900;80\nB;0;2000;250\n"
CUTS = ["line,track,from_km,to_km,from_m,to_m", "A,,0,0.5,0,500", "B,,0,2,0,2000"]


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("sixth"), **WITH_MOWING) as running:
        yield running


def test_on_the_command_line(tmp_path):
    run = partial(permway, cwd=tmp_path, env=WITH_MOWING)
    told = run("plan", "mowing", "--help").stdout
    assert all(word in told for word in ("mowing.", "height_m", "cost_per_km=100"))
    assert run("example", "mowing", "--km", 3, "--out", "network").returncode == 0
    assert (tmp_path / "network" / "verges.csv").exists()

    (tmp_path / "verges.csv").write_bytes(VERGES)
    planned = run("plan", "mowing", "verges.csv", "--set", "cost_per_km=10", "--out", "result")
    assert planned.returncode == 0, planned.stderr
    summary = json.loads((tmp_path / "result" / "summary.json").read_text())
    assert (summary["status"], summary["cost"]) == ("optimal", 25)
    cuts = tmp_path / "result" / "cuts.csv"
    assert cuts.read_text().splitlines() == CUTS

    cuts.write_text("\n".join(CUTS[:2]))
    checked = run("check", "result")
    assert (checked.returncode, "Line B, km 0 to 2 is left too high" in checked.stdout) == (3, True)


@pytest.mark.slow
def test_in_the_api(service):
    listed = service.call("GET", "/processes").json()["processes"]
    assert "mowing" in [process["id"] for process in listed]
    assert {"verges", "limit_m"} <= service.call("GET", "/processes/mowing").json()["inputs"].keys()
    assert "/processes/mowing/execution" in service.call("GET", "/openapi.json").json()["paths"]

    refused = service.post(planner="mowing", verges=VERGES, limit_m=-1)
    assert (refused.status_code, refused.json()["errors"][0]["setting"]) == (400, "limit_m")
    job = service.submit(planner="mowing", verges=VERGES)
    assert service.summary(job)["cost"] == 250
    assert service.file(job, "cuts.csv").decode().splitlines() == CUTS


@pytest.mark.slow
def test_on_the_page(browser, service):
    watched = Watched(browser, service.url)
    page = watched.page
    page.goto(service.url)
    page.get_by_role("link", name="Which verges to mow").click()
    upload = {"name": "export.csv", "mimeType": "text/csv", "buffer": VERGES}
    page.set_input_files("#picker", upload)
    page.locator(".file", has_text="2.9 km").wait_for()
    page.get_by_label("limit (m)").fill("2")
    page.get_by_role("button", name="Plan", exact=True).click()
    report = page.frame_locator("iframe")
    report.locator("body[data-drawn]").wait_for()
    assert report.locator("#answer").inner_text().startswith("The plan costs 200")
    assert "Growth along the line" in report.locator("body").inner_text()
    watched.context.close()
    assert watched.complaints == []
