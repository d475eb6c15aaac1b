"""The web page in a real browser, on the real service."""

import openpyxl
import pytest
from playwright.sync_api import expect

from permway import catalog
from tests.support.page import answer, assert_it_prints_whole, choose, enter, plan, settled, unique

IMAGE = "<img src=x onerror=alert(1)>"


@pytest.mark.parametrize("planner", catalog.PLANNERS)
@pytest.mark.slow
def test_from_upload_to_download(page, planner, tmp_path):
    tables = catalog.find(planner).example(6, 0).values()
    choose(
        page,
        planner,
        **{
            f"export {n}": rows.assign(line=IMAGE).to_csv(index=False)
            for n, rows in enumerate(tables)
        },
    )
    expect(page.locator(".file").first).to_contain_text(f"km: {IMAGE}")
    plan(page)
    expect(page.frame_locator("iframe").locator("body")).to_contain_text("railway")
    assert answer(page).startswith("The plan spends" if planner == "tamping" else "The plan costs")
    assert_it_prints_whole(page)
    with page.expect_download() as download:
        page.get_by_role("link", name="Download the workbook").click()
    download.value.save_as(tmp_path / "plan.xlsx")
    assert (
        dict(openpyxl.load_workbook(tmp_path / "plan.xlsx")["summary"].values)["process"] == planner
    )


def test_an_error_is_mended_and_a_second_run_is_compared(page):
    choose(page, "tamping", line="line;Begin;to_m;sd_mm;growth_mm_per_day\nA;1000;1200;2,3;0,001")
    plan(page)
    expect(page.locator(".file .error")).to_contain_text("column from_km: is missing")
    page.get_by_label("Header for from_km").select_option("Begin")
    page.get_by_label("Unit of from_km").select_option("from_m")
    expect(page.locator(".file")).to_contain_text("0.2 km: A")
    expect(page.get_by_label("occasion cost")).to_have_attribute("placeholder", "8000")
    page.get_by_label("preset").select_option("paper")
    expect(page.get_by_label("occasion cost")).to_have_attribute("placeholder", "10")
    page.get_by_label("occasion cost").fill("much")
    plan(page)
    expect(page.get_by_label("occasion cost")).to_have_attribute("aria-invalid", "true")
    page.get_by_label("name", exact=True).fill(name := unique("Mended"))
    page.get_by_label("occasion cost").fill("4,5")
    page.keyboard.press("Enter")
    assert answer(page).startswith("The plan costs 5.50")
    page.get_by_role("link", name="Run again with a change").click()
    expect(page.get_by_label("occasion cost")).to_have_value("4,5")
    expect(page.get_by_label("preset")).to_have_value("paper")
    page.get_by_label("occasion cost").fill("10")
    plan(page)
    expect(page.get_by_role("row", name="+5.5 (+100.0 %)").first).to_contain_text("cost")
    page.get_by_role("link", name="Jobs").click()
    enter(page, page.get_by_label("Search names"), name)
    expect(page.get_by_role("checkbox")).to_have_count(2)
    for place in (0, 1):
        page.get_by_role("checkbox").nth(place).check()
    page.get_by_role("button", name="Compare").click()
    expect(page.get_by_role("row", name="setting occasion cost")).to_contain_text("4.510")


@pytest.mark.slow
def test_a_stop_keeps_the_best_plan(page):
    segments = catalog.find("tamping").example(600, 0)["segments"]
    choose(page, "tamping", segments=segments.to_csv(index=False))
    page.get_by_text("All other settings").click()
    page.get_by_label("gap (0 to 1)").fill("0")
    plan(page)
    page.get_by_text("Best cost so far").wait_for()
    page.get_by_role("button", name="Stop").click()
    assert "proven within" in answer(page)
    expect(page.frame_locator("iframe").locator("header")).to_contain_text(
        "a stop cut some of the work short"
    )


@pytest.mark.slow
def test_the_example_by_keyboard_on_a_phone(page, service):
    page.set_viewport_size({"width": 360, "height": 700})

    def tab_to(text):
        for _ in range(80):
            page.keyboard.press("Tab")
            if page.evaluate("document.activeElement.innerText ?? ''").startswith(text):
                assert page.evaluate("document.documentElement.scrollWidth") <= 360
                return page.keyboard.press("Enter")
        raise AssertionError(f"{text} cannot be reached")

    page.get_by_role("heading", level=1).wait_for()
    tab_to("fit lifetimes")
    page.locator("#picker").wait_for()
    tab_to("Take a generated example")
    expect(page.locator(".file")).to_contain_text("rows")
    tab_to("Fit")
    assert answer(page).startswith("Weibull laws")
    policy = service.call("GET", "/", headers={"Accept": "text/html"}).headers[
        "Content-Security-Policy"
    ]
    assert ("default-src 'none'" in policy, "unsafe" in policy) == (True, False)


def test_files_find_their_places_and_each_is_read_its_own_way(page):
    choose(page, "tamping", L1_curves="from_km,to_km,radius_m\n0.2,0.4,600")
    segments = b"A,0,0.2,2.39,0.001\nA,0.2,0.4,1,0.001"
    page.set_input_files(
        "#picker", [{"name": "L1.csv", "mimeType": "text/csv", "buffer": segments}]
    )
    card, curves = (
        page.locator(".file", has=page.get_by_text(name, exact=True))
        for name in ("L1.csv", "L1_curves.csv")
    )

    expect(card).to_contain_text("has no header")
    enter(page, card.get_by_label("Header row"), "0")
    for number, name in enumerate(("line", "from_km", "to_km", "sd_mm", "growth_mm_per_day"), 1):
        settled(page)
        card.get_by_label(f"Header for {name}").select_option(str(number))
    settled(page)
    expect(card).to_contain_text("0.4 km: A")
    expect(curves.get_by_role("combobox").first).to_have_value("curves")
    enter(page, curves.get_by_label("Value of line where"), "A")
    expect(curves).to_contain_text("line is taken as A on every row")
    plan(page)
    assert answer(page).startswith("The plan spends 9,200.")


def test_a_budget_with_a_dot_is_asked_about(page):
    choose(
        page,
        "renewal",
        register=catalog.find("renewal").example(2, 0)["sections"].to_csv(index=False),
    )
    page.get_by_label("budget (money)").fill("500.000")
    plan(page)
    expect(page.locator(".question")).to_contain_text("What does 500.000 mean?")
    page.get_by_role("button", name="500\u202f000").click()
    expect(page.get_by_label("budget (money)")).to_have_value("500000")
    expect(page.locator(".question")).to_have_count(0)
