import datetime
import io
import json

import openpyxl
import pandas as pd
import pytest
from playwright.sync_api import expect

import permway
from permway import catalog
from permway.core.summary import Summary
from permway.jobs import sweep
from permway.jobs.request import Request
from permway.report import words, workbook
from tests.report.looking import NO_FAULTS, faults, opened
from tests.support.grinding import even
from tests.support.shifts import segments_of
from tests.support.whole import SETTINGS, railway

IMAGE, FORMULA = "<img src=x onerror=alert(1)>", "=1+1"
LINK = '</script><a href="x">%{x}</a>'
QUICK = {"tamping": {"gap": 0.2}, "grinding": {"months": 3, "starts": 2}, "shifts": {"gap": 0.5}}
OWN_NAMES = ("crew", "id", "after")
QUICK["programme"] = {"iterations": 100}
QUICK["trial"] = {"years": 1, "draws": 1, "rules": "age", "search_effort": 0.05}
LISTS_OF_WORK = {
    "tamping": {"work_orders"},
    "shifts": {"shifts"},
    "defects": {"repairs"},
    "renewal": {"work_sites", "renewals"},
    "grinding": {"slots", "clusters"},
    "programme": {"visits", "shifts", "possessions"},
}


def names_listed(page):
    return page.locator(".excerpt").evaluate_all("all => all.map((own) => own.dataset.name)")


@pytest.mark.parametrize("name", [process.name for process in catalog.processes()])
@pytest.mark.slow
def test_every_report_draws_offline_reads_well_and_a_name_stays_text(browser, tmp_path, name):
    tables = catalog.find(name).example(12, 0)
    for table, rows in tables.items():
        if "line" in rows:
            copies = [rows.assign(line=line) for line in (IMAGE, FORMULA, LINK)]
            tables[table] = pd.concat(
                c.assign(
                    **{n: (c["line"] + c[n]).mask(c[n] == "", "") for n in OWN_NAMES if n in c}
                )
                for c in copies
            )
    result = permway.plan(name, **tables, **QUICK.get(name, {}))
    watched = opened(browser, tmp_path, result.files()["report.html"])
    page = watched.page
    assert page.inner_text("#answer") == words.answer(Summary(**result.summary))
    if page.locator("#place").count():
        assert set(page.locator("#place option").all_inner_texts()) == {IMAGE, FORMULA, LINK}
        page.select_option("#place", label=IMAGE)
    assert (
        page.locator("figure").count()
        == page.locator(".plot .main-svg .cartesianlayer").count()
        >= 2
    )
    assert page.locator("img, main a[href], svg a").count() == 0
    if name == "defects":
        assert {IMAGE, LINK} <= set(page.locator(".xtick text").all_text_contents())
    assert page.locator(".capped").count() == 0
    filled = {own for own in LISTS_OF_WORK.get(name, ()) if len(result.tables[own])}
    assert set(names_listed(page)) >= filled
    assert faults(page) == NO_FAULTS
    assert watched.complaints == []
    watched.context.close()


@pytest.mark.slow
def test_the_whole_railways_report_reads_well_and_lists_the_programme(browser, tmp_path):
    result = permway.plan("all", **railway(0), **SETTINGS, name="Next year")
    watched = opened(browser, tmp_path, result.files()["report.html"])
    assert watched.page.inner_text("h1") == "Next year"
    lists = {f"programme/{name}" for name in ("works", *LISTS_OF_WORK["programme"])}
    assert set(names_listed(watched.page)) >= lists
    assert faults(watched.page) == NO_FAULTS
    assert watched.complaints == []
    watched.context.close()


@pytest.mark.parametrize("name", ["", LINK])
def test_a_jobs_name_heads_its_report(browser, tmp_path, name):
    result = permway.plan("tamping", segments=segments_of([1.0]), name=name)
    watched = opened(browser, tmp_path, result.files()["report.html"])
    page, question = watched.page, catalog.find("tamping").question
    assert page.inner_text("h1") == (name or question)
    assert page.title().startswith(name or "permway")
    assert question in page.inner_text("header")
    watched.context.close()


def test_a_chart_zooms_and_tells_its_values(browser, tmp_path):
    result = permway.plan("tamping", segments=segments_of([2.3, 1.5], growth_mm_per_day=0.002))
    page = opened(browser, tmp_path, result.files()["report.html"]).page
    plot = page.locator("#along .plot").first
    plot.scroll_into_view_if_needed()
    box = plot.locator(".nsewdrag").bounding_box()
    page.mouse.move(box["x"] + 50, box["y"] + 20)
    assert "Standard deviation, % of the limit" in plot.locator(".hovertext").text_content()
    page.mouse.down()
    page.mouse.move(box["x"] + 300, box["y"] + 200, steps=4)
    page.mouse.up()
    page.wait_for_selector("#along .plot .xtick text >> text=0.12")
    assert plot.evaluate("plot => plot.layout.xaxis.range[1]") < 0.2


@pytest.mark.parametrize(
    ("planner", "inputs"),
    [
        ("tamping", {"segments": segments_of([1.0]), "steps": 1}),
        (
            "tamping",
            {"segments": segments_of([9.0, 2.3], growth_mm_per_day=0.01), "capacity_km": 0},
        ),
        (
            "shifts",
            {"segments": segments_of([1.0]), "method": "backlog", "recovery_spread_mm": 0.1},
        ),
        (
            "grinding",
            {
                "squats": even(5)[:0],
                "sections": [{"line": "A", "from_km": 0, "to_km": 5, "grinds": 0}],
            },
        ),
        (
            "defects",
            {
                "defects": [
                    {"line": "A", "mp": 1, "date": "2026-01-01", "type": "dip", "tag": "red"}
                ],
                "crews_per_line": 0,
            },
        ),
        (
            "fit-geometry",
            {
                "measurements": pd.concat(
                    segments_of([1.0], date=f"{y}-01-01") for y in (2024, 2025)
                )
            },
        ),
    ],
)
@pytest.mark.slow
def test_a_result_with_little_in_it_has_its_charts(browser, tmp_path, planner, inputs):
    watched = opened(browser, tmp_path, permway.plan(planner, **inputs).files()["report.html"])
    assert (watched.page.locator(".plot").count() > 0, watched.complaints) == (True, [])


def test_a_sweeps_report_compares_its_runs(browser, tmp_path):
    swept, segments = (
        {"occasion_cost": [1, 5], "method": ["auto", "greedy"]},
        segments_of([2.3], growth_mm_per_day=0.002),
    )
    runs = sweep.runs(Request("tamping", {}), swept)
    results = [permway.plan("tamping", segments=segments, **run.settings) for run in runs]
    files = sweep.merge(swept, [Summary.model_validate(result.summary) for result in results])
    watched = opened(browser, tmp_path, files["report.html"])
    assert "the cheapest is run 1" in watched.page.inner_text("#answer")
    assert watched.page.locator(".legendtext").all_text_contents()[:2] == [
        "method auto",
        "method greedy",
    ]
    assert faults(watched.page) == NO_FAULTS
    watched.page.get_by_role("button", name="cost", exact=True).dblclick()
    expect(watched.page.locator("tbody tr:last-child a")).to_have_attribute("href", "2/report.html")
    assert set(files) - {"summary.json"} <= set(json.loads(files["summary.json"])["files"])
    assert not sweep.runs(Request("tamping", {}), {"seed": list(range(26))})[0].charted


@pytest.mark.parametrize("line", [IMAGE, FORMULA, "<r>x</r>"])
def test_the_workbook_has_real_cells_and_text_stays_text(line):
    segments = segments_of([2.39], line=line, growth_mm_per_day=0.001)
    result = permway.plan("tamping", segments=segments, start="2027-01-04", steps=2)
    book = openpyxl.load_workbook(io.BytesIO(result.files()["plan.xlsx"]))
    sheet = book["tampings"]
    row = dict(zip((cell.value for cell in sheet[1]), sheet[2], strict=True))
    assert book.sheetnames == ["summary", *result.tables]
    assert dict(book["summary"].values)["cost"] == result.cost
    assert (row["line"].value, row["line"].data_type) == (line, "s")
    assert (row["date"].value, row["sd_before_mm"].value) == (datetime.datetime(2027, 1, 4), 2.39)
    assert (sheet.freeze_panes, sheet.auto_filter.ref) == ("A2", "A1:J2")
    assert b"\n=" not in result.files()["tampings.csv"]


def test_a_table_past_the_row_limit_is_split(monkeypatch):
    monkeypatch.setattr(workbook, "MOST_ROWS", 4)
    summary = Summary.model_validate(permway.plan("tamping", segments=segments_of([1.0])).summary)
    tables = {"long": pd.DataFrame({"n": range(9)})}
    content = workbook.workbook(summary, tables)
    sheets = pd.read_excel(io.BytesIO(content), None, engine="calamine")
    assert [sheets[name]["n"].tolist() for name in ("long", "long (2)", "long (3)")] == [
        [0, 1, 2, 3],
        [4, 5, 6, 7],
        [8],
    ]
