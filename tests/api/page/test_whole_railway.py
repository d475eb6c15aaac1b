"""The whole railway from the drop to the download, by keyboard alone."""

import io
import zipfile

import pandas as pd
import pytest
from playwright.sync_api import expect

from permway import catalog
from tests.support.axe import serious_faults
from tests.support.page import (
    answer,
    assert_it_prints_whole,
    card,
    enter,
    follow,
    give,
    settled,
    start,
)

pytestmark = pytest.mark.slow

MOST_TABS = 400
NAME_OF_THE_FOCUS = """() => {
  const e = document.activeElement;
  return e === document.body ? "" : e.ariaLabel ?? e.labels?.[0]?.innerText ?? e.innerText;
}"""


def tab_to(page, name, key="Tab"):
    for _ in range(MOST_TABS):
        page.keyboard.press(key)
        if page.evaluate(NAME_OF_THE_FOCUS).startswith(name):
            return
    raise AssertionError(f"{name} cannot be reached")


def press(page, name, key="Tab"):
    tab_to(page, name, key)
    page.keyboard.press("Enter")


def fits_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert serious_faults(page) == []
    page.set_viewport_size({"width": 1100, "height": 900})


def test_from_the_drop_to_the_download_by_keyboard(page, service):
    if page.context.browser.browser_type.name == "firefox":
        pytest.skip("WebDriver BiDi hands over no download")
    tables = catalog.find("all").example(20, 0)
    del tables["squats"]
    page.get_by_role("heading", level=1).wait_for()
    fits_a_phone(page)
    page.keyboard.press("Tab")
    assert page.evaluate(NAME_OF_THE_FOCUS).startswith("the whole railway")
    page.keyboard.press("Enter")
    page.locator("#picker").wait_for()
    tab_to(page, "Drop all that you have")
    files = {f"{name}.csv": rows.to_csv(index=False) for name, rows in tables.items()}
    give(page, files | {"lunch.csv": "soup,price\nleek,4"})
    expect(card(page, "lunch.csv")).to_contain_text("fits no table. Choose its table above")
    tab_to(page, "Table of lunch.csv")
    page.keyboard.press("End")
    settled(page)
    steps = page.get_by_label("Steps")
    expect(steps.get_by_role("row", name="tamping")).to_contain_text("will run")
    expect(steps.get_by_role("row", name="grinding")).to_contain_text("needs the table squats")
    fits_a_phone(page)
    press(page, "All other settings")
    tab_to(page, "time limit (seconds)")
    page.keyboard.type("20")
    tab_to(page, "name")
    page.keyboard.type("Next year")
    press(page, "Plan")
    expect(page.get_by_label("Steps").get_by_role("row", name="renewal").first).to_be_visible()
    fits_a_phone(page)
    assert answer(page)
    fits_a_phone(page)
    assert_it_prints_whole(page)
    with page.expect_download() as download:
        press(page, "Download everything")
    assert download.value.suggested_filename == "Next-year.zip"
    with zipfile.ZipFile(download.value.path()) as archive:
        assert len(pd.read_csv(io.BytesIO(archive.read("programme/visits.csv"))))
    follow(page, "Re-plan with new data")
    previous = card(page, "all-result/programme/visits.csv").get_by_label("Table of")
    expect(previous).to_have_value("programme.previous")
    expect(page.locator(".error")).to_have_count(0)


def test_the_machines_are_typed_on_the_page(page):
    start(page, "programme")
    page.get_by_text("The tables that it takes").click()
    template = page.get_by_label("Template of works").get_attribute("href")
    assert template.partition(",")[2].startswith("id%2Cline%2Ckind%2C")
    page.get_by_label("Type machines").click()
    machines = catalog.find("programme").example(20, 0)["machines"]
    needed = [own.name for own in catalog.find("programme").tables[1].columns if own.required]
    for number, (_, machine) in enumerate(machines[:2].iterrows(), 1):
        for column in needed:
            enter(page, page.get_by_label(f"{column} in row {number} of"), str(machine[column]))
        page.get_by_role("button", name="Add a row").click()
    expect(card(page, "typed-machines.json")).to_contain_text("2 rows")
    expect(page.locator(".file .error")).to_have_count(0)
    page.locator("details").evaluate_all("all => all.forEach(e => e.open = true)")
    fits_a_phone(page)
