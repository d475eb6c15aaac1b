"""From one job to the next."""

import pytest
from playwright.sync_api import expect

from permway import catalog
from tests.support import defects as made
from tests.support.axe import serious_faults
from tests.support.page import (
    SEGMENTS,
    answer,
    card,
    choose,
    enter,
    follow,
    give,
    plan,
    sent,
    setting,
    unique,
)

pytestmark = pytest.mark.slow


def visit(page, address):
    page.evaluate("address => { location.hash = address; }", address)


def test_run_again_starts_from_what_was_given_and_not_from_what_followed(page, service):
    squats = catalog.find("grinding").example(2, 0)["squats"].to_csv(index=False)
    choose(page, "grinding", squats=squats)
    for name, value in {"months": "3", "starts": "2", "time_limit": "2"}.items():
        setting(page, name).fill(value)
    first = service.summary(sent(page))["settings"]
    follow(page, "Run again with a change")
    typed = page.locator("input[id^=set-]").evaluate_all("all => all.filter(e => e.value).length")
    assert typed == 3
    setting(page, "months").fill("4")
    setting(page, "horizon_months").fill(str(first["horizon_months"] - 1))
    second = service.summary(sent(page))["settings"]
    assert (second["months"], second["horizon_months"]) == (4, first["horizon_months"] - 1)


def test_run_again_keeps_layers_and_settings_that_have_no_field(page, service):
    given = {"segments": SEGMENTS.replace("sd_mm", "Q").encode(), "columns.sd_mm": "Q", "steps": 4}
    job = service.submit(
        planner="tamping", layer=b"line,from_km,to_km,limit_mm\nA,0,1,2.33", **given
    )
    tables = service.tables(job)
    visit(page, f"#/job/{job}")
    follow(page, "Run again with a change")
    expect(card(page, "layer.csv").get_by_label("Table of")).to_have_value("layer")
    expect(page.get_by_text('also had the setting columns = {"sd_mm":"Q"}')).to_be_visible()
    assert service.tables(sent(page)) == tables


def test_a_result_leads_from_samples_to_a_programme_and_a_new_plan(page, service):
    samples = catalog.find("fit-levels").example(0.6, 0)["samples"].to_csv(index=False)
    job = service.submit(planner="fit-levels", samples=samples.encode())
    visit(page, f"#/job/{job}")
    follow(page, "Fit the geometry to these")
    fit = sent(page, "Fit")
    follow(page, "Plan tamping with this fit")
    for name, value in {"steps": "13", "limit_mm": "1.2", "start": "2028-03-06"}.items():
        setting(page, name).fill(value)
    tamping = sent(page)
    service.wait(tamping)
    given = service.call("GET", f"/jobs/{tamping}/request/1").content
    assert given == service.file(fit, "segments.csv")
    for _ in range(2):  # The second time, the last plan takes the place of the one before it.
        follow(page, "Re-plan with new data")
        previous = card(page, "tamping-result/work_orders.csv")
        expect(previous.get_by_label("Table of")).to_have_value("previous")
        assert "changes.csv" in service.summary(sent(page))["files"]
    follow(page, "Make its programme")
    expect(setting(page, "start")).to_have_value("2028-03-06")
    expect(card(page, "tamping-result/works.csv").get_by_label("Table of")).to_have_value("works")


def test_jobs_are_told_apart_found_and_compared(page, service):
    name = unique("Spring")
    jobs = [
        service.submit(planner="tamping", name=f"{name} {n}", segments=segments.encode(), steps=20)
        for n, segments in enumerate((SEGMENTS, SEGMENTS.replace("2.3", "1.9")))
    ]
    other = service.submit(name=f"{name} repairs", **made.endless())
    service.call("POST", f"/jobs/{other}/stop")
    costs = [service.summary(job)["cost"] for job in (*jobs, other)]
    page.get_by_role("link", name="Jobs").click()
    enter(page, page.get_by_label("Search names"), name)
    expect(page.get_by_role("checkbox")).to_have_count(3)
    row = page.get_by_role("row").filter(has_text=f"{name} 0")
    for text in ("segments.csv", "steps = 20", f"cost {costs[0]:g}"):
        expect(row).to_contain_text(text)
    row.get_by_role("checkbox").check()
    expect(page.get_by_label(f"Compare {name} repairs")).to_be_disabled()
    assert serious_faults(page) == []
    page.get_by_label("Planner").select_option("tamping")
    expect(page.get_by_role("checkbox")).to_have_count(2)
    page.get_by_label(f"Compare {name} 1").check()
    page.get_by_role("button", name="Compare").click()
    page.reload()
    expect(page.locator(".warning")).to_contain_text("They were given different data: segments")
    expect(page.get_by_label("Works that changed")).to_contain_text("km 0.000 to 0.200")
    assert serious_faults(page) == []
    refused = service.call("GET", f"/jobs/{jobs[0]}/comparison/{other}")
    assert (refused.status_code, "cannot be compared" in refused.text) == (400, True)
    page.get_by_role("link", name="Earlier").click()
    saved_as = page.get_by_role("link", name="Download the workbook").get_attribute("download")
    assert saved_as == f"{name.replace(' ', '-')}-0.xlsx"


def test_a_cancelled_job_is_run_again_or_removed(page, service):
    job = service.submit(**made.endless())
    visit(page, f"#/job/{job}")
    page.get_by_role("button", name="Cancel").wait_for()
    assert serious_faults(page) == []
    page.get_by_role("button", name="Cancel").click()
    follow(page, "Run again")
    expect(card(page, "defects.csv")).to_contain_text("rows")
    visit(page, f"#/job/{job}")
    page.get_by_role("button", name="Delete").click()
    page.get_by_role("heading", name="Jobs").wait_for()
    assert service.call("GET", f"/jobs/{job}").status_code == 404


def test_a_sweep_is_set_up_in_the_form(watched, page, service):
    choose(page, "tamping", a=SEGMENTS)
    page.get_by_text("Try several values").click()
    page.get_by_label("Setting to sweep").select_option("limit_mm")
    page.get_by_role("button", name="Sweep this setting").click()
    page.get_by_role("button", name="Another value").click()
    for number, value in enumerate(("2,35", "2.6", "high"), 1):
        page.get_by_label(f"Value {number} to sweep").fill(value)
    plan(page)
    expect(page.locator(".error")).to_contain_text("high")
    watched.complaints[:] = [said for said in watched.complaints if "400" not in said]
    page.get_by_label("Value 3 to sweep").fill("3")
    give(page, {"a.csv": SEGMENTS})
    runs = service.summary(sent(page))["runs"]
    assert [run["limit_mm"] for run in runs] == [2.35, 2.6, 3]
    assert answer(page)
    follow(page, "Run again with a change")
    expect(page.get_by_label("Value 1 to sweep")).to_have_value("2,35")
